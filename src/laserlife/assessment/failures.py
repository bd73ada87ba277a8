"""Each device that failed on test, with what was recorded about it and where it counts."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from laserlife.analysis.drift.devices import DeviceLife
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.life.sample import name_some
from laserlife.assessment.codes import AssessmentCode
from laserlife.notes import Note
from laserlife.runs.classifications import Classification
from laserlife.runs.records import Records

CountedAs = Literal["wear-out", "random", "its mode", "excluded"]


@dataclass(frozen=True)
class Failure:
    device: str
    by_h: float
    """Its stress hours when it had failed, or for one that was excluded without failing, so far."""
    seen: str
    """What showed it."""
    mode: str
    finding: str
    counted_as: CountedAs


def excluded_devices(records: Records) -> set[str]:
    return {serial for serial, recorded in records.classifications.items() if not recorded.counts}


def sudden_failures(records: Records, drift: DriftResult | None, stressed: Collection[str]) -> set[str]:
    """Those that count, and that the wear-out fit leaves out. One that wore out before it died counts in that fit."""
    lives = drift.devices if drift else ()
    died = {serial for serial, device in records.devices.items() if device.failed_between_h and serial in stressed}
    unjudged = set() if records.plan.analysis.sudden == "wearout" else died - {life.device for life in lives}
    left_out = {life.device for life in lives if life.basis == "sudden" and life.censored}
    return (unjudged | left_out) - excluded_devices(records)


def failures_of(
    records: Records, drift: DriftResult | None, *, sudden: Collection[str], in_a_mode: Collection[str]
) -> tuple[Failure, ...]:
    """In the plan's order."""
    lives = {life.device: life for life in drift.devices} if drift else {}
    withdrawn = _withdrawn(records)
    failures = []
    for serial in records.plan.cell_of:
        device = records.devices[serial]
        recorded = records.classifications.get(serial, Classification())
        counted_as: CountedAs = "wear-out"
        if not recorded.counts or serial in withdrawn or records.plan.cell[records.plan.cell_of[serial]].reference:
            counted_as = "excluded"
        elif serial in sudden:
            counted_as = "its mode" if serial in in_a_mode else "random"
        seen = _seen(lives.get(serial), drift.criterion_words) if drift else None
        if device.failed_between_h:
            seen = device.failed_between_h[1], device.reason
        elif serial in withdrawn:
            seen = device.stress_h, f"{withdrawn[serial]}, and then retired as a survivor"
        elif seen is None and not recorded.counts:
            seen = device.stress_h, "no failure; its drift is left out"
        if seen is not None:
            finding = recorded.finding or (device.reason if serial in withdrawn else "")
            failures.append(Failure(serial, *seen, mode=recorded.mode, finding=finding, counted_as=counted_as))
    return tuple(failures)


def exclusion_text(failures: Collection[Failure]) -> str | None:
    """One sentence that names every excluded failure, with the reasons."""
    by_reason: dict[str, list[str]] = {}
    for failure in failures:
        if failure.counted_as == "excluded":
            by_reason.setdefault(failure.finding or failure.seen, []).append(failure.device)
    if not by_reason:
        return None
    listed = "; ".join(f"{name_some(serials)} ({reason})" for reason, serials in by_reason.items())
    return f"Excluded from the figures: {listed}."


def exclusion_notes(failures: Collection[Failure]) -> Iterator[Note]:
    if text := exclusion_text(failures):
        yield Note(AssessmentCode.FAILURES_EXCLUDED, text)


def _seen(life: DeviceLife | None, criterion_words: Mapping[str | None, str]) -> tuple[float, str] | None:
    if life and life.basis == "sudden" and life.bounds_h:
        return life.bounds_h[1], "a step across the criterion"
    if life and life.basis == "observed":
        return life.life_h, f"reached {criterion_words[life.criterion]}"
    return None


def _withdrawn(records: Records) -> Mapping[str, str]:
    """By serial: the failures that an operator has turned into retirements, with what the bench saw."""
    reasons = {}
    events = records.events[records.events.kind.isin(["failure", "command"])]
    for kind, subject, data in zip(events.kind, events.subject, events.data, strict=True):
        if kind == "failure":
            reasons[subject] = data["reason"]
        elif subject == "load":
            reasons = {serial: reason for serial, reason in reasons.items() if serial not in data["serials"]}
    devices = records.devices
    return {serial: why for serial, why in reasons.items() if serial in devices and devices[serial].status == "retired"}
