"""The one reader of users' tables. It finds their columns, and gives each as numbers or as text."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.errors import InputError, suggest
from laserlife.files.blocks import add_block_columns
from laserlife.files.codes import FileCode
from laserlife.files.collector import collector_paused
from laserlife.files.grid import Grid, read_grid
from laserlife.files.header_words import parse_header
from laserlife.files.headers import names_a_drive_current
from laserlife.files.layout import Layout, find_layout
from laserlife.files.numbers import MISSING, decimal_mark_evidence, to_float
from laserlife.files.unit_columns import units_beside
from laserlife.files.units import words
from laserlife.notes import Note

_CORRECT_OR_REMOVE = "Correct it, or remove the row."
_PLAIN_NUMBERS = re.compile(r"[-+.\deE]*", re.ASCII)
_SAMPLE_STEP = 97
"""A prime, so as not to fall in step with the readouts."""
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """What the user states about a file that does not say it itself."""

    sheet: str | None = None
    decimal: str | None = None
    time: str | None = None
    time_unit: str | None = None
    dates: str | None = None
    temp: str | None = None
    temp_unit: str | None = None
    where: tuple[str, ...] = ()
    """Each is COL=X."""
    lot: str | None = None
    ignore: tuple[str, ...] = ()
    """Columns to read as if they were not there."""
    local_dates: bool = False
    """A date without a zone is on this computer's clock. Otherwise only differences matter, and it is taken as UTC."""

    def flags(self) -> dict[str, object]:
        """The values of those that a table may give no chance to use."""
        names = ("sheet", "time", "time_unit", "dates", "temp", "temp_unit", "lot")
        return {f"--{name.replace('_', '-')}": getattr(self, name) for name in names}


@dataclass
class Table:
    """A file's rows of data, as text. Rows and columns are numbered from 0.

    Where a method takes a `flag`, that is the option which its error tells the user to give.
    """

    path: Path
    names: list[str]
    has_header: bool
    rows: list[list[str]]
    lines: list[int]
    """Where each row is in the file, from 1."""
    decimal_mark: str
    read_as: list[str] = field(default_factory=list)
    """How the file was read, for the user."""
    notes: list[Note] = field(default_factory=list)
    ignored: set[int] = field(default_factory=set)
    heeded: set[str] = field(default_factory=set)
    """The flags that have been used."""
    units_beside: dict[int, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self.ignored]

    def columns_where(self, name_fits: Callable[[str], object]) -> list[int]:
        return [column for column in self.columns if name_fits(self.names[column])]

    def drive_currents(self) -> list[int]:
        """Lists the columns that could be a laser's drive current."""
        return [column for column in self.columns if names_a_drive_current(self.names[column], self.unit(column))]

    def exactly(self, name: str) -> int | None:
        """Finds a column by its exact name, which suits those that only our own exports have."""
        return next(iter(self.columns_where(name.__eq__)), None)

    def find(self, wanted: str, flag: str) -> int:
        """Finds a column by its name, with or without the unit, or by its number from 1."""
        self.heeded.add(flag)
        found = (
            self.columns_where(lambda name: name == wanted)
            or self.columns_where(lambda name: words(name) == words(wanted))
            or self.columns_where(lambda name: "".join(parse_header(name).words) == "".join(words(wanted)) != "")
        )
        if len(found) > 1:
            raise InputError(f"{self.path} has several columns named '{wanted}'. Give {flag} its number, from 1.")
        if found:
            return found[0]
        if wanted.isascii() and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.names):
            return int(wanted) - 1
        raise InputError(f"{self.path} has no column '{wanted}' for {flag}. {suggest(wanted, self.names)}")

    def choose(self, what: str, candidates: list[int], *, flag: str, stated: str | None = None) -> int:
        """Takes the column that the user stated, or else the only candidate. It never guesses between several."""
        if stated is not None:
            return self.find(stated, flag)
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            several = " or ".join(map(self._told_apart, candidates[:8]))
            raise InputError(f"{self.path}: the {what} could be {several}. Choose with {flag}.")
        has = f"Its columns are {', '.join(self.names[:12])}" if self.has_header else "It has no header"
        raise InputError(
            f"{self.path}: no column is clearly the {what}. {has}. Give {flag} a name, or a number from 1."
        )

    def _told_apart(self, column: int) -> str:
        name = self.names[column]
        return f"'{name}'" if self.names.count(name) == 1 else f"'{name}' (number {column + 1})"

    def unit(self, column: int) -> str | None:
        """Returns the unit that the file gives a column, in its header or in the next column."""
        unit = parse_header(self.names[column]).unit if self.has_header else None
        return unit or self.units_beside.get(column)

    def text(self, column: int) -> list[str]:
        return list(map(itemgetter(column), self.rows))

    def varies(self, column: int) -> bool:
        first = self.rows[0][column]
        return any(row[column] != first for row in self.rows)

    def is_numeric(self, column: int) -> bool:
        """Tells whether most of a column's first cells that are not empty hold numbers."""
        filled = (row[column] for row in self.rows if row[column].lower() not in MISSING)
        sample = list(islice(filled, 200))
        return sum(to_float(cell, self.decimal_mark) is not None for cell in sample) > len(sample) / 2

    def numbers(self, column: int, *, required: bool = False, remedy: str = _CORRECT_OR_REMOVE) -> Floats:
        """Parses a column. An empty cell gives NaN, unless a finite number is `required`."""
        cells = self.text(column)
        if self.decimal_mark == "." and not _mostly_repeats(cells) and _PLAIN_NUMBERS.fullmatch("".join(cells)):
            with suppress(ValueError):  # the usual case, several times faster
                values = np.fromiter(map(float, cells), float, len(cells))
                if np.isfinite(values).all():
                    return values
        parsed = {cell: to_float(cell, self.decimal_mark) for cell in set(cells)}
        bad = {cell for cell, value in parsed.items() if value is None or (required and not np.isfinite(value))}
        if bad:
            row = next(row for row, cell in enumerate(cells) if cell in bad)
            found = f"'{cells[row][:40]}' is not a number" if cells[row] else "the cell is empty"
            raise self.error(row, column, f"{found}. {remedy}")
        return np.fromiter(map(parsed.__getitem__, cells), float, len(cells))

    def error(self, row: int, column: int, message: str) -> InputError:
        """Makes an error that names the cell's place in the file."""
        return InputError(f"{self.path}, line {self.lines[row]}, column '{self.names[column]}': {message}")

    def refuse_any(self, bad_rows: Flags, column: int, message: str) -> None:
        """Raises an error at the first of the bad rows, if there is one."""
        if bad_rows.any():
            raise self.error(int(np.argmax(bad_rows)), column, message)

    def warn(self, code: FileCode, finding: str) -> None:
        self.notes.append(Note(code, finding))


