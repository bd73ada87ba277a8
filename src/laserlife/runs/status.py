"""Where a test stands, from its database alone."""

import datetime
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.clock import Clock, SystemClock
from laserlife.db.reader import Reader, Source, States, read
from laserlife.plan.model import BenchPlan, Plan
from laserlife.runs.alarms import Alarm, as_typed, parse_key
from laserlife.runs.codes import HoldCode
from laserlife.runs.hours import credit, kind_for
from laserlife.runs.lock import database_in_use
from laserlife.runs.state import (
    AlarmState,
    ChannelState,
    DeviceState,
    Hold,
    OvenPhase,
    OvenState,
    RunState,
    seconds_since,
)
from laserlife.runs.stored import stored_plan

_STALE_S = 15.0

ENDED = ("complete", "stopped", "imported")
"""The states of a test that is over."""


@dataclass(frozen=True)
class DeviceStatus:
    device: str
    cell: str
    state: str
    reason: str
    hold_code: HoldCode | None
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
    """None unless it is a present reading."""
    hours: float
    next_readout_h: float | None
    reading_age_s: float | None = None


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
    last_reading_age_s: float | None = None
    last_sweep_age_s: float | None = None
    ovens: tuple[OvenStatus, ...] = ()
    devices: tuple[DeviceStatus, ...] = ()
    alarms: tuple[Alarm, ...] = ()


def utc_text(seconds: float) -> str:
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def read_status(db: Path) -> Status:
    with read(db) as reader:
        return plan_and_status(db, reader)[1]


def plan_and_status(source: Source, reader: Reader) -> tuple[Plan, Status]:
    plan = stored_plan(reader)
    states = reader.states()
    if not isinstance(source, Path):
        late_s = 3 * plan.push.every_s if isinstance(plan, BenchPlan) else 0.0
        return plan, status_of(plan, states, reader.kind, in_use=None, late_s=late_s)
    in_use = database_in_use(source)
    if in_use is False and states["run"].get("run", {}).get("daemon"):
        with read(source) as again:  # a daemon that has finished since must not seem to have died
            states = again.states()
    status = status_of(plan, states, reader.kind, in_use)
    plan_file = _plan_file(states)
    alarms = tuple(replace(alarm, message=as_typed(alarm.message, source, plan_file)) for alarm in status.alarms)
    return plan, replace(status, alarms=alarms)


def with_real_files(message: str, db: Path) -> str:
    """A message whose commands name DB or PLAN, as it must be typed for this test."""
    with read(db) as reader:
        return as_typed(message, db, _plan_file(reader.states()))


def _plan_file(states: States) -> str | None:
    return states["run"].get("run", {}).get("plan_file")


def status_of(plan: Plan, states: States, kind: str, in_use: bool | None, late_s: float = 0.0) -> Status:
    """The status that follows from stored states.

    `in_use` says whether a process holds the database, if that is known. `late_s` is how old the states may be
    without anything being wrong.
    """
    if not isinstance(plan, BenchPlan):
        return _status_of_import(plan, states)
    rehearsal = kind == "rehearsal"
    clock = SystemClock()
    run = RunState.from_stored(states["run"]["run"])
    ovens = {name: OvenState.from_stored(states["oven"][name]) for name in plan.ovens}
    channels = {name: ChannelState.from_stored(states["channel"][name]) for name in plan.strings | plan.sweep_sources}

    devices = []
    sweeps_planned = 0
    swept_at = []
    for source, string in plan.strings.items():
        channel = channels[source]
        oven = ovens[plan.oven_of(source)]
        for wiring in string:
            device = DeviceState.from_stored(states["device"][wiring.serial])
            hold = None
            if device.status == "active":
                hold = channel.held or oven.held
                if channel.segment:
                    credit(device, kind_for(device, channel.segment), channel.segment.hours)
            sweeps_planned += device.sweeps + device.missed + _readouts_left(plan, device, oven)
            if device.read_at:
                swept_at.append(device.read_at)
            devices.append(device_status(device, wiring.cell, hold))

    patience_s = late_s + _STALE_S + 2 * max(spec.timeout_s for spec in plan.instruments.values())
    daemon = _daemon_state(run, in_use, clock, patience_s=None if rehearsal else patience_s)
    held = any(part.held for part in (*ovens.values(), *channels.values()))
    reading_ages_s = [seconds_since(oven.counted_to, clock) for oven in ovens.values() if oven.counted_to]
    return Status(
        name=plan.title,
        state=_test_state(run, daemon, held),
        daemon=daemon,
        rehearsal=rehearsal,
        hours_planned=plan.test.hours,
        sweeps=sum(device.sweeps for device in devices),
        sweeps_planned=sweeps_planned,
        last_reading_age_s=min(reading_ages_s) if reading_ages_s and not rehearsal else None,
        last_sweep_age_s=max(clock.wall() - max(swept_at), 0) if swept_at and not rehearsal else None,
        ovens=tuple(
            _oven_status(plan, oven, watched=daemon == "alive", clock=None if rehearsal else clock, late_s=patience_s)
            for oven in ovens.values()
        ),
        devices=tuple(devices),
        alarms=_active_alarms(states),
    )


