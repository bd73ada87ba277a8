"""No file, however large or garbled, gets past the table reader with anything but a result or a clear error."""

import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from laserlife import InputError
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.readings import read_readings
from laserlife.files.sweep import read_sweeps
from laserlife.files.sweep_columns import SweepColumns
from laserlife.files.table import ReadOptions, read_table

VALUES = ["", "0", "1", "2.5", "-3", "1,234", "1e999", "nan", "x", '"', "#"]
HEADERS = ["hours", "unit", "temp_c", "I (mA)", "P (mW)", "5 h", "status"]
ODDITIES = ["2026-01-31", "13/13/2026", "1:30", "mA", "²"]


@st.composite
def text_tables(draw):
    separator = draw(st.sampled_from(",;\t "))
    cells = st.sampled_from(VALUES + HEADERS + ODDITIES)
    rows = draw(st.lists(st.lists(cells, max_size=5), max_size=8))
    return "\n".join(separator.join(row) for row in rows).encode()


BROKEN_WORKBOOKS = st.binary(max_size=40).map(lambda rest: b"PK\x03\x04" + rest)
BROKEN_PARQUET = st.binary(max_size=40).map(lambda inside: b"PAR1" + inside + b"PAR1")


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(text_tables() | st.binary(max_size=60) | BROKEN_WORKBOOKS | BROKEN_PARQUET)
def test_any_bytes_give_a_result_or_a_clear_error(saved, content):
    path = saved(content)
    with contextlib.suppress(InputError):
        assert read_sweeps(path, ReadOptions(), SweepColumns(current="1", power="2", current_unit="mA")).table.rows
    with contextlib.suppress(InputError):
        assert read_lifetimes(path, ReadOptions(), use={}).table.rows
    with contextlib.suppress(InputError):
        assert read_readings(path, ReadOptions(), values=[None], use={}).table.rows


def test_too_many_bytes_are_refused_unread(tmp_path):
    path = tmp_path / "large.csv"
    with path.open("wb") as file:
        file.truncate(257 * 2**20)
    with pytest.raises(InputError, match="larger than 256 MB"):
        read_table(path, ReadOptions())


def test_too_many_rows_are_refused_unread(saved):
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read_table(saved(b"1\n" * 5_000_001), ReadOptions())
