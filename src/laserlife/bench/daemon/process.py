"""Run a test in real time until it is complete or told to leave, and leave the rack safe."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.commands import Command, Reply, carry_out
from laserlife.bench.control.startup import announce, open_bench, refuse_relabelling, sign_off
from laserlife.bench.daemon.housekeeping import LONGEST_FINISH_S, Housekeeping
from laserlife.bench.daemon.late_check import LateCheck
from laserlife.bench.daemon.mailbox import Mailbox
from laserlife.bench.daemon.plan_choice import PlanChoice, choose_plan, grown_plan
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.bench.daemon.rescue import rescue
from laserlife.bench.daemon.systemd import Systemd, under_systemd
from laserlife.bench.rack.idle_check import may_be_on
from laserlife.bench.rack.rack import open_rack
from laserlife.bench.rack.safe import make_safe
from laserlife.clock import SystemClock
from laserlife.db.damage import Damaged
from laserlife.errors import InputError
from laserlife.host import on_stop
from laserlife.plan.changes import changes_between
from laserlife.plan.model import BenchPlan
from laserlife.runs.batches import Loading
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.lock import database_locked
from laserlife.runs.stored import Stored, stored_test

log = logging.getLogger("laserlife")

BEAT_S = 2.0
_LOOK_S = 0.25
_CONFIRM_S = 60.0
_SPARE_S = 120.0
_TIMEOUTS_AN_INSTRUMENT = 10


@dataclass(frozen=True)
class RunOptions:
    resume: bool = False
    accept_changes: bool = False
    keep_stress: bool = False
    loading: Loading | None = None


@dataclass(frozen=True)
class Ending:
    message: str
    complete: bool = False
    problems: tuple[str, ...] = ()
    """What could not be confirmed off, or stored."""


class _Reload(Exception):
    """`load` named devices that were added to the plan file. The bench is rebuilt around the live stress."""

    def __init__(self, choice: PlanChoice, command: Command) -> None:
        self.choice = choice
        self.command = command


@dataclass(frozen=True)
class _Leaving:
    why: str
    keep_stress: bool = False


@dataclass(frozen=True)
class _Unanswered:
    """A command that has been carried out, and whose reply waits for outputs to be read back as off."""

    command: Command
    reply: Reply
    give_up_at: float


def run_test(plan_path: Path, plan: BenchPlan | None, db: Path, options: RunOptions) -> Ending:
    """Start or continue the test in `db`, and return when it is complete or has been told to leave.

    Without `plan`, its file is read. If that cannot be used while stress may be on, the stored plan stays in force.
    """
    check = LateCheck(db)
    choice = choose_plan(plan_path, db, plan, options.loading)
    before_loading = choice
    loading = None
    signalled: list[str] = []  # a signal only leaves word, so that no exchange or commit is cut in half
    with database_locked(db), on_stop(signalled.append), under_systemd() as systemd, ExitStack() as notifiers:
        Mailbox(db).empty()
        while True:
            notifiers.callback(choice.contacts.notifier.close)
            daemon = _Daemon(choice, db, options=options, signalled=signalled, systemd=systemd, check=check)
            try:
                return daemon.run(loading)
            except _Reload as reload:
                before_loading = replace(daemon.choice, problem=None)
                choice = reload.choice
                loading = reload.command
                options = replace(options, resume=False, accept_changes=False)
            except InputError as error:
                if isinstance(error, Damaged):
                    return _end_unwatched_stress(choice, db, error)
                if loading is None:
                    raise
                Mailbox(db).answer(loading, "refused", str(error))  # the stress is on, so go back to watching it
                choice = before_loading
                loading = None


def _end_unwatched_stress(choice: PlanChoice, db: Path, damage: Damaged) -> Ending:
    """No daemon can start on a damaged database, so nothing would guard the rack. Raises if all is off in the end."""
    plan = choice.plan
    with RackLocks(plan.instruments).held(f"the test in {db}"), open_rack(plan.instruments, SystemClock()) as rack:
        if not may_be_on(plan, rack, [*plan.strings, *plan.sweep_sources]):
            raise damage
        problems = [outcome.problem for outcome in make_safe(rack, plan).values() if outcome.problem]
    done = "is NOT confirmed off" if problems else "has been switched off"
    message = f"{damage}\nThe rack cannot be monitored without its database. The rack {done}."
    choice.contacts.notifier.send("\n".join([message, *problems]))
    if not problems:
        raise InputError(message)
    return Ending(message, problems=tuple(problems))


class _Daemon:
    def __init__(
        self,
        choice: PlanChoice,
        db: Path,
        *,
        options: RunOptions,
        signalled: list[str],
        systemd: Systemd,
        check: LateCheck,
    ) -> None:
        self.choice = choice
        """Once the bench is open, its plan is the one in force."""
        self.db = db
        self.options = options
        self.notifier = choice.contacts.notifier
        self.systemd = systemd
        self.check = check
        self.signalled = signalled
        self.clock = SystemClock()
        self.locks = RackLocks(choice.plan.instruments)
        self.unlocked: list[str] = []
        self.mailbox = Mailbox(db)
        self.unanswered: list[_Unanswered] = []
        self.stop: _Unanswered | None = None

    def run(self, loading: Command | None) -> Ending:
        """`loading` is the `load` command for whose sake the plan was read again, if it was."""
        self.systemd.allow(_longest_round_s(self.choice.plan))
        stored = stored_test(self.db)
        under_way = stored if stored and stored.kind == "real" else None
        if under_way and (ending := self._ending_before_start(under_way)):
            return ending
        with ExitStack() as locks:
            self._lock_rack(locks, fall_back_on=None if loading else under_way)
            with open_bench(
                self.choice.plan,
                self.db,
                self.clock,
                accept_changes=self.options.accept_changes and self.choice.problem is None,
                accept_additions=loading is not None,
                keep_guarding=loading is None,  # a `load` that is refused gets its answer instead
                plan_problem=self.choice.problem,
                plan_file=self.choice.path,
                whole_rack=self.choice.rack,
                notify=self.notifier.send,
            ) as bench:
                if self.choice.problem or changes_between(self.choice.plan, bench.plan):
                    self._follow_stored_plan(bench, locks)
                self._take_up(bench, stored, loading)
                return self._guarded(bench, loading)

    def _ending_before_start(self, stored: Stored) -> Ending | None:
        """For a test that is complete. Refuses one that an operator has stopped."""
        plan = self.choice.plan
        problem = self.choice.problem
        status = stored.states["run"]["run"]["status"]
        if status == "stopped" and not self.options.resume:
            raise InputError(
                problem or f"The test in {self.db} was stopped by an operator. To continue it, add --resume."
            )
        if status != "complete" or problem or not all(change.harmless for change in changes_between(stored.plan, plan)):
            return None
        if not self.options.accept_changes:
            refuse_relabelling(stored, plan, self.db, self.choice.path)
        with open_bench(plan, self.db, self.clock) as bench:  # records the changes; touches no instrument
            bench.journal.flush()
        self.systemd.stopping()
        return Ending("The test is already complete. To start another, name a new file with --db.", complete=True)

    def _lock_rack(self, locks: ExitStack, fall_back_on: Stored | None = None) -> None:
        """A file that names another test's instrument is one more that cannot be used."""
        self.locks = RackLocks(self.choice.plan.instruments)
        try:
            locks.enter_context(self.locks.held(f"the test in {self.db.resolve()}"))
        except InputError as error:
            if fall_back_on is None or fall_back_on.bench_plan.instruments == self.choice.plan.instruments:
                raise
            self.choice = replace(self.choice, plan=fall_back_on.bench_plan, problem=str(error))
            self._lock_rack(locks)

    def _follow_stored_plan(self, bench: Bench, locks: ExitStack) -> None:
        """The file was not accepted, and the bench is open under the stored plan, which may have other instruments."""
        other_rack = bench.plan.instruments != self.choice.plan.instruments
        self.choice = replace(self.choice, plan=bench.plan)
        if other_rack:
            locks.close()
            self._lock_rack(locks)
        log.warning(
            "%s is NOT in force. Stress may be on, so the test goes on under the plan that is stored in %s.",
            self.choice.path,
            self.db,
        )
        if self.options.resume and bench.run.status != "stopped":  # a stopped test cannot be watched without it
            self.options = replace(self.options, resume=False)
            log.warning("--resume was not carried out, since it was given for another plan than the one in force.")
        if self.choice.problem and len(self.notifier) == 0:
            log.warning("No URL for alerts could be found in the file or the environment, so none is sent.")

    def _take_up(self, bench: Bench, stored: Stored | None, loading: Command | None) -> None:
        safe_calls = self.locks.safe_calls()
        if stored and safe_calls.keys() - bench.run.safe_calls:
            _hold_after_safe(bench)
        bench.run.safe_calls = sorted(safe_calls)
        if self.options.resume and bench.restored:
            log.warning("--resume was not carried out, since the database is a backup. See the alarm.")
            bench.resume()
        elif self.options.resume:
            bench.resume()
            bench.journal.event("command", "resume", "Started with --resume: outputs found off may come on again.")
        if stored and loading:  # of the devices that were added, only those that it names may start
            for serial in bench.context.devices.keys() - stored.states["device"].keys():
                bench.context.devices[serial].status = "unloaded"
        announce(bench)
        if bench.journal.failing is None:
            self.locks.forget_safe(safe_calls)
        elif stored is None:  # a test under way is taken up even so, because its rack needs watching
            raise InputError(f"{self.db} cannot be written: {bench.journal.failing}. Make room, and start again.")
        for alarm in bench.alarms.active():
            log.warning("Still active: %s", bench.journal.as_typed(alarm.message))

    def _guarded(self, bench: Bench, loading: Command | None) -> Ending:
        """Run the loop, and see to the rack however that ends."""
        try:
            with Housekeeping(bench, self.db, self.choice.contacts) as housekeeping:
                if loading:
                    self._take(bench, loading)
                self.check.start()
                leaving = self._loop(bench, housekeeping)
        except _Reload:
            self.systemd.allow(_longest_round_s(bench.plan))
            bench.shut_down(keep_stress=True)
            sign_off(bench, "The plan is being read again.")
            raise
        except BaseException as error:
            problems = self._shut_down(bench)
            log.exception("Unexpected error")
            message = (
                f"The daemon met an unexpected {type(error).__name__}, switched the rack off and left. See its log."
            )
            bench.alarms.sound(AlarmCode.CRASH, message, until_ack=True)
            sign_off(bench, message)
            return Ending(message, problems=(message, *problems))
        ending = self._leave(bench, housekeeping, leaving)
        if self.check.damage and not ending.problems:
            raise self.check.damage
        return ending

    def _shut_down(self, bench: Bench, keep_stress: bool = False) -> list[str]:
        self.systemd.stopping()
        self.systemd.allow(_longest_round_s(bench.plan))
        return bench.shut_down(keep_stress)

    def _leave(self, bench: Bench, housekeeping: Housekeeping, leaving: _Leaving) -> Ending:
        problems = self._shut_down(bench, leaving.keep_stress)
        message = leaving.why
        if leaving.keep_stress:
            message += " The stress was left ON."
        elif not problems:
            message += f" {_all_off(bench)}"
        if not sign_off(bench, message):
            problems.append(f"The last records could not be stored: {bench.journal.failing}")
        if not bench.journal.writer.is_in_place():
            saved, advice = rescue(bench.journal.writer, self.db)
            message += f" {self.db} was deleted, moved or replaced. {advice}"
            problems += [] if saved else [advice]
        self.notifier.send(message)
        if self.stop and problems:
            self.mailbox.answer(self.stop.command, "unconfirmed", "; ".join(problems))
        elif self.stop:
            self.mailbox.answer(self.stop.command, "done", bench.journal.as_typed(self.stop.reply.message))
        self.systemd.allow(LONGEST_FINISH_S)
        if not housekeeping.finish():
            message += " The server lacks the last records: run 'laserlife push'."
        return Ending(message, complete=bench.run.status == "complete", problems=tuple(problems))

    def _loop(self, bench: Bench, housekeeping: Housekeeping) -> _Leaving:
        beat_at = look_at = 0.0
        while not bench.done:
            if self.signalled:
                return _Leaving(f"Interrupted by {self.signalled[0]}.", self.options.keep_stress)
            if self.check.damage:
                return _Leaving(f"{self.check.damage}\nThe test cannot go on in that file.")
            now = self.clock.elapsed()
            if now >= look_at:
                look_at = now + _LOOK_S
                if leaving := self._attend_to_operator(bench):
                    return leaving
            if now >= beat_at:
                beat_at = now + BEAT_S
                if not bench.journal.writer.is_in_place():
                    return _Leaving("The test cannot go on without its database.")
                self._renew_locks()
                housekeeping.report()
                bench.checkpoint()
            wait_s = min(bench.tick(now), look_at) - self.clock.elapsed()
            self.systemd.beat(self.clock.elapsed())
            housekeeping.heartbeat.beat(self.clock.elapsed())
            if wait_s > 0:
                bench.turns.idle(wait_s)
        return _Leaving("The test is complete.")

    def _renew_locks(self) -> None:
        unlocked = self.locks.renew()
        if unlocked and unlocked != self.unlocked:
            log.warning(
                "The lock on %s was deleted from %s and cannot be taken again. See that no other test is using it.",
                ", ".join(unlocked),
                self.locks.folder,
            )
        self.unlocked = unlocked

    def _attend_to_operator(self, bench: Bench) -> _Leaving | None:
        if self.locks.safe_calls().keys() - bench.run.safe_calls:
            _hold_after_safe(bench)
            return _Leaving("Stopped by 'laserlife safe'.")
        for command in self.mailbox.collect():
            self._take(bench, command)
        if self.stop:
            command = self.stop.command
            return _Leaving(f"Stopped by {command.by}.", keep_stress=bool(command.arguments.get("keep_stress")))
        self.unanswered = [waiting for waiting in self.unanswered if not self._answer(bench, waiting)]
        return None

    def _take(self, bench: Bench, command: Command) -> None:
        try:
            if command.verb == "load" and not set(command.arguments["serials"]) <= set(bench.context.devices):
                raise _Reload(grown_plan(self.choice, self.db, command.arguments["serials"]), command)
            reply = carry_out(bench, command)
        except (InputError, TypeError, KeyError) as error:  # the last two: a file that 'laserlife' did not write
            self.mailbox.answer(command, "refused", str(error))
            return
        bench.checkpoint()
        waiting = _Unanswered(command, reply, give_up_at=self.clock.elapsed() + _CONFIRM_S)
        if command.verb == "stop":
            self.stop = waiting
        else:
            self.unanswered.append(waiting)

    def _answer(self, bench: Bench, waiting: _Unanswered) -> bool:
        """Answer once the reply is true, or it is time to give up. Returns whether it has answered."""
        outputs = [output for channel in waiting.reply.once_off for output in channel.outputs()]
        live = [output.name for output in outputs if output.on is not False]
        if not live:
            message = bench.journal.as_typed(waiting.reply.message)
            if bench.journal.failing:
                message += " It is not on disk yet."
            self.mailbox.answer(waiting.command, "done", message)
            return True
        if self.clock.elapsed() > waiting.give_up_at:
            message = f"The command was accepted, but {', '.join(live)} is NOT confirmed off. Check it by hand."
            self.mailbox.answer(waiting.command, "unconfirmed", message)
            return True
        return False


def _longest_round_s(plan: BenchPlan) -> float:
    """Ample time to open the rack or to switch it off, one instrument after another, with all of them hung."""
    timeouts_s = _TIMEOUTS_AN_INSTRUMENT * sum(spec.timeout_s for spec in plan.instruments.values())
    ramps_s = plan.full_ramp_s * (len(plan.strings) + len(plan.sweep_sources))
    return _SPARE_S + timeouts_s + ramps_s


def _hold_after_safe(bench: Bench) -> None:
    bench.hold_all(HoldCode.SAFE_COMMAND, "'laserlife safe' was run")


def _all_off(bench: Bench) -> str:
    if manual := [zone.name for zone in bench.zones if zone.manual]:
        return f"Every output was read back as off. Switch {', '.join(manual)} off by hand."
    return "Every output and oven was read back as off."
