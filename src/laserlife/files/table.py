"""The one reader of users' tables. It finds their columns, and gives each as numbers or as text."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.errors import InputError, suggest
from laserlife.files.codes import FileCode
from laserlife.files.grid import Grid, read_grid
from laserlife.files.headers import names_a_drive_current
from laserlife.files.layout import Layout, find_layout
from laserlife.files.numbers import MISSING, decimal_mark_evidence, to_float
from laserlife.files.units import split_unit, unit_word, words
from laserlife.notes import Note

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
    local_dates: bool = False
    """A date without a zone is on this computer's clock. Otherwise only differences matter, and it is taken as UTC."""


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

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def columns_where(self, name_fits: Callable[[str], object]) -> list[int]:
        return [column for column, name in enumerate(self.names) if name_fits(name)]

    def drive_currents(self) -> list[int]:
        """Lists the columns that could be a laser's drive current."""
        return [column for column, name in enumerate(self.names) if names_a_drive_current(name, self.unit(column))]

    def exactly(self, name: str) -> int | None:
        """Finds a column by its exact name, which suits those that only our own exports have."""
        return self.names.index(name) if name in self.names else None

    def find(self, wanted: str, flag: str) -> int:
        """Finds a column by its name, with or without the unit, or by its number from 1."""
        found = (
            self.columns_where(lambda name: name == wanted)
            or self.columns_where(lambda name: words(name) == words(wanted))
            or self.columns_where(lambda name: split_unit(name)[0] == words(wanted))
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
            several = " or ".join(f"'{self.names[column]}'" for column in candidates[:8])
            raise InputError(f"{self.path}: the {what} could be {several}. Choose with {flag}.")
        has = f"Its columns are {', '.join(self.names[:12])}" if self.has_header else "It has no header"
        raise InputError(
            f"{self.path}: no column is clearly the {what}. {has}. Give {flag} a name, or a number from 1."
        )

    def unit(self, column: int) -> str | None:
        """Returns the unit that the file gives a column. A Keithley buffer has it in the next one, as in `Amp DC`."""
        unit = split_unit(self.names[column])[1] if self.has_header else None
        if unit is None and self.names[column + 1 : column + 2] == ["Unit"]:
            return next(iter(words(self.rows[0][column + 1])), None)
        return unit

    def required_unit(self, column: int, known: Mapping[str, object], *, flag: str, stated: str | None) -> str:
        """Returns the one of the `known` units that the user stated, or else the file gives. It never guesses."""
        if stated is not None:
            if unit_word(stated) not in known:
                raise InputError(f"{flag} is '{stated}'. {suggest(stated, known)}")
            return unit_word(stated)
        unit = self.unit(column)
        if unit is None or unit not in known:
            choices = ", ".join(_one_spelling_each(known))
            raise InputError(
                f"{self.path}: the column '{self.names[column]}' does not say its unit. Give {flag} ({choices})."
            )
        return unit

    def text(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Tells whether most of a column's first cells that are not empty hold numbers."""
        filled = (row[column] for row in self.rows if row[column].lower() not in MISSING)
        sample = list(islice(filled, 200))
        return sum(to_float(cell, self.decimal_mark) is not None for cell in sample) > len(sample) / 2

    def numbers(self, column: int, *, required: bool = False) -> Floats:
        """Parses a column. An empty cell gives NaN, unless a finite number is `required`."""
        cells = self.text(column)
        if self.decimal_mark == "." and re.fullmatch(r"[-+.\deE]*", "".join(cells), re.ASCII):
            with suppress(ValueError):  # the usual case, several times faster
                values = np.array(list(map(float, cells)))
                if np.isfinite(values).all():
                    return values
        parsed = {cell: to_float(cell, self.decimal_mark) for cell in set(cells)}
        bad = {cell for cell, value in parsed.items() if value is None or (required and not np.isfinite(value))}
        if bad:
            row = next(row for row, cell in enumerate(cells) if cell in bad)
            found = f"'{cells[row][:40]}' is not a number" if cells[row] else "the cell is empty"
            raise self.error(row, column, f"{found}. Correct it, or remove the row.")
        return np.array([parsed[cell] for cell in cells], dtype=float)

    def error(self, row: int, column: int, message: str) -> InputError:
        """Makes an error that names the cell's place in the file."""
        return InputError(f"{self.path}, line {self.lines[row]}, column '{self.names[column]}': {message}")

    def refuse_any(self, bad_rows: Flags, column: int, message: str) -> None:
        """Raises an error at the first of the bad rows, if there is one."""
        if bad_rows.any():
            raise self.error(int(np.argmax(bad_rows)), column, message)

    def warn(self, code: FileCode, finding: str) -> None:
        self.notes.append(Note(code, finding))


def read_table(path: Path, options: ReadOptions, usual_sheet: str | None = None) -> Table:
    """Reads a text file, a workbook or a Parquet file. In a workbook, `usual_sheet` is tried unless one is stated."""
    grid = read_grid(path, options.sheet, usual_sheet)
    layout = find_layout(path, grid)
    table = Table(
        path=path,
        names=layout.names,
        has_header=layout.has_header,
        rows=layout.rows,
        lines=layout.lines,
        decimal_mark=_decimal_mark(path, grid, layout, options.decimal),
        notes=layout.notes,
    )
    form = f"{grid.form}, decimal commas" if table.decimal_mark == "," else grid.form
    table.read_as.append(f"{form}, {len(table.rows):,} rows from line {table.lines[0]}")
    if layout.text_lines:
        table.read_as.append(f"skipped {len(layout.text_lines)} line(s) of text: {first_few(layout.text_lines)}")
    for condition in options.where:
        _keep_rows_where(table, condition)
    return table


def first_few(items: Sequence[object]) -> str:
    """Lists up to five items for a message."""
    listed = ", ".join(map(str, items[:5]))
    return f"{listed}, ..." if len(items) > 5 else listed


def _one_spelling_each(units: Mapping[str, object]) -> list[str]:
    first_spelling: dict[object, str] = {}
    for spelling, meaning in units.items():
        first_spelling.setdefault(meaning, spelling)
    return list(first_spelling.values())


def _keep_rows_where(table: Table, condition: str) -> None:
    name, equals, wanted = condition.partition("=")
    if not equals:
        raise InputError(f"--where {condition}: give a column and a value, as in --where lot=A.")
    column = table.find(name.strip(), "--where")
    cells = table.text(column)
    kept = [row for row, cell in enumerate(cells) if cell == wanted]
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
    has_commas = any("," in row[column] for column in columns for row in layout.rows)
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
