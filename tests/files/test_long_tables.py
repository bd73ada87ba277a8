"""The short cuts that are taken for a long table change nothing that is read."""

import gc

import numpy as np
import pytest

from laserlife.errors import InputError
from laserlife.files.readings import read_readings
from laserlife.files.table import ReadOptions, read_table

HEADER = "device,hours,ith_ma"


def write(tmp_path, lines):
    path = tmp_path / "long.csv"
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("quote", ["", '"'])
def test_every_row_of_several_megabytes_keeps_its_cells_and_its_line(tmp_path, quote):
    rows = [[f"{'D' * 200}{n // 10}", f"{n % 10 * 24.5}", f"{10 + n / 7}"] for n in range(12_000)]
    lines = [f"{quote}{device}{quote}, {hours} ,{value}\n" for device, hours, value in rows]
    table = read_table(write(tmp_path, [HEADER, *lines]), ReadOptions())
    assert table.rows == rows
    assert table.lines == list(range(2, 24_002, 2))
    assert np.array_equal(table.numbers(1), np.arange(12_000) % 10 * 24.5)
    assert np.array_equal(table.numbers(2), 10 + np.arange(12_000) / 7)


def test_the_first_repeated_reading_in_the_file_is_named(tmp_path):
    path = write(tmp_path, [HEADER, "A,0,10", "B,0,11", "B,24,12", "B,24,13", "A,0,14"])
    with pytest.raises(InputError, match="line 5: device 'B' already has a reading"):
        read_readings(path, ReadOptions(), values=[], use={})


def test_the_cycle_collector_runs_again_after_a_refusal(tmp_path):
    with pytest.raises(InputError):
        read_table(write(tmp_path, [HEADER]), ReadOptions())
    assert gc.isenabled()
