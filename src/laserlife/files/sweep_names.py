"""Reads the device, the time and the stress from the name of a sweep's file, such as `A01_168h_85C.csv`."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files.units import TIME_H

_TEXT = ".+?"
_NUMBER = r"\d+(?:[.p]\d+)?"
"""A p may stand for the decimal point."""
_DATE = r"(?:19|20)\d\d-?\d\d-?\d\d"
_FIELDS = {
    "device": _TEXT,
    "lot": _TEXT,
    "date": _DATE,
    "hours": _NUMBER,
    "days": _NUMBER,
    "temp_c": _NUMBER,
    "current_ma": _NUMBER,
}
"""What each field of a user's pattern matches."""
_TIME_FIELDS = {"hours", "days", "date"}
_STRESS_FIELDS = {"temp_c", "current_ma"}
_MOST_WILDCARDS = 3
_TOKENS = {
    "hours": rf"t?({_NUMBER}) ?(?:h|hrs?|hours?)",
    "days": rf"({_NUMBER}) ?days?",
    "temp_c": rf"({_NUMBER}) ?(?:°|deg)?C",
    "current_ma": rf"({_NUMBER}) ?mA",
    "date": f"({_DATE})",
}
"""How each field is recognised without a pattern."""


@dataclass(frozen=True)
class SweepName:
    """What a file's name says."""

    device: str
    hours: float
    dated: bool
    """The name has a date, and `hours` count from 1970 UTC."""
    stress: dict[str, float]
    lot: str


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Turns a user's pattern, such as `{lot}/{device}_t{hours}`, into a regular expression with a group a field."""
    fields = re.findall(r"\{(.*?)\}", pattern)
    each_known_and_once = set(fields) <= set(_FIELDS) and len(set(fields)) == len(fields)
    says_enough = "device" in fields and not _TIME_FIELDS.isdisjoint(fields)
    if not each_known_and_once or not says_enough or pattern.count("*") > _MOST_WILDCARDS:
        raise InputError(
            f"--pattern '{pattern}' needs {{device}}, and one of {{hours}}, {{days}} and {{date}}. It may also have"
            " {lot}, {temp_c} and {current_ma}, each once, and up to three * for anything else."
        )
    slots = {f"{{{name}}}": f"(?P<{name}>{form})" for name, form in _FIELDS.items()}
    slots["*"] = ".*?"
    parts = re.split(r"(\{.*?\}|\*)", pattern.replace("\\", "/"))
    return re.compile("".join(slots.get(part) or re.escape(part) for part in parts), re.IGNORECASE)


def read_name(path: Path, folder: Path, pattern: re.Pattern[str] | None) -> SweepName | None:
    """Reads a file's path within its folder. Returns None if there is a pattern and the path does not fit it."""
    within = path.relative_to(folder)
    name = within.with_suffix("").as_posix()
    if pattern is None:
        fields = _recognise_fields(name, path)
    elif match := pattern.fullmatch(name) or pattern.fullmatch(within.as_posix()):
        fields = match.groupdict()
    else:
        return None
    if "hours" in fields:
        hours = _number(fields["hours"])
    elif "days" in fields:
        hours = _number(fields["days"]) * TIME_H["day"]
    else:
        hours = _date_hours(fields["date"], path)
    return SweepName(
        device=fields["device"],
        hours=hours,
        dated="hours" not in fields and "days" not in fields,
        stress={field: _number(text) for field, text in fields.items() if field in _STRESS_FIELDS},
        lot=fields.get("lot", ""),
    )


def _recognise_fields(name: str, path: Path) -> dict[str, str]:
    """Picks out a time, a temperature and a current. Whatever is left names the device."""
    fields = {}
    for field, token in _TOKENS.items():
        as_a_whole_word = re.compile(rf"(?<![^\W_])(?<!\d\.){token}(?![^\W_])", re.IGNORECASE)
        values = set(as_a_whole_word.findall(name))
        if len(values) > 1:
            raise InputError(f"{path}: its name gives two values for {field}. Say which is which with --pattern.")
        if values:
            fields[field] = values.pop()
            name = as_a_whole_word.sub("", name)
    device = device_name(name)
    if not device or _TIME_FIELDS.isdisjoint(fields):
        raise InputError(
            f"{path}: its name does not say the {'time' if device else 'device'}, as A01_168h.csv would. Give"
            " --pattern, such as '{device}_t{hours}', or list the files in an index.csv with columns file, device"
            " and hours."
        )
    return fields | {"device": device}


def device_name(rest: str) -> str:
    """Drops the separators that other fields left behind, and a file's name that repeats its folder's."""
    parts = (re.sub(r"([-_ ])[-_ ]+", r"\1", part).strip("-_ .") for part in rest.split("/"))
    return "/".join(dict.fromkeys(part for part in parts if part))


def _number(text: str) -> float:
    return float(text.lower().replace("p", "."))


def _date_hours(text: str, path: Path) -> float:
    try:
        return datetime.datetime.strptime(text.replace("-", "") + "Z", "%Y%m%d%z").timestamp() / 3600
    except ValueError:
        raise InputError(f"{path}: '{text}' is no date. Rename it, or give --pattern.") from None
