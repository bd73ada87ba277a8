"""Everything that one import would store, read and checked before any database is touched."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.errors import InputError
from laserlife.files.column_quantity import quantity_of
from laserlife.files.readings import read_readings
from laserlife.files.sweep import SweepColumns, SweepFile, read_sweep
from laserlife.files.sweep_folder import list_sweeps
from laserlife.files.table import ReadOptions
from laserlife.imports.codes import ImportCode
from laserlife.notes import Note

STRESSES = ("temp_c", "current_ma")
RESERVED = {*STRESSES, "device", "serial", "hours", "lot", "cell", "oven", "readout", "record", "status", "quality"} | {
    *("role", "ended", "method", "series", "seating", "source", "seq", "gain", "dark_mw", "mw_per_unit", "at_us"),
    *("stress_h", "readout_h", "measured_c", "time_utc", "failed_after_h", "failed_by_h", "stress_power_mw"),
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
        return {"path": str(self.path.resolve()), "sha256": self.sha256, "read_as": self.read_as}


@dataclass
class SourceData:
    rows: pd.DataFrame
    """A sweep or a value each: `serial`, `hours`, `lot`, `measured_c`, `file`, and any of `STRESSES`.

    Values also have `quantity` and `value`.
    """
    files: list[SourceFile]
    dated: bool
    """`hours` are then since 1970."""
    read_as: list[str]
    notes: list[Note]
    sweeps: list[SweepFile] = field(default_factory=list)
    """One for each file, if they are sweeps."""
    aliases: dict[str, str] = field(default_factory=dict)
    """From a column's header to its quantity."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.notes)


def read_folder(
    folder: Path, options: ReadOptions, columns: SweepColumns, pattern: str | None, index: Path | None
) -> SourceData:
    listing = list_sweeps(folder, options, pattern, index)
    sweeps, files, warnings = [], [], listing.notes
    for entry in listing.entries:
        sweeps.append(sweep := read_sweep(entry.path, options, columns))
        files.append(SourceFile.of(entry.path, sweep.table.read_as))
        warnings += [note.at(entry.path.name) for note in sweep.table.notes]
        sweep.table.rows.clear()
        if sweep.light_unit != sweeps[0].light_unit:
            raise InputError(
                f"{entry.path} has its light in {sweep.light_unit}, but {files[0].path} in {sweeps[0].light_unit}."
                " Give --power-unit, or import them apart."
            )
    if sweeps[0].light_unit != "mW":
        warnings.append(
            Note(
                ImportCode.IMPORTED_LIGHT_NOT_IN_MW,
                f"The light is in {sweeps[0].light_unit}, so what the report calls mW is that unit.",
            )
        )
    rows = pd.DataFrame(
        {"serial": x.device, "hours": x.hours, "lot": x.lot, "measured_c": x.measured_c, "file": k} | x.stress
        for k, x in enumerate(listing.entries)
    ).astype({"measured_c": float})
    notes = [*listing.read_as, f"{files[0].path.name}, the first of {len(files):,}: {'; '.join(files[0].read_as)}"]
    return SourceData(rows, files, listing.dated, notes, warnings, sweeps)


def read_values(
    path: Path,
    options: ReadOptions,
    values: Sequence[str],
    device: Sequence[str],
    repeats: bool,
    hours: float | None,
    with_stress: bool,
) -> SourceData:
    """Each of `values` is `COL` or `COL=NAME`. With none, every column that can be a reading is taken."""
    wanted = [text.rpartition("=")[::2] if "=" in text else (text, "") for text in values]
    data = read_readings(
        path, options, [column for column, _ in wanted], {}, with_stress, device, repeats, hours, with_stress
    )
    names = dict(zip(data.quantities, (name for _, name in wanted), strict=False))
    shared: dict[str, Any] = {"serial": data.columns["device"], "file": 0}
    shared |= {"hours": data.columns.get("date_h", data.columns["hours"]), "lot": data.columns.get("lot", "")}
    shared |= {"measured_c": data.columns.get("measured_c", np.nan)}
    if unknown := [name for name in data.stresses if name not in STRESSES]:
        raise InputError(f"{path}: the stress '{unknown[0]}' is no current in a known unit. Put (mA) in its header.")
    parts, aliases = [], {}
    for header in dict.fromkeys(data.quantities):
        quantity = quantity_of(header)
        aliases[header] = name = quantity_of(names[header]).name if names.get(header) else quantity.name
        if name in RESERVED or list(aliases.values()).count(name) > 1:
            raise InputError(f"{path}: the name '{name}' is taken. Give another, as in --value '{header}=my_{name}'.")
        converted = quantity.convert(data.columns[header]) if name == quantity.name else data.columns[header]
        stress = {key: data.columns[key] for key in data.stresses}
        parts.append(pd.DataFrame(shared | stress | {"quantity": name, "value": converted}).dropna(subset="value"))
        data.table.read_as.append(f"'{header}' is stored as {name}")
    if (rows := pd.concat(parts, ignore_index=True)).empty:
        raise InputError(f"{path} has no readings. Is it the right file?")
    notes = data.table.read_as
    return SourceData(
        rows, [SourceFile.of(path, notes)], "date_h" in data.columns, notes, data.table.notes, [], aliases
    )


def with_stress(batch: SourceData, stated: Mapping[str, float]) -> None:
    """What is stated replaces what the files say."""
    if unknown := set(stated) - set(STRESSES):
        raise InputError(f"--stress {unknown.pop()}: an import knows temp_c and current_ma. Give those.")
    batch.rows = batch.rows.assign(**stated)
