"""Run a plan on a virtual clock, through the real drivers, against simulators in this process."""

import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.commands import Command, carry_out
from laserlife.bench.control.context import Pace
from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.clock import VirtualClock
from laserlife.errors import InputError
from laserlife.plan.model import Plan
from laserlife.rehearsal.backend import backend_for
from laserlife.rehearsal.rack import build_world, stand_ins, turn_dial
from laserlife.runs.lock import database_locked
from laserlife.runs.stored import KINDS, stored_test
from laserlife.sim_instruments.world import World

_STUCK_AFTER_S = 48 * 3600.0


def rehearsal_pace(plan: Plan) -> Pace:
    """A few hundred polls a test. A simulated rack needs no watching every ten seconds."""
    polls, longest_h = min(max(3200 / len(plan.strings), 100), 400), 2 if plan.simulation.faults else 48
    steady_s = max(plan.safety.poll_s, 3600 * min(plan.test.hours / polls, longest_h))
    return Pace(max(plan.safety.poll_s, min(steady_s / 30, 240)), steady_s)


class Attendant:
    """Does at once what the bench asks of a person at its manual ovens."""

    def __init__(self, world: World) -> None:
        self._world, self._dials = world, dict[str, float | None]()

    def attend(self, bench: Bench) -> None:
        for zone in (zone for zone in bench.zones if zone.manual):
            if self._dials.get(zone.name) != (target_c := zone.state.target_c):
                self._dials[zone.name] = target_c
                turn_dial(self._world, zone.name, target_c)
            if zone.unmeasured and zone.state.confirmed and target_c is not None and not zone.state.vouched:
                temp_c = self._world.chambers[zone.name].temp_c(self._world.now_s())
                if abs(temp_c - target_c) < bench.plan.safety.tolerance_c / 2:
                    carry_out(bench, Command(uuid.uuid4().hex, "resume", "rehearsal", {"serials": [zone.name]}))


def rehearse(plan: Plan, db: Path, show_progress: bool) -> tuple[World, str | None]:
    """Returns the world, and why the rehearsal ended early if it did. An earlier rehearsal in `db` is replaced."""
    clock = VirtualClock(time.time() // 86400 * 86400)
    world = build_world(plan, clock.elapsed)
    with database_locked(db):
        if (stored := stored_test(db)) and not stored.rehearsal:
            raise InputError(
                f"{db} holds {KINDS[stored.kind]}, and a rehearsal never goes into one. Name another file with --db."
            )
        for suffix in ("", "-wal", "-shm") if stored else ():
            Path(f"{db}{suffix}").unlink(missing_ok=True)
        with (
            open_bench(
                plan,
                db,
                clock,
                pace=rehearsal_pace(plan),
                rehearsal=stand_ins(plan),
                backend=backend_for(plan, world, clock),
            ) as bench,
            _progress(plan, show_progress) as show,
        ):
            announce(bench)
            stuck = _advance(bench, clock, Attendant(world), show)
            bench.shut_down()
            sign_off(bench, "The rehearsal ended early." if stuck else "The rehearsal is complete.")
    return world, stuck


def _advance(bench: Bench, clock: VirtualClock, attendant: Attendant, show: Callable[[float], None]) -> str | None:
    hours, moved_at = -1.0, 0.0
    while not bench.done:
        wait_s = bench.tick(clock.elapsed()) - clock.elapsed()
        attendant.attend(bench)
        clock.sleep(wait_s)
        if wait_s > 0 and (now := sum(zone.state.hours for zone in bench.zones)) != hours:
            hours, moved_at = now, clock.elapsed()
            show(hours / len(bench.zones))
        elif clock.elapsed() - moved_at > 2 * bench.context.pace.steady_s + min(
            _STUCK_AFTER_S, 3000 * bench.context.pace.poll_s + 10 * bench.plan.safety.settle_s
        ):
            return " ".join(alarm.message for alarm in bench.alarms.active()) or "The ovens make no progress."
    show(bench.plan.test.hours)
    return None


@contextmanager
def _progress(plan: Plan, wanted: bool) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = ("Simulating", BarColumn(), "{task.completed:,.4g} of {task.total:,.4g} h", TimeElapsedColumn())
    with Progress(*columns, console=Console(file=sys.stderr), disable=not wanted, refresh_per_second=4) as progress:
        task = progress.add_task("", total=plan.test.hours)
        yield lambda hours: progress.update(task, completed=hours)
