"""Reads a text file, a workbook or a Parquet file as rows of cells, without asking what they mean."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

from laserlife.errors import InputError, suggest
from laserlife.files import limits
from laserlife.files.parquet_size import check_parquet_size
from laserlife.files.text import decode, encoding_of, line_blocks, lines_of, read_bytes
from laserlife.files.workbook_size import check_workbook_size

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""How text starts that a spreadsheet would run, with any apostrophes that keep it from doing so."""

_MOST_LINE_BREAKS_IN_A_ROW = 5
_MOST_TITLE_CELLS = 1_000_000
_SAMPLE_LINES = 300
_MOST_CELLS_SHARED = 2**14
_SAMPLE_CHARACTERS = 20_000
_ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_MARKS = (_ZIP_MARK, b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"
_SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_EXCEL_SEPARATOR_HINT = re.compile(r'"?sep=([\t;|,])"?\s*', re.IGNORECASE)
_CELL_BETWEEN_SPACES = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,200}[)\]])?)')
"""Quoted text, or a word with any unit in brackets that follows it."""
_NUMBER_CELL = re.compile(r'(?:^|[\s;|,])"?[-+]?\.?\d')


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
    is_a_sheet: bool = False
    may_hold_commas: bool = True
    """False if no cell can have one."""


@dataclass(frozen=True)
class _Survey:
    separator: str
    filled_lines: int
    longest_line: int
    """In characters."""


