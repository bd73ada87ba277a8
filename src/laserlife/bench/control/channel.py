"""What one source output should be doing, and the moves that get it there from any phase.

A channel's own task talks to its source and to nothing else, so that it can always take the current away. Whatever
raises the current, or needs another instrument, is a job with a task of its own, which the channel can call off.
Between stress and sweep the output stays on at zero current, so that an interlock is noticed during a cool-down too.
"""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

from laserlife.bench.control.alarms import named
from laserlife.bench.control.attempts import Attempts
from laserlife.bench.control.channel_states import MOVES, Move, Phase, Want
from laserlife.bench.control.context import Context
from laserlife.bench.control.evidence import lapse
from laserlife.bench.control.gate import Gate
from laserlife.bench.control.output import Interrupted, Output, Wanted
from laserlife.bench.control.oven_states import Permit
from laserlife.bench.control.readout import owes, take_readout
from laserlife.bench.control.shared_source import SharedSource
from laserlife.bench.control.stress import StressKeeper
from laserlife.bench.control.thermal_sweeps import take_thermal_sweep, temperatures_owed_c
from laserlife.drivers.link import InstrumentError, OutputOff
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import DeviceState, OvenPhase
from laserlife.turns import Task, rest, urgently

_OF_A_SOCKET = (HoldCode.NO_BASELINE, HoldCode.LIGHT_IN_DOUBT, HoldCode.STRESS_OUT_OF_REACH)


@dataclass
class _Job:
    want: Want
    moves_level: bool
    """Otherwise it only tends a stress, and the channel goes on polling beside it."""
    called_off: bool = False


