"""What one source output should be doing, and the steps that get it there from any state.

Between stress and sweep the output stays on at zero current. That way an interlock that opens
during a cool-down is noticed too.
"""

import math
from collections.abc import Callable, Mapping
from enum import Enum

from laserlife.bench.control.context import Context, Gate
from laserlife.bench.control.output import Interrupted, Output
from laserlife.bench.control.power_loop import PowerLoop
from laserlife.bench.control.readout import owes, take_readout
from laserlife.bench.control.shared_source import SharedSource
from laserlife.bench.control.sweep import COMPLETE, trace
from laserlife.bench.control.telemetry import log_stress
from laserlife.bench.control.turns import Task
from laserlife.bench.rack.ramp import ramp
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError, OutputOff
from laserlife.drivers.roles import SourceReading
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode

_LEAST_ATTEMPTS = 3


class Want(Enum):
    OFF = "off"
    ZERO = "zero"
    STRESS = "stress"
    SWEEP = "sweep"


class Channel:
    def __init__(self, context: Context, gate: Gate, name: str, shared: Mapping[str, SharedSource]) -> None:
        self.context = context
        self.gate = gate
        self.name = name
        self.output = Output(context, gate, name, context.plan.strings[name])
        self.loop = PowerLoop(self.output) if self.output.cell.power_mw else None
        self.shared = shared.get(self.output.wiring[0].sweep_source or "")
        if self.shared:
            self.shared.take_up(gate, self.output.wiring)
        self.state = self.output.state
        self.devices = self.output.devices
        self.task: Task | None = None
        self.looked = False
        self.finished_turn_as: Want | None = None
        """None while it is busy."""
        self._switches = {split_port(device.switch)[0] for device in self.output.wiring if device.switch}
        self._borrowed = self._switches | ({self.shared.name} if self.shared else set())
        self._has_light = False
        self._attempts = 0
        self._first_attempt = 0.0
        self._retry_at = -math.inf
        self._logged_at = -math.inf

    def owes(self) -> bool:
        return any(owes(device, self.gate.due_h) for device in self.devices)

    def in_service(self) -> bool:
        """Nothing keeps it off, apart from the oven."""
        statuses = {device.status for device in self.devices}
        free = self.state.hold is None and self.state.fault is None and self.context.run.status == "running"
        return free and "active" in statuses and "unloaded" not in statuses

    def available(self) -> bool:
        return self.in_service() and not self.context.lost(self.name)

    def can_stress(self) -> bool:
        has_baselines = all(device.last for device in self.devices if device.status == "active")
        return has_baselines and not self.output.cell.reference and self.gate.due_h < self.context.plan.test.hours

    def quiet(self) -> bool:
        """Known to carry no current. A source that cannot be reached passes only once it has no devices."""
        live = [output for output in self.outputs() if output.level != 0]
        if not live and self.finished_turn_as is not None:
            return True
        lost = bool(live) and all(self.context.lost(output.name) for output in live)
        return lost and all(device.status == "unloaded" for device in self.devices)

    def outputs(self) -> list[Output]:
        """Its own, and the shared source meter's while a relay may have one of its devices on that."""
        lent = self.shared and self.shared.has_one_of(self.output.wiring)
        return [self.output, self.shared.output] if self.shared and lent else [self.output]

    def want(self) -> Want:
        gate = self.gate
        output = self.output
        over = gate.due_h >= self.context.plan.test.hours and not self.owes()
        if gate.cut or over or not self.in_service() or (output.on and not output.configured):
            return Want.OFF
        storing = self.context.journal.failing is None
        can_look = self._has_light or (
            self.context.clock.elapsed() >= self._retry_at and self._borrowed.isdisjoint(self.context.light_in_use)
        )
        if self.owes() and gate.may_sweep and storing and can_look and not (self.shared and self.shared.state.hold):
            return Want.SWEEP
        if len(self.outputs()) > 1:
            return Want.OFF
        if not self.can_stress() or (self.owes() and not storing):
            return Want.ZERO
        if gate.may_stay and output.at_stress() and self.state.proved == list(output.stress):
            return Want.STRESS
        return Want.STRESS if gate.may_rise and (can_look or self.state.proved == list(output.stress)) else Want.ZERO

    def nudge(self) -> None:
        """Wake it if it is asleep and should be doing something else."""
        if self.task and self.finished_turn_as not in (None, self.want()):
            self.context.turns.wake(self.task)

    def run(self) -> Steps[None]:
        context = self.context
        while True:
            self.finished_turn_as = None
            wait_s = context.pace.steady_s
            try:
                self.output.observe()
                want = self.want()
                yield from self._reach(want)
                context.answered(self.name)
                if want is Want.SWEEP or want is not self.want():
                    wait_s = 0.0
                elif self._attempts:
                    wait_s = context.pace.poll_s
            except Interrupted:
                waits_for_disk = context.journal.failing is not None and not self.output.on
                want = self.want()
                wait_s = context.pace.poll_s if waits_for_disk else 0.0
            except OutputOff:
                want = self.want()
                self.output.level = None
                wait_s = 0.05  # the next look will see to it
            except InstrumentError as error:
                context.failed(self.name, error)
                want = self.want()
                wait_s = self.output.link.ready_in_s() or min(context.pace.poll_s, 1.0)
            self.looked = True
            self.finished_turn_as = want
            yield wait_s

    def _reach(self, want: Want) -> Steps[None]:
        output = self.output

        def wanted() -> bool:
            return self.want() is want

        if want is Want.OFF:
            yield from output.switch_off()
        elif want is Want.ZERO:
            if output.level:
                yield from output.ramp_to(0.0)
        elif want is Want.SWEEP:
            yield from self._with_light(self._read_out(wanted))
        elif self.state.proved != list(output.stress):
            yield from self._with_light(self._prove())
        else:
            if not self.state.stressing:
                yield from output.switch_on()
                output.ledger.skip()
                self.context.journal.flush()
                yield from output.ramp_to(output.stress_level, wanted)
                output.enter_stress()
            yield from self._poll()

    def _read_out(self, wanted: Callable[[], bool]) -> Steps[None]:
        if (shared := self.shared) is None:
            yield from take_readout(self.output, wanted, self.output.hold)
            return
        yield from self.output.switch_off()
        try:
            for wiring, device in zip(self.output.wiring, self.devices, strict=True):
                if owes(device, self.gate.due_h) and wanted():
                    yield from shared.connect(self.gate, wiring)
                    yield from take_readout(shared.output, wanted, self.output.hold)
            yield from shared.park()
        finally:
            if shared.task:
                self.context.turns.wake(shared.task)

    def _with_light(self, steps: Steps[None]) -> Steps[None]:
        """A fault in the light path is retried for a while, at zero current. The source's own are passed on."""
        self._has_light = True
        with self.context.using(self._borrowed):
            try:
                yield from steps
                self._attempts = 0
                self.context.alarms.clear(AlarmCode.READOUT, self.name)
            except InstrumentError as error:
                self._attempt_failed(error)
                if self.output.level is None or isinstance(error, OutputOff) or self.output.link.ready_in_s():
                    raise
                if self.output.on:
                    yield from self.output.ramp_to(0.0)
            finally:
                self._has_light = False

    def _attempt_failed(self, error: InstrumentError) -> None:
        context = self.context
        now = self.context.clock.elapsed()
        if isinstance(error, OutputOff):
            return
        self._first_attempt = self._first_attempt if self._attempts else now
        self._attempts += 1
        self._retry_at = now + min(2.0 ** (self._attempts - 1), 60)
        if self._attempts <= _LEAST_ATTEMPTS:
            context.journal.event("fault", self.name, f"A sweep on {self.name} was spoiled: {error}.")
        if self._attempts < _LEAST_ATTEMPTS or now - self._first_attempt < 5 * context.plan.safety.lost_s:
            return
        self._attempts = 0
        due_h = self.gate.due_h
        if not self.can_stress() or not self.owes():  # a baseline, the last readout or a first stress cannot be skipped
            self.output.hold(
                HoldCode.READOUT_FAILED, f"it cannot be read out ({error})", "Mend that, then run 'laserlife resume'."
            )
            return
        for device in self.devices:
            if owes(device, due_h):
                if device.swept_h != due_h:
                    device.missed += 1
                device.swept_h = due_h
                device.extra = False
                context.journal.save(device)
        message = (
            f"{self.name} missed the {due_h:g} h readout: {error}. Stress goes on. Mend it, then run"
            " 'laserlife readout'."
        )
        context.alarms.sound(AlarmCode.READOUT, message, about=self.name)

    def _prove(self) -> Steps[None]:
        """The first time at a stress, go up with an eye on the light."""
        output = self.output
        journal = self.context.journal
        stress = self.output.stress

        def wanted() -> bool:
            return self.want() is Want.STRESS

        yield from output.switch_on()
        if self.loop:
            why = yield from self.loop.climb(wanted)
            remedy = "Check its fibre, or lower the cell's power"
            lights_mw = [stress.level]
        else:
            found = yield from trace(output, [0.0, *ramp(stress.level, 0.0, stress.level)], wanted, {})
            if found.error is not None:
                raise found.error
            why = None if found.ended == COMPLETE else f"it would meet the {found.ended} on the way to {self._aim()}"
            remedy = "Lower the cell's stress or raise the limit"
            lights_mw = [curve.power_mw[-1] for curve in found.curves.values() if curve.power_mw]
        if why:
            output.hold(HoldCode.STRESS_OUT_OF_REACH, why, f"{remedy}, and restart with --accept-changes --resume.")
            return
        for device, light_mw in zip(self.devices, lights_mw, strict=True):
            row = {"serial": device.name, "stress_h": device.stress_h, "value": light_mw}
            journal.record(
                "measurements",
                at_us=journal.now_us(),
                quantity="stress_power_mw",
                temp_c=self.gate.temp_c,
                source=None,
                **row,
            )
        self.state.proved = list(stress)
        output.enter_stress()
        yield from self._poll()

    def _aim(self) -> str:
        return f"{self.output.stress_level:g} {self.output.unit}"

    def _falls_short(self, reading: SourceReading) -> bool:
        level = self.output.stress_level
        return reading.compliance or abs(self.output.level_in(reading) - level) > 0.05 * level

    def _poll(self) -> Steps[None]:
        context = self.context
        output = self.output
        before = self.output.reading
        reading = yield from output.measure()
        if self._falls_short(reading):
            yield 0.2
            output.set_level(output.stress_level)
            reading = yield from output.measure()
        output.confirm_stress(reading)
        if self._falls_short(reading):
            why = f"delivers {output.level_in(reading):.4g} of {self._aim()}"
            if reading.compliance:
                why = f"is at its {'current' if output.setup.constant_voltage else 'voltage'} limit and {why}"
            output.hold(HoldCode.STRESS_NOT_DELIVERED, f"it {why}", "Check the contacts, then run 'laserlife resume'.")
        elif before and len(self.devices) > 1 and 1 - reading.voltage_v / before.voltage_v > 0.6 / len(self.devices):
            message = (
                f"The voltage of the string on {self.name} fell by a diode. The next readout will show which shorted."
            )
            context.alarms.sound(AlarmCode.STRING, message, about=self.name, until_ack=True)
        elif self.loop and self.loop.due():
            yield from self._regulate(self.loop)
        if context.clock.elapsed() - self._logged_at >= context.plan.safety.log_s:
            self._logged_at = context.clock.elapsed()
            yield from log_stress(output, reading, self.loop.take_reading() if self.loop else None)

    def _regulate(self, loop: PowerLoop) -> Steps[None]:
        if self._has_light:
            return
        give_up = self.context.clock.elapsed() + self.context.pace.poll_s
        while not self._switches.isdisjoint(self.context.light_in_use):
            if self.want() is not Want.STRESS or self.context.clock.elapsed() > give_up:
                return
            yield 0.1
        with self.context.using(self._switches):
            yield from loop.regulate()
