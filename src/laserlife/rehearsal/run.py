"""Run a plan on a virtual clock, through the real drivers, against simulators in this process."""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.commands import Command, carry_out
from laserlife.bench.control.context import Pace
from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.clock import VirtualClock
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port
from laserlife.rehearsal.backend import backend_for
from laserlife.rehearsal.rack import build_world, stand_ins, turn_dial
from laserlife.rehearsal.truth import truth_of
from laserlife.runs.codes import HoldCode
from laserlife.runs.lock import database_locked
from laserlife.runs.remedies import NAME_ANOTHER_DATABASE
from laserlife.runs.stored import KINDS, stored_test
from laserlife.runs.truth import record_truth
from laserlife.sim_instruments.world import World

Progress = Callable[[float, float], None]
"""It is called with the stress hours done so far, and the hours planned."""

_DAY_S = 86400
_JUST_BEFORE_S = 0.01
_STUCK_AFTER_S = 48 * 3600.0


@dataclass(frozen=True)
class Rehearsal:
    """How a rehearsal ended."""

    world: World
    stuck: str | None
    """Why it stopped where a real test would wait for an operator. None if it is complete."""


def rehearse(plan: BenchPlan, db: Path, progress: Progress | None = None) -> Rehearsal:
    """Run the whole plan into `db`. An earlier rehearsal there is replaced, and any other test is refused."""
    last_midnight = time.time() // _DAY_S * _DAY_S
    clock = VirtualClock(last_midnight)
    world = build_world(plan, clock.elapsed)
    with database_locked(db):
        _remove_earlier_rehearsal(db)
        with open_bench(
            plan,
            db,
            clock,
            pace=rehearsal_pace(plan),
            rehearsal=stand_ins(plan),
            backend=backend_for(plan, world, clock),
        ) as bench:
            announce(bench)
            bench.turns.start(partial(_watch_around_faults, bench))
            stuck = _run_to_the_end(bench, clock, Attendant(world), progress or _show_nothing)
            bench.shut_down()
            record_truth(bench.journal, truth_of(plan, world), plan)
            sign_off(bench, "The rehearsal ended early." if stuck else "The rehearsal is complete.")
    return Rehearsal(world, stuck)


def rehearsal_pace(plan: BenchPlan) -> Pace:
    """Poll a few hundred times in a test, since a simulated rack needs no watching every ten seconds."""
    polls = min(max(3200 / len(plan.strings), 100), 400)
    longest_gap_h = 2 if plan.simulation.faults else 48
    gap_h = min(plan.test.hours / polls, longest_gap_h)
    steady_s = max(plan.safety.poll_s, 3600 * gap_h)
    poll_s = max(plan.safety.poll_s, min(steady_s / 30, 240))
    return Pace(poll_s=poll_s, steady_s=steady_s)


class Attendant:
    """Stands in for the operator where nothing is wrong with the rack, and does at once what the bench asks."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._dials_c: dict[str, float | None] = {}
        self._alarms_seen = 0

    def attend(self, bench: Bench) -> None:
        self._work_the_dials(bench)
        if bench.alarms.newest != self._alarms_seen:
            self._alarms_seen = bench.alarms.newest
            self._check_the_fibres(bench)

    def _check_the_fibres(self, bench: Bench) -> None:
        """A bench that doubts a light path is told that it is sound, if none of the plan's faults is aimed at it."""
        targets = {split_port(fault.target)[0] for fault in bench.plan.simulation.faults}
        untouched = [channel for channel in bench.channels if targets.isdisjoint(_light_paths(channel))]
        for channel in untouched:
            if channel.state.hold_code == HoldCode.LIGHT_IN_DOUBT:
                _resume(bench, channel.active_serials())
        held = [part for part in (*bench.zones, *bench.sources) if part.state.hold]
        if bench.plan.test.batch:  # a few rejects in one readout are a day's work, and are read again
            held = [part for part in held if not (isinstance(part, Channel) and part.left_for_retest())]
            untouched = bench.channels
        if held and all(part in untouched and part.state.hold_code == HoldCode.CHANGED_TOGETHER for part in held):
            _resume(bench, [])

    def _work_the_dials(self, bench: Bench) -> None:
        """Turn each manual oven's dial to its target, and vouch for one that nothing measures once it is there."""
        for zone in bench.zones:
            if not zone.manual:
                continue
            target_c = zone.state.target_c
            if self._dials_c.get(zone.name) != target_c:
                self._dials_c[zone.name] = target_c
                turn_dial(self._world, zone.name, target_c)
            needs_vouching = zone.unmeasured and zone.state.confirmed and not zone.state.vouched
            if needs_vouching and target_c is not None:
                self._vouch_if_reached(bench, zone.name, target_c)

    def _vouch_if_reached(self, bench: Bench, oven: str, target_c: float) -> None:
        temp_c = self._world.chambers[oven].temp_c(self._world.now_s())
        if abs(temp_c - target_c) < bench.plan.safety.tolerance_c / 2:
            _resume(bench, [oven])


