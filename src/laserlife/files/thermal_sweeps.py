"""Reads sweeps at several temperatures, from one table or from a folder with a file for each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.thermal.points import ONE_TEMPERATURE_K, setpoints
from laserlife.analysis.thermal.results import ThermalSweep
from laserlife.errors import InputError
from laserlife.files import sweep_folder
from laserlife.files.accounting import note_unused, unused_columns
from laserlife.files.case_temperatures import read_case_temperatures, temperature_in
from laserlife.files.devices import NO_DEVICE_NAMED, id_columns, with_their_lot
from laserlife.files.headers import names_a_time
from laserlife.files.labels import lot_column
from laserlife.files.sweep import SweepFile, find_sweeps, note_unused_in_sweeps
from laserlife.files.sweep_columns import SweepColumns
from laserlife.files.sweep_names import device_name
from laserlife.files.table import ReadOptions, Table, first_few, read_table
from laserlife.files.units import words
from laserlife.notes import Note

_AN_INDEX = "an index.csv with the columns file, device and temp_c"


@dataclass
class ThermalFiles:
    sweeps: list[ThermalSweep] = field(default_factory=list)
    read_as: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    heeded: set[str] = field(default_factory=set)
    """The flags that have been used."""


class _Listed(NamedTuple):
    """A file, and what its name or an index says of it."""

    path: Path
    device: str
    temp_c: float | None


def read_thermal_table(path: Path, options: ReadOptions, stated: SweepColumns, device: Sequence[str]) -> ThermalFiles:
    """`device` has the columns that the user says name a device."""
    return _read_file(_Listed(path, path.stem, None), options, stated, device)


def read_thermal_folder(
    folder: Path, options: ReadOptions, stated: SweepColumns, device: Sequence[str], index: Path | None
) -> ThermalFiles:
    """Goes by the `index` or the folder's own, or else by the files' names."""
    files = sweep_folder.visible_files(folder)
    index = index or sweep_folder.own_index(folder, files)
    whole = ThermalFiles()
    if index:
        listing = _list_by_index(folder, index, options, device, whole)
        options = replace(options, temp=None, where=(), ignore=())
        device = ()
    else:
        listing = _list_by_name(folder, sweep_folder.tables_among(files), whole)
    files_with: dict[Note, list[str]] = {}
    for listed in listing:
        one = _read_file(listed, options, stated, device)
        if not whole.sweeps:
            whole.read_as.append(f"{listed.path.name}, the first of {len(listing):,}: {'; '.join(one.read_as)}")
        whole.sweeps += one.sweeps
        whole.heeded |= one.heeded
        for note in one.notes:
            files_with.setdefault(note, []).append(listed.path.name)
    for note, (first, *others) in files_with.items():
        whole.notes.append(note.at(f"{first} and {len(others):,} more" if others else first))
    whole.notes += sweep_folder.note_unread(folder, files, [index, *(listed.path for listed in listing)])
    return whole


def _list_by_name(folder: Path, files: list[Path], whole: ThermalFiles) -> list[_Listed]:
    """If no name has a temperature, each file is a table with its own."""
    if not files:
        raise sweep_folder.no_sweep_files(folder)
    names = {path: path.relative_to(folder).with_suffix("").as_posix() for path in files}
    listing = [
        _Listed(path, device_name(found[1]) or folder.resolve().name, found[0])
        for path, name in names.items()
        if (found := temperature_in(name))
    ]
    if not listing:
        return [_Listed(path, name, None) for path, name in names.items()]
    first = listing[0]
    said = f"'{first.path.relative_to(folder)}' is device {first.device} at {first.temp_c:g} °C"
    if len({listed.device for listed in listing}) == len(listing) > 2:
        raise InputError(
            f"{folder}: {said}, and no two names are of one device. Name the files as in A01_25C.csv, or list them in"
            f" {_AN_INDEX}."
        )
    whole.read_as.append(f"names: {said}")
    return listing


def _list_by_index(
    folder: Path, index: Path, options: ReadOptions, device: Sequence[str], whole: ThermalFiles
) -> list[_Listed]:
    table = read_table(index, replace(options, sheet=None))
    file = sweep_folder.file_column(table)
    temp, temps_c = read_case_temperatures(table, options)
    ids = _id_columns(table, device)
    names = _device_names(table, ids, folder.resolve().name)
    labels = unused_columns(table, {file, temp, *ids})
    times = [column for column in labels if names_a_time(table.names[column])]
    _refuse_mixed(table, times, range(len(names)), names, temps_c.tolist())
    note_unused(table, labels, lambda _: "An index gives a file, a device (--device) and a temperature (--temp).")
    whole.read_as.append(f"devices and temperatures from {index.name}: {'; '.join(table.read_as)}")
    whole.notes += table.notes
    whole.heeded |= table.heeded | {"--index"}
    return [
        _Listed(sweep_folder.listed_file(folder, table, row, file), name, float(temps_c[row]))
        for row, name in enumerate(names)
    ]


def _read_file(listed: _Listed, options: ReadOptions, stated: SweepColumns, device: Sequence[str]) -> ThermalFiles:
    table = read_table(listed.path, options, usual_sheet="sweeps")
    ids = _id_columns(table, device)
    if listed.temp_c is None or options.temp:
        temp, temps_c = read_case_temperatures(table, options)
        found = find_sweeps(table, stated, devices=ids, levels={temp: _levels(temps_c)})
    else:
        temps_c = np.full(len(table.rows), listed.temp_c)
        found = find_sweeps(table, stated, devices=ids)
        ids = [column for column in ids if device or table.varies(column)]
    _require_power(found)
    names = _device_names(table, ids, listed.device)
    sweeps = []
    for sweep in found.sweeps:
        if sweep.voltage_v is None:
            raise InputError(
                f"{table.path}: no column is clearly the laser's voltage, and without it the heat is unknown. Name it"
                " with --voltage, or record it."
            )
        own_c = temps_c[sweep.rows]
        if np.ptp(own_c) > ONE_TEMPERATURE_K:
            raise InputError(
                f"{table.path}, line {table.lines[sweep.rows[0]]}: the temperature goes from {own_c.min():g} to"
                f" {own_c.max():g} °C within the sweep that starts here. Check --temp, or let the oven settle."
            )
        sweeps.append(
            ThermalSweep(names[sweep.rows[0]], float(own_c.mean()), sweep.current_ma, sweep.voltage_v, sweep.light)
        )

    labels = [column for column in found.labels if column not in ids and words(table.names[column])[:1] != ("sweep",)]
    first_rows = [int(sweep.rows[0]) for sweep in found.sweeps]
    _refuse_mixed(table, labels, first_rows, [sweep.device for sweep in sweeps], [sweep.temp_c for sweep in sweeps])
    advice = "To tell devices apart by it give --device, for the temperature --temp, and to choose rows --where."
    note_unused(table, labels, lambda _: advice)
    note_unused_in_sweeps(table, [column for column in found.unused if column not in ids])
    return ThermalFiles(sweeps, table.read_as, table.notes, table.heeded)


def _id_columns(table: Table, stated: Sequence[str]) -> list[int]:
    return with_their_lot(table, id_columns(table, stated), lot_column(table, None))


def _device_names(table: Table, ids: list[int], otherwise: str) -> list[str]:
    """For each row. A sheet may name a device only on its first row."""
    if not ids:
        return [otherwise] * len(table.rows)
    columns = [table.text(column) for column in ids]
    for column, cells in zip(ids, columns, strict=True):
        if not cells[0]:
            raise table.error(0, column, NO_DEVICE_NAMED)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
    table.read_as.append(f"device: {' and '.join(repr(table.names[column]) for column in ids)}")
    return ["/".join(parts) for parts in zip(*columns, strict=True)]


def _levels(temps_c: Floats) -> Ints:
    """Numbers the setpoints, around which a thermometer's readings scatter."""
    ordered = np.unique(temps_c)
    starts = ordered[1:][np.diff(ordered) >= ONE_TEMPERATURE_K]
    return np.searchsorted(starts, temps_c, side="right")


