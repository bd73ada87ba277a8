"""One oven with its channels: watch it, count its hours, and move it between stress and readout."""

import math
from collections.abc import Mapping
from dataclasses import replace

from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context, Gate
from laserlife.bench.control.faults import judge_circuits, judge_readout
from laserlife.bench.control.manual_oven import ManualOven
from laserlife.bench.control.shared_source import SharedSource
from laserlife.bench.control.telemetry import log
from laserlife.bench.control.turns import Task
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.catalogue import MANUAL
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import Oven, OvenReading
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import OvenState, moment, seconds_since

_SAME_POWER_CUT_S = 900.0


class Zone:
    def __init__(self, context: Context, name: str, shared: Mapping[str, SharedSource]) -> None:
        self.context = context
        self.name = name
        plan = context.plan
        rack = context.rack
        self.state = context.journal.state(OvenState, name)
        spec = plan.instruments[split_port(name)[0]]
        self.manual = spec.model == MANUAL
        self._thermocouple = rack.thermocouple(spec.thermocouple) if spec.thermocouple else None
        self.unmeasured = self.manual and self._thermocouple is None
        self.oven: Oven = ManualOven(context, self.state, not self.unmeasured) if self.manual else rack.oven(name)
        self._links = [rack.link(wire) for wire in (None if self.manual else name, spec.thermocouple) if wire]
        self.gate = Gate(self.state.due_h, may_stay=self.state.confirmed)
        sources = [source for source in plan.strings if plan.oven_of(source) == name]
        self.channels = [Channel(context, self.gate, source, shared) for source in sources]
        self.task: Task | None = None
        self.done = False
        self.excused_until = -math.inf
        self._reading: OvenReading | None = None
        self._settled_at = math.inf
        self._commanded_at = context.clock.elapsed()
        self._tripped = False
        self._stopped_at = self._logged_at = -math.inf
        self._fault_seen_at = math.inf

    @property
    def stress_c(self) -> float:
        return self.context.plan.ovens[self.name].stress_at(self.state.due_h).temp_c

    @property
    def readout_c(self) -> float:
        readout_c = self.context.plan.readout.temp_c
        return self.stress_c if readout_c is None else readout_c

    def next_h(self) -> float | None:
        return self.context.plan.readout_after(self.state.due_h)

    def hold(self, code: HoldCode, why: str) -> None:
        message = f"{self.name} is held, with its lasers off: {why}. When it is safe, run 'laserlife resume'."
        self.context.alarms.hold(self.state, code, why, message)

    def release(self) -> None:
        if self.state.hold is not None:
            self.state.confirmed = False
            self.context.alarms.release(self.state)

    def record_stop(self) -> None:
        self.state.target_c = None
        self.state.confirmed = False
        self.state.arrived = False
        self.context.journal.save(self.state)

    def run(self) -> Steps[None]:
        context = self.context
        while True:
            try:
                reading = self.oven.read()
                self._watch(replace(reading, temp_c=self._thermocouple.temp_c()) if self._thermocouple else reading)
                self._open_gate()
                yield self._ready_in_s()
                yield from self._steer()
                self.excused_until = -math.inf
                context.answered(self.name)
            except InstrumentError as error:
                context.failed(self.name, error)
                if context.lost(self.name):
                    self._tripped = True
                    self._settled_at = math.inf
            self._open_gate()
            yield self._wait_s()

    def _watch(self, reading: OvenReading) -> None:
        context = self.context
        state = self.state
        now = self.context.clock.elapsed()
        safety = context.plan.safety
        limit_c = context.plan.limits.temp_c
        self._reading = reading
        state.temp_c = reading.temp_c
        self.gate.temp_c = reading.temp_c
        context.journal.save(state)
        if self._too_hot():
            self.hold(HoldCode.OVEN_TOO_HOT, f"it reached {reading.temp_c:g} °C, above the limit of {limit_c:g} °C")
        elif state.confirmed and not reading.running and reading.alarms:
            self._interfered(HoldCode.OVEN_ALARM, "its own alarm stopped it")
        elif state.confirmed and not reading.running:
            self._interfered(HoldCode.OVEN_STOPPED, "it stopped without being told to")
        cycled_at = max(channel.output.power_cycled_at for channel in self.channels)
        if (
            state.hold_code == HoldCode.OVEN_STOPPED
            and safety.resume_after_power_cycle
            and abs(cycled_at - self._stopped_at) < _SAME_POWER_CUT_S
        ):
            self.release()

        off_k = 0.0 if state.confirmed and state.vouched else None
        if state.confirmed and state.target_c is not None and reading.temp_c is not None:
            off_k = abs(reading.temp_c - state.target_c)
        if within := off_k is not None and off_k <= safety.tolerance_c:
            self._settled_at = min(self._settled_at, now + safety.settle_s)
            state.arrived = True
        else:
            self._settled_at = math.inf
        if off_k is not None and off_k > safety.trip_c and state.arrived and state.hold is None:
            self._tripped = True
            context.alarms.sound(
                AlarmCode.TEMPERATURE,
                f"{self.name} is at {reading.temp_c:g} °C instead of {state.target_c:g} °C. Its lasers are"
                " off until it has settled.",
                about=self.name,
            )
        elif now >= self._settled_at:
            self._tripped = False
            self._commanded_at = now
            context.alarms.clear(AlarmCode.TEMPERATURE, self.name)
        elif off_k is not None and state.hold is None and now - self._commanded_at > safety.settle_timeout_s:
            message = (
                f"{self.name} does not settle at {state.target_c:g} °C; it reads {reading.temp_c:g} °C. Check the oven."
            )
            context.alarms.sound(AlarmCode.TEMPERATURE, message, about=self.name)
        if now - self._logged_at >= safety.log_s and reading.temp_c is not None:
            self._logged_at = now
            log(context, self.name, temp_c=reading.temp_c)
        self._count_hours(within and state.target_c == self.stress_c)
        self._advance()

    def _too_hot(self) -> bool:
        return self.gate.temp_c is not None and self.gate.temp_c > self.context.plan.limits.temp_c

    def _ready_in_s(self) -> float:
        return max((link.ready_in_s() for link in self._links), default=0.0)

    def _interfered(self, code: HoldCode, how: str) -> None:
        if self.context.clock.elapsed() < self.excused_until:
            self.state.confirmed = False
        elif self.state.hold is None:
            self._stopped_at = self.context.clock.elapsed()
            self.hold(code, how)

    def _count_hours(self, at_stress: bool) -> None:
        """Unwatched time counts if the stress stayed on, but never past the next readout, so none is skipped."""
        state = self.state
        context = self.context
        if not all(channel.looked for channel in self.channels):
            return
        since = [c.output.stressed_since for c in self.channels if not context.lost(c.name)]
        since_s = [context.clock.elapsed() - x for x in since if x is not None]
        if at_stress and since_s and state.counted_to and (next_h := self.next_h()) is not None:
            seconds = min(seconds_since(state.counted_to, context.clock), max(since_s))
            state.hours = min(state.hours + seconds / 3600, next_h)
        state.counted_to = moment(context.clock)

    def _advance(self) -> None:
        context = self.context
        state = self.state
        now = self.context.clock.elapsed()
        if not any(channel.state.fault for channel in self.channels):
            self._fault_seen_at = math.inf
        elif now - (seen_at := min(self._fault_seen_at, now)) > 2 * context.pace.steady_s:
            judge_circuits(context, self.name, self.channels)
        else:
            self._fault_seen_at = seen_at
        if self._reading_out():
            return
        if any(device.finding for channel in self.channels for device in channel.devices):
            judge_readout(context, self.name, self.channels)
            context.journal.event("readout", self.name, f"{self.name}: the {state.due_h:g} h readout is done.")
        if (next_h := self.next_h()) is not None and state.hours >= next_h:
            state.due_h = self.gate.due_h = next_h
            context.journal.urgent = True

    def _reading_out(self) -> bool:
        return any(channel.owes() and channel.available() for channel in self.channels)

    def _finished(self) -> bool:
        if any(c.state.fault or any(d.finding for d in c.devices) for c in self.channels):
            return False
        left = [
            d
            for c in self.channels
            if not c.output.cell.reference
            for d in c.devices
            if d.status in ("active", "unloaded")
        ]
        return not left or (self.next_h() is None and not any(channel.owes() for channel in self.channels))

    def _goal_c(self) -> float | None:
        run = self.context.run
        if self._finished() or (run.status == "paused" and run.cool):
            return None
        if self._reading_out():
            return self.readout_c
        if any(channel.available() and channel.can_stress() for channel in self.channels):
            return self.stress_c
        return self.state.target_c

    def _steer(self) -> Steps[None]:
        context = self.context
        state = self.state
        oven = self.oven
        reading = self._reading
        assert reading is not None
        goal_c = self._goal_c()
        limit_c = context.plan.limits.temp_c
        if self._too_hot() and reading.running:
            oven.stop()
            self.record_stop()
        elif state.hold is not None and not self._finished():
            pass
        elif goal_c == state.target_c and state.confirmed:
            assert goal_c is not None
            if abs((setpoint_c := oven.setpoint_c()) - goal_c) > 0.11:
                self._interfered(HoldCode.SETPOINT_CHANGED, f"somebody set it to {setpoint_c:g} °C")
        elif not all(channel.quiet() for channel in self.channels):
            pass  # no change of temperature while current may be flowing
        elif goal_c is None:
            if state.target_c is not None or (reading.running and self._finished() and not self.done):
                state.confirmed = False
                context.journal.flush()
                oven.stop()
                self.record_stop()
            self.done = self._finished() and all(
                output.on is False or context.lost(output.name) for c in self.channels for output in c.outputs()
            )
        else:
            state.target_c = goal_c
            state.confirmed = False
            state.arrived = False
            self._settled_at = math.inf
            state.vouched = False
            self._open_gate()
            if context.journal.flush():  # or a restart would take our change for somebody else's
                oven.set_temperature(goal_c, limit_c)
                yield self._ready_in_s()
                oven.start()
                yield self._ready_in_s()
                if abs(oven.setpoint_c() - goal_c) > 0.11:
                    raise InstrumentError(f"{self.name}: the setpoint of {goal_c:g} °C does not read back")
                state.confirmed = True
                self._commanded_at = context.clock.elapsed()
                context.journal.save(state)
                verb = "is to be set" if self.manual else "is set"
                context.journal.event("oven", self.name, f"{self.name} {verb} to {goal_c:g} °C.")

    def _open_gate(self) -> None:
        context = self.context
        state = self.state
        gate = self.gate
        goal_c = self._goal_c()
        gate.cut = state.hold is not None or self._tripped or goal_c is None
        there = state.confirmed and goal_c == state.target_c and not gate.cut
        fresh = context.failing_for_s(self.name) < 2 * context.pace.poll_s
        settled = there and fresh and context.clock.elapsed() >= self._settled_at and self._reading is not None
        gate.may_stay = there and goal_c == self.stress_c
        gate.may_rise = settled and goal_c == self.stress_c
        gate.may_sweep = settled and goal_c == self.readout_c
        state.doing = self._doing(goal_c, settled)
        self.done = self.done and state.doing == "finished"
        for channel in self.channels:
            channel.nudge()

    def _doing(self, goal_c: float | None, settled: bool) -> str:
        if self._finished():
            return "finished"
        if self.state.hold or self._tripped:
            return "held" if self.state.hold else "tripped"
        if any(channel.state.stressing for channel in self.channels) and not self._reading_out():
            return "stressing"
        if goal_c is None or not any(c.available() and (c.owes() or c.can_stress()) for c in self.channels):
            return "paused" if self.context.run.status == "paused" else "waiting for an operator"
        if self.unmeasured and not self.state.vouched:
            return "waiting for an operator"
        if not settled:
            return f"settling at {goal_c:g} °C"
        return "reading out" if self._reading_out() else "stressing"

    def _wait_s(self) -> float:
        context = self.context
        pace = self.context.pace
        next_h = self.next_h()
        if context.failing_for_s(self.name) >= 0:
            return min(self._ready_in_s(), pace.poll_s) or min(pace.poll_s, 1.0)
        doing = self.state.doing
        wait_s = pace.poll_s
        if doing == "stressing" and next_h is not None and any(c.state.stressing for c in self.channels):
            to_readout_s = (next_h - self.state.hours) * 3600 + 1e-3
            wait_s = min(pace.steady_s, to_readout_s if self.gate.may_rise else max(to_readout_s, pace.poll_s))
        elif self.done or (doing in ("held", "paused", "waiting for an operator") and not self.manual):
            wait_s = pace.steady_s
        return max(wait_s, self._ready_in_s())
