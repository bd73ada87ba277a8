"""Reads and checks everything that one import would store, before any database is touched."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.clock import HOUR_US
from laserlife.errors import InputError
from laserlife.files.column_quantity import quantity_of
from laserlife.files.readings import DriftFile, read_readings
from laserlife.files.stacked_sweeps import read_stacked
from laserlife.files.sweep import Sweep, SweepFile, read_sweeps
from laserlife.files.sweep_columns import SweepColumns
from laserlife.files.sweep_folder import Listing, list_sweeps
from laserlife.files.table import ReadOptions, Table, first_few
from laserlife.imports.codes import ImportCode
from laserlife.notes import Note

CELL_STRESSES = ("temp_c", "current_ma")
"""The stresses by which an import sorts its devices into cells."""

_RESERVED_NAMES = {
    *CELL_STRESSES,
    *("device", "serial", "lot", "cell", "oven", "status"),
    *("hours", "stress_h", "readout_h", "at_us", "time_utc", "failed_after_h", "failed_by_h"),
    *("readout", "record", "seq", "source", "role", "ended", "method", "quality"),
    *("series", "seating", "gain", "dark_mw", "mw_per_unit", "measured_c", "stress_power_mw"),
}
"""Names that the tables of a run use for something else."""


@dataclass(frozen=True)
class SourceFile:
    path: Path
    sha256: str
    read_as: list[str]

    @classmethod
    def of(cls, path: Path, read_as: list[str]) -> "SourceFile":
        with path.open("rb") as file:
            return cls(path, hashlib.file_digest(file, "sha256").hexdigest(), read_as)

    def row(self) -> dict[str, Any]:
        """Gives the columns that the `imports` table keeps of it."""
        return {"path": str(self.path.resolve()), "sha256": self.sha256, "read_as": self.read_as}


@dataclass
class SourceData:
    """The sweeps of a folder or a table, or the values of a table."""

    rows: pd.DataFrame
    """A sweep or a value each: `serial`, `hours`, `lot`, `measured_c`, `file`, and any of `CELL_STRESSES`.

    `file` is an index into `files`. Sweeps also have `sweep`, one into `sweeps`; values have `quantity` and `value`.
    """
    files: list[SourceFile]
    dated: bool
    """The times were dates, and `hours` count from 1970."""
    read_as: list[str]
    notes: list[Note]
    heeded: set[str]
    """The flags that were used in reading."""
    sweeps: list[Sweep] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    """From a column's header to its quantity."""

    @property
    def quantities(self) -> list[str]:
        """Empty for sweeps."""
        return list(self.aliases.values())


def microseconds(hours: pd.Series) -> pd.Series:
    """Converts hours since 1970 to the timestamps that a database keeps."""
    return (hours * HOUR_US).round().astype("int64")


def read_folder(
    folder: Path, options: ReadOptions, columns: SweepColumns, pattern: str | None, index: Path | None
) -> SourceData:
    """Reads a folder with a file for each sweep. `list_sweeps` says what `pattern` and `index` do."""
    listing = list_sweeps(folder, options, pattern, index)
    sweeps = []
    files: list[SourceFile] = []
    light_unit = ""
    files_with: dict[Note, list[str]] = {}
    for listed in listing.sweeps:
        found = read_sweeps(listed.path, options, columns)
        _refuse_several_sweeps(found)
        sweeps += found.sweeps
        files.append(SourceFile.of(listed.path, found.table.read_as))
        listing.heeded |= found.table.heeded
        for note in found.table.notes:
            files_with.setdefault(note, []).append(listed.path.name)
        light_unit = light_unit or found.light_unit
        if found.light_unit != light_unit:
            raise InputError(
                f"{listed.path} has its light in {found.light_unit}, but {files[0].path} in {light_unit}."
                " Give --power-unit, or import them apart."
            )
    for note, (first, *others) in files_with.items():
        listing.notes.append(note.at(f"{first} and {len(others):,} more" if others else first))
    listing.read_as.append(f"{files[0].path.name}, the first of {len(files):,}: {'; '.join(files[0].read_as)}")
    return _sweep_data(listing, sweeps, files, light_unit)


def _refuse_several_sweeps(found: SweepFile) -> None:
    if len(found.sweeps) > 1:
        names = first_few([found.name_of(sweep) for sweep in found.sweeps], joint="; ")
        raise InputError(
            f"{found.table.path} holds {len(found.sweeps):,} sweeps ({names}),"
            " but a file in a folder stands for one. Choose one with --where, or import that file by itself."
        )


def read_sweep_table(
    table: Table, options: ReadOptions, columns: SweepColumns, device: Sequence[str], hours: float | None
) -> SourceData:
    """Reads a table of stacked sweeps. `hours` is the time of one that has none."""
    found, listing = read_stacked(table, options, columns, device=device, at_h=hours)
    return _sweep_data(listing, found.sweeps, [SourceFile.of(table.path, table.read_as)], found.light_unit)