def _require_power(found: SweepFile) -> None:
    if found.light_unit != "mW":
        raise InputError(
            f"{found.table.path}: the light is in {found.light_unit}, so the heat is unknown."
            " Give --power-unit, as in --power-unit mW, or --power-unit '2.5 mW' if one unit of it is 2.5 mW."
        )


def _refuse_mixed(
    table: Table, labels: list[int], rows: Iterable[int], devices: list[str], temps_c: list[float]
) -> None:
    """Sweeps of one device at one temperature that a column tells apart may be of two devices, or of two ages."""
    together: dict[tuple[str, int], list[int]] = {}
    level_of = {place: level for level, group in enumerate(setpoints(temps_c)) for place in group}
    for place, row in enumerate(rows):
        together.setdefault((devices[place], level_of[place]), []).append(row)
    for column in sorted(labels, key=lambda column: not table.is_numeric(column)):
        name = table.names[column]
        for (device, _), own in together.items():
            cells = list(dict.fromkeys(table.rows[row][column] for row in own))
            if len(cells) > 1:
                raise InputError(
                    f"{table.path}: '{name}' tells apart sweeps of {device} at one temperature ({first_few(cells)})."
                    f" Choose one with --where '{name}={cells[0]}'. If it names devices give --device '{name}', and"
                    f" if the sweeps are plain repeats, --ignore '{name}'."
                )
