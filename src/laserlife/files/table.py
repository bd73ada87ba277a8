"""The one reader of users' tables: find the header and the data, and give columns as numbers or text."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from laserlife.errors import InputError, suggest
from laserlife.files.codes import FileCode
from laserlife.files.grid import Grid, read_grid
from laserlife.files.numbers import MISSING, decimal_marks, is_value, to_float
from laserlife.files.units import is_unit, split_unit, words
from laserlife.notes import Note

_DEVICE_WORDS = {"unit", "device", "id", "serial", "sn", "dut", "sample", "laser", "part", "specimen"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median", "min", "max", "std", "stdev"}


@dataclass(frozen=True)
class ReadOptions:
    """For what a file does not say itself."""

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
    path: Path
    names: list[str]
    has_header: bool
    rows: list[list[str]]
    lines: list[int]
    mark: str
    read_as: list[str] = field(default_factory=list)
    """How the file was read, for the user."""
    notes: list[Note] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.notes]

    def warn(self, code: FileCode, finding: str) -> None:
        self.notes.append(Note(code, finding))

    def find(self, wanted: str, flag: str) -> int:
        """A column by its name, with or without the unit, or by its number from 1."""
        for same in (
            lambda name: name == wanted,
            lambda name: words(name) == words(wanted),
            lambda name: split_unit(name)[0] == words(wanted),
        ):
            if len(found := [k for k, name in enumerate(self.names) if same(name)]) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.path} has several columns named '{wanted}'. Give {flag} its number, from 1.")
        if wanted.isascii() and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.names):
            return int(wanted) - 1
        raise InputError(f"{self.path} has no column '{wanted}' for {flag}. {suggest(wanted, self.names)}")

    def choose(self, wanted: str | None, candidates: list[int], what: str, flag: str) -> int:
        if wanted is not None:
            return self.find(wanted, flag)
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            several = " or ".join(f"'{self.names[k]}'" for k in candidates[:8])
            raise InputError(f"{self.path}: the {what} could be {several}. Choose with {flag}.")
        has = f"Its columns are {', '.join(self.names[:12])}" if self.has_header else "It has no header"
        raise InputError(
            f"{self.path}: no column is clearly the {what}. {has}. Give {flag} a name, or a number from 1."
        )

    def exactly(self, name: str) -> int | None:
        """For the columns that only our own exports have."""
        return self.names.index(name) if name in self.names else None

    def text(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numeric(self, column: int) -> bool:
        sample = list(islice((row[column] for row in self.rows if row[column].lower() not in MISSING), 200))
        return sum(to_float(cell, self.mark) is not None for cell in sample) > len(sample) / 2

    def numbers(self, column: int, required: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is empty, unless that is an error."""
        cells = self.text(column)
        if self.mark == "." and re.fullmatch(r"[-+.\deE]*", "".join(cells), re.ASCII):
            with suppress(ValueError):  # the usual case, several times faster
                if np.isfinite(values := np.array(list(map(float, cells)))).all():
                    return values
        parsed = {cell: to_float(cell, self.mark) for cell in set(cells)}
        if bad := {cell for cell, value in parsed.items() if value is None or (required and not np.isfinite(value))}:
            row = next(k for k, cell in enumerate(cells) if cell in bad)
            found = f"'{cells[row][:40]}' is not a number" if cells[row] else "the cell is empty"
            raise self.error(row, column, f"{found}. Correct it, or remove the row.")
        return np.array([parsed[cell] for cell in cells], dtype=float)

    def error(self, row: int, column: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column '{self.names[column]}': {message}")


def names_a_device(name: str) -> bool:
    parts = words(name)
    return bool(parts) and (
        parts == ("s", "n")
        or (parts[0] in _DEVICE_WORDS and set(parts[1:]) <= {"id", "no", "number", "name", "serial"})
    )


def read_table(path: Path, options: ReadOptions, usual_sheet: str | None = None) -> Table:
    table = _find_table(path, read_grid(path, options.sheet, usual_sheet), options)
    for condition in options.where:
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition}: give a column and a value, as in --where lot=A.")
        cells = table.text(column := table.find(name.strip(), "--where"))
        if wanted not in (known := dict.fromkeys(cells)):
            raise InputError(f"{path}: no row has '{wanted}' under '{table.names[column]}'. {suggest(wanted, known)}")
        kept = [k for k, cell in enumerate(cells) if cell == wanted]
        table.rows, table.lines = [table.rows[k] for k in kept], [table.lines[k] for k in kept]
        table.read_as.append(f"only the {len(kept):,} rows where {condition}")
    return table


