"""What operators have recorded about failures. Each command adds an event, and the latest word on each point holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from laserlife.errors import InputError

CLASSIFY = "classify"
_POINTS = ("mode", "finding", "counts")
_LONGEST_MODE = 60


@dataclass(frozen=True)
class Classification:
    mode: str = ""
    finding: str = ""
    counts: bool = True
    by: str = ""


def checked_points(mode: str | None, finding: str | None, counts: bool | None) -> dict[str, Any]:
    """Those of a command's points that were given."""
    if counts is False and not (finding and finding.strip()):
        raise InputError("A failure is excluded only with a reason, which every report shows. Add --finding.")
    if mode is not None and len(mode) > _LONGEST_MODE:
        raise InputError(f"--mode is a name of up to {_LONGEST_MODE} characters. Put the rest in --finding.")
    given = {"mode": mode and " ".join(mode.split()), "finding": finding and finding.strip(), "counts": counts}
    return {point: value for point, value in given.items() if value is not None}


def described(serials: Sequence[str], points: Mapping[str, Any]) -> str:
    """The reply to the command, which is also its event's message."""
    parts = [f"{point} '{points[point]}'" for point in ("mode", "finding") if point in points]
    if "counts" in points:
        parts.append("it counts" if points["counts"] else "excluded from the figures, and listed in every report")
    return f"Recorded for {', '.join(serials)}: {'; '.join(parts)}."


def classifications_of(commands: Sequence[tuple[str, Mapping[str, Any]]]) -> dict[str, Classification]:
    """By serial, from each command's verb and data, oldest first. A device that is loaded again starts afresh."""
    found: dict[str, Classification] = {}
    for verb, data in commands:
        points = {point: data[point] for point in _POINTS if point in data}
        for serial in data.get("serials") or ():
            if verb == "load":
                found.pop(serial, None)
            elif points:
                found[serial] = replace(found.get(serial, Classification()), by=data.get("by", ""), **points)
    return found
