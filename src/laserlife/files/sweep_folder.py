"""Lists a folder's sweep files, each with its device and time, from an index table or from the files' names."""

from dataclasses import dataclass, field
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files.accounting import note_unused, unused_columns
from laserlife.files.codes import FileCode
from laserlife.files.devices import NO_DEVICE_NAMED
from laserlife.files.headers import names_a_device, names_a_readout_temperature, names_a_time
from laserlife.files.labels import lot_column
from laserlife.files.stresses import read_celsius, read_stresses
from laserlife.files.sweep_names import compile_pattern, read_name
from laserlife.files.table import ReadOptions, Table, first_few, read_table
from laserlife.files.times import read_times, without_dates
from laserlife.files.units import words
from laserlife.notes import Note

_MOST_FILES = 200_000
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet"}
_HIDDEN_PREFIXES = (".", "~$")
"""The second marks the lock file of an open workbook."""


@dataclass(frozen=True)
class ListedSweep:
    path: Path
    device: str
    hours: float
    """Since 1970 UTC, if the listing is `dated`."""
    stress: dict[str, float]
    lot: str = ""
    measured_c: float | None = None


@dataclass
class Listing:
    sweeps: list[ListedSweep]
    dated: bool
    read_as: list[str] = field(default_factory=list)
    """How the devices and times were found, for the user."""
    notes: list[Note] = field(default_factory=list)
    heeded: set[str] = field(default_factory=set)
    """The flags that have been used."""


def list_sweeps(folder: Path, options: ReadOptions, pattern: str | None, index: Path | None) -> Listing:
    """Goes by the `pattern` if there is one, else by the `index` or the folder's own, else by what the names say."""
    files = visible_files(folder)
    index = index or own_index(folder, files)
    if index and not pattern:
        listing = _list_by_index(folder, index, options)
    else:
        listing = _list_by_name(folder, tables_among(files), pattern)
    if not listing.sweeps:
        raise no_sweep_files(folder)
    listing.notes += note_unread(folder, files, [index, *(sweep.path for sweep in listing.sweeps)])
    return listing


def own_index(folder: Path, files: list[Path]) -> Path | None:
    return next((path for path in files if path.parent == folder and path.stem.lower() == "index"), None)


def tables_among(files: list[Path]) -> list[Path]:
    return [path for path in files if path.suffix.lower() in _TABLE_ENDINGS]


def no_sweep_files(folder: Path) -> InputError:
    return InputError(f"{folder} has no sweep files ({', '.join(sorted(_TABLE_ENDINGS))}). Is it the right folder?")


def note_unread(folder: Path, files: list[Path], read: list[Path | None]) -> list[Note]:
    used = {path.resolve() for path in read if path}
    unread = sorted(str(path.relative_to(folder)) for path in files if path.resolve() not in used)
    if not unread:
        return []
    return [Note(FileCode.FILES_NOT_READ, f"{len(unread)} file(s) were not read: {first_few(unread)}.")]


def file_column(index: Table) -> int:
    return index.choose("file", _columns_called(index, {"file", "filename", "path"}), flag="a header such as 'file'")


def listed_file(folder: Path, index: Table, row: int, column: int) -> Path:
    name = index.rows[row][column]
    path = folder / name.replace("\\", "/")
    if not path.is_file():
        raise index.error(row, column, f"there is no file '{name}' in {folder}. Correct it.")
    return path


def visible_files(folder: Path) -> list[Path]:
    files = []
    for path in folder.rglob("*"):
        hidden = any(part.startswith(_HIDDEN_PREFIXES) for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden:
            files.append(path)
        if len(files) > _MOST_FILES:
            raise InputError(
                f"{folder} has more than {_MOST_FILES:,} files, the most that is read. Import it in parts."
            )
    return sorted(files)


def _list_by_index(folder: Path, index: Path, options: ReadOptions) -> Listing:
    table = read_table(index, ReadOptions(decimal=options.decimal))
    file = file_column(table)
    device = table.choose("device", table.columns_where(names_a_device), flag="a header such as 'device'")
    time_columns = table.columns_where(names_a_time)
    time = table.choose("time", without_dates(table, time_columns), flag="--time", stated=options.time)
    times = read_times(table, time, options)
    taken = {file, device, time, *time_columns}
    stresses = read_stresses(table, options, taken, use={}, exponent=True)
    thermometers = table.columns_where(names_a_readout_temperature)
    measured_c = [read_celsius(table, column, options.temp_unit) for column in thermometers]
    lot = lot_column(table, options.lot)
    sweeps = []
    for row, cells in enumerate(table.rows):
        path = listed_file(folder, table, row, file)
        if not cells[device]:
            raise table.error(row, device, NO_DEVICE_NAMED)
        sweep = ListedSweep(
            path=path,
            device=cells[device],
            hours=float(times.hours[row]),
            stress={name: float(levels[row]) for name, levels in stresses.columns.items()},
            lot="" if lot is None else cells[lot],
            measured_c=float(measured_c[0][row]) if measured_c else None,
        )
        sweeps.append(sweep)
    used = (taken - {*time_columns}) | {time, *thermometers[:1], *([] if lot is None else [lot])}
    advice = "An index gives a file, a device, a time (--time), a lot (--lot), a temperature (--temp) and a current."
    note_unused(table, unused_columns(table, used), lambda _: advice)
    read_as = f"devices and times from {index.name}: {'; '.join(table.read_as)}"
    return Listing(sweeps, dated=times.dated, read_as=[read_as], notes=table.notes, heeded=table.heeded | {"--index"})


def _columns_called(table: Table, names: set[str]) -> list[int]:
    return table.columns_where(lambda name: "".join(words(name)) in names)


def _list_by_name(folder: Path, files: list[Path], pattern: str | None) -> Listing:
    compiled = compile_pattern(pattern) if pattern else None
    sweeps = []
    with_a_date = 0
    for path in files:
        name = read_name(path, folder, compiled)
        if name is None:
            continue
        sweeps.append(ListedSweep(path, device=name.device, hours=name.hours, stress=name.stress, lot=name.lot))
        if name.dated:
            with_a_date += 1
    if 0 < with_a_date < len(sweeps):
        raise InputError(f"{folder}: some names give hours and some a date. Give --pattern, or an index.csv.")
    if pattern and not sweeps:
        raise InputError(f"{folder}: no file's name fits --pattern '{pattern}'. It covers the path within the folder.")
    listing = Listing(sweeps, dated=with_a_date > 0, heeded={"--pattern"})
    if sweeps:
        first = sweeps[0]
        when = "a date" if listing.dated else f"{first.hours:g} h"
        stress = "".join(f", stress {key}={level:g}" for key, level in first.stress.items())
        listing.read_as.append(f"names: '{first.path.relative_to(folder)}' is device {first.device} at {when}{stress}")
    return listing