class Channel:
    def __init__(self, context: Context, gate: Gate, name: str, shared: Mapping[str, SharedSource]) -> None:
        self.context = context
        self.gate = gate
        self.name = name
        self.output = Output(context, gate, name, context.plan.strings[name])
        self.shared = shared.get(self.output.wiring[0].sweep_source or "")
        if self.shared:
            self.shared.take_up(gate, self.output.wiring)
        self.state = self.output.state
        self.devices = self.output.devices
        self.task: Task | None = None
        self.looked = False
        self._switches = {split_port(device.switch)[0] for device in self.output.wiring if device.switch}
        self._borrowed = self._switches | ({self.shared.name} if self.shared else set())
        self._stress = StressKeeper(self.output, self._switches)
        self._attempts = Attempts(self.output)
        self._job: _Job | None = None
        self._acting_on: Want | None = None

    def active_serials(self) -> list[str]:
        return [device.name for device in self.devices if device.status == "active"]

    def owes(self) -> bool:
        return self.owes_readout() or bool(self.temperatures_owed_c())

    def owes_readout(self) -> bool:
        return any(owes(device, self.gate.due_h) for device in self.devices)

    def temperatures_owed_c(self) -> set[float]:
        if self.output.cell.room_c is not None:
            return set()
        return {temp_c for device in self.devices for temp_c in temperatures_owed_c(device, self.gate)}

    def left_for_retest(self) -> bool:
        """A batch does not wait for a channel that is held for a fault of its own socket, and is off."""
        unstressed = all(device.stress_h == 0 for device in self.devices)
        code = self.state.hold_code
        is_its_own = code in _OF_A_SOCKET or (code == HoldCode.CIRCUIT_FAULT and unstressed)
        return bool(self.context.plan.test.batch) and self.state.hold is not None and is_its_own

    def in_service(self) -> bool:
        """Nothing keeps it off, apart from the oven."""
        statuses = {device.status for device in self.devices}
        free = self.state.hold is None and self.state.fault is None and self.context.run.status == "running"
        return free and "active" in statuses and "unloaded" not in statuses

    def available(self) -> bool:
        return self.in_service() and not self.context.lost(self.name)

    def can_read(self) -> bool:
        return self.available() and not (self.shared and self.shared.state.hold)

    def ready_to_read(self) -> bool:
        """It owes the kind of sweep whose turn it is, and could take it."""
        thermal_c = self.gate.thermal_c
        return (
            self.owes_readout() if thermal_c is None else thermal_c in self.temperatures_owed_c()
        ) and self.can_read()

    def can_stress(self) -> bool:
        has_baselines = all(device.last for device in self.devices if device.status == "active")
        if self.gate.thermal_c is not None or self.temperatures_owed_c():
            return False
        return has_baselines and not self.output.cell.reference and self.gate.due_h < self.context.plan.test.hours

    def quiet(self) -> bool:
        """Known to carry no current. A lost source passes only if it was last seen off, or has no devices left."""
        if self._job and self._job.moves_level and not self._job.called_off:
            return False
        emptied = all(device.out_of_socket or device.status == "unloaded" for device in self.devices)
        return all(
            output.level == 0 or (self.context.lost(output.name) and (emptied or not output.state.expected_on))
            for output in self.outputs()
        )

    def outputs(self) -> list[Output]:
        """Its own, and the shared source meter's while a relay may have one of its devices on that."""
        lent = self.shared and self.shared.has_one_of(self.output.wiring)
        return [self.output, self.shared.output] if self.shared and lent else [self.output]

    def want(self) -> Want:
        gate = self.gate
        output = self.output
        owing = self.owes()
        over = gate.due_h >= self.context.plan.test.hours and not owing
        if self._kept_off() or over or (output.on and not output.configured):
            return Want.OFF
        storing = self.context.journal.failing is None
        if owing and gate.may_sweep and storing and self.ready_to_read() and self._may_work(Want.SWEEP, self._borrowed):
            return Want.SWEEP
        if len(self.outputs()) > 1:
            return Want.OFF
        if not (self.can_stress() and gate.may_stay) or (owing and not storing):
            return Want.ZERO
        if self._stress.flowing():
            return Want.STRESS
        needed = set() if self._stress.proved() else self._switches
        return Want.STRESS if gate.may_rise and self._may_work(Want.STRESS, needed) else Want.ZERO

    def _kept_off(self) -> bool:
        return self.gate.permit is Permit.NOTHING or not self.in_service()

    def _may_work(self, want: Want, needed: set[str]) -> bool:
        """Whether a job for this is under way, or could begin."""
        job = self._job
        if job and job.moves_level and job.want is want and not job.called_off:
            return True
        return self._attempts.wait_s() <= 0 and needed.isdisjoint(self.context.light_in_use)

    def _phase(self) -> Phase:
        if not self.output.on:
            return Phase.OFF
        if self.output.level == 0:
            return Phase.ZERO
        return Phase.STRESS if self.state.stressing and self._stress.flowing() else Phase.LIVE

    def nudge(self) -> None:
        """Call off its job and wake it, if it should be doing something else."""
        want = self.want()
        if self._job and self._job.want is not want:
            self._call_off(self._job)
        if self.task and want is not self._acting_on:
            self.task.wake()

    def run(self) -> None:
        context = self.context
        # Whether the time before a restart was stress depends on the oven, so that is heard first.
        while self._waits_for_oven():
            rest(context.pace.poll_s)
        while True:
            rest(self._take_turn())

    def _waits_for_oven(self) -> bool:
        if not (self.gate.phase is OvenPhase.STARTING and self.state.stressing):
            return False
        oven_is_failing = self.context.failing_for_s(self.output.cell.oven) >= 0
        return self.want() is Want.STRESS or (self.want() is Want.ZERO and not oven_is_failing)

    def _take_turn(self) -> float:
        """Returns the seconds until the next."""
        context = self.context
        began = context.clock.elapsed()
        if (job := self._job) and job.moves_level and self._still_wanted(job):
            return self._until_s(began + context.pace.poll_s)
        try:
            with urgently() if self.output.level and self.want() in (Want.OFF, Want.ZERO) else nullcontext():
                self.output.observe()
            self._acting_on = want = self.want()
            self._move(want)
        except Interrupted:
            return 0.0
        except OutputOff:
            return 0.05  # the next look will see to it
        except InstrumentError as error:
            self._source_failed(error)
            return self.output.link.ready_in_s() or min(context.pace.poll_s, 1.0)
        finally:
            self.looked = True
        context.answered(self.name)
        context.alarms.clear(AlarmCode.UNSAFE, self.name)
        if self.want() is not want:
            return 0.0
        return self._until_s(began + context.pace.steady_s)

    def _until_s(self, poll_at: float) -> float:
        """The seconds to its next poll, or less if a retry falls due or a silent oven's permit runs out before that."""
        now = self.context.clock.elapsed()
        sooner_s = [seconds for seconds in (self._attempts.wait_s(), self.gate.lost_at - now) if seconds > 0]
        return min([poll_at - now, *sooner_s])

    def _move(self, want: Want) -> None:
        output = self.output
        if self._kept_off():  # somebody may open the oven now, and touch anything
            lapse(self.context, self.devices)
        if self.gate.permit is not Permit.RISE or not self.in_service():
            self._attempts.forget()
        if self._job and self._job.want is not want:
            self._call_off(self._job)
        move = MOVES[self._phase()][want]
        if self._job and move in (Move.RISE, Move.READ_OUT):  # the last one has yet to end
            self._call_off(self._job)
            move = Move.POLL if self._phase() is Phase.STRESS else Move.LOWER
        match move:
            case Move.SWITCH_OFF:
                output.switch_off()
            case Move.LOWER:
                output.lower_to(0.0)
            case Move.RISE:
                needed = set() if self._stress.proved() else self._switches
                self._begin(_Job(want, moves_level=True), self._stress.rise, needed)
            case Move.READ_OUT:
                self._begin(_Job(want, moves_level=True), self._read_out, self._borrowed)
            case Move.POLL:
                self._stress.poll()
                if self._job is None and self._stress.needs_tending():
                    self._begin(_Job(want, moves_level=False), self._stress.tend, set())

    def _source_failed(self, error: InstrumentError) -> None:
        context = self.context
        self._attempts.forget()
        self._acting_on = self.want()
        serials = named([device.name for device in self.devices if not device.out_of_socket])
        may_be_on = self.state.expected_on and bool(serials)
        meanwhile = (
            f"{serials} may carry current, unwatched." if may_be_on else f"{serials or 'Its channel'} must wait."
        )
        context.failed(self.name, error, meanwhile=meanwhile)
        if may_be_on and context.lost(self.name) and self._kept_off():
            message = f"{self.name} is NOT confirmed off, so {serials} may be under current. Switch it off by hand."
            context.alarms.sound(AlarmCode.UNSAFE, message, about=self.name)

    def _begin(self, job: _Job, work: Callable[[Wanted], None], needed: set[str]) -> None:
        self._job = job
        self.context.light_in_use |= needed  # at once, before any other channel can have a turn
        self.context.turns.start(partial(self._work, job, work, needed))

    def _work(self, job: _Job, work: Callable[[Wanted], None], needed: set[str]) -> None:
        with self.context.using(needed):
            try:
                work(partial(self._still_wanted, job))
                if job.moves_level:
                    self._attempts.succeeded(read_out=job.want is Want.SWEEP and not self.owes())
            except Interrupted:
                if job.moves_level:
                    self._attempts.pause()
            except InstrumentError as error:
                if job.moves_level and not job.called_off:
                    self._attempts.failed(error, may_skip=job.want is Want.SWEEP and self.can_stress())
        self._job = None
        if self.task and (job.moves_level or job.called_off or self.output.level is None):
            self.task.wake()
        self.nudge()

    def _still_wanted(self, job: _Job) -> bool:
        if not job.called_off and self.want() is not job.want:
            self._call_off(job)
        return not job.called_off

    def _call_off(self, job: _Job) -> None:
        if not job.called_off:
            job.called_off = True
            for task in (self.task, self.shared and self.shared.task):
                if task:
                    task.wake()

    def _read_out(self, wanted: Wanted) -> None:
        thermal_c = self.gate.thermal_c
        take = partial(take_readout, hold=self.output.hold) if thermal_c is None else take_thermal_sweep

        def is_due(device: DeviceState) -> bool:
            if thermal_c is None:
                return owes(device, self.gate.due_h)
            return thermal_c in temperatures_owed_c(device, self.gate)

        if (shared := self.shared) is None:
            take(self.output, wanted)
            return
        self.output.switch_off()
        with shared.lent(wanted):
            for wiring, device in zip(self.output.wiring, self.devices, strict=True):
                if not (is_due(device) and wanted()):
                    continue
                self.output.observe()  # nothing else looks at the stress supply during a job
                if wanted():
                    shared.connect(self.gate, wiring)
                    take(shared.output, wanted)
