"""Start a test or pick one up: the checks that come before the first step, and the records of it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from laserlife.bench.control.alarms import RESUME, command
from laserlife.bench.control.bench import Bench
from laserlife.bench.control.context import Pace
from laserlife.bench.control.evidence import lapse
from laserlife.bench.control.old_evidence import rebuild_evidence
from laserlife.bench.control.plan_changes import accepted_changes, replaced_instruments, withdraw_evidence
from laserlife.bench.rack.idle_check import check_idle, may_be_on
from laserlife.bench.rack.rack import open_rack
from laserlife.clock import Clock
from laserlife.db.reader import read
from laserlife.db.writer import StorageError, Writer
from laserlife.drivers.transport import Backend
from laserlife.drivers.visa import VISA
from laserlife.errors import InputError
from laserlife.plan.changes import Change, changes_between
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Instrument
from laserlife.runs.alarms import as_typed
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.journal import Journal
from laserlife.runs.old_summaries import refresh_summaries
from laserlife.runs.state import seconds_since
from laserlife.runs.status import utc_text
from laserlife.runs.stored import KINDS, Stored, record_plan, stored_test
from laserlife.version import __version__

_LABELS = {("test", "name"), ("test", "operator"), ("devices", "lot")}
"""Sections and keys of a plan that say which test it is."""


@dataclass(frozen=True)
class _Terms:
    """On which a test goes on."""

    plan: BenchPlan
    instruments: dict[str, Instrument]
    changes: list[Change] = field(default_factory=list)
    replaced: dict[str, str] = field(default_factory=dict)
    refusal: str | None = None
    """Why the plan that was given is not the one in force."""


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
    keep_guarding: bool = False,
    plan_problem: str | None = None,
    plan_file: Path | None = None,
    whole_rack: BenchPlan | None = None,
    notify: Callable[[str], None] = lambda message: None,
) -> Iterator[Bench]:
    """The caller holds the locks. A `rehearsal` gives the instruments that stand in for the plan's.

    With `keep_guarding`, a plan that is refused while stress is on raises an alarm and no error, and the test goes on
    under its stored plan. A `plan_problem` says why the plan file could not be read, and is such a refusal.
    `whole_rack` also has the sockets that a list has left empty. A new test needs their sources off too.
    """
    stored = stored_test(db)
    kind = "real" if rehearsal is None else "rehearsal"
    if stored and stored.kind != kind:
        raise InputError(f"{db} holds {KINDS[stored.kind]}, and the two are never mixed. Name another file with --db.")
    terms = _Terms(plan, rehearsal or plan.instruments)
    try:
        if plan_problem:
            raise InputError(plan_problem)
        if stored and plan_file and not accept_changes:
            refuse_relabelling(stored, plan, db, plan_file)
        if stored:
            terms = replace(terms, changes=accepted_changes(stored, plan, accept_changes or accept_additions))
        if stored and accept_changes:
            with open_rack(terms.instruments, clock, backend) as rack:
                terms = replace(terms, replaced=replaced_instruments(stored, rack))
    except InputError as refusal:
        if not (stored and (keep_guarding or plan_problem) and _stress_is_on(stored, clock, backend)):
            raise
        kept = stored.bench_plan.model_copy(update={"alerts": plan.alerts, "push": plan.push})
        terms = _Terms(kept, kept.instruments, refusal=str(refusal))
    plan = terms.plan
    with open_rack(terms.instruments, clock, backend) as rack:
        if stored is None:
            check_idle(whole_rack or plan, rack, clock, db)
        with closing(_writer(db, synced=kind == "real")) as writer:  # a rehearsal can be run again
            journal = Journal(writer, clock, stored.states if stored else {})
            if stored is None:
                journal.put("runs", started_us=journal.now_us(), kind=kind)
            if stored is None or terms.changes:
                record_plan(journal, plan, terms.changes)
            _accept_instruments(journal, terms.replaced)
            pace = pace or Pace(poll_s=plan.safety.poll_s, steady_s=plan.safety.poll_s)
            bench = Bench(plan, rack, journal, clock, pace=pace, notify=notify)
            try:
                if plan_file:
                    bench.run.plan_file = str(plan_file.absolute())
                journal.as_typed = partial(as_typed, db=db, plan_file=bench.run.plan_file)
                if stored:
                    _take_up(bench, db, stored, terms, from_a_file=keep_guarding or bool(plan_problem))
                yield bench
            finally:
                bench.turns.cancel()


def refuse_relabelling(stored: Stored, plan: BenchPlan, db: Path, plan_file: Path) -> None:
    """New labels on a test that has ended, or in a copy of its folder, were probably meant for a new test."""
    run = stored.states["run"]["run"]
    moved = run.get("plan_file") and Path(run["plan_file"]).resolve() != plan_file.resolve()
    if not moved and run["status"] not in ("complete", "stopped"):
        return
    labels = [change for change in changes_between(stored.plan, plan) if (change.place[0], change.place[-1]) in _LABELS]
    if labels:
        raise InputError(
            f"{db} already holds the test '{stored.plan.test.name}', and this plan would relabel it ({labels[0]}). To"
            " start a new test, name a new file with --db. To correct this one's labels, add --accept-changes."
        )


def _writer(db: Path, synced: bool) -> Writer:
    try:
        return Writer(db, synced=synced)
    except StorageError as error:
        raise InputError(
            f"{db} cannot be written: {error}. Make room, or close the program that has it open."
        ) from None


def _stress_is_on(stored: Stored, clock: Clock, backend: Backend) -> bool:
    expected = [name for name, state in stored.states["channel"].items() if state["expected_on"]]
    with open_rack(stored.bench_plan.instruments, clock, backend) as rack:
        return may_be_on(stored.bench_plan, rack, expected)


def _accept_instruments(journal: Journal, replaced: dict[str, str]) -> None:
    for name, identity in replaced.items():
        before = journal.stored["instrument"].pop(name)["identity"]
        journal.event("plan", name, f"Accepted another instrument as {name}: {identity!r} in place of {before!r}.")


def _take_up(bench: Bench, db: Path, stored: Stored, terms: _Terms, from_a_file: bool) -> None:
    rebuild_evidence(bench, db, stored)
    with read(db) as reader:
        refresh_summaries(bench.journal, reader, bench.plan, bench.context.devices.values())
    if terms.changes or terms.replaced:
        withdraw_evidence(bench, stored.bench_plan, terms.replaced)
    if bench.run.status == "complete" and not all(change.harmless for change in terms.changes):
        bench.run.status = "running"
    if from_a_file:
        bench.alarms.clear(AlarmCode.PLAN)
    if terms.refusal:
        message = (
            f"The plan file was not applied: {terms.refusal}\nThe stress may be on, so the test goes on under its"
            " stored plan. Once the file and the rack are correct, run 'laserlife stop DB --keep-stress', then"
            " 'laserlife run PLAN --accept-changes'."
        )
        bench.alarms.sound(AlarmCode.PLAN, message)
    if bench.journal.writer.restored:
        _hold_after_restoring(bench)


def _hold_after_restoring(bench: Bench) -> None:
    """A backup knows nothing of what was done to the rack after it was made."""
    made = utc_text(bench.run.beat[0]) if bench.run.beat else "its start"
    why = f"its database is a backup, which ends at {made}"
    remedy = (
        f"The time since then is not counted as stress hours. Repeat any {command('retire', 'SERIAL')}, unload or"
        f" load that you gave after that time, then run {RESUME}."
    )
    bench.journal.event("restore", "database", f"The database was restored from a backup that ends at {made}.")
    lapse(bench.context, bench.context.devices.values())
    for source in bench.sources:
        source.output.disown_stress()
    for zone in bench.zones if bench.run.status != "complete" else ():
        zone.state.counted_to = None
        bench.alarms.release(zone.state)
        zone.hold(HoldCode.RESTORED, why, remedy)
    if bench.journal.flush():
        with suppress(StorageError):  # the next start does the same again
            bench.journal.writer.forget_restored()


def announce(bench: Bench) -> None:
    """Record that a daemon has taken the test up."""
    run = bench.run
    if run.beat is None:
        how = "started"
    elif run.daemon:
        how = "taken up after a crash or power cut"
        hours = seconds_since(run.beat, bench.clock) / 3600
        bench.alarms.tell(
            f"The test was {how}, after {hours:.3g} h in which nothing watched the rack. See {command('status')}."
        )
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
