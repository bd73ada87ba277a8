"""The five answers that open a report, and that are sent each morning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from laserlife.analysis.estimate import figure
from laserlife.assessment.assess import Assessment
from laserlife.assessment.device_verdicts import BatchVerdicts
from laserlife.assessment.devices import DeviceRow, needing_a_look
from laserlife.assessment.history import History
from laserlife.assessment.progress import hours_tested, time_left
from laserlife.assessment.verdict import verdict_of
from laserlife.clock import DAY_US
from laserlife.report.batch import reject_lines, rejects_of, yield_headline
from laserlife.report.terms import terms_sentences
from laserlife.report.wording import count, date_of, listed, when
from laserlife.runs.alarms import DEVICE_ALARMS
from laserlife.runs.records import Records
from laserlife.runs.status import OvenStatus

_MOST_LINES = 5
_LONGEST_LINE = 200
_NO_STRESS_LEFT_H = 1e-3
_ENDINGS = {"complete": "It is complete", "stopped": "It was stopped", "imported": "The data ends"}
"""By the state of a run that is over."""
_BY_OPERATORS = ("note", "command", "plan", "import")
"""The kinds of event that a person brings about."""


@dataclass(frozen=True)
class Answer:
    question: str
    tone: Literal["good", "bad", "open", "plain"]
    """`plain` is for what is neither good nor bad."""
    headline: str
    details: list[str]


@dataclass(frozen=True)
class FlaggedDevices:
    """Devices that need a look for the same reasons."""

    serials: list[str]
    reason: str


def brief_of(
    assessment: Assessment, rows: list[DeviceRow], history: History, remarks: Sequence[str] = ()
) -> dict[str, Answer]:
    """The answers, under the keys that they have in the report's JSON."""
    verdict = verdict_of(assessment)
    details = [*verdict.details, *remarks, *terms_sentences(assessment.records.plan)]
    answers = {
        "target": Answer("Does the lot meet its target?", verdict.tone, verdict.headline, details),
        "bench": _bench(assessment.records),
        "changes": _changes(assessment, history),
        "devices": _devices(rows),
        "remaining": _remaining(assessment),
    }
    if (batch := assessment.screening.batch) is None:
        return answers
    kept = ("target", "bench", "remaining") if assessment.records.plan.asks_for_life else ("bench", "remaining")
    return {"batch": _yield(batch)} | {key: answers[key] for key in kept}


def _yield(batch: BatchVerdicts) -> Answer:
    tone: Literal["good", "open", "plain"] = "open" if rejects_of(batch) else "good" if batch.ended else "plain"
    return Answer("What is the yield?", tone, yield_headline(batch), [*reject_lines(batch), *batch.warnings])


def brief_text(brief: dict[str, Answer]) -> str:
    """The answers as plain text, for the terminal and for alerts."""
    lines = []
    for answer in brief.values():
        lines.append(f"{answer.question} {answer.headline}")
        lines += [f"  {detail}" for detail in answer.details]
    return "\n".join(lines)


def by_reason(flagged: list[DeviceRow]) -> list[FlaggedDevices]:
    """Group devices by their reasons, so that a whole string that is held takes one line and buries no other."""
    groups: dict[str, list[str]] = {}
    for row in flagged:
        groups.setdefault("; ".join(row.reasons), []).append(row.status.device)
    return [FlaggedDevices(serials, reason) for reason, serials in groups.items()]


