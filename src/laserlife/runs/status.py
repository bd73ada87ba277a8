"""Where a test stands, from its database alone."""

import datetime
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from laserlife.clock import SystemClock
from laserlife.db.reader import Reader, Source, read
from laserlife.plan.model import Plan
from laserlife.runs.hours import credit
from laserlife.runs.lock import database_in_use
from laserlife.runs.state import AlarmState, ChannelState, DeviceState, OvenState, RunState, seconds_since

_STALE_S = 15.0
DEVICE_ALARMS = ("device", "light", "loop")
"""The kinds of alarm whose subject goes on with a serial."""


@dataclass(frozen=True)
class DeviceStatus:
    device: str
    cell: str
    state: str
    reason: str
    stress_h: float
    unseen_h: float
    unknown_h: float
    sweeps: int
    missed: int
    ith_ma: float | None
    change: float | None
    """Since its baseline, as a fraction: of I_th, or for spot readings of the power."""


@dataclass(frozen=True)
class OvenStatus:
    oven: str
    state: str
    temp_c: float | None
    hours: float
    next_readout_h: float | None


@dataclass(frozen=True)
class Alarm:
    id: int
    subject: str
    message: str
    raised: str
    acknowledged: bool


@dataclass(frozen=True)
class Status:
    name: str
    state: str
    """running, held (waits for `resume`), paused, stopped, complete, imported, or interrupted (no live daemon)."""
    daemon: str
    """alive, stale or gone."""
    rehearsal: bool
    hours_planned: float
    sweeps: int
    sweeps_planned: int
    last_reading_age_s: float | None
    last_sweep_age_s: float | None
    ovens: tuple[OvenStatus, ...]
    devices: tuple[DeviceStatus, ...]
    alarms: tuple[Alarm, ...]


def utc_text(seconds: float) -> str:
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def read_status(db: Path) -> Status:
    with read(db) as reader:
        return plan_and_status(db, reader)[1]


def plan_and_status(source: Source, reader: Reader) -> tuple[Plan, Status]:
    plan, states = Plan.model_validate(reader.plan()), reader.states()
    if not isinstance(source, Path):
        return plan, status_of(plan, states, reader.kind, None, late_s=3 * plan.push.every_s)
    if (in_use := database_in_use(source)) is False and states["run"].get("run", {}).get("daemon"):
        with read(source) as again:  # a daemon that has finished since must not seem to have died
            states = again.states()
    return plan, status_of(plan, states, reader.kind, in_use)


def status_of(
    plan: Plan, states: dict[str, dict[str, dict[str, Any]]], kind: str, in_use: bool | None, late_s: float = 0.0
) -> Status:
    """`late_s` is how old the states may be without anything being wrong."""
    if kind == "import":
        return _of_import(plan, states)
    rehearsal = kind == "rehearsal"
    clock, run, schedule = SystemClock(), RunState(**states["run"]["run"]), plan.schedule_h
    ovens = {name: OvenState(**states["oven"][name]) for name in plan.ovens}
    patience_s = late_s + _STALE_S + 2 * max(spec.timeout_s for spec in plan.instruments.values())
    fresh = rehearsal or (run.beat is not None and seconds_since(run.beat, clock) < patience_s)
    daemon = "gone" if in_use is False or not run.daemon else "alive" if fresh else "stale"

    devices, planned, swept_at = [], 0, []
    held = any(oven.hold for oven in ovens.values()) or any(states["channel"][x]["hold"] for x in plan.sweep_sources)
    for source, wired in plan.strings.items():
        channel = ChannelState(**states["channel"][source])
        oven = ovens[plan.cell[wired[0].cell].oven]
        held = held or channel.hold is not None
        for wiring in wired:
            d = DeviceState(**states["device"][wiring.serial])
            if channel.segment and d.status == "active":
                credit(d, channel.segment["kind"], channel.segment["hours"])
            planned += d.sweeps + d.missed
            if d.status in ("active", "unloaded") and oven.doing != "finished":
                planned += len(schedule) - bisect_right(schedule, oven.due_h - 1e-9 if d.swept_h is None else d.swept_h)
            hold = (channel.hold or oven.hold) if d.status == "active" else None
            swept_at += [d.read_at] if d.read_at else []
            devices.append(device_status(d, wiring.cell, hold))
    state: str = run.status
    if state in ("running", "paused"):
        state = "interrupted" if daemon != "alive" else "held" if held and state == "running" else state
    read_ages = [seconds_since(oven.counted_to, clock) for oven in ovens.values() if oven.counted_to]
    alarms = sorted((AlarmState(**a) for a in states.get("alarm", {}).values() if a["active"]), key=lambda a: a.number)
    return Status(
        plan.test.name,
        state,
        daemon,
        rehearsal,
        plan.test.hours,
        sum(device.sweeps for device in devices),
        planned,
        min(read_ages) if read_ages and not rehearsal else None,
        max(clock.wall() - max(swept_at), 0) if swept_at and not rehearsal else None,
        tuple(OvenStatus(o.name, o.doing, o.temp_c, o.hours, plan.readout_after(o.due_h)) for o in ovens.values()),
        tuple(devices),
        tuple(Alarm(a.number, a.name, a.message, utc_text(a.raised_at), a.acknowledged) for a in alarms),
    )


def device_status(d: DeviceState, cell: str, hold: str | None) -> DeviceStatus:
    ith_ma, key = d.last["ith_ma"] if d.last else None, "ith_ma" if d.last and d.last["ith_ma"] else "slope"
    change = d.last[key] / d.last["first"][key] - 1 if d.last else None
    hours = (d.stress_h, d.unseen_h, d.unknown_h)
    return DeviceStatus(
        d.name, cell, "held" if hold else d.status, hold or d.reason, *hours, d.sweeps, d.missed, ith_ma, change
    )


def _of_import(plan: Plan, states: dict[str, dict[str, dict[str, Any]]]) -> Status:
    devices = tuple(device_status(DeviceState(**states["device"][d.serial]), d.cell, None) for d in plan.devices)
    sweeps = sum(device.sweeps for device in devices)
    return Status(
        plan.test.name, "imported", "gone", False, plan.test.hours, sweeps, sweeps, None, None, (), devices, ()
    )