def _light_paths(channel: Channel) -> set[str]:
    """The names of its devices, and of their meters and switches."""
    names = ((device.serial, device.meter, device.switch) for device in channel.output.wiring)
    return {split_port(name)[0] for three in names for name in three if name}


def _resume(bench: Bench, names: list[str]) -> None:
    carry_out(bench, Command(uuid.uuid4().hex, "resume", by="rehearsal", arguments={"serials": names}))


def _watch_around_faults(bench: Bench) -> None:
    """A task. Just before each scheduled fault and for a while after it, the rack is polled as the plan says.

    Otherwise a laser would sit in a stalled oven until the next of a rehearsal's few polls, and its record would show a
    harm that the real test would not do.
    """
    plan = bench.plan
    clock = bench.clock
    poll_s = plan.safety.poll_s
    ends_h = {fault.at_h + fault.lasts_h for fault in plan.simulation.faults if fault.lasts_h}
    times_s = sorted(3600 * at_h for at_h in ends_h | {fault.at_h for fault in plan.simulation.faults})
    watch_s = 10 * plan.simulation.oven_lag_s + 2 * plan.safety.lost_s
    for at_s, next_s in pairwise([*times_s, math.inf]):
        clock.sleep(at_s - _JUST_BEFORE_S - clock.elapsed())
        polls = 0
        while clock.elapsed() < min(at_s + watch_s, next_s - _JUST_BEFORE_S):
            bench.wake_ovens()
            if polls < 2:  # one before the fault and one after it
                bench.wake_channels()
            polls += 1
            clock.sleep(min(poll_s, max(next_s - _JUST_BEFORE_S - clock.elapsed(), 1e-6)))


def _show_nothing(hours: float, planned_h: float) -> None:
    pass


def _remove_earlier_rehearsal(db: Path) -> None:
    stored = stored_test(db)
    if stored is None:
        return
    if not stored.rehearsal:
        raise InputError(
            f"{db} holds {KINDS[stored.kind]}, and a rehearsal never goes into one.", remedy=NAME_ANOTHER_DATABASE
        )
    for suffix in ("", "-wal", "-shm"):
        Path(f"{db}{suffix}").unlink(missing_ok=True)


def _run_to_the_end(bench: Bench, clock: VirtualClock, attendant: Attendant, progress: Progress) -> str | None:
    """Returns why the test is stuck, if the ovens' hours stop growing before it is complete."""
    planned_h = bench.plan.test.hours
    patience_s = _patience_s(bench)
    counted_h = -1.0
    counted_at_s = 0.0
    progress(0.0, planned_h)
    while not bench.done:
        wait_s = bench.tick(clock.elapsed()) - clock.elapsed()
        attendant.attend(bench)
        clock.sleep(wait_s)
        if wait_s > 0:
            total_h = sum(zone.state.hours for zone in bench.zones)
            if total_h != counted_h:
                counted_h = total_h
                counted_at_s = clock.elapsed()
                progress(total_h / len(bench.zones), planned_h)
        if clock.elapsed() - counted_at_s > patience_s:
            return " ".join(alarm.message for alarm in bench.alarms.active()) or "The ovens make no progress."
    progress(planned_h, planned_h)
    return None


def _patience_s(bench: Bench) -> float:
    """How long the hours may stand still: two steady polls, and ample time for the ovens to settle."""
    pace = bench.context.pace
    settling_s = 3000 * pace.poll_s + 10 * bench.plan.safety.settle_s
    return 2 * pace.steady_s + min(_STUCK_AFTER_S, settling_s)
