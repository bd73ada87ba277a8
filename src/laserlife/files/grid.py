"""Reads a text file, a workbook or a Parquet file as rows of cells, without asking what they mean."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from laserlife.errors import InputError, suggest
from laserlife.files.text import decode, read_bytes

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""How text starts that a spreadsheet would run, with any apostrophes that keep it from doing so."""

_MOST_BYTES = 256 * 2**20
_MOST_UNPACKED_BYTES = 2**30
_MOST_ROWS = 5_000_000
_MOST_CELLS = 40_000_000
_MOST_LINE_BREAKS_IN_A_ROW = 5
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"
_SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_EXCEL_SEPARATOR_HINT = re.compile(r'"?sep=([\t;|,])"?\s*', re.IGNORECASE)
_CELL_BETWEEN_SPACES = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
"""Quoted text, or a word with any unit in brackets that follows it."""


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    """Without the empty ones. Cells are stripped."""
    lines: list[int]
    """Where each row is in the file, from 1."""
    form: str
    """The kind of file, in words for the user."""
    separator: str | None = None
    """None unless it is a text file."""


def read_grid(path: Path, sheet: str | None, usual_sheet: str | None = None) -> Grid:
    """Tells the kind of file by its content. Unless a `sheet` is named, `usual_sheet` is taken if there is one."""
    data = read_bytes(path, _MOST_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        return _read_workbook(path, data, sheet, usual_sheet)
    if data.startswith(_PARQUET_MARK) and data.endswith(_PARQUET_MARK):
        return _read_parquet(path, data)
    return _read_text(path, data)


def _too_many_cells(path: Path) -> InputError:
    return InputError(f"{path} has more than {_MOST_CELLS:,} cells, the most that is read. Split it.")


def _read_text(path: Path, data: bytes) -> Grid:
    text, encoding = decode(data, path)
    if text.count("\n") > _MOST_ROWS:
        raise InputError(f"{path} has more than {_MOST_ROWS:,} rows, the most that is read. Split it.")
    lines = text.split("\n")
    if hint := _EXCEL_SEPARATOR_HINT.fullmatch(lines[0]):
        separator = hint[1]
        lines[0] = ""
    else:
        separator = _guess_separator(lines)
    if separator == " ":
        numbered = _split_at_spaces(lines)
    elif text.count(separator) > _MOST_CELLS:
        raise _too_many_cells(path)
    else:
        numbered = _split_as_csv(path, lines, separator, has_quotes='"' in text)
    rows = []
    line_numbers = []
    for number, cells in numbered:
        rows.append(cells)
        line_numbers.append(number)
    if re.search(r"'[=+\-@]", text):
        rows = [list(map(_without_formula_guard, row)) for row in rows]
    return Grid(rows, line_numbers, form=f"{_SEPARATOR_NAMES[separator]}-separated {encoding}", separator=separator)


def _guess_separator(lines: list[str]) -> str:
    """Judges by a sample of the later lines with numbers, since titles and comments may hold anything."""
    step = max(len(lines) // 300, 1)
    sample = [line.strip(" ") for line in lines[::step] if re.search(r"\d", line)]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in sample if not line.startswith("#")]
    sample = sample[len(sample) // 3 :]
    for separator in "\t;|,":
        if _mostly([separator in line.strip() for line in sample]):
            return " " if separator == "," and _has_decimal_commas_between_spaces(sample) else separator
    return " "


def _has_decimal_commas_between_spaces(sample: list[str]) -> bool:
    if any(re.search(r"\d:\d\d", line) for line in sample):
        return False  # the space is between a date and its time of day
    return _mostly([bool(re.search(r"\d +[-+]?\d+,\d|,\d+ +[-+\d]", line)) for line in sample])


def _mostly(holds: list[bool]) -> bool:
    return sum(holds) > 0.6 * len(holds)


def _split_at_spaces(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yields the number and the cells of each line that has any."""
    for number, line in enumerate(lines, 1):
        if cells := [quoted or word for quoted, word in _CELL_BETWEEN_SPACES.findall(line)]:
            yield number, cells


def _split_as_csv(path: Path, lines: list[str], separator: str, has_quotes: bool) -> Iterator[tuple[int, list[str]]]:
    """Yields the number of the last line, and the cells, of each row that is not empty."""
    # A stray quote in a comment must not swallow the rows after it.
    plain = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader((line + "\n" for line in plain), delimiter=separator, skipinitialspace=True)
    last_line = 0
    try:
        for row in reader:
            if has_quotes and "".join(row).count("\n") > _MOST_LINE_BREAKS_IN_A_ROW:
                raise csv.Error("a quote is never closed")
            cells = [cell.strip() for cell in row]
            if any(cells):
                last_line = reader.line_num
                yield last_line, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {last_line + 1}: {error}. Check the quotes on that line.") from None


def _without_formula_guard(cell: str) -> str:
    """Takes off the apostrophe that `write_csv` puts before text that a spreadsheet would run."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _read_workbook(path: Path, data: bytes, sheet: str | None, usual_sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if _unpacked_bytes(data) > _MOST_UNPACKED_BYTES:
            most_mb = _MOST_UNPACKED_BYTES // 2**20
            raise InputError(f"{path} unpacks to more than {most_mb} MB, the most that is read. Split it.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if not sheet:
            sheet = usual_sheet if usual_sheet in book.sheet_names else None
        chosen = _choose_sheet(path, book, sheet)
        if chosen.total_height > _MOST_ROWS or chosen.total_height * chosen.total_width > _MOST_CELLS:
            raise _too_many_cells(path)
        rows = [list(map(_cell_text, row)) for row in chosen.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None
    line_numbers = [number for number, row in enumerate(rows, 1) if any(row)]
    return Grid([rows[number - 1] for number in line_numbers], line_numbers, form=f"sheet '{chosen.name}'")


def _choose_sheet(path: Path, book: "CalamineWorkbook", name: str | None) -> "CalamineSheet":
    """Takes the sheet that is named, or else the only one with data, or else the first."""
    if name is not None:
        if name not in book.sheet_names:
            raise InputError(f"{path} has no sheet '{name}'. {suggest(name, book.sheet_names)}")
        return book.get_sheet_by_name(name)
    sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    filled = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    if len(filled) != 1:
        names = ", ".join(sheet.name for sheet in filled)
        raise InputError(f"{path} has several sheets with data: {names}. Choose one with --sheet.")
    return filled[0]


def _unpacked_bytes(data: bytes) -> int:
    """Returns 0 for an .xls workbook, which is not packed."""
    packed = io.BytesIO(data)
    if not zipfile.is_zipfile(packed):
        return 0
    with zipfile.ZipFile(packed) as archive:
        return sum(member.file_size for member in archive.infolist())


def parquet_module() -> Any:
    """Imports `pyarrow.parquet`, or says how to install it."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("Parquet needs an extra. Run: pip install 'laserlife[parquet]'") from None
    return parquet


def _read_parquet(path: Path, data: bytes) -> Grid:
    parquet = parquet_module()
    from pyarrow import ArrowException

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        height = file.metadata.num_rows
        if height > _MOST_ROWS or height * file.metadata.num_columns > _MOST_CELLS:
            raise InputError(
                f"{path} has more than {_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells, the most that is read."
            )
        table = file.read()
    except (ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Write it again, or as CSV.") from None
    columns = [list(map(_cell_text, column.to_pylist())) for column in table.columns]
    rows = [table.column_names]
    rows += [list(row) for row in zip(*columns, strict=True)]
    return Grid(rows, list(range(1, len(rows) + 1)), form="Parquet")


def _cell_text(cell: object) -> str:
    """Writes a cell of a workbook or a Parquet file as a text file would hold it."""
    if cell is None:
        return ""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell).strip()
