"""Run a test in real time until it is complete or told to leave, and leave the rack safe."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.commands import Command, Reply, carry_out
from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.bench.daemon.alerts import Notifier
from laserlife.bench.daemon.housekeeping import Housekeeping
from laserlife.bench.daemon.mailbox import Mailbox
from laserlife.bench.daemon.pusher import server_of
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.clock import SystemClock
from laserlife.errors import InputError
from laserlife.plan.changes import changes_between
from laserlife.plan.load import load_plan
from laserlife.plan.model import Plan
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.lock import database_locked
from laserlife.runs.stored import stored_test

log = logging.getLogger("laserlife")

BEAT_S = 2.0
_CONFIRM_S = 60.0
_ALL_OFF = "Every output and oven was read back as off."


@dataclass(frozen=True)
class RunOptions:
    resume: bool = False
    accept_changes: bool = False
    keep_stress: bool = False


@dataclass(frozen=True)
class Ending:
    message: str
    complete: bool = False
    problems: tuple[str, ...] = ()
    """What could not be confirmed off, or stored."""


class _Reload(Exception):
    """`load` named devices that were added to the plan file. The bench is rebuilt around the live stress."""

    def __init__(self, plan: Plan, command: Command) -> None:
        self.plan, self.command = plan, command


def run_test(plan_path: Path, plan: Plan, db: Path, options: RunOptions) -> Ending:
    server_of(plan)
    notifier, pending, previous = Notifier(plan), None, plan
    with database_locked(db), _signals() as (signalled, wake), closing(notifier):
        Mailbox(db).empty()
        while True:
            try:
                return _Daemon(plan_path, plan, db, options, notifier, signalled, wake).run(pending)
            except _Reload as reload:
                previous, plan, pending = plan, reload.plan, reload.command
                options = replace(options, resume=False, accept_changes=False)
            except InputError as error:
                if pending is None:
                    raise
                Mailbox(db).answer(pending, "refused", str(error))  # the stress is on, so go back to watching it
                plan, pending = previous, None


@contextmanager
def _signals() -> Iterator[tuple[list[str], threading.Event]]:
    """A signal only leaves word, so that no exchange or commit is cut in half, however often Ctrl-C is pressed."""
    signalled: list[str] = []
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    names = [n for n in names if n != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN]  # under nohup
    before = {
        name: signal.signal(getattr(signal, name), lambda number, _: signalled.append(signal.Signals(number).name))
        for name in (names if threading.current_thread() is threading.main_thread() else [])
    }
    try:
        yield signalled, threading.Event()
    finally:
        for name, handler in before.items():
            signal.signal(getattr(signal, name), handler)


@dataclass
class _Daemon:
    plan_path: Path
    plan: Plan
    db: Path
    options: RunOptions
    notifier: Notifier
    signalled: list[str]
    wake: threading.Event

    def __post_init__(self) -> None:
        self.clock, self.locks, self.mailbox = SystemClock(), RackLocks(self.plan.instruments), Mailbox(self.db)
        self.waiting: list[tuple[Command, Reply, float]] = []
        self.stop: tuple[Command, Reply] | None = None

    def run(self, loading: Command | None) -> Ending:
        stored, options = stored_test(self.db), self.options
        if stored and stored.kind == "real":
            status = stored.states["run"]["run"]["status"]
            if status == "complete" and all(change.harmless for change in changes_between(stored.plan, self.plan)):
                with open_bench(self.plan, self.db, self.clock) as bench:  # records them; touches no instrument
                    bench.journal.flush()
                return Ending("The test is already complete.", complete=True)
            if status == "stopped" and not options.resume:
                raise InputError(f"The test in {self.db} was stopped by an operator. To continue it, add --resume.")
        with (
            self.locks.held(f"the test in {self.db.resolve()}"),
            open_bench(
                self.plan,
                self.db,
                self.clock,
                accept_changes=options.accept_changes,
                accept_additions=loading is not None,
                notify=self.notifier.send,
            ) as bench,
        ):
            if stored and self.locks.safe_was_called():
                bench.hold_all(HoldCode.SAFE_COMMAND, "'laserlife safe' was run")
            if options.resume:
                bench.resume()
                bench.journal.event("command", "resume", "Started with --resume: outputs found off may come on again.")
            if stored and loading:  # of the devices that were added, only those that it names may start
                for serial in bench.context.devices.keys() - stored.states["device"].keys():
                    bench.context.devices[serial].status = "unloaded"
            announce(bench)
            if bench.journal.failing is None:
                self.locks.forget_safe()
            elif stored is None:  # a test under way is taken up even so, because its rack needs watching
                raise InputError(f"{self.db} cannot be written: {bench.journal.failing}. Make room, and start again.")
            for alarm in bench.alarms.active():
                log.warning("Still active: %s", alarm.message)
            return self._guarded(bench, loading)

    def _guarded(self, bench: Bench, loading: Command | None) -> Ending:
        try:
            with Housekeeping(bench, self.db, self.notifier, self.wake) as housekeeping:
                if loading:
                    self._take(bench, loading)
                why, keep_stress = self._loop(bench, housekeeping)
        except _Reload:
            bench.shut_down(keep_stress=True)
            sign_off(bench, "The plan is being read again.")
            raise
        except BaseException as error:
            problems = bench.shut_down()
            log.exception("Unexpected error")
            message = (
                f"The daemon met an unexpected {type(error).__name__}, switched the rack off and left. See its log."
            )
            bench.alarms.sound(AlarmCode.CRASH, message, until_ack=True)
            sign_off(bench, message)
            return Ending(message, problems=(message, *problems))
        problems = bench.shut_down(keep_stress)
        manual = ", ".join(zone.name for zone in bench.zones if zone.manual)
        off = f"Every output was read back as off. Switch {manual} off by hand." if manual else _ALL_OFF
        rack = "The stress was left ON." if keep_stress else off * (not problems)
        if not sign_off(bench, message := f"{why} {rack}".strip()):
            problems.append(f"The last records could not be stored: {bench.journal.failing}")
        self.notifier.send(message)
        if self.stop:
            self.mailbox.answer(
                self.stop[0], "unconfirmed" if problems else "done", "; ".join(problems) or self.stop[1].message
            )
        if not housekeeping.finish():
            message += " The server lacks the last records: run 'laserlife push'."
        return Ending(message, bench.run.status == "complete", tuple(problems))

    def _loop(self, bench: Bench, housekeeping: Housekeeping) -> tuple[str, bool]:
        """Returns why it ended, and whether to leave the stress on."""
        beat_at = look_at = 0.0
        while not bench.done:
            if self.signalled:
                return f"Interrupted by {self.signalled[0]}.", self.options.keep_stress
            now = self.clock.elapsed()
            if self.wake.is_set() or now >= look_at:
                self.wake.clear()
                look_at = now + 1
                if self.locks.safe_was_called():
                    bench.hold_all(HoldCode.SAFE_COMMAND, "'laserlife safe' was run")
                    return "Stopped by 'laserlife safe'.", False
                for command in self.mailbox.collect():
                    self._take(bench, command)
                if self.stop:
                    return f"Stopped by {self.stop[0].by}.", bool(self.stop[0].arguments.get("keep_stress"))
                self._answer(bench)
            if now >= beat_at:
                beat_at = now + BEAT_S
                housekeeping.report()
                bench.checkpoint()
            # The wait has its own monotonic limit: safety does not depend on the scheduler's waking us.
            if (wait_s := min(bench.tick(now), look_at) - self.clock.elapsed()) > 0:
                self.wake.wait(wait_s)
        return "The test is complete.", False

    def _take(self, bench: Bench, command: Command) -> None:
        try:
            if command.verb == "load" and not set(command.arguments["serials"]) <= set(bench.context.devices):
                raise _Reload(self._grown_plan(command.arguments["serials"]), command)
            reply = carry_out(bench, command)
        except (InputError, TypeError, KeyError) as error:  # the last two: a file that 'laserlife' did not write
            self.mailbox.answer(command, "refused", str(error))
            return
        bench.checkpoint()
        if command.verb == "stop":
            self.stop = command, reply
        else:
            self.waiting.append((command, reply, self.clock.elapsed() + _CONFIRM_S))

    def _answer(self, bench: Bench) -> None:
        waiting, self.waiting = self.waiting, []
        for command, reply, give_up in waiting:
            if not (live := [x.name for channel in reply.once_off for x in channel.outputs() if x.on is not False]):
                self.mailbox.answer(
                    command, "done", reply.message + " It is not on disk yet." * bool(bench.journal.failing)
                )
            elif self.clock.elapsed() > give_up:
                self.mailbox.answer(
                    command, "unconfirmed", f"Taken, but {', '.join(live)} is NOT confirmed off. Check it by hand."
                )
            else:
                self.waiting.append((command, reply, give_up))

    def _grown_plan(self, serials: list[str]) -> Plan:
        server_of(plan := load_plan(self.plan_path))
        if missing := set(serials) - {device.serial for device in plan.devices}:
            raise InputError(f"{', '.join(sorted(missing))} is not in {self.plan_path}. Add it there first.")
        if others := [str(c) for c in changes_between(self.plan, plan) if not (c.harmless or c.addition)]:
            raise InputError(
                f"{self.plan_path} has other changes too ({others[0]}). They need 'laserlife run --accept-changes'."
            )
        if longer := [name for name, devices in self.plan.strings.items() if len(plan.strings[name]) != len(devices)]:
            raise InputError(
                f"The string on {longer[0]} cannot grow while it is live. Stop the daemon, then use --accept-changes."
            )
        ours = {spec.bus for spec in self.plan.instruments.values()}
        with RackLocks({n: x for n, x in plan.instruments.items() if x.bus not in ours}).held("a check"):
            return plan
