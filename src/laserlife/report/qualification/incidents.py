"""The deviations that a run's events and ledger tell of: holds, excursions, faults and what operators did."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import figure
from laserlife.assessment.outages import outages_of
from laserlife.clock import HOUR_US
from laserlife.plan.model import BenchPlan
from laserlife.report.qualification.deviations import Deviation, Kind
from laserlife.report.wording import count, date_of, listed
from laserlife.runs.alarms import DEVICE_ALARMS, parse_key
from laserlife.runs.codes import AlarmCode
from laserlife.runs.digest import HOUSEKEEPING_ALARMS
from laserlife.runs.records import Records

_ALARM_KINDS = {
    AlarmCode.HOLD: Kind.HOLD,
    AlarmCode.IDLE: Kind.HOLD,
    AlarmCode.TEMPERATURE: Kind.EXCURSION,
    AlarmCode.HUMIDITY: Kind.EXCURSION,
    AlarmCode.READOUT: Kind.MISSED_READOUT,
}
"""Any other is a fault."""
_NO_DEVIATION = (*HOUSEKEEPING_ALARMS, AlarmCode.MANUAL, AlarmCode.PAUSED, AlarmCode.PLAN)
_LEAST_HOURS = 0.05


@dataclass
class _Episode:
    """The time from an alarm to its clearing."""

    from_us: int
    to_us: int
    what: str


def incidents_of(run: Records, serials: Collection[str], failed: Collection[str]) -> Iterator[Deviation]:
    """For one run, before pooling. What concerns only devices other than `serials` is left out.

    So are the alarms about those that `failed`, which have a table of their own.
    """
    yield from _alarms(run, set(serials) - set(failed))
    yield from _pauses(run)
    yield from _off_temperature(run, serials)
    yield from _absences(run)
    yield from _single_events(run, serials)


def _alarms(run: Records, serials: Collection[str]) -> Iterator[Deviation]:
    """One for all the alarms of a code about one thing."""
    for (code, about, _), episodes in _episodes(run).items():
        is_elsewhere = code in DEVICE_ALARMS and about in run.devices and about not in serials
        if code in _NO_DEVIATION or is_elsewhere:
            continue
        kind = _ALARM_KINDS.get(code, Kind.FAULT)
        first = episodes[0]
        text = f"{date_of(first.from_us)}: {_without_addresses(first.what, run)}"
        hours = sum(episode.to_us - episode.from_us for episode in episodes) / HOUR_US
        has_length = kind in (Kind.HOLD, Kind.EXCURSION) or code is AlarmCode.LOST
        extent = [f"{len(episodes):,} times"] if len(episodes) > 1 else []
        if has_length:
            extent.append(f"{figure(hours, digits=2)} h{' in all' if extent else ''}")
        if extent:
            text += f" ({', '.join(extent)})"
        if code in DEVICE_ALARMS and about not in first.what:
            text = f"{about}, {text}"
        yield Deviation(kind, f"{text}.", [about] if about else [])


def _without_addresses(message: str, run: Records) -> str:
    """A customer has no use for the laboratory's network."""
    for instrument in run.wiring.instruments.values():
        message = message.replace(f" ({instrument.address})", "")
    return message


def _episodes(run: Records) -> dict[tuple[AlarmCode, str, str], list[_Episode]]:
    """By the alarm's code, what it is about, and for a hold its cause."""
    episodes: dict[tuple[AlarmCode, str, str], list[_Episode]] = {}
    lasting: dict[str, _Episode] = {}
    for event in run.events[run.events.kind.isin(["alarm", "cleared"])].itertuples():
        if ended := lasting.pop(event.subject, None):
            ended.to_us = event.at_us
        if event.kind == "alarm":
            first_sentence = event.message.partition(". ")[0].rstrip(".")
            lasting[event.subject] = _Episode(event.at_us, run.moment_us, first_sentence)
            key = (*parse_key(event.subject), event.data.get("hold_code", ""))
            episodes.setdefault(key, []).append(lasting[event.subject])
    return episodes