def device_status(device: DeviceState, cell: str, hold: Hold | None = None) -> DeviceStatus:
    ith_ma = change = None
    if device.last:
        ith_ma = device.last.ith_ma
        first = device.last.baseline
        change = ith_ma / first.ith_ma - 1 if ith_ma and first.ith_ma else device.last.slope / first.slope - 1
    return DeviceStatus(
        device=device.name,
        cell=cell,
        state="held" if hold else device.status,
        reason=hold.reason if hold else device.reason,
        hold_code=hold.code if hold else None,
        stress_h=device.stress_h,
        unseen_h=device.unseen_h,
        unknown_h=device.unknown_h,
        sweeps=device.sweeps,
        missed=device.missed,
        ith_ma=ith_ma,
        change=change,
    )


def _readouts_left(plan: Plan, device: DeviceState, oven: OvenState) -> int:
    if device.status not in ("active", "unloaded") or oven.phase is OvenPhase.FINISHED:
        return 0
    # A device that has never been read still owes the readout that is due now.
    done_until_h = oven.due_h - 1e-9 if device.swept_h is None else device.swept_h
    return len(plan.schedule_h) - bisect_right(plan.schedule_h, done_until_h)


def _daemon_state(run: RunState, in_use: bool | None, clock: Clock, patience_s: float | None) -> str:
    """Without `patience_s`, the age of its last sign of life does not matter."""
    if in_use is False or not run.daemon:
        return "gone"
    if patience_s is None or (run.beat is not None and seconds_since(run.beat, clock) < patience_s):
        return "alive"
    return "stale"


def _test_state(run: RunState, daemon: str, held: bool) -> str:
    if run.status in ("running", "paused") and daemon != "alive":
        return "interrupted"
    if run.status == "running" and held:
        return "held"
    return run.status


def _oven_status(plan: BenchPlan, oven: OvenState, *, watched: bool, clock: Clock | None, late_s: float) -> OvenStatus:
    """Without a `clock`, as in a rehearsal, a reading has no age."""
    read_at = oven.read_at or oven.counted_to
    age_s = seconds_since(read_at, clock) if read_at and clock else None
    overdue = age_s is not None and age_s > plan.safety.poll_s + late_s
    state = oven.doing
    if oven.target_c is not None and not watched:
        state = "unwatched"
    elif oven.target_c is not None and overdue and oven.phase is not OvenPhase.LOST:
        state = "not answering"
    return OvenStatus(
        oven=oven.name,
        state=state,
        temp_c=oven.temp_c if watched and not overdue else None,
        hours=oven.hours,
        next_readout_h=plan.readout_after(oven.due_h),
        reading_age_s=age_s,
    )


def _active_alarms(states: States) -> tuple[Alarm, ...]:
    stored = (AlarmState.from_stored(value) for value in states.get("alarm", {}).values())
    return tuple(
        Alarm(
            id=alarm.number,
            code=parse_key(alarm.name)[0],
            subject=alarm.name,
            message=alarm.message,
            raised=utc_text(alarm.raised_at),
            acknowledged=alarm.acknowledged,
        )
        for alarm in sorted(stored, key=lambda alarm: alarm.number)
        if alarm.active
    )


def _status_of_import(plan: Plan, states: States) -> Status:
    devices = tuple(
        device_status(DeviceState.from_stored(states["device"][device.serial]), device.cell) for device in plan.devices
    )
    sweeps = sum(device.sweeps for device in devices)
    return Status(
        name=plan.test.name,
        state="imported",
        daemon="gone",
        rehearsal=False,
        hours_planned=plan.test.hours,
        sweeps=sweeps,
        sweeps_planned=sweeps,
        devices=devices,
    )
