"""Which device each file in a folder of sweeps is from, and when: by an index table, or by the files' names."""

import datetime
import re
from dataclasses import dataclass, field
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.columns import celsius, date_hours, has_dates, hours_in, is_temperature, is_time, stresses_in
from laserlife.files.table import ReadOptions, names_a_device, read_table
from laserlife.files.units import TIME_H, words
from laserlife.notes import Note

MOST_FILES = 200_000
_ENDINGS = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet"}
_NUMBER = r"\d+(?:[.p]\d+)?"
_DATE = r"(?:19|20)\d\d-?\d\d-?\d\d"
_FIELDS = {"device": ".+?", "lot": ".+?", "date": _DATE} | dict.fromkeys(
    ("hours", "days", "temp_c", "current_ma"), _NUMBER
)
_TOKENS = {
    "hours": rf"t?({_NUMBER}) ?(?:h|hrs?|hours?)",
    "days": rf"({_NUMBER}) ?days?",
    "temp_c": rf"({_NUMBER}) ?(?:°|deg)?C",
    "current_ma": rf"({_NUMBER}) ?mA",
    "date": f"({_DATE})",
}


@dataclass(frozen=True)
class Entry:
    path: Path
    device: str
    hours: float
    """Since 1970 UTC, if the listing is `dated`."""
    stress: dict[str, float]
    lot: str = ""
    measured_c: float | None = None


@dataclass
class Listing:
    entries: list[Entry]
    dated: bool
    read_as: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def list_sweeps(folder: Path, options: ReadOptions, pattern: str | None, index: Path | None) -> Listing:
    files = []
    for path in folder.rglob("*"):
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts):
            files.append(path)
        if len(files) > MOST_FILES:
            raise InputError(f"{folder} has more than {MOST_FILES:,} files, the most that is read. Import it in parts.")
    index = index or next((p for p in sorted(files) if p.parent == folder and p.stem.lower() == "index"), None)
    tables = sorted(path for path in files if path.suffix.lower() in _ENDINGS)
    listing = _by_index(folder, index, options) if index and not pattern else _by_name(folder, tables, pattern)
    if not listing.entries:
        raise InputError(f"{folder} has no sweep files ({', '.join(sorted(_ENDINGS))}). Is it the right folder?")
    used = {entry.path.resolve() for entry in listing.entries} | ({index.resolve()} if index else set())
    if left := sorted(str(path.relative_to(folder)) for path in files if path.resolve() not in used):
        finding = f"{len(left)} file(s) were not read: {', '.join(left[:5])}{', ...' * (len(left) > 5)}."
        listing.notes.append(Note(FileCode.FILES_NOT_READ, finding))
    return listing


def _by_index(folder: Path, index: Path, options: ReadOptions) -> Listing:
    table = read_table(index, ReadOptions(decimal=options.decimal))
    columns = range(len(table.names))

    def named(*vocabulary: str) -> list[int]:
        return [k for k in columns if "".join(words(table.names[k])) in vocabulary]

    file = table.choose(None, named("file", "filename", "path"), "file", "a header such as 'file'")
    device = table.choose(
        None, [k for k in columns if names_a_device(table.names[k])], "device", "a header such as 'device'"
    )
    times = [k for k in columns if is_time(table.names[k])]
    time = table.choose(options.time, [k for k in times if not has_dates(table, k)] or times, "time", "--time")
    dated = has_dates(table, time)
    hours = date_hours(table, time, options) if dated else hours_in(table, time, options)
    stress, _ = stresses_in(table, {}, options, {file, device, *times}, exponent=True)
    read_at = [celsius(table, k, options.temp_unit) for k in columns if is_temperature(table.names[k], measured=True)]
    entries = []
    for row, cells in enumerate(table.rows):
        if not (path := folder / cells[file].replace("\\", "/")).is_file():
            raise table.error(row, file, f"there is no file '{cells[file]}' in {folder}. Correct it.")
        if not cells[device]:
            raise table.error(row, device, "the row names no device. Fill the name in on every row.")
        levels = {name: float(values[row]) for name, values in stress.items()}
        lot, measured_c = "".join(cells[k] for k in named("lot")[:1]), float(read_at[0][row]) if read_at else None
        entries.append(Entry(path, cells[device], float(hours[row]), levels, lot, measured_c))
    return Listing(entries, dated, [f"devices and times from {index.name}: {'; '.join(table.read_as)}"], table.notes)