def _pauses(run: Records) -> Iterator[Deviation]:
    """From an operator's pause or stop to the next resume. A stop that lasts is an unfinished test."""
    since_us = None
    for event in run.events[run.events.kind == "command"].itertuples():
        if event.subject in ("pause", "stop") and not event.data.get("keep_stress"):
            since_us = since_us or event.at_us
        elif event.subject == "resume" and since_us and not event.data.get("serials"):
            hours = figure((event.at_us - since_us) / HOUR_US, digits=2)
            yield Deviation(Kind.HOLD, f"{date_of(since_us)}: an operator paused the test for {hours} h.")
            since_us = None
    if since_us and run.status.state == "paused":
        yield Deviation(Kind.HOLD, f"{date_of(since_us)}: an operator paused the test, and has not resumed it.")


def _off_temperature(run: Records, serials: Collection[str]) -> Iterator[Deviation]:
    """Stress goes on, without an alarm, while an oven is outside its tolerance but short of its trip."""
    plan = run.plan
    if not isinstance(plan, BenchPlan):
        return
    ledger = run.ledger[(run.ledger.kind != "unknown") & run.ledger.serial.isin(serials) & (run.ledger.current_ma > 0)]
    for name, rows in ledger.groupby(ledger.serial.map(plan.cell_of)):
        cell = plan.cell[name]
        if cell.reference:
            continue
        planned_c = np.array([stress.temp_c for stress in cell.stresses()])
        off = rows[abs(rows.temp_c.to_numpy()[:, None] - planned_c).min(axis=1) > plan.safety.tolerance_c]
        hours = off.groupby("serial").hours.sum()
        if len(hours) and hours.max() >= _LEAST_HOURS:
            span_c = " to ".join(dict.fromkeys(f"{temp_c:.1f}" for temp_c in (off.temp_c.min(), off.temp_c.max())))
            text = (
                f"Cell {name} had up to {figure(hours.max())} h of stress over {plan.safety.tolerance_c:g} K from its"
                f" planned temperature, at {span_c} °C."
            )
            yield Deviation(Kind.EXCURSION, text, list(hours.index))


def _absences(run: Records) -> Iterator[Deviation]:
    away = [outage for outage in outages_of(run) if outage.oven is None and outage.to_us > outage.from_us]
    if away:
        hours = figure(sum(outage.to_us - outage.from_us for outage in away) / HOUR_US, digits=2)
        text = f"the bench's software was down {count(len(away), 'time')}, for up to {hours} h in all."
        yield Deviation(Kind.UNWATCHED, f"From {date_of(away[0].from_us)}, {text}")


def _single_events(run: Records, serials: Collection[str]) -> Iterator[Deviation]:
    for event in run.events[run.events.kind.isin(["command", "note", "plan", "restore", "bench_jump"])].itertuples():
        named = event.data.get("serials") or []
        ours = [serial for serial in named if serial in serials]
        if named and not ours:
            continue
        date = date_of(event.at_us)
        if event.kind == "note":
            about = f" ({listed(ours)})" if ours else ""
            yield Deviation(Kind.NOTE, f"{date}, {event.message}{about}", ours)
        elif event.kind == "command" and event.subject == "load":
            yield Deviation(Kind.MOVED, f"{date}: {listed(ours)} put into the rack, or back into it.", ours)
        elif event.kind == "command" and event.subject == "resume" and ours:
            yield Deviation(
                Kind.FAULT, f"{date}: an operator confirmed that the light path of {listed(ours)} is sound.", ours
            )
        elif event.kind == "plan" and event.subject in run.wiring.instruments:
            yield Deviation(Kind.PLAN_CHANGE, f"{date}: {event.message}", [event.subject])
        elif event.kind in ("restore", "bench_jump"):
            yield Deviation(Kind.FAULT, f"{date}: {event.message}")