def _find_table(path: Path, grid: Grid, options: ReadOptions) -> Table:
    rows = grid.rows
    body = [row for row in rows[len(rows) // 2 :: max(len(rows) // 400, 1)] if any(map(is_value, row))]
    counts = Counter(k for row in body for k, cell in enumerate(row) if is_value(cell))
    filled = Counter(k for row in body for k, cell in enumerate(row) if cell.lower() not in MISSING)
    valued = [k for k, count in counts.items() if count > filled[k] / 2]
    if not valued:
        raise InputError(f"{path} has no rows of numbers. Is it the right file?")
    always = [k for k in valued if counts[k] > 0.8 * len(body)]

    def share_of_values(row: list[str]) -> float:
        cells = [row[k] if k < len(row) else "" for k in valued]
        present = [cell for k, cell in zip(valued, cells, strict=True) if cell.lower() not in MISSING or k in always]
        return sum(map(is_value, present)) / max(len(present), 1)

    start = next((k for k, row in enumerate(rows) if share_of_values(row) == 1 and not _is_header(row)), None)
    if start is None:
        raise InputError(f"{path} has no complete row of numbers. Is it the right file?")
    head = next((k for k in reversed(range(start)) if _could_head(rows[k], valued, share_of_values(rows[k]))), None)
    names, first = _names(grid, head, valued), start if head is None else head + 1
    while (
        head is None
        and first > 0
        and share_of_values(rows[first - 1]) >= 0.5
        and is_value(rows[first - 1][min(valued)])
    ):
        first -= 1

    kept, lines, skipped, summaries = [], [], [], []
    width = len(names) or max(map(len, rows[first:]))
    probe = (always or valued)[0]
    for row, line in zip(rows[first:], grid.lines[first:], strict=True):
        if row[0].lower().rstrip(":") in _SUMMARIES and line >= grid.lines[-min(len(rows), 6)]:
            finding = f"Line {line} ('{row[0]}') is taken for a summary, not data, and left out."
            summaries.append(Note(FileCode.SUMMARY_ROW_LEFT_OUT, finding))
            continue
        comment = _is_comment(row[0])
        plain = probe < len(row) and row[probe][:1].isdecimal() and not comment
        if not plain and (
            share_of_values(row) < 1 if comment else _is_remark(row, rows[head or 0], share_of_values(row))
        ):
            skipped.append(line)
            continue
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells, but the header has {width}. Put quotes round a cell"
                " that holds the separator, such as a number with a decimal comma."
            )
        kept.append(row if len(row) == width else (row + [""] * width)[:width])
        lines.append(line)
    names = [name or f"column {k + 1}" for k, name in enumerate(names or [""] * width)]
    if not kept:
        raise InputError(f"{path} has no rows of data. Is it the right file?")
    mark = _decimal_mark(path, grid, kept, valued, options.decimal)
    notes = [f"{grid.form}{', decimal commas' * (mark == ',')}, {len(kept):,} rows from line {lines[0]}"]
    if skipped:
        notes.append(
            f"skipped {len(skipped)} line(s) of text: {', '.join(map(str, skipped[:5]))}{', ...' * (len(skipped) > 5)}"
        )
    return Table(path, names, head is not None, kept, lines, mark, notes, summaries)


def _is_header(row: list[str]) -> bool:
    """A wide table's header is mostly numbers, but starts with the name of its devices."""
    return any(map(names_a_device, row[:3]))


def _is_comment(cell: str) -> bool:
    """A spreadsheet's #DIV/0! is a spoiled value, and must not take its row away unseen."""
    return cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#{4,}\d*", cell)


def _is_remark(row: list[str], header: list[str], share: float) -> bool:
    """A footer, a line of units or the header again. A row of data with its numbers missing is none of those."""
    return share == 0 and (row == header or sum(map(bool, row)) == 1 or all(map(is_unit, row)))


def _could_head(row: list[str], valued: list[int], share: float) -> bool:
    named = sum(k < len(row) and bool(row[k]) for k in valued)
    text = any(cell and not is_value(cell) for cell in row)
    enough = named > len(valued) / 2 or (named > 0 and all(map(is_unit, row)))
    return enough and text and (share == 0 or _is_header(row))


def _names(grid: Grid, head: int | None, valued: list[int]) -> list[str]:
    if head is None:
        return []
    row = [re.sub(r"^[#%]+\s*(?=\S)", "", cell) for cell in grid.rows[head]]
    if grid.separator == " " and row[0] in ("#", "%"):
        row = row[1:]
    above = grid.rows[head - 1] if head else []
    if all(map(is_unit, row)) and sum(map(bool, above)) > len(valued) / 2:
        units = row + [""] * len(above)
        row = [
            f"{name} ({unit.strip('()[]')})" if unit.strip("-()[]") else name
            for name, unit in zip(above, units, strict=False)
        ]
    return [" ".join(name.split()) for name in row]


def _decimal_mark(path: Path, grid: Grid, rows: list[list[str]], valued: list[int], stated: str | None) -> str:
    if stated is not None:
        if stated not in ("point", "comma"):
            raise InputError(f"--decimal is '{stated}'. Give point or comma.")
        return "," if stated == "comma" else "."
    if grid.separator is None:  # a workbook's numbers are numbers; only those typed as text have a comma
        needed, doubtful = decimal_marks({row[k] for row in rows for k in valued if k < len(row)})
        return "," if needed == {","} and (doubtful is None or "," in doubtful) else "."
    if grid.separator != ";" and not any("," in row[k] for k in valued if k < len(rows[0]) for row in rows):
        return "."
    needed, doubtful = decimal_marks({row[k] for row in rows for k in valued if k < len(row)})
    if len(needed) == 2 or (not needed and doubtful):
        why = (
            "It has both decimal points and decimal commas"
            if needed
            else f"'{doubtful}' could be a decimal or thousands"
        )
        raise InputError(f"{path}: {why}. Say which with --decimal point or --decimal comma.")
    return needed.pop() if needed else "."
