"""Finds the header and the rows of data among the titles, comments, units and totals that a file may also hold."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files import limits
from laserlife.files.codes import FileCode
from laserlife.files.grid import Grid
from laserlife.files.header_words import is_unit
from laserlife.files.headers import names_a_device
from laserlife.files.numbers import MISSING, is_value
from laserlife.notes import Note

_SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "mean", "average", "median", "min", "max", "std", "stdev"}
_MOST_SUMMARY_ROWS = 6
"""Only so many rows at the end of a file can be summaries. Further up, `Max` may be a device."""
_MOST_TITLE_ROWS = 20
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{4,}\d*")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    """A column that the header does not name is `column 1`, and so on."""
    has_header: bool
    rows: list[list[str]]
    """Each has a cell for each name."""
    lines: list[int]
    value_columns: list[int]
    """Those that hold numbers, dates or durations."""
    text_lines: list[int]
    """Lines among the data that were skipped as text."""
    header_row: list[str] | None
    notes: list[Note]


@dataclass(frozen=True)
class _ValueColumns:
    """The columns that hold values, by which a row of data is told from a row of text."""

    columns: list[int]
    seldom_empty: list[int]
    """Those of them that have a value in nearly every row."""

    def share_in(self, row: list[str]) -> float:
        """Returns the share of these columns in which a row has a value. A gap counts only where gaps are rare."""
        counted = []
        for column in self.columns:
            cell = row[column] if column < len(row) else ""
            if cell.lower() not in MISSING or column in self.seldom_empty:
                counted.append(cell)
        return sum(map(is_value, counted)) / max(len(counted), 1)


def find_layout(path: Path, grid: Grid) -> Layout:
    values = _value_columns(grid.rows)
    if not values.columns:
        raise InputError(f"{path} has no rows of numbers. Is it the right file?")
    complete = _first_complete_row(path, grid.rows, values)
    header = next((row for row in reversed(range(complete)) if _could_be_header(grid.rows[row], values)), None)
    if header is None:
        names = []
        first = _first_row_without_header(grid.rows, complete, values)
    else:
        names = _column_names(grid, header, values)
        first = header + 1
    if not names:
        names = [""] * max(map(len, grid.rows[first:]))
    limits.check_shape(path, rows=len(grid.rows) - first, columns=len(names))
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    layout = _sort_rows(path, grid, values, names=names, header=header, first=first)
    if not layout.rows:
        raise InputError(f"{path} has no rows of data. Is it the right file?")
    return layout


def _value_columns(rows: list[list[str]]) -> _ValueColumns:
    """Judges by a sample of the file's second half, which is past any preamble."""
    step = max(len(rows) // 400, 1)
    sample = [row for row in rows[len(rows) // 2 :: step] if any(map(is_value, row))]
    values = Counter(column for row in sample for column, cell in enumerate(row) if is_value(cell))
    filled = Counter(column for row in sample for column, cell in enumerate(row) if cell.lower() not in MISSING)
    columns = [column for column, count in values.items() if count > filled[column] / 2]
    return _ValueColumns(columns, seldom_empty=[column for column in columns if values[column] > 0.8 * len(sample)])


def _first_complete_row(path: Path, rows: list[list[str]], values: _ValueColumns) -> int:
    for number, row in enumerate(rows):
        if values.share_in(row) == 1 and not _heads_a_wide_table(row):
            return number
    raise InputError(f"{path} has no complete row of numbers. Is it the right file?")


def _first_row_without_header(rows: list[list[str]], complete: int, values: _ValueColumns) -> int:
    """Goes back from the first complete row over rows of data that have gaps or slips."""
    first = complete
    while first > 0 and values.share_in(rows[first - 1]) >= 0.5 and is_value(rows[first - 1][min(values.columns)]):
        first -= 1
    return first


def _heads_a_wide_table(row: list[str]) -> bool:
    """A wide table's header is mostly numbers, but starts with the name of its devices."""
    return any(map(names_a_device, row[:3]))


def _could_be_header(row: list[str], values: _ValueColumns) -> bool:
    named = sum(1 for column in values.columns if column < len(row) and row[column])
    names_enough = named > len(values.columns) / 2 or (named > 0 and all(map(is_unit, row)))
    has_text = any(cell and not is_value(cell) for cell in row)
    return names_enough and has_text and (values.share_in(row) == 0 or _heads_a_wide_table(row))


def _column_names(grid: Grid, header: int, values: _ValueColumns) -> list[str]:
    """Takes off any comment sign, and joins a row of units to the names above it."""
    names = [re.sub(r"^[#%]+\s*(?=\S)", "", cell) for cell in grid.rows[header]]
    if grid.separator == " " and names[0] in ("#", "%"):
        names = names[1:]
    above = grid.rows[header - 1] if header > 0 else []
    if all(map(is_unit, names)) and sum(map(bool, above)) > len(values.columns) / 2:
        units = names + [""] * len(above)
        names = [_with_unit(name, unit) for name, unit in zip(above, units, strict=False)]
    return [" ".join(name.split()) for name in names]


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})" if unit.strip("-()[]") else name


def _sort_rows(
    path: Path, grid: Grid, values: _ValueColumns, *, names: list[str], header: int | None, first: int
) -> Layout:
    """Sorts the rows from `first` on into data, text and summaries."""
    width = len(names)
    header_row = grid.rows[0 if header is None else header]
    summaries_from_line = grid.lines[-_MOST_SUMMARY_ROWS:][0]
    surest_column = (values.seldom_empty or values.columns)[0]
    rows = []
    lines = []
    text_lines = []
    notes = []
    titles = set() if header is None else _titles_of_later_blocks(grid, header, surest_column)
    for row, line in zip(grid.rows[first:], grid.lines[first:], strict=True):
        if line >= summaries_from_line and row[0].lower().rstrip(":") in _SUMMARY_WORDS:
            finding = f"Line {line} ('{row[0]}') is read as a summary, not data, and left out."
            notes.append(Note(FileCode.SUMMARY_ROW_LEFT_OUT, finding))
        elif line in titles or _is_text(row, header_row, values, surest_column):
            text_lines.append(line)
        elif any(row[width:]):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells, but the header has {width}. Put quotes round a cell"
                " that holds the separator, such as a number with a decimal comma."
            )
        else:
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
    return Layout(
        names=names,
        has_header=header is not None,
        rows=rows,
        lines=lines,
        value_columns=values.columns,
        text_lines=text_lines,
        header_row=None if header is None else header_row,
        notes=notes,
    )


