"""A text file or a workbook as rows of cells."""

import csv
import datetime
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from laserlife.errors import InputError, suggest
from laserlife.files.text import decode, read_bytes

MOST_BYTES = 256 * 2**20
MOST_ROWS = 5_000_000
_MOST_CELLS = 40_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_UNPACKED = 2**30
FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""How text starts that a spreadsheet would run, with any apostrophes that keep it from doing so."""
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    """Without the empty ones. Cells are stripped."""
    lines: list[int]
    form: str
    separator: str | None


def read_grid(path: Path, sheet: str | None, usual_sheet: str | None = None) -> Grid:
    """`usual_sheet` is taken, if there is one of that name, when no sheet was asked for."""
    data = read_bytes(path, MOST_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook(path, data, sheet, usual_sheet)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return _parquet(path, data)
    text, encoding = decode(data, path)
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS:,} rows, the most that is read. Split it.")
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):  # Excel's
        lines[0] = ""
    separator = hint[1] if hint else _separator(lines)
    if text.count(separator) > _MOST_CELLS and separator != " ":
        raise InputError(f"{path} has more than {_MOST_CELLS:,} cells, the most that is read. Split it.")
    rows, numbers = [], []
    if separator == " ":
        for number, line in enumerate(lines, 1):
            if cells := _words(line):
                rows.append(cells)
                numbers.append(number)
    else:
        # A stray quote in a comment must not swallow the rows after it.
        plain = (line.replace('"', "") if line.startswith("#") else line for line in lines)
        reader = csv.reader((line + "\n" for line in plain), delimiter=separator, skipinitialspace=True)
        quoted = '"' in text
        try:
            for row in reader:
                if quoted and sum(cell.count("\n") for cell in row if "\n" in cell) > 5:
                    raise csv.Error("a quote is never closed")
                if any(cells := [cell.strip() for cell in row]):
                    rows.append(cells)
                    numbers.append(reader.line_num)
        except csv.Error as error:
            number = (numbers[-1] if numbers else 0) + 1
            raise InputError(f"{path}, line {number}: {error}. Check the quotes on that line.") from None
    if re.search(r"'[=+\-@]", text):
        rows = [[cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell for cell in row] for row in rows]
    return Grid(rows, numbers, f"{_SEPARATORS[separator]}-separated {encoding}", separator)


def _separator(lines: list[str]) -> str:
    """Judged on the lines with numbers, since titles and comments may hold anything."""
    sample = [line.strip(" ") for line in lines[:: max(len(lines) // 300, 1)] if re.search(r"\d", line)]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in sample if not line.startswith("#")]
    sample = sample[len(sample) // 3 :]
    for separator in "\t;|,":
        if sum(separator in line.strip() for line in sample) > 0.6 * len(sample):
            spaced = sum(bool(re.search(r"\d +[-+]?\d+,\d|,\d+ +[-+\d]", line)) for line in sample)
            if separator == "," and spaced > 0.6 * len(sample) and not any(re.search(r"\d:\d\d", x) for x in sample):
                break  # decimal commas between spaces
            return separator
    return " "


def _words(line: str) -> list[str]:
    """A unit in brackets belongs to the name before it."""
    found = re.findall(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)', line)
    return [quoted or word for quoted, word in found]


def _workbook(path: Path, data: bytes, sheet: str | None, usual_sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(packed := io.BytesIO(data)) and _unpacked_size(packed) > _MOST_UNPACKED:
            raise InputError(f"{path} unpacks to more than {_MOST_UNPACKED >> 20} MB, the most that is read. Split it.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = sheet or (usual_sheet if usual_sheet in book.sheet_names else None)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)}
        filled = [name for name, found in sheets.items() if found.height > 1 and found.width > 1] or list(sheets)[:1]
        if len(filled) != 1:
            raise InputError(f"{path} has several sheets with data: {', '.join(filled)}. Choose one with --sheet.")
        if (
            chosen := sheets[filled[0]]
        ).total_height > MOST_ROWS or chosen.total_height * chosen.total_width > _MOST_CELLS:
            raise InputError(f"{path} has more than {_MOST_CELLS:,} cells, the most that is read. Split it.")
        cells = [[_text(cell) for cell in row] for row in chosen.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None
    lines = [number for number, row in enumerate(cells, 1) if any(row)]
    return Grid([cells[number - 1] for number in lines], lines, f"sheet '{filled[0]}'", None)


def _unpacked_size(packed: io.BytesIO) -> int:
    with zipfile.ZipFile(packed) as archive:
        return sum(member.file_size for member in archive.infolist())


def parquet_module() -> Any:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("Parquet needs an extra. Run: pip install 'laserlife[parquet]'") from None
    return parquet


def _parquet(path: Path, data: bytes) -> Grid:
    parquet = parquet_module()
    from pyarrow import ArrowException

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        if (height := file.metadata.num_rows) > MOST_ROWS or height * file.metadata.num_columns > _MOST_CELLS:
            raise InputError(
                f"{path} has more than {MOST_ROWS:,} rows or {_MOST_CELLS:,} cells, the most that is read."
            )
        table = file.read()
    except (ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Write it again, or as CSV.") from None
    columns = ([_text(cell) for cell in column.to_pylist()] for column in table.columns)
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, list(range(1, len(rows) + 1)), "Parquet", None)


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell).strip()
