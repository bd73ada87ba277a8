"""What one source output should be doing, and the steps that get it there from any state.

Between stress and sweep the output stays on at zero current. That way an interlock that opens
during a cool-down is noticed too.
"""

import math
from enum import Enum

from laserlife.bench.context import Context, Gate
from laserlife.bench.output import RAMP_STEPS, Interrupted, Output
from laserlife.bench.plan.model import split_port
from laserlife.bench.readout import owes, take_readout
from laserlife.bench.sweep import COMPLETE, trace
from laserlife.bench.tasks import Steps, Task
from laserlife.drivers.link import InstrumentError, OutputOff
from laserlife.drivers.roles import SourceReading

_LEAST_ATTEMPTS = 3


class Want(Enum):
    OFF = "off"
    ZERO = "zero"
    STRESS = "stress"
    SWEEP = "sweep"


def _falls_short(reading: SourceReading, current_ma: float) -> bool:
    return reading.compliance or abs(reading.current_ma - current_ma) > 0.05 * current_ma


class Channel:
    def __init__(self, context: Context, gate: Gate, name: str) -> None:
        self.context, self.gate, self.name = context, gate, name
        self.output = Output(context, gate, name)
        self.state, self.devices = self.output.state, self.output.devices
        self.task: Task | None = None
        self.looked = False
        self.finished_turn_as: Want | None = None
        """None while it is busy."""
        self._switches = {split_port(device.switch)[0] for device in self.output.wiring if device.switch}
        self._has_light = False
        self._attempts, self._first_attempt, self._retry_at = 0, 0.0, -math.inf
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
        if self.output.level_ma == 0 and self.finished_turn_as is not None:
            return True
        return self.context.lost(self.name) and all(device.status == "unloaded" for device in self.devices)

    def want(self) -> Want:
        gate, output = self.gate, self.output
        over = gate.due_h >= self.context.plan.test.hours and not self.owes()
        if gate.cut or over or not self.in_service() or (output.on and not output.configured):
            return Want.OFF
        storing = self.context.journal.failing is None
        can_look = self._has_light or (
            self.context.clock.elapsed() >= self._retry_at and self._switches.isdisjoint(self.context.light_in_use)
        )
        if self.owes() and gate.may_sweep and storing and can_look:
            return Want.SWEEP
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
            self.finished_turn_as, wait_s = None, context.pace.steady_s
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
                want, wait_s = self.want(), context.pace.poll_s if waits_for_disk else 0.0
            except OutputOff:
                self.output.level_ma, want, wait_s = None, self.want(), 0.05  # the next look will see to it
            except InstrumentError as error:
                context.failed(self.name, error)
                want, wait_s = (self.want(), self.output.source.link.ready_in_s() or min(context.pace.poll_s, 1.0))
            self.looked, self.finished_turn_as = True, want
            yield wait_s

    def _reach(self, want: Want) -> Steps[None]:
        output = self.output

        def wanted() -> bool:
            return self.want() is want

        if want is Want.OFF:
            yield from output.switch_off()
        elif want is Want.ZERO:
            if output.level_ma:
                yield from output.ramp_to(0.0)
        elif want is Want.SWEEP:
            yield from self._with_light(take_readout(output, wanted))
        elif self.state.proved != list(output.stress):
            yield from self._with_light(self._prove())
        else:
            if not self.state.stressing:
                yield from output.switch_on()
                output.ledger.skip()
                self.context.journal.flush()
                yield from output.ramp_to(output.stress[1], wanted)
                output.enter_stress()
            yield from self._poll()

    def _with_light(self, steps: Steps[None]) -> Steps[None]:
        """A fault in the light path is retried for a while, at zero current. The source's own are passed on."""
        context = self.context
        self._has_light = True
        context.light_in_use |= self._switches
        try:
            yield from steps
            self._attempts = 0
            context.alarms.clear(f"readout:{self.name}")
        except InstrumentError as error:
            self._attempt_failed(error)
            if self.output.level_ma is None or isinstance(error, OutputOff) or self.output.source.link.ready_in_s():
                raise
            yield from self.output.ramp_to(0.0)
        finally:
            self._has_light = False
            context.light_in_use -= self._switches
            context.light_freed = bool(self._switches) or context.light_freed

    def _attempt_failed(self, error: InstrumentError) -> None:
        context, now = self.context, self.context.clock.elapsed()
        if isinstance(error, OutputOff):
            return
        self._first_attempt = self._first_attempt if self._attempts else now
        self._attempts += 1
        self._retry_at = now + min(2.0 ** (self._attempts - 1), 60)
        if self._attempts <= _LEAST_ATTEMPTS:
            context.journal.event("fault", self.name, f"A sweep on {self.name} was spoiled: {error}.")
        if self._attempts < _LEAST_ATTEMPTS or now - self._first_attempt < 5 * context.plan.safety.lost_s:
            return
        self._attempts, due_h = 0, self.gate.due_h
        if not self.can_stress() or not self.owes():  # a baseline, the last readout or a first stress cannot be skipped
            self.output.hold(f"its light cannot be read ({error})", "Mend that, then run 'laserlife resume'.")
            return
        for device in self.devices:
            if owes(device, due_h):
                device.missed += device.swept_h != due_h
                device.swept_h, device.extra = due_h, False
                context.journal.save(device)
        message = (
            f"{self.name} missed the {due_h:g} h readout: {error}. Stress goes on. Mend it, then run"
            " 'laserlife readout'."
        )
        context.alarms.sound(f"readout:{self.name}", message)

    def _prove(self) -> Steps[None]:
        """The first time at a stress, go up with an eye on the light."""
        output, journal = self.output, self.context.journal
        stress = output.stress
        yield from output.switch_on()
        currents_ma = [stress[1] * k / RAMP_STEPS for k in range(RAMP_STEPS + 1)]
        found = yield from trace(output, currents_ma, lambda: self.want() is Want.STRESS, guard=False)
        if found.error is not None:
            raise found.error
        if found.ended != COMPLETE:
            output.hold(
                f"it would meet the {found.ended} on the way to {stress[1]:g} mA",
                "Lower the cell's current or raise the limit, and restart with --accept-changes --resume.",
            )
            return
        for device in self.devices:
            row = {"serial": device.name, "stress_h": device.stress_h, "value": found.power_mw[device.name][-1]}
            journal.record("measurements", at_us=journal.now_us(), quantity="stress_power_mw", origin="bench", **row)
        self.state.proved = list(stress)
        output.enter_stress()
        yield from self._poll()

    def _poll(self) -> Steps[None]:
        context, output, before = self.context, self.output, self.output.reading
        reading = yield from output.measure()
        if _falls_short(reading, output.stress[1]):
            yield 0.2
            output.source.set_current(output.stress[1])
            reading = yield from output.measure()
        output.confirm_stress(reading)
        if _falls_short(reading, output.stress[1]):
            where = "is at its voltage limit and " * reading.compliance
            output.hold(
                f"it {where}delivers {reading.current_ma:.4g} mA", "Check the contacts, then run 'laserlife resume'."
            )
        elif before and len(self.devices) > 1 and 1 - reading.voltage_v / before.voltage_v > 0.6 / len(self.devices):
            message = (
                f"The voltage of the string on {self.name} fell by a diode. The next readout will show which shorted."
            )
            context.alarms.sound(f"string:{self.name}", message, until_ack=True)
        if context.clock.elapsed() - self._logged_at >= context.plan.safety.log_s:
            self._logged_at = context.clock.elapsed()
            values = {"temp_c": self.gate.temp_c, "current_ma": reading.current_ma, "voltage_v": reading.voltage_v}
            context.journal.record("telemetry", at_us=context.journal.now_us(), instrument=self.name, **values)
