"""Start a test or pick one up: the checks that come before the first step, and the records of it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.context import Pace
from laserlife.bench.rack.idle_check import check_idle
from laserlife.bench.rack.rack import open_rack
from laserlife.clock import Clock
from laserlife.db.writer import StorageError, Writer
from laserlife.drivers.transport import Backend
from laserlife.drivers.visa import VISA
from laserlife.errors import InputError
from laserlife.plan.changes import Change, changes_between
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Instrument, WiredDevice
from laserlife.runs.journal import Journal
from laserlife.runs.stored import KINDS, Stored, record_plan, stored_test
from laserlife.version import __version__


def accepted_changes(stored: Stored, plan: BenchPlan, accept: bool) -> list[Change]:
    """How the plan differs from the stored one. Refuses what needs `accept` without it, and what no test may change."""
    changes = changes_between(stored.plan, plan)
    weighty = [change for change in changes if not change.harmless]
    if weighty and not accept:
        listed = "".join(f"\n  {change}" for change in weighty[:20])
        if len(weighty) > 20:
            listed += "\n  ..."
        raise InputError(
            f"The plan differs from the one this test has been running:{listed}\nPut it back, or run with"
            " --accept-changes to go on under the new one, or start a new test with --db."
        )
    kept = {device.serial for device in plan.devices}
    if gone := [device.serial for device in stored.plan.devices if device.serial not in kept]:
        raise InputError(
            f"{', '.join(gone[:10])}: a device stays in the plan with its data. Put it back, and use"
            " 'laserlife retire'."
        )
    if stored.plan.drive != plan.drive or (stored.plan.readout.sweep is None) != (plan.readout.sweep is None):
        raise InputError("A test keeps its way of stressing and of reading. Put it back, or start a new one with --db.")
    if stored.plan.spot_level != plan.spot_level:
        raise InputError("Spot readings at two levels do not compare. Put it back, or start a new test with --db.")
    _refuse_rewiring_under_current(stored, plan)
    return changes


def _refuse_rewiring_under_current(stored: Stored, plan: BenchPlan) -> None:
    def wiring(devices: list[WiredDevice]) -> list[tuple[str | None, ...]]:
        return [(device.serial, device.cell, device.relay, device.sweep_source) for device in devices]

    before = stored.bench_plan
    sources = plan.strings | plan.sweep_sources
    for name, devices in (before.strings | before.sweep_sources).items():
        old = wiring(devices)
        new = wiring(sources.get(name, []))
        rewired = old != new if name in before.strings else not set(old) <= set(new)
        state = stored.states["channel"].get(name, {})
        if rewired and (state.get("expected_on") or state.get("connected")):
            raise InputError(
                f"{name} may still be on, so its wiring cannot change. Run the old plan and stop it with Ctrl-C first."
            )


@contextmanager
def open_bench(
    plan: BenchPlan,
    db: Path,
    clock: Clock,
    *,
    pace: Pace | None = None,
    rehearsal: dict[str, Instrument] | None = None,
    backend: Backend = VISA,
    accept_changes: bool = False,
    accept_additions: bool = False,
    notify: Callable[[str], None] = lambda message: None,
) -> Iterator[Bench]:
    """The caller holds the locks. A `rehearsal` gives the instruments that stand in for the plan's."""
    stored = stored_test(db)
    kind = "real" if rehearsal is None else "rehearsal"
    if stored and stored.kind != kind:
        raise InputError(f"{db} holds {KINDS[stored.kind]}, and the two are never mixed. Name another file with --db.")
    changes = accepted_changes(stored, plan, accept_changes or accept_additions) if stored else []
    with open_rack(rehearsal or plan.instruments, clock, backend) as rack:
        if stored is None:
            check_idle(plan, rack, clock, db)
        try:
            writer = Writer(db, synced=kind == "real")  # a rehearsal can be run again
        except StorageError as error:
            raise InputError(
                f"{db} cannot be written: {error}. Make room, or close the program that has it open."
            ) from None
        with closing(writer):
            journal = Journal(writer, clock, stored.states if stored else {})
            if stored is None:
                journal.put("runs", started_us=journal.now_us(), kind=kind)
            if stored is None or changes:
                record_plan(journal, plan, changes)
            if accept_changes:  # an instrument may have been swapped, too
                journal.stored.pop("instrument", None)
            pace = pace or Pace(poll_s=plan.safety.poll_s, steady_s=plan.safety.poll_s)
            bench = Bench(plan, rack, journal, clock, pace=pace, notify=notify)
            if bench.run.status == "complete" and not all(change.harmless for change in changes):
                bench.run.status = "running"
            yield bench


def announce(bench: Bench) -> None:
    """Record that a daemon has taken the test up."""
    run = bench.run
    if run.beat is None:
        how = "started"
    elif run.daemon:
        how = "taken up after a crash or power cut"
    else:
        how = "taken up again"
    run.daemon = True
    bench.journal.event("start", "daemon", f"The test was {how}.", software=__version__, sqlite=sqlite3.sqlite_version)
    bench.checkpoint()


def sign_off(bench: Bench, message: str) -> bool:
    """Record that the daemon is leaving. Returns whether everything is stored."""
    if bench.done and bench.run.status != "stopped":
        bench.run.status = "complete"
    bench.run.daemon = False
    bench.journal.event("end", "daemon", message, complete=bench.run.status == "complete")
    bench.checkpoint()
    return bench.journal.flush(insist=True)
