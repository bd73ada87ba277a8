"""The five answers that open a report, and that are sent each morning."""

from dataclasses import dataclass

from laserlife.analysis.estimate import figure
from laserlife.assessment.assess import Assessment
from laserlife.assessment.devices import DeviceRow
from laserlife.assessment.history import DAY_US, History
from laserlife.assessment.verdict import verdict_of
from laserlife.runs.alarms import DEVICE_ALARMS
from laserlife.runs.status import utc_text

_MOST_LINES = 5
_OVER = ("complete", "stopped", "imported")


@dataclass(frozen=True)
class Answer:
    question: str
    tone: str
    """good, bad, open, or plain for what is neither."""
    headline: str
    details: list[str]


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def when(at_us: float) -> str:
    return utc_text(at_us / 1e6).replace("T", " ")[:16]


def brief_of(assessment: Assessment, rows: list[DeviceRow], history: History) -> dict[str, Answer]:
    verdict = verdict_of(assessment)
    return {
        "target": Answer("Does the lot meet its target?", verdict.tone, verdict.headline, verdict.details),
        "bench": _bench(assessment),
        "changes": _changes(assessment, history),
        "devices": _devices(rows),
        "remaining": _remaining(assessment),
    }


def brief_text(brief: dict[str, Answer]) -> str:
    return "\n".join(
        f"{x.question} {x.headline}" + "".join(f"\n  {line}" for line in x.details) for x in brief.values()
    )


def _some(lines: list[str]) -> list[str]:
    return (
        lines
        if len(lines) <= _MOST_LINES
        else [*lines[: _MOST_LINES - 1], f"… and {len(lines) - _MOST_LINES + 1} more."]
    )


def _bench(assessment: Assessment) -> Answer:
    records, status, question = assessment.records, assessment.records.status, "Is the bench healthy?"
    if status.state == "imported":
        return Answer(
            question, "plain", "There is no bench.", [f"The data comes from {count(len(records.imports), 'file')}."]
        )
    alarms = [f"Alarm {x.id}: {x.message}" for x in status.alarms if x.subject.partition(":")[0] not in DEVICE_ALARMS]
    lately = records.events[records.events.at_us > records.moment_us - DAY_US]
    faults = int((lately.kind == "fault").sum())
    details = _some(alarms) + [f"{count(faults, 'passing fault')} in the last day, each retried."] * bool(faults)
    if status.state == "interrupted":
        return Answer(
            question,
            "bad",
            "No: nothing is watching the rack.",
            ["The test is unfinished, and its daemon is gone or stale.", *details],
        )
    if alarms:
        held = status.state == "held"
        headline = "No: it is waiting for an operator." if held else f"It has {count(len(alarms), 'alarm')}."
        return Answer(question, "bad" if held else "open", headline, details)
    if status.state in _OVER:
        return Answer(question, "good", f"The test is {status.state}, with no bench alarm.", details)
    ovens = [x.oven + (f" {x.temp_c:.1f} °C" if x.temp_c is not None else "") for x in status.ovens]
    headline = "It is paused." if status.state == "paused" else "Yes."
    return Answer(question, "open" if status.state == "paused" else "good", headline, [_listed(ovens) + ".", *details])


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _changes(assessment: Assessment, history: History) -> Answer:
    records, since_us = assessment.records, assessment.records.moment_us - DAY_US
    if records.status.state == "complete" and len(assessment.readings):
        since_us = assessment.readings.at_us.max() - DAY_US
    question = "What changed in its last day?" if records.status.state in _OVER[:2] else "What changed since yesterday?"
    if records.status.state == "imported":
        return Answer(question, "plain", "Nothing is being measured.", _some(list(records.events.message.tail(4))))
    events, details = records.events[records.events.at_us > since_us], []
    readings = int((assessment.readings.at_us > since_us).sum())
    failed = list(events.subject[events.kind == "failure"])
    if failed:
        details.append(f"Failed: {_listed(failed)}.")
    before = [x for x in history.nights if x.at_us is not None and x.at_us <= since_us]
    if (
        readings
        and before
        and (old := before[-1].b10_h)
        and (new := history.nights[-1].b10_h)
        and old.value
        and new.value
    ):
        about = " on thinned readouts" * history.thinned
        moved = f"moved from {figure(old.value)} to" if figure(old.value) != figure(new.value) else "stayed at"
        details.append(f"B10{about} {moved} {figure(new.value)} h.")
    if raised := int((events.kind == "alarm").sum()):
        details.append(f"{count(raised, 'alarm')} raised.")
    details += events.message[events.kind.isin(["note", "command", "plan", "import"])].str.slice(0, 200).tolist()
    if not readings and len(assessment.readings):
        details.append(f"The last reading was on {when(assessment.readings.at_us.max())} UTC.")
    headline = count(readings, "new reading") if readings else "No new reading"
    return Answer(
        question,
        "bad" if failed else "plain",
        headline + f"; {count(len(failed), 'failure')}" * bool(failed) + ".",
        _some(details),
    )


def needing_a_look(rows: list[DeviceRow]) -> list[DeviceRow]:
    return sorted((row for row in rows if row.reasons), key=lambda row: -row.urgency)


def by_reason(flagged: list[DeviceRow]) -> list[tuple[list[str], str]]:
    """A whole string that is held takes one line, so that it buries no other."""
    groups: dict[str, list[str]] = {}
    for row in flagged:
        groups.setdefault("; ".join(row.reasons), []).append(row.status.device)
    return [(names, reason) for reason, names in groups.items()]


def _devices(rows: list[DeviceRow]) -> Answer:
    question, flagged = "Which devices need a look?", needing_a_look(rows)
    if not flagged:
        return Answer(question, "good", f"None of {count(len(rows), 'device')}.", [])
    lines = [f"{_listed(names)} {reason}." for names, reason in by_reason(flagged)]
    return Answer(question, "open", f"{len(flagged):,} of {count(len(rows), 'device')}.", _some(lines))


def _remaining(assessment: Assessment) -> Answer:
    records, status, question = assessment.records, assessment.records.status, "How much longer?"
    needed = [
        f"{x.target} would need about {figure(x.hours_needed, 2)} h in all."
        for x in assessment.outlooks
        if x.hours_needed
    ]
    if status.state in _OVER:
        hours = max(device.stress_h for device in status.devices)
        headline = {"complete": "It is complete", "stopped": "It was stopped", "imported": "The data ends"}[
            status.state
        ]
        return Answer(question, "plain", f"{headline}, at {figure(hours, 4)} h.", needed)
    hours = min(oven.hours for oven in status.ovens)
    left_h, passed_h = status.hours_planned - hours, (records.moment_us - records.started_us) / 3.6e9
    if left_h < 1e-3:
        waiting = "What is held still owes its last readout." if any(x.state == "held" for x in status.devices) else ""
        return Answer(question, "plain", "Only the last readout is left.", [waiting] * bool(waiting) + needed)
    details = []
    if status.state == "running":  # cooling and outages come on top, as they have so far
        pace = passed_h / hours if hours > 0.05 * status.hours_planned else 1.0
        how = "at the pace so far" if pace != 1 else "at the earliest"
        details.append(f"It ends on {when(records.moment_us + left_h * pace * 3.6e9)[:10]}, {how}.")
    if due := [oven.next_readout_h - oven.hours for oven in status.ovens if oven.next_readout_h is not None]:
        details.append(f"The next readout is in {figure(min(due), 2)} h of stress.")
    return Answer(question, "plain", f"{figure(left_h)} of {status.hours_planned:,g} h are left.", details + needed)