def _by_name(folder: Path, files: list[Path], pattern: str | None) -> Listing:
    compiled, entries, kinds = _compile(pattern) if pattern else None, [], set()
    for path in files:
        name = path.relative_to(folder).with_suffix("").as_posix()
        if compiled is None:
            found = _recognise(name, path)
        elif match := compiled.fullmatch(name) or compiled.fullmatch(path.relative_to(folder).as_posix()):
            found = match.groupdict()
        else:
            continue
        numbers = {key: float(text.lower().replace("p", ".")) for key, text in found.items() if _FIELDS[key] == _NUMBER}
        elapsed = numbers.get("hours", numbers.get("days", -1) * TIME_H["day"])
        kinds.add(elapsed < 0)
        stress = {key: x for key, x in numbers.items() if key not in ("hours", "days")}
        hours = _date(found["date"], path) if elapsed < 0 else elapsed
        entries.append(Entry(path, found["device"], hours, stress, found.get("lot", "")))
    if len(kinds) > 1:
        raise InputError(f"{folder}: some names give hours and some a date. Give --pattern, or an index.csv.")
    if pattern and not entries:
        raise InputError(f"{folder}: no file's name fits --pattern '{pattern}'. It covers the path within the folder.")
    notes = []
    for entry in entries[:1]:
        when = "a date" if True in kinds else f"{entry.hours:g} h"
        stressed = "".join(f", stress {key}={value:g}" for key, value in entry.stress.items())
        notes.append(f"names: '{entry.path.relative_to(folder)}' is device {entry.device} at {when}{stressed}")
    return Listing(entries, True in kinds, notes)


def _recognise(name: str, path: Path) -> dict[str, str]:
    """Whatever is not a time, a temperature or a current names the device."""
    found = {}
    for key, token in _TOKENS.items():
        expression = re.compile(rf"(?<![^\W_])(?<!\d\.){token}(?![^\W_])", re.IGNORECASE)
        if len(values := set(expression.findall(name))) > 1:
            raise InputError(f"{path}: its name gives two values for {key}. Say which is which with --pattern.")
        if values:
            found[key], name = values.pop(), expression.sub("", name)
    parts = (re.sub(r"([-_ ])[-_ ]+", r"\1", part).strip("-_ .") for part in name.split("/"))
    device = "/".join(dict.fromkeys(filter(None, parts)))
    if not device or not found.keys() & {"hours", "days", "date"}:
        raise InputError(
            f"{path}: its name does not say the {'time' if device else 'device'}, as A01_168h.csv would. Give"
            " --pattern, such as '{device}_t{hours}', or list the files in an index.csv with columns file, device"
            " and hours."
        )
    return found | {"device": device}


def _compile(pattern: str) -> re.Pattern[str]:
    names = re.findall(r"\{(.*?)\}", pattern)
    if not (
        set(names) <= set(_FIELDS)
        and len(set(names)) == len(names)
        and "device" in names
        and {"hours", "days", "date"} & set(names)
        and pattern.count("*") <= 3
    ):
        raise InputError(
            f"--pattern '{pattern}' needs {{device}}, and one of {{hours}}, {{days}} and {{date}}. It may also have"
            " {lot}, {temp_c} and {current_ma}, each once, and up to three * for anything else."
        )
    parts = re.split(r"(\{.*?\}|\*)", pattern.replace("\\", "/"))
    slots = {f"{{{name}}}": f"(?P<{name}>{form})" for name, form in _FIELDS.items()} | {"*": ".*?"}
    return re.compile("".join(slots.get(part) or re.escape(part) for part in parts), re.IGNORECASE)


def _date(text: str, path: Path) -> float:
    try:
        return datetime.datetime.strptime(text.replace("-", "") + "Z", "%Y%m%d%z").timestamp() / 3600
    except ValueError:
        raise InputError(f"{path}: '{text}' is no date. Rename it, or give --pattern.") from None