def _first_few(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    shown = lines[: _MOST_LINES - 1]
    return [*shown, f"… and {len(lines) - len(shown)} more."]


def _bench(records: Records) -> Answer:
    question = "Is the bench healthy?"
    status = records.status
    if status.state == "imported":
        files = count(len(records.imports), "file")
        return Answer(question, "plain", "There is no bench.", [f"The data comes from {files}."])

    alarms = [f"Alarm {alarm.id}: {alarm.message}" for alarm in status.alarms if alarm.code not in DEVICE_ALARMS]
    details = [*_first_few(alarms)]
    last_day = records.events[records.events.at_us > records.moment_us - DAY_US]
    if faults := int((last_day.kind == "fault").sum()):
        details.append(f"{count(faults, 'transient fault')} in the last day, each retried.")

    if status.state == "interrupted":
        why = "The test is unfinished, and its daemon has exited or stopped answering."
        return Answer(question, "bad", "No: nothing is watching the rack.", [why, *details])
    if alarms and status.state == "held":
        return Answer(question, "bad", "No: it is waiting for an operator.", details)
    if alarms:
        return Answer(question, "open", f"It has {count(len(alarms), 'alarm')}.", details)
    if status.state in _ENDINGS:
        return Answer(question, "good", f"The test is {status.state}, with no bench alarm.", details)
    ovens = listed([_oven_text(oven) for oven in status.ovens])
    if status.state == "paused":
        return Answer(question, "open", "It is paused.", [f"{ovens}.", *details])
    return Answer(question, "good", "Yes.", [f"{ovens}.", *details])


def _oven_text(oven: OvenStatus) -> str:
    return oven.oven if oven.temp_c is None else f"{oven.oven} {oven.temp_c:.1f} °C"


def _changes(assessment: Assessment, history: History) -> Answer:
    records = assessment.records
    state = records.status.state
    question = "What changed in its last day?" if state in ("complete", "stopped") else "What changed since yesterday?"
    if state == "imported":
        return Answer(question, "plain", "Nothing is being measured.", list(records.events.message.tail(4)))

    read_us = assessment.readings.at_us
    until_us = read_us.max() if state == "complete" and len(read_us) else records.moment_us
    since_us = until_us - DAY_US
    events = records.events[records.events.at_us > since_us]
    new_readings = int((read_us > since_us).sum())
    failed = list(events.subject[events.kind == "failure"])

    details = [f"Failed: {listed(failed)}."] if failed else []
    if new_readings and (moved := _b10_since(history, since_us)):
        details.append(moved)
    details += _event_lines(events)
    if not new_readings and len(read_us):
        details.append(f"The last reading was on {when(read_us.max())} UTC.")

    headline = count(new_readings, "new reading") if new_readings else "No new reading"
    if failed:
        return Answer(question, "bad", f"{headline}; {count(len(failed), 'failure')}.", _first_few(details))
    return Answer(question, "plain", f"{headline}.", _first_few(details))


def _b10_since(history: History, since_us: int) -> str | None:
    """Say how B10 has moved, if it has a value both then and now."""
    earlier = [night for night in history.nights if night.at_us is not None and night.at_us <= since_us]
    if not earlier:
        return None
    old = earlier[-1].b10_h
    new = history.nights[-1].b10_h
    if not (old and old.value and new and new.value):
        return None
    b10 = "B10, from a subset of the readouts," if history.thinned else "B10"
    if figure(old.value) == figure(new.value):
        return f"{b10} stayed at {figure(new.value)} h."
    return f"{b10} moved from {figure(old.value)} to {figure(new.value)} h."


def _event_lines(events: pd.DataFrame) -> list[str]:
    lines = []
    if raised := int((events.kind == "alarm").sum()):
        lines.append(f"{count(raised, 'alarm')} raised.")
    return lines + [message[:_LONGEST_LINE] for message in events.message[events.kind.isin(_BY_OPERATORS)]]


def _devices(rows: list[DeviceRow]) -> Answer:
    question = "Which devices need a look?"
    flagged = needing_a_look(rows)
    if not flagged:
        return Answer(question, "good", f"None of {count(len(rows), 'device')}.", [])
    lines = [f"{listed(group.serials)} {group.reason}." for group in by_reason(flagged)]
    return Answer(question, "open", f"{len(flagged):,} of {count(len(rows), 'device')}.", _first_few(lines))


def _remaining(assessment: Assessment) -> Answer:
    question = "How much longer?"
    records = assessment.records
    status = records.status
    needed = [
        f"{outlook.target} would need about {figure(outlook.hours_needed, digits=2)} h in all."
        for outlook in assessment.outlooks
        if outlook.hours_needed
    ]
    if status.state in _ENDINGS:
        headline = f"{_ENDINGS[status.state]}, at {figure(hours_tested(records), digits=4)} h."
        return Answer(question, "plain", headline, needed)

    left = time_left(records)
    details = []
    if left.stress_h < _NO_STRESS_LEFT_H:
        if any(device.state == "held" for device in status.devices):
            details.append("The devices that are held have not had their last readout yet.")
        return Answer(question, "plain", "Only the last readout is left.", details + needed)
    if status.state == "running":
        how = "at the earliest" if left.pace == 1 else "at the pace so far"
        details.append(f"It ends on {date_of(left.ends_us)}, {how}.")
    if left.next_readout_in_h is not None:
        details.append(f"The next readout is in {figure(left.next_readout_in_h, digits=2)} h of stress.")
    headline = f"{figure(left.stress_h)} of {status.hours_planned:,g} h are left."
    return Answer(question, "plain", headline, details + needed)