def read_grid(path: Path, sheet: str | None, usual_sheet: str | None = None) -> Grid:
    """Tells the kind of file by its content. Unless a `sheet` is named, `usual_sheet` is taken if there is one."""
    data = read_bytes(path, limits.MOST_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        return _read_workbook(path, data, sheet, usual_sheet)
    if data.startswith(_PARQUET_MARK) and data.endswith(_PARQUET_MARK):
        return _read_parquet(path, data)
    return _read_text(path, data)


def _read_text(path: Path, data: bytes) -> Grid:
    encoding = encoding_of(data)
    survey = _survey(path, data, encoding)
    separator = survey.separator
    _check_width(path, data, encoding, survey)
    text, _ = decode(data, path)
    lines = lines_of(text)
    first_line = next(lines)
    lines = chain(["" if _EXCEL_SEPARATOR_HINT.fullmatch(first_line) else first_line], lines)
    has_quotes = '"' in text
    if separator == " ":
        numbered = _split_at_spaces(lines)
    elif has_quotes or survey.longest_line > csv.field_size_limit():
        numbered = _split_as_csv(path, lines, separator, has_quotes)
    else:
        numbered = _split_at_separator(lines, separator)
    rows = []
    line_numbers = []
    for number, cells in numbered:
        rows.append(cells)
        line_numbers.append(number)
    if separator == "\t" and "\t\t" in text and _tabs_only_align(rows):
        rows = [list(filter(None, row)) for row in rows]
    if re.search(r"'[=+\-@]", text):
        rows = [list(map(_without_formula_guard, row)) for row in rows]
    return Grid(
        rows,
        line_numbers,
        form=f"{_SEPARATOR_NAMES[separator]}-separated {encoding}",
        separator=separator,
        may_hold_commas=has_quotes if separator == "," else "," in text,
    )


def _tabs_only_align(rows: list[list[str]]) -> bool:
    """Whether runs of tabs stand for one: the rows have equally many values, but not in the same columns."""
    data = rows[len(rows) // 3 :]
    places = {tuple(map(bool, row)) for row in data if _NUMBER_CELL.search("\t".join(row))}
    counts = {sum(filled) for filled in places}
    if len(counts) != 1 or not all(filled[0] for filled in places):
        return False
    worded = [row for row in rows[: len(rows) // 3 + 1] if not _NUMBER_CELL.match(row[0]) and sum(map(bool, row)) > 1]
    if not worded:
        return len({len(filled) for filled in places}) > 1
    header = tuple(map(bool, worded[0]))
    return sum(header) in counts and places != {header}


def _survey(path: Path, data: bytes, encoding: str) -> _Survey:
    """Refuses too many lines, or too long a one."""
    count = 0
    filled = 0
    longest = 0
    sample: list[str] = []
    for lines in line_blocks(data, encoding, path):
        count += len(lines)
        limits.check_shape(path, rows=count, columns=1)
        filled += len(lines) - lines.count("")
        lengths = list(map(len, lines))
        longest = max(longest, max(lengths))
        share_of_file = sum(lengths, len(lines)) / len(data)
        step = max(int(len(lines) / share_of_file / _SAMPLE_LINES), 1)
        sample += [line[:_SAMPLE_CHARACTERS] for line in lines[::step]]
    hint = _EXCEL_SEPARATOR_HINT.fullmatch(sample[0]) if sample else None
    return _Survey(hint[1] if hint else _guess_separator(sample), filled_lines=filled, longest_line=longest)


def _check_width(path: Path, data: bytes, encoding: str, survey: _Survey) -> None:
    """Refuses a line with more cells than so many rows may each have, unless it is a title or a comment."""
    separator = survey.separator
    rows = survey.filled_lines
    most = limits.MOST_CELLS // max(rows, 1)
    if survey.longest_line < most:
        return
    if separator != " " and _most_separators_in_a_line(path, data, encoding, separator) < most:
        return
    last_title = _last_title_line(path, data, encoding)
    title_cells = 0
    for number, line in enumerate(chain.from_iterable(line_blocks(data, encoding, path)), 1):
        if _cells_at_most(line, separator, most) <= most:
            continue
        cells = _count_cells(line, separator)
        if cells <= most:
            continue
        title_cells += cells
        is_title = number <= last_title or line.startswith("#")
        if not is_title or title_cells > _MOST_TITLE_CELLS:
            raise limits.too_many_cells(path, f"it has {rows:,} rows, and line {number} has {cells:,} cells")


def _most_separators_in_a_line(path: Path, data: bytes, encoding: str, separator: str) -> int:
    return max(max(map(str.count, lines, repeat(separator))) for lines in line_blocks(data, encoding, path))


def _last_title_line(path: Path, data: bytes, encoding: str) -> int:
    """The header is taken to be the last of the opening lines that has no number, or the last two if one has units."""
    opening = islice(chain.from_iterable(line_blocks(data, encoding, path)), _SAMPLE_LINES)
    worded = [number for number, line in enumerate(opening, 1) if line and not _NUMBER_CELL.search(line)]
    return max(worded, default=0) - 2


def _cells_at_most(line: str, separator: str, enough: int) -> int:
    """A quick bound, which may stop counting above `enough`."""
    if separator == " ":
        return len(line.split(maxsplit=enough)) + line.count('"') // 2
    return line.count(separator) + 1


def _count_cells(line: str, separator: str) -> int:
    if separator == " ":
        return len(_CELL_BETWEEN_SPACES.findall(line))
    outside_quotes = line.split('"')[::2]
    return "".join(outside_quotes).count(separator) + 1


def _guess_separator(lines: list[str]) -> str:
    """Judges by the later lines with numbers, since titles and comments may hold anything."""
    sample = [line.strip(" ") for line in lines if re.search(r"\d", line)]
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


def _split_at_spaces(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Yields the number and the cells of each line that has any."""
    for number, line in enumerate(lines, 1):
        if cells := [quoted or word for quoted, word in _CELL_BETWEEN_SPACES.findall(line)]:
            yield number, cells


def _sharing_strip() -> Callable[[str], str]:
    """A `str.strip` that gives equal cells one string. Names, times and stresses repeat, so this halves the memory."""
    return lru_cache(_MOST_CELLS_SHARED)(str.strip)


def _split_at_separator(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yields what `_split_as_csv` would for lines without quotes, but sooner."""
    stripped = _sharing_strip()
    for number, line in enumerate(lines, 1):
        cells = list(map(stripped, line.split(separator)))
        if any(cells):
            yield number, cells


def _split_as_csv(
    path: Path, lines: Iterable[str], separator: str, has_quotes: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yields the number of the last line, and the cells, of each row that is not empty."""
    # A stray quote in a comment must not swallow the rows after it.
    plain = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader((line + "\n" for line in plain), delimiter=separator, skipinitialspace=True)
    stripped = _sharing_strip()
    last_line = 0
    try:
        for row in reader:
            if has_quotes and "".join(row).count("\n") > _MOST_LINE_BREAKS_IN_A_ROW:
                raise csv.Error("a quote is never closed")
            cells = list(map(stripped, row))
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
        if data.startswith(_ZIP_MARK):
            check_workbook_size(path, data, sheet or usual_sheet)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if not sheet:
            sheet = usual_sheet if usual_sheet in book.sheet_names else None
        chosen = _choose_sheet(path, book, sheet)
        last_row, last_column = chosen.end or (0, 0)
        limits.check_shape(path, rows=last_row + 1, columns=last_column + 1)
        rows = [list(map(_cell_text, row)) for row in chosen.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None
    line_numbers = [number for number, row in enumerate(rows, 1) if any(row)]
    return Grid(
        [rows[number - 1] for number in line_numbers], line_numbers, form=f"sheet '{chosen.name}'", is_a_sheet=True
    )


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
        check_parquet_size(path, data)
        table = parquet.ParquetFile(io.BytesIO(data)).read()
        columns = [list(map(_cell_text, column.to_pylist())) for column in table.columns]
        rows = [table.column_names]
    except (ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Write it again, or as CSV.") from None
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
