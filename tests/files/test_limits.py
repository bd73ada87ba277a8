"""Files past the limits are refused before they are parsed. benchmarks/limits.py measures that at full size."""

import re
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from openpyxl import load_workbook
from pyarrow import parquet
from workbooks import ods_cell, ods_row, write_ods, write_xlsb

from laserlife.errors import InputError
from laserlife.files import grid, limits, text, workbook_size
from laserlife.files.table import ReadOptions, read_table
from laserlife.files.writing import write_workbook

each_separator = pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])


@pytest.fixture
def small_limits(monkeypatch):
    """With small blocks too, so that a file has several."""
    monkeypatch.setattr(limits, "MOST_ROWS", 500)
    monkeypatch.setattr(limits, "MOST_CELLS", 1_000)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(text, "_BLOCK", 256)
    monkeypatch.setattr(workbook_size, "_BLOCK_BYTES", 256)


@pytest.fixture
def refusal(monkeypatch):
    """Gives the message for a file that must be refused without being loaded."""

    def loaded(*arguments, **options):
        pytest.fail("The file was loaded")

    def refuse(path):
        monkeypatch.setattr(grid, "decode", loaded)
        monkeypatch.setattr(grid, "_choose_sheet", loaded)
        monkeypatch.setattr(parquet.ParquetFile, "read", loaded)
        with pytest.raises(InputError, match="the most that is read") as refused:
            read(path)
        return str(refused.value)

    return refuse


def read(path, **options):
    return read_table(path, ReadOptions(**options))


def lines(separator, rows, columns, cell="1"):
    return (separator.join([cell] * columns) + "\n") * rows


@each_separator
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("rows", "columns", "said"), [(501, 2, "500 rows"), (101, 10, "1,000 cells"), (1, 1_001, "1,000 cells")]
)
def test_long_dense_and_wide_text(separator, encoding, rows, columns, said, saved, small_limits, refusal):
    assert said in refusal(saved(lines(separator, rows, columns).encode(encoding)))


@each_separator
def test_text_at_the_limit_is_read(separator, saved, small_limits):
    assert len(read(saved(lines(separator, 100, 10) + "\n\n")).rows) == 100


@each_separator
def test_short_rows_under_a_wide_header(separator, saved, refusal):
    content = lines(separator, 1, 10_000, "name") + lines(separator, 5_000, 2)
    assert "line 1 has 10,000 cells" in refusal(saved(content))


@each_separator
def test_one_wide_row_at_the_end(separator, saved, small_limits, refusal):
    assert "line 101 has 10 cells" in refusal(saved(lines(separator, 100, 2) + lines(separator, 1, 10)))


def test_a_wide_header_in_a_comment(saved, small_limits):
    with pytest.raises(InputError, match="1,000 cells"):
        read(saved("#" + lines(",", 1, 50, "name") + lines(",", 100, 2)))


@each_separator
def test_titles_comments_and_quoted_text_do_not_widen_a_table(separator, saved, small_limits):
    words = separator.join(["word"] * 30)
    rows = f'1{separator}2{separator}"{words}"\n' * 100
    content = f"{words}\nMeasured by\nthe night shift\n" + lines(separator, 1, 3, "name") + f"{rows}# {words}\n{rows}"
    assert len(read(saved(content)).rows) == 200


def test_a_line_without_end(saved, refusal):
    assert "line 2 has more than 4,000,000 characters" in refusal(saved("name\n" + "1 " * 2_000_001))


def workbook(tmp_path, cells, formatted=(), **options):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for row, column, value in cells:
            sheet.write(row, column, value)
        bold = book.add_format({"bold": True})
        for row, column in formatted:
            sheet.write_blank(row, column, None, bold)
    return path


def block(rows, columns, value=1):
    return [(row, column, value) for row in range(rows) for column in range(columns)]


@pytest.mark.parametrize("value", [1, "stray"])
@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize(("row", "column"), [(1_048_575, 16_383), (999_999, 40)])
def test_one_far_cell_in_a_workbook(row, column, value, inline, tmp_path, refusal):
    path = workbook(tmp_path, [*block(2, 2), (row, column, value)], constant_memory=inline)
    assert f"row {row + 1:,} and column {column + 1:,}" in refusal(path)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (block(501, 1), "500 rows"),
        (block(101, 10), "1,000 cells"),
        (block(1, 1_001), "1,000 cells"),
        ([(0, 27, 1), (35, 0, 1)], "row 36 and column 28"),
        (block(40, 1, "x" * 30_000), "unpacks"),
        ([(row, 0, f"{row}" + "x" * 30_000) for row in range(40)], "unpacks"),
    ],
    ids=["long", "dense", "wide", "sparse", "one text repeated", "packed"],
)
def test_large_workbooks(cells, said, tmp_path, small_limits, refusal):
    assert said in refusal(workbook(tmp_path, cells))


def test_a_workbook_whose_cells_do_not_say_their_place(tmp_path, small_limits, refusal):
    path = tmp_path / "bare.xlsx"
    with zipfile.ZipFile(workbook(tmp_path, block(110, 10))) as source, zipfile.ZipFile(path, "w") as bare:
        for name in source.namelist():
            bare.writestr(name, re.sub(rb' r="\w+"', b"", source.read(name)))
    assert "1,000 cells" in refusal(path)


def test_a_workbook_at_the_limit_is_read_however_far_it_is_formatted(tmp_path, small_limits):
    path = workbook(tmp_path, block(100, 10), formatted=[(row, 16_383) for row in range(1_000)])
    assert len(read(path).rows) == 100


