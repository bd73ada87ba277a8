"""Reads the L-I sweeps of a file, in mA, mW and V."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Floats, Ints
from laserlife.files.accounting import note_unused, unused_columns
from laserlife.files.codes import FileCode
from laserlife.files.headers import names_a_device
from laserlife.files.sweep_columns import SweepColumns, light_candidates, names_a_voltage, read_points
from laserlife.files.sweep_rows import repeats_differ, split_rows
from laserlife.files.table import ReadOptions, Table, read_table
from laserlife.files.units import words

_DIRECTION_NAMES = {"direction", "dir", "leg"}
_DIRECTIONS = {"up", "down", "forward", "fwd", "reverse", "rev", "backward", "back", "rising", "falling"}
_DIRECTIONS |= {"increasing", "decreasing", "ascending", "descending"}


@dataclass(frozen=True)
class Sweep:
    current_ma: Floats
    light: Floats
    voltage_v: Floats | None
    rows: Ints
    """Its rows in the table."""


@dataclass(frozen=True)
class SweepFile:
    table: Table
    sweeps: list[Sweep]
    light_unit: str
    """mW, or the file's own unit if that is no power."""
    labels: list[int]
    """The columns that have one value within each sweep, and differ between sweeps."""
    unused: list[int]
    """The other columns that vary and have no part so far."""

    def labels_of(self, sweep: Sweep) -> dict[str, str]:
        return {self.table.names[column]: self.table.rows[sweep.rows[0]][column] for column in self.labels}

    def name_of(self, sweep: Sweep) -> str:
        """By its labels, or else by its lines."""
        labelled = ", ".join(f"{name}={cell}" for name, cell in self.labels_of(sweep).items())
        return labelled or f"lines {self.table.lines[sweep.rows[0]]} to {self.table.lines[sweep.rows[-1]]}"


def read_sweeps(path: Path, options: ReadOptions, stated: SweepColumns | None = None) -> SweepFile:
    table = read_table(path, options, usual_sheet="sweeps")
    found = find_sweeps(table, stated or SweepColumns())
    note_unused_in_sweeps(table, found.unused)
    return found


def find_sweeps(
    table: Table, stated: SweepColumns, devices: Sequence[int] = (), levels: Mapping[int, Ints] | None = None
) -> SweepFile:
    """`devices` are columns that tell sweeps apart, whatever they are called.

    So do the columns in `levels`, by the number that it gives each row and not by their cells.
    """
    levels = levels or {}
    points = read_points(table, stated)
    varying = unused_columns(table, {*points.columns, *levels})
    labelling = [column for column in varying if not _tells_the_direction(table, column)]
    codes = {column: _codes(table, column, fill_down=_names_a_sweep(table.names[column])) for column in labelling}
    codes = {column: found for column, found in codes.items() if found.max() < len(table.rows) / 2}
    firm = [column for column in codes if column in devices or _names_a_sweep(table.names[column])]
    others = [found for column, found in codes.items() if column not in firm]
    parting = [*(codes[column] for column in firm), *levels.values()]
    parts = split_rows(points.current_ma, points.light, firm=parting, labels=others)
    sweeps = [
        Sweep(
            points.current_ma[rows],
            points.light[rows],
            None if points.voltage_v is None else points.voltage_v[rows],
            rows,
        )
        for rows in parts
    ]
    labels = [column for column, found in codes.items() if all(np.ptp(found[rows]) == 0 for rows in parts)]
    if any(repeats_differ(sweep.current_ma, sweep.light) for sweep in sweeps):
        finding = (
            "Rows at one current differ widely in their light, and are averaged. If they are of several sweeps, add a"
            " column 'sweep' that says which."
        )
        table.warn(FileCode.REPEATED_POINTS_DIFFER, finding)
    unused = [column for column in varying if column not in labels]
    return SweepFile(table, sweeps, points.light_unit, labels, unused)


def note_unused_in_sweeps(table: Table, columns: list[int]) -> None:
    lights = light_candidates(table, taken=set()) if columns else []
    note_unused(table, columns, partial(_advice, table, lights))


def _advice(table: Table, lights: list[int], column: int) -> str | None:
    if _tells_the_direction(table, column):
        return None
    if column in lights:
        return "To read it as the light, give --power."
    if names_a_voltage(table, column):
        return "For the laser's voltage give --voltage, and for a detector's --power."
    if table.is_numeric(column):
        return "To read it, use --current, --power or --voltage; to choose rows by it, --where."
    return "To choose rows by it, give --where."


def _codes(table: Table, column: int, *, fill_down: bool) -> Ints:
    """A number for each row, which stands for its cell. A sheet may name a device only on its first row."""
    cells = table.text(column)
    for row in range(1, len(cells)) if fill_down else ():
        cells[row] = cells[row] or cells[row - 1]
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(cell, len(numbers)) for cell in cells])


def _names_a_sweep(name: str) -> bool:
    return names_a_device(name) or (words(name)[:1] == ("sweep",) and set(words(name)[1:]) <= {"id", "no", "number"})


def _tells_the_direction(table: Table, column: int) -> bool:
    """The legs of one sweep are not two."""
    if _DIRECTION_NAMES & set(words(table.names[column])):
        return True
    if not _DIRECTIONS & set(words(table.rows[0][column])):
        return False
    rest = {tuple(word for word in words(cell) if word not in _DIRECTIONS) for cell in set(table.text(column))}
    return len(rest) == 1