def _sweep_data(listing: Listing, sweeps: list[Sweep], files: list[SourceFile], light_unit: str) -> SourceData:
    """There is a file for each sweep, or one for all."""
    notes = list(listing.notes)
    if light_unit != "mW":
        finding = f"The light is in {light_unit}, so what the report calls mW is that unit."
        notes.append(Note(ImportCode.IMPORTED_LIGHT_NOT_IN_MW, finding))
    rows = pd.DataFrame(
        {
            "serial": listed.device,
            "hours": listed.hours,
            "lot": listed.lot,
            "measured_c": listed.measured_c,
            "file": min(number, len(files) - 1),
            "sweep": number,
            **listed.stress,
        }
        for number, listed in enumerate(listing.sweeps)
    )
    return SourceData(
        rows=rows.astype({"measured_c": float}),
        files=files,
        dated=listing.dated,
        read_as=listing.read_as,
        notes=notes,
        heeded=listing.heeded,
        sweeps=sweeps,
    )


@dataclass(frozen=True)
class _WantedValue:
    column: str
    name: str
    """What to store it as. Empty if its header is to say."""

    @classmethod
    def parse(cls, text: str) -> "_WantedValue":
        column, equals, name = text.rpartition("=")
        return cls(column, name) if equals else cls(text, "")


def read_values(
    table: Table,
    options: ReadOptions,
    values: Sequence[str],
    device: Sequence[str],
    repeats: bool,
    hours: float | None,
    with_stress: bool,
) -> SourceData:
    """Reads a table of readings, and empties it, since its text takes more memory than all that is made from it.

    Each of `values` is `COL` or `COL=NAME`. With none, every column that can be a reading is taken.
    `hours` is the time of a table that has none. Unless `with_stress`, no column is taken for a stress.
    """
    wanted = [_WantedValue.parse(text) for text in values]
    path = table.path
    found = read_readings(
        table,
        options,
        values=[value.column for value in wanted],
        use={},
        exponent=with_stress,
        device=device,
        repeats=repeats,
        at_h=hours,
        stressed=with_stress,
        for_import=True,
    )
    table.rows.clear()
    table.lines.clear()
    if unknown := [name for name in found.stresses if name not in CELL_STRESSES]:
        raise InputError(f"{path}: the stress '{unknown[0]}' is no current in a known unit. Put (mA) in its header.")
    aliases = _name_quantities(path, found.quantities, wanted)
    rows = pd.concat([_value_rows(found, header, name) for header, name in aliases.items()], ignore_index=True)
    if rows.empty:
        raise InputError(f"{path} has no readings. Is it the right file?")
    read_as = found.table.read_as + [f"'{header}' is stored as {name}" for header, name in aliases.items()]
    return SourceData(
        rows=rows,
        files=[SourceFile.of(path, read_as)],
        dated="date_h" in found.columns,
        read_as=read_as,
        notes=found.table.notes,
        heeded=table.heeded,
        aliases=aliases,
    )


def _name_quantities(path: Path, headers: list[str], wanted: list[_WantedValue]) -> dict[str, str]:
    """Gives each header the name that its values are stored under: the user's, or else its own."""
    stated = {header: value.name for header, value in zip(headers, wanted, strict=False)}
    aliases: dict[str, str] = {}
    for header in dict.fromkeys(headers):
        name = quantity_of(stated.get(header) or header).name
        if name in _RESERVED_NAMES or name in aliases.values():
            raise InputError(f"{path}: the name '{name}' is taken. Give another, as in --value '{header}=my_{name}'.")
        aliases[header] = name
    return aliases


def _value_rows(found: DriftFile, header: str, name: str) -> pd.DataFrame:
    """Values that the user gave another name keep their file's unit."""
    columns = found.columns
    quantity = quantity_of(header)
    rows = {
        "serial": columns["device"],
        "file": 0,
        "hours": columns.get("date_h", columns["hours"]),
        "lot": columns.get("lot", ""),
        "measured_c": columns.get("measured_c", np.nan),
        **{stress: columns[stress] for stress in found.stresses},
        "quantity": name,
        "value": quantity.convert(columns[header]) if name == quantity.name else columns[header],
    }
    return pd.DataFrame(rows).dropna(subset="value")


def refuse_a_device_in_two_lots(data: SourceData) -> None:
    named = data.rows.loc[data.rows.lot != "", ["serial", "lot"]].drop_duplicates()
    for serial in named.serial[named.serial.duplicated()]:
        raise InputError(
            f"{data.files[0].path}: {serial} is in the lots {first_few(list(named.lot[named.serial == serial]))}, so"
            " several devices have that name. Give --device for the lot's column too, or put the lot in their names."
        )


def override_stress(data: SourceData, stated: Mapping[str, float]) -> None:
    """Gives every row the stated stress, in place of what the files say."""
    if unknown := set(stated) - set(CELL_STRESSES):
        raise InputError(f"--stress {unknown.pop()}: an import knows temp_c and current_ma. Give those.")
    data.rows = data.rows.assign(**stated)