def test_only_the_chosen_sheet_is_measured(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("far").write(1_048_575, 16_383, 1)
        book.add_worksheet("near").write_column(0, 0, [1, 2, 3])
    assert len(read(path, sheet="near").rows) == 3


def test_one_far_cell_that_only_the_library_sees(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "check_workbook_size", lambda *arguments: None)
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(workbook(tmp_path, [(0, 0, 1), (1_048_575, 16_383, 1)]))


def parquet_file(tmp_path, column, count=1, **options):
    path = tmp_path / "table.parquet"
    parquet.write_table(pa.table({f"c{number}": column for number in range(count)}), path, **options)
    return path


LONG_TEXTS = ["x" * 30_000] * 40
BY_PREFIX = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}


@pytest.mark.parametrize(
    ("column", "options", "said"),
    [
        pytest.param(np.zeros(501), {}, "500 rows", id="long"),
        pytest.param(np.zeros(1), {"count": 1_001}, "1,000 cells", id="wide"),
        pytest.param(pa.nulls(101, pa.float64()), {"count": 10}, "1,000 cells", id="sparse"),
        pytest.param([[0] * 1_001], {}, "1,000 cells", id="a list"),
        pytest.param(LONG_TEXTS, {}, "unpacks", id="repeated"),
        pytest.param(LONG_TEXTS, {"row_group_size": 3}, "unpacks", id="in groups"),
        pytest.param(LONG_TEXTS[:4], {"count": 10}, "unpacks", id="in columns"),
        pytest.param(LONG_TEXTS, {"use_dictionary": False}, "unpacks", id="plain"),
        pytest.param(LONG_TEXTS, BY_PREFIX, "unpacks", id="by prefix"),
        pytest.param(pa.array(LONG_TEXTS, pa.large_string()), {}, "unpacks", id="large"),
        pytest.param(pa.array(LONG_TEXTS, pa.binary(30_000)), {}, "unpacks", id="fixed"),
        pytest.param([LONG_TEXTS], {}, "unpacks", id="in a list"),
        pytest.param([{"note": note, "n": 1} for note in LONG_TEXTS], {}, "unpacks", id="in a record"),
    ],
)
def test_large_parquet_files(column, options, said, tmp_path, small_limits, refusal):
    assert said in refusal(parquet_file(tmp_path, column, **options))


def test_a_few_kilobytes_of_parquet_that_hold_20_gb(tmp_path, refusal):
    column = pa.DictionaryArray.from_arrays(np.zeros(10**6, "int32"), ["x" * 20_000])
    assert "unpacks to more than 1024 MB" in refusal(parquet_file(tmp_path, column, store_schema=False))


@pytest.mark.parametrize(
    "column",
    [
        ["a", None, "b"],
        pa.nulls(3, pa.string()),
        pa.array(["a", "a", "b"]).dictionary_encode(),
        [["a"], [], None],
        [{"a": "b"}] * 3,
        pa.array([[("a", "b")]] * 3, pa.map_(pa.string(), pa.string())),
        ["x" * 500_000, "", ""],
    ],
    ids=["gaps", "empty", "categories", "lists", "records", "maps", "one long text"],
)
def test_parquet_with_text_within_the_limits_is_read(column, tmp_path, small_limits):
    path = tmp_path / "table.parquet"
    parquet.write_table(pa.table({"hours": [1, 2, 3], "the.note": column}), path, row_group_size=2)
    assert read(path).text(0) == ["1", "2", "3"]


@pytest.mark.parametrize("spoiled", [b"c0", b"note"])
def test_damaged_text_in_parquet_is_named(spoiled, tmp_path):
    path = parquet_file(tmp_path, ["note"], compression="none", store_schema=False)
    path.write_bytes(path.read_bytes().replace(spoiled, b"\xff" * len(spoiled)))
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(path)


def test_a_text_that_a_workbook_would_cut_is_refused(tmp_path):
    path = tmp_path / "out.xlsx"
    with pytest.raises(InputError, match=r"'events' has a text of 33,000 characters in row 2.*--format csv"):
        write_workbook(path, {"events": [pd.DataFrame({"text": ["short", "x" * 33_000]})]})
    assert list(tmp_path.iterdir()) == []
    write_workbook(path, {"events": [pd.DataFrame({"text": ["x" * 32_767]})]})
    assert len(load_workbook(path)["events"]["A2"].value) == 32_767


@pytest.mark.parametrize(
    "rows",
    [
        [ods_row(ods_cell(times=40), times=40)],
        [ods_row(ods_cell("", times=39) + ods_cell()), ods_row(ods_cell(""), times=38), ods_row(ods_cell())],
        [ods_row(ods_cell() * 40), *[ods_row(ods_cell())] * 39],
        [ods_row(ods_cell())] * 501,
        [ods_row(ods_cell("x" * 5000, times=2), times=200)],
    ],
)
def test_an_ods_past_a_limit_is_refused_unloaded(tmp_path, small_limits, refusal, rows):
    write_ods(tmp_path / "table.ods", rows)
    assert "the most that is read" in refusal(tmp_path / "table.ods")


def test_the_empty_rows_and_cells_that_end_an_ods_sheet_do_not_count(tmp_path, small_limits):
    filler = ods_cell("", times=16_000)
    write_ods(tmp_path / "table.ods", [ods_row(ods_cell(times=2) + filler, times=3), ods_row(filler, times=10**6)])
    assert read_table(tmp_path / "table.ods", ReadOptions()).rows == [["1", "1"]] * 3


def test_an_xlsb_is_measured_by_its_cells_with_values(tmp_path, small_limits, request):
    path = tmp_path / "table.xlsb"
    write_xlsb(path, [(0, 0), (1, 0)], last=(400, 400))
    assert read_table(path, ReadOptions()).rows == [["1"], ["1"]]
    write_xlsb(path, [(0, 0), (400, 400)], last=(400, 400))
    assert "row 401 and column 401" in request.getfixturevalue("refusal")(path)
