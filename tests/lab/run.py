"""Play a scenario on the virtual clock, until its test is complete or clearly never will be."""

import heapq
import itertools
import math
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from lab.attendant import Attendant
from lab.edits import EDITS, edited
from lab.histories import ENDINGS
from lab.host import Host, Killed
from lab.plans import duration_s
from lab.record import Record
from lab.room import FAULTS, Room
from lab.scenario import Event, Scenario
from laserlife.plan.model import BenchPlan

_MOST_TICKS_AT_ONCE = 50_000
_MOST_CPU_S = 120
_MOST_REFUSALS = 3


class Livelock(BaseException):
    """The bench keeps the processor and gets nowhere."""


def run(scenario: Scenario) -> Record:
    with tempfile.TemporaryDirectory() as folder, _one_thread_at_a_time():
        playing = _Run(scenario, Path(folder))
        record = playing.record
        try:
            with _cpu_limit():
                playing.play()
        except Livelock as error:
            record.violation("livelock", str(error))
        except Exception as error:
            record.violation(f"exception: {type(error).__name__}", traceback.format_exc(limit=-4))
        finally:
            playing.host.kill()
        record.world.catch_up()
        record.stored_sweeps = playing.host.stored_sweeps()
        return record


@contextmanager
def _one_thread_at_a_time() -> Iterator[None]:
    """Threads that share a virtual clock repeat only if none is interrupted."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(10.0)
    try:
        yield
    finally:
        sys.setswitchinterval(before_s)


@contextmanager
def _cpu_limit() -> Iterator[None]:
    """For a loop that never comes back from a tick."""
    if not hasattr(signal, "SIGVTALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def give_up(*_) -> None:
        raise Livelock(f"no end after {_MOST_CPU_S} s of processor time")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _MOST_CPU_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


class _Run:
    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self.scenario = scenario
        self.room = Room(scenario)
        self.record = self.room.record
        self.host = Host(self.room, folder)
        self.attendant = Attendant(self.host)
        self.agreed = scenario.plan
        """The plan that the operator means the test to run under."""
        self.must_accept = False
        """The rack or the database has changed, so that only `agreed` will do."""
        self.has_backup = False
        self.fatal: Event | None = None
        self.calm_since_s = 0.0
        self._refusals = 0
        self._agenda = []
        self._order = itertools.count()
        self._counting: list[tuple[int, Event]] = []
        self._when_up: list[Callable[[], None]] = []

    def play(self) -> None:
        record = self.record
        self.host.start(self.scenario.first_plan())
        for event in self.scenario.history:
            self._at(event.at_s, partial(self._arm, event))
        ticks = 0
        while not (self.host.bench and self.host.bench.done):
            before_s = record.now_s
            try:
                due_s = self._step()
            except Killed:
                self._go_down(self.fatal)
                continue
            if record.now_s > self.calm_since_s + 3600 and record.now_s > self._deadline_s():
                said = [alarm.message for alarm in self.host.alarms()] if self.host.bench else [record.timeline[-1][1]]
                record.violation("the test never completes", " | ".join(said) or "no alarm")
                return
            if not (self.host.bench and self.host.bench.done):
                self.room.clock.sleep(min(due_s, record.now_s + 3600) - record.now_s)
            ticks = ticks + 1 if record.now_s - before_s < 1e-6 else 0
            if ticks > _MOST_TICKS_AT_ONCE:
                raise Livelock(f"{ticks} ticks in no time")
        self.host.disk_full = False
        self.host.leave()
        record.complete = True

    def _step(self) -> float:
        """Returns when the next is due."""
        record = self.record
        while self._agenda and self._agenda[0][0] <= record.now_s:
            self.calm_since_s = record.now_s
            heapq.heappop(self._agenda)[2]()
        due_s = math.inf
        self.room.pass_time()
        if self.host.bench:
            while self._when_up and not self.must_accept:
                self._when_up[0]()
                del self._when_up[0]  # only now, since the daemon may die in it
            self.attendant.attend()
            due_s = min(self.host.tick(), self.attendant.due_s())
        if self.attendant.wants_plan_back:
            self._put_plan_back()
            due_s = record.now_s
        for count, event in [waiting for waiting in self._counting if waiting[0] <= record.witness.points]:
            self._counting.remove((count, event))
            self._at(record.now_s + event.delay_s, partial(self._happen, event))
        if self.room.troubles or self._agenda:
            self.calm_since_s = record.now_s
        next_fault_s = min((trouble.until_s for trouble in self.room.troubles), default=math.inf)
        return min(due_s, next_fault_s, self._agenda[0][0] if self._agenda else math.inf)

    def _deadline_s(self) -> float:
        """Time for the operator to come, and for the whole test twice over."""
        return self.calm_since_s + self.scenario.operator_s + 2 * duration_s(self.record.plans[-1][1]) + 4 * 3600

    def _at(self, at_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (at_s, next(self._order), action))

    def _after(self, event: Event, action: Callable[[], None]) -> None:
        """Do something when an event's time is up, or as soon after that as a bench runs."""
        self._at(self.record.now_s + event.for_s, lambda: self._when_up.append(action))

    def _arm(self, event: Event) -> None:
        if event.readings:
            self._counting.append((self.record.witness.points + event.readings, event))
        else:
            self._at(event.at_s + event.delay_s, partial(self._happen, event))

    def _happen(self, event: Event) -> None:
        host = self.host
        needs_a_bench = event.kind not in (*FAULTS, "disk_full", "clock_step")
        if needs_a_bench and (host.bench is None or (event.kind in ENDINGS and host.doom)):
            return
        self.record.log(f"EVENT {event.what}")
        self.record.happened.append(event.kind)
        self.attendant.surprised = True
        if event.kind in FAULTS:
            self.room.strike(event)
            if len(event.targets) > 1:
                self.record.happened.append("several targets at once")
        elif event.kind == "kill_in_commit":
            host.doom = "after" if event.details.get("committed") else "before"
            self.fatal = event
        elif event.kind in ENDINGS:
            self._go_down(event)
        elif event.kind == "clock_step":
            host.step_clock(event.details.get("by_s", 3600))
        elif event.kind == "disk_full":
            if not host.disk_full:
                host.disk_full = True
                self.room.last(event, "", partial(setattr, host, "disk_full", False))
        elif event.kind == "backup":
            self._back_up()
        elif event.kind == "add":
            self._add(*event.targets)
        else:
            self._command(event)

    def _back_up(self) -> None:
        if not self.host.disk_full and self.host.look().status:
            self.host.back_up()
            self.has_backup = True
            self.attendant.since_backup = list(self.attendant.to_repeat)

    def _add(self, serial: str) -> None:
        """The daemon reads the plan file again, and builds its bench anew around the live stress."""
        host = self.host
        before = host.bench.plan
        raw = edited(self.scenario, self.agreed, {"add": serial})
        in_force = before.stored() == BenchPlan.model_validate(self.agreed).stored()
        if serial in before.cell_of or raw is self.agreed or not in_force or host.doom or host.disk_full:
            return
        host.leave(keep_stress=True)
        if host.start(BenchPlan.model_validate(raw), loading=True):
            self.room.put_in(serial)
            self.agreed = raw
            self.record.happened.append("devices loaded into a running test")
            self.attendant.command("load", serials=[serial])
        else:
            self._start(self.agreed, resume=False, accept=False)

    def _command(self, event: Event) -> None:
        command = self.attendant.command
        serials = list(event.targets)
        if event.kind == "pause":
            self._after(event, partial(command, "resume"))
            command("pause", cool=event.details.get("cool", False))
        elif event.kind == "unload":
            self._after(event, partial(self._plug_in_again, event))
            command("unload", serials=serials)
        elif event.kind == "ack":
            command("ack", numbers=[])
            self.attendant.expect_work()
        elif event.kind == "note":
            command("note", text="A note.", serials=[])
        elif event.kind == "resume":
            command("resume")
        else:
            command(event.kind, serials=serials)

    def _plug_in_again(self, event: Event) -> None:
        for serial in event.targets:
            if not self.record.ongoing("unload", serial):
                continue
            if "share" in event.details:
                self.record.happened.append("re-plugged with another coupling")
                self.room.strike(Event("coupling", (serial,), for_s=7200, details=event.details))
            if not self.attendant.command("load", serials=[serial]):
                self.record.end("unload", serial)

    def _go_down(self, event: Event) -> None:
        host = self.host
        record = self.record
        host.doom = None
        if event.kind == "stop":
            host.tell("stop", keep_stress=False)
        if event.kind in ("leave", "leave_stress_on", "stop"):
            host.leave(keep_stress=event.kind == "leave_stress_on")
        elif event.kind != "safe" or event.details.get("forced"):
            record.log("the daemon dies")
            host.kill()
            record.mark("crash")
        if event.kind == "safe":
            self._safe()
        if event.details.get("then_safe"):
            record.happened.append("safe with no daemon")
            self._at(record.now_s + event.for_s / 2, self._safe)
        if event.kind == "power_cut":
            self.room.cut_power()
        if event.kind in ("reboot", "power_cut"):
            host.reboot()
        self._at(record.now_s + event.for_s, partial(self._come_up, event))

    def _safe(self) -> None:
        self.host.safe(BenchPlan.model_validate(self.agreed))

    def _come_up(self, event: Event) -> None:
        details = event.details
        self.room.restore_power()
        accept = details.get("accept", False)
        if details.get("restore") and self.has_backup:
            self._restore()
        if pair := details.get("trade"):
            self.record.happened.append("addresses traded")
            self.room.trade(*pair)
        raw = edited(self.scenario, self.agreed, details)
        if raw is not self.agreed:
            self.record.happened += [f"edit: {key}" for key in EDITS if key in details]
            self.record.happened.append("edit accepted" if accept else "edit not accepted")
            if "add" in details or "swap" in details:
                raw, accept = self._rewire(raw, details, accept)
        self._start(raw, resume=details.get("resume", False) or event.kind == "stop", accept=accept)

    def _restore(self) -> None:
        self.record.log("the backup is restored")
        self.record.happened.append("backup restored")
        self.host.restore()
        self.attendant.to_repeat = list(self.attendant.since_backup)
        self.must_accept = self.agreed is not self.scenario.plan

    def _rewire(self, raw: dict, details: dict, accept: bool) -> tuple[dict, bool]:
        """Move the devices if they are known to be off. Returns the plan to start with, and whether to accept it.

        Otherwise the file is ahead of the rack, and only a bench that knows the devices to be live is asked to take it.
        """
        room = self.room
        in_a_break = "swap" in details and all(map(self._is_taken_off, details["swap"]))
        if not (self.host.left_all_off or in_a_break):
            live = [room.world.sockets[serial].home.current_ma > 0 for serial in details.get("swap", ())]
            return raw, accept and any(live) and not self.must_accept
        if "add" in details:
            room.put_in(details["add"])
        elif not room.swap(*details["swap"]):
            return self.agreed, accept
        self.record.log("the devices are moved to suit the plan")
        self.record.happened.append("devices added" if "add" in details else "devices moved")
        if not self.host.left_all_off:
            self.record.happened.append("devices moved in a pause or unloading")
        self.agreed = raw
        self.must_accept = True
        return raw, accept

    def _is_taken_off(self, serial: str) -> bool:
        """Paused or unloaded, with that on disk and its sources off."""
        device = next(device for device in self.record.plans[-1][1].devices if device.serial == serial)
        ordered = self.record.ongoing("paused") or self.record.ongoing("unload", serial)
        off = {device.source, device.sweep_source}.isdisjoint(self.room.outputs_on())
        return bool(ordered) and off and not (self.host.unsaved or self.must_accept)

    def _start(self, raw: dict, resume: bool, accept: bool) -> None:
        host = self.host
        plan = BenchPlan.model_validate(raw)
        unsaved = host.unsaved
        if not host.start(plan, resume=resume, accept=accept):
            self._refusals += 1
            if self._refusals <= _MOST_REFUSALS:
                self._at(self.record.now_s + self.scenario.operator_s, partial(self._start_by_hand, resume))
            return
        self._refusals = 0
        if host.bench.plan.stored() == plan.stored():
            self.agreed = raw
            self.must_accept = False
        for verb, arguments in list(unsaved):
            if not (resume and verb == "pause"):
                host.tell(verb, **arguments)
        self.attendant.expect_work()

    def _start_by_hand(self, resume: bool) -> None:
        self.room.mend()
        if "Run the old plan" in self.host.refusal and self.host.start(self.host.stored_plan()):
            self.host.leave()
        self._start(self.agreed, resume=resume, accept=self.must_accept)

    def _put_plan_back(self) -> None:
        self.attendant.wants_plan_back = False
        if self.host.bench and not self.host.doom:
            self.host.leave(keep_stress=not self.must_accept)
            self._start_by_hand(resume=False)
