"""Every way in which a test, or the judging of it, departed from its plan."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.estimate import figure
from laserlife.assessment.assess import Assessment
from laserlife.assessment.failures import excluded_devices
from laserlife.assessment.progress import hours_tested
from laserlife.plan.changes import Change
from laserlife.report.qualification.instruments import InstrumentRow
from laserlife.report.qualification.matrix import FULL_SHARE, is_finished
from laserlife.report.qualification.numbers import tested_text
from laserlife.report.wording import count, date_of, listed, when
from laserlife.runs.choice import Choice
from laserlife.runs.plan_history import plan_history
from laserlife.runs.records import Records

_MOST_SERIALS = 24
_LEAST_HOURS = 0.05
_PLACE_KEYS = ("cell", "socket", "source", "meter", "switch", "relay", "sweep_source")
_CALIBRATION_WORDS = {
    "overdue": "Over a year old during the test",
    "not on record": "No date on record",
    "only after the start": "No date on record from before the test began",
}


class Kind(Enum):
    """In the order of the report. The value is the heading, and the name in lower case is the `kind` in JSON."""

    UNFINISHED = "Unfinished"
    SCOPE = "Scope"
    SETTINGS = "Other settings"
    PLAN_CHANGE = "Plan changed"
    EXCLUDED = "Excluded"
    RETIRED = "Taken off test"
    MOVED = "Moved"
    SHORT = "Short of hours"
    HOLD = "Holds and pauses"
    EXCURSION = "Excursions"
    UNWATCHED = "Unwatched hours"
    MISSED_READOUT = "Missed readouts"
    FAULT = "Faults"
    READINGS = "Readings set aside"
    CALIBRATION = "Calibration"
    NOTE = "Operators' notes"


@dataclass(frozen=True)
class Deviation:
    kind: Kind
    text: str
    names: Sequence[str] = ()
    """All the devices or instruments that it concerns. The text may name only the first few."""


def of_the_choice(choice: Choice, records: Records) -> Iterator[Deviation]:
    if choice.until_us is not None:
        yield Deviation(Kind.SCOPE, f"Only the records up to {when(records.moment_us)} UTC are used.")
    if choice.lots:
        yield Deviation(Kind.SCOPE, f"Only the devices of lot {listed(choice.lots)} are used.")
    if skip_h := records.plan.analysis.skip_h:
        yield Deviation(Kind.READINGS, f"Readings before {skip_h:g} h are not fitted; their drift still counts.")


def of_the_plan(run: Records) -> Iterator[Deviation]:
    """For one run, before pooling."""
    if not is_finished(run):
        how = "was stopped" if run.status.state == "stopped" else "stands"
        yield Deviation(Kind.UNFINISHED, f"The test {how} at {_hours_so_far(run)} of its {run.plan.test.hours:,g} h.")
    if run.status.state == "imported":
        yield Deviation(Kind.UNWATCHED, "The hours and stresses are those that the imported files state.")
        yield Deviation(Kind.CALIBRATION, "None is on record for the imported readings.")
    history = plan_history(run)
    for change in history.overrides:
        used = _value_text(change, change.new)
        yield Deviation(
            Kind.SETTINGS, f"{_key(change)} is {used}, where the plan has {_value_text(change, change.old)}."
        )
    for at_us, changes in history.revisions:
        moves = [change for change in changes if change.place[0] == "devices" and change.place[-1] in _PLACE_KEYS]
        others = [change for change in changes if change not in moves]
        for kind, some in ((Kind.MOVED, moves), (Kind.PLAN_CHANGE, others)):
            for change in some:
                yield Deviation(kind, f"{date_of(at_us)}: {_change_text(change)}.")


def of_the_devices(assessment: Assessment) -> Iterator[Deviation]:
    records = assessment.records
    devices = records.status.devices
    excluded = {each.device: each.finding or each.seen for each in assessment.failures if each.counted_as == "excluded"}
    excluded |= {serial: records.classifications[serial].finding for serial in sorted(excluded_devices(records))}
    yield from _by_reason(Kind.EXCLUDED, excluded.items())

    off = [device for device in devices if device.state in ("retired", "unloaded")]
    reasons = [f"{each.state} after {figure(each.stress_h)} h ({each.reason or 'no reason given'})" for each in off]
    yield from _by_reason(Kind.RETIRED, zip((device.device for device in off), reasons, strict=True))

    if records.status.state == "complete":
        yield from _short_of_hours(records)
    missed = [(device.device, count(device.missed, "readout")) for device in devices if device.missed]
    yield from _by_reason(Kind.MISSED_READOUT, missed)
    yield from _unwatched(records)
    if records.set_aside:
        sweeps = count(records.set_aside, "sweep")
        yield Deviation(Kind.READINGS, f"{sweeps} that were invalid or were repeated: stored, and not used.")


def of_the_calibrations(instruments: Sequence[InstrumentRow]) -> Iterator[Deviation]:
    for calibration, words in _CALIBRATION_WORDS.items():
        if names := [row.name for row in instruments if row.calibration == calibration]:
            yield Deviation(Kind.CALIBRATION, f"{words}: {listed(names, _MOST_SERIALS)}.", names)


def _hours_so_far(run: Records) -> str:
    """From the oven that is furthest behind to the one that is furthest on."""
    hours = sorted(oven.hours for oven in run.status.ovens) or [hours_tested(run)]
    return " to ".join(dict.fromkeys(tested_text(each) for each in (hours[0], hours[-1])))


def _short_of_hours(records: Records) -> Iterator[Deviation]:
    """Pooled runs were planned for different hours, so each device is held against the longest of its cell."""
    active = [device for device in records.status.devices if device.state == "active"]
    active = [device for device in active if not records.plan.cell[device.cell].reference]
    due_h = dict.fromkeys((device.cell for device in active), records.plan.test.hours if len(records.parts) == 1 else 0)
    for device in active:
        due_h[device.cell] = max(due_h[device.cell], device.stress_h)
    short = [device for device in active if device.stress_h < FULL_SHARE * due_h[device.cell]]
    yield from _by_reason(Kind.SHORT, ((each.device, f"{figure(each.stress_h)} h of stress") for each in short))


def _unwatched(records: Records) -> Iterator[Deviation]:
    if records.status.state == "imported":
        return
    meanings = {
        "unseen_h": "under stress with nothing watching. Those hours count as ageing, but are left out of the bound on"
        " random failures",
        "unknown_h": "in which the stress is not known. Those hours are not counted",
    }
    for field, meaning in meanings.items():
        hours = {device.device: getattr(device, field) for device in records.status.devices}
        if serials := [serial for serial, each in hours.items() if each >= _LEAST_HOURS]:
            text = f"{count(len(serials), 'device')}, each for up to {figure(max(hours.values()))} h {meaning}."
            yield Deviation(Kind.UNWATCHED, text, serials)


def _by_reason(kind: Kind, reasons: Iterable[tuple[str, str]]) -> Iterator[Deviation]:
    """`reasons` are pairs of a serial and its reason."""
    groups: dict[str, list[str]] = {}
    for serial, reason in reasons:
        groups.setdefault(reason, []).append(serial)
    for reason, serials in groups.items():
        yield Deviation(kind, f"{listed(serials, _MOST_SERIALS)}: {reason.rstrip('.')}.", serials)


def _key(change: Change) -> str:
    return "The failure criterion" if change.place == ("criteria",) else ".".join(change.place)


def _change_text(change: Change) -> str:
    if len(change.place) == 2 and change.place[0] in ("instruments", "cells", "devices"):
        return str(change)
    return f"{_key(change)} went from {_value_text(change, change.old)} to {_value_text(change, change.new)}"


def _value_text(change: Change, value: Any) -> str:
    if change.place == ("criteria",) and value:
        return " or ".join(Criterion.parse(each["quantity"], each["fail_at"]).words for each in value)
    return _plain(value)


def _plain(value: Any) -> str:
    if value is None or value in ([], ""):
        return "none"
    if isinstance(value, dict):
        return f"({', '.join(f'{key} {_plain(each)}' for key, each in value.items() if each not in (None, []))})"
    if isinstance(value, list):
        return listed([_plain(each) for each in value])
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