def _titles_of_later_blocks(grid: Grid, header: int, surest_column: int) -> set[int]:
    """The lines that stand between the end of a block's data and the header of the next."""
    titles = set()
    header_row = grid.rows[header]
    for again in [number for number, row in enumerate(grid.rows) if row == header_row and number > header]:
        for number in range(again - 1, max(again - 1 - _MOST_TITLE_ROWS, header), -1):
            row = grid.rows[number]
            is_data = len(row) > surest_column and is_value(row[surest_column])
            if is_data and (is_value(row[0]) or sum(map(bool, row)) > 2 or row[0] == grid.rows[number - 1][0]):
                break
            titles.add(grid.lines[number])
    return titles


def _is_text(row: list[str], header_row: list[str], values: _ValueColumns, surest_column: int) -> bool:
    """Tells a comment, a footer, a row of units or the header again from data, whose numbers may be missing."""
    # A spreadsheet's #DIV/0! is a spoiled value, and must not take its row away unseen.
    if row[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row[0]):
        return values.share_in(row) < 1
    if surest_column < len(row) and row[surest_column][:1].isdecimal():
        return False  # the usual case, settled without parsing a number
    if values.share_in(row) > 0:
        return False
    return row == header_row or sum(map(bool, row)) == 1 or all(map(is_unit, row))