@collector_paused()
def read_table(path: Path, options: ReadOptions, usual_sheet: str | None = None) -> Table:
    """Reads a text file, a workbook or a Parquet file. In a workbook, `usual_sheet` is tried unless one is stated."""
    grid = read_grid(path, options.sheet, usual_sheet)
    layout = find_layout(path, grid)
    decimal_mark = _decimal_mark(path, grid, layout, options.decimal)
    from_titles = add_block_columns(grid, layout)
    table = Table(
        path=path,
        names=layout.names,
        has_header=layout.has_header,
        rows=layout.rows,
        lines=layout.lines,
        decimal_mark=decimal_mark,
        notes=layout.notes,
    )
    form = f"{grid.form}, decimal commas" if table.decimal_mark == "," else grid.form
    table.read_as.append(f"{form}, {len(table.rows):,} rows from line {table.lines[0]}")
    if layout.text_lines:
        table.read_as.append(f"skipped {len(layout.text_lines)} line(s) of text: {first_few(layout.text_lines)}")
    if from_titles:
        table.read_as.append(f"it is in blocks, which give the column {' and '.join(map(repr, from_titles))}")
    if grid.is_a_sheet:
        table.heeded.add("--sheet")
    for condition in options.where:
        _keep_rows_where(table, condition)
    table.ignored = {table.find(name, "--ignore") for name in options.ignore}
    if table.ignored:
        table.read_as.append(f"ignored: {', '.join(repr(table.names[column]) for column in sorted(table.ignored))}")
    table.units_beside = units_beside(table)
    return table


def first_few(items: Sequence[object], joint: str = ", ") -> str:
    """Lists up to five items for a message."""
    listed = joint.join(map(str, items[:5]))
    return f"{listed}{joint}..." if len(items) > 5 else listed


def numbered(cells: list[str]) -> Ints:
    """Gives equal cells one number, from 0 in the order in which they first come."""
    number_of = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(number_of.__getitem__, cells), int, len(cells))


def _mostly_repeats(cells: list[str]) -> bool:
    """Judged by a sample. Such a column, of times or of stresses, is parsed soonest one distinct cell at a time."""
    sample = cells[::_SAMPLE_STEP]
    return len(set(sample)) < len(sample) / 10


def _keep_rows_where(table: Table, condition: str) -> None:
    name, equals, wanted = condition.partition("=")
    if not equals:
        raise InputError(f"--where {condition}: give a column and a value, as in --where lot=A.")
    column = table.find(name.strip(), "--where")
    cells = table.text(column)
    kept = [row for row, cell in enumerate(cells) if cell == wanted]
    if not kept and (number := to_float(wanted, ".")) is not None:
        kept = [row for row, cell in enumerate(cells) if to_float(cell, table.decimal_mark) == number]
    if not kept:
        advice = suggest(wanted, dict.fromkeys(cells))
        raise InputError(f"{table.path}: no row has '{wanted}' under '{table.names[column]}'. {advice}")
    table.rows = [table.rows[row] for row in kept]
    table.lines = [table.lines[row] for row in kept]
    table.read_as.append(f"only the {len(kept):,} rows where {condition}")


def _decimal_mark(path: Path, grid: Grid, layout: Layout, stated: str | None) -> str:
    if stated is not None:
        if stated not in _DECIMAL_MARKS:
            raise InputError(f"--decimal is '{stated}'. Give point or comma.")
        return _DECIMAL_MARKS[stated]
    columns = [column for column in layout.value_columns if column < len(layout.names)]
    has_commas = grid.may_hold_commas and any("," in row[column] for column in columns for row in layout.rows)
    # Semicolons go with decimal commas, so in such a file even 1.234 is in doubt.
    if not has_commas and grid.separator not in (";", None):
        return "."
    evidence = decimal_mark_evidence({row[column] for row in layout.rows for column in columns})
    if grid.separator is None:
        # A workbook's numbers are numbers; only those typed as text have a comma.
        no_point_in_doubt = evidence.doubtful is None or "," in evidence.doubtful
        return "," if evidence.needed == {","} and no_point_in_doubt else "."
    if len(evidence.needed) == 1:
        return next(iter(evidence.needed))
    if evidence.needed:
        why = "It has both decimal points and decimal commas"
    elif evidence.doubtful:
        why = f"'{evidence.doubtful}' could be a decimal or thousands"
    else:
        return "."
    raise InputError(f"{path}: {why}. Say which with --decimal point or --decimal comma.")
