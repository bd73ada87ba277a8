"""One oven with its channels: watch it, and move it between stress and readout."""

import math
from collections.abc import Mapping
from dataclasses import replace

from laserlife.bench.control.alarms import RESUME
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context
from laserlife.bench.control.gate import Gate
from laserlife.bench.control.humidity import watch_humidity
from laserlife.bench.control.idle import IdleWatch
from laserlife.bench.control.manual_oven import ManualOven
from laserlife.bench.control.oven_states import Facts, next_phase
from laserlife.bench.control.schedule import bring_due, count_hours
from laserlife.bench.control.shared_source import SharedSource
from laserlife.bench.control.telemetry import log
from laserlife.bench.control.verdicts import judge_readout
from laserlife.drivers.catalogue import MANUAL
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import Oven, OvenReading
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import OvenPhase, OvenState, moment
from laserlife.turns import Task, rest

_SAME_POWER_CUT_S = 900.0
_SAME_SETPOINT_K = 0.11


class Zone:
    def __init__(self, context: Context, name: str, shared: Mapping[str, SharedSource], rack: list[Channel]) -> None:
        """Its channels are added to `rack`, which has those of every oven."""
        self.context = context
        self.name = name
        plan = context.plan
        self.state = state = context.journal.state(OvenState, name)
        spec = plan.instruments[split_port(name)[0]]
        self.manual = spec.model == MANUAL
        self._thermocouple = context.rack.thermocouple(spec.thermocouple) if spec.thermocouple else None
        self.unmeasured = self.manual and self._thermocouple is None
        self.oven: Oven = ManualOven(context, state, not self.unmeasured) if self.manual else context.rack.oven(name)
        self._links = [context.rack.link(wire) for wire in (None if self.manual else name, spec.thermocouple) if wire]
        self.gate = Gate(context.clock, state.due_h, assumed_c=state.target_c)
        self.gate.set_for_stress = state.confirmed and state.target_c == self.stress_c
        self.gate.on_outage = lambda: self._doubt("one of its sources has lost its output or its power")
        sources = [source for source in plan.strings if plan.oven_of(source) == name]
        self.channels = [Channel(context, self.gate, source, shared) for source in sources]
        rack += self.channels
        self.task: Task | None = None
        self.done = False
        self.look_alikes: list[Zone] = []
        """The ovens that give the same identity as this one."""
        self._rack = rack
        self._thermal_temps_c = plan.thermal_temps_c(name)
        self._choose_baseline_temperature()
        self._idle = IdleWatch(context, name, self.channels)
        self._reading: OvenReading | None = None
        self._off_k: float | None = None
        """How far it is from its setpoint, if both are known."""
        self._settled_at = math.inf
        self._commanded_at = context.clock.elapsed()
        self._excused_until = self._stopped_at = self._logged_at = self._heard_at = -math.inf

    @property
    def stress_c(self) -> float:
        return self.context.plan.ovens[self.name].stress_at(self.state.due_h).temp_c

    def hold(self, code: HoldCode, why: str, remedy: str = f"When it is safe, run {RESUME}.") -> None:
        message = f"{self.name} is held, and its lasers are to stay off: {why}. {remedy}"
        self.context.alarms.hold(self.state, code, why, message)
        self._update()

    def resume(self, excused_until: float) -> None:
        """Until then an oven that is found stopped is not held, if this comes before the first look at it."""
        if self._reading is None:
            self._excused_until = excused_until
        self._release()

    def doubt_if_idle(self) -> None:
        if not any(channel.state.stressing for channel in self.channels):
            self._doubt("it has been waiting for an operator")

    def _release(self) -> None:
        if self.state.hold is not None:
            if self.state.hold_code == HoldCode.SETPOINT_CHANGED:  # the operator has seen what it is set to
                self.state.last_setpoint_c = None
            self.state.confirmed = False
            self.context.alarms.release(self.state)

    def _doubt(self, why: str) -> None:
        """An operator's confirmation of an unmeasured oven's temperature lasts only while nothing is disturbed."""
        if isinstance(self.oven, ManualOven) and self.state.vouched and self.state.confirmed:
            self.oven.doubt(why)
            self._off_k = None
            self._settled_at = self.gate.hot_since = math.inf
            self.context.journal.save(self.state)
            self._update()

    def record_stop(self) -> None:
        self.state.target_c = None
        self.state.confirmed = False
        self.state.arrived = False
        self.state.vouched = False
        self.context.journal.save(self.state)

    def count_hours(self) -> None:
        within = self._off_k is not None and self._off_k <= self.context.plan.safety.tolerance_c
        if self._reading is not None and self.context.failing_for_s(self.name) < 0:
            count_hours(self.context, self.state, self.channels, within and self.state.target_c == self.stress_c)

    def run(self) -> None:
        if not any(output.state.expected_on for channel in self.channels for output in channel.outputs()):
            self._doubt("the daemon was not running")
        self._update()
        while True:
            began = self.context.clock.elapsed()
            self._take_turn()
            self._update()
            self._idle.look(self._blockers())
            rest(self._wait_s(since_s=self.context.clock.elapsed() - began))

    def _take_turn(self) -> None:
        context = self.context
        gate = self.gate
        safety = context.plan.safety
        last_heard = context.clock.elapsed() - safety.poll_s
        gate.lost_at = min(gate.lost_at, last_heard + safety.lost_s)
        gate.doubted_at = min(gate.doubted_at, context.clock.elapsed() + 2 * context.pace.poll_s)
        try:
            reading = self.oven.read()
            if self._thermocouple:
                reading = replace(reading, temp_c=self._thermocouple.temp_c())
            gate.lost_at = gate.doubted_at = math.inf
            self._watch(reading)
            self._update()
            self._steer(reading)
        except InstrumentError as error:
            context.failed(self.name, error, since=last_heard, meanwhile="Its lasers are to stay off until it is back.")
            if context.lost(self.name):
                self._settled_at = gate.hot_since = math.inf
                self.state.temp_c = None
                context.journal.save(self.state)
            return
        self._excused_until = -math.inf
        context.answered(self.name)

    def _watch(self, reading: OvenReading) -> None:
        context = self.context
        state = self.state
        now = context.clock.elapsed()
        first = self._reading is None and not context.lost(self.name)
        self._reading = reading
        self._heard_at = now
        state.temp_c = self.gate.temp_c = reading.temp_c
        state.read_at = moment(context.clock)
        context.journal.save(state)
        self._off_k = 0.0 if state.confirmed and state.vouched else None
        if state.confirmed and state.target_c is not None and reading.temp_c is not None:
            self._off_k = abs(reading.temp_c - state.target_c)
        if self._off_k is None or self._off_k > context.plan.safety.trip_c:
            self.gate.hot_since = math.inf
        else:
            self.gate.hot_since = min(self.gate.hot_since, -math.inf if first else now)
        self._watch_for_other_hands(reading)
        self._watch_temperature(reading)
        if now - self._logged_at >= context.plan.safety.log_s and reading.temp_c is not None:
            self._logged_at = now
            log(context, self.name, temp_c=reading.temp_c, humidity_pct=reading.humidity_pct)
        within = self._off_k is not None and self._off_k <= context.plan.safety.tolerance_c
        count_hours(context, state, self.channels, at_stress=within and state.target_c == self.stress_c)
        self._advance()

    def _watch_for_other_hands(self, reading: OvenReading) -> None:
        state = self.state
        plan = self.context.plan
        if self._too_hot():
            why = f"it reached {reading.temp_c:g} °C, above the limit of {plan.limits.temp_c:g} °C"
            self.hold(HoldCode.OVEN_TOO_HOT, why)
        elif state.confirmed and not reading.running and reading.alarms:
            self._interfered(HoldCode.OVEN_ALARM, "its own alarm stopped it")
        elif state.confirmed and not reading.running:
            self._interfered(HoldCode.OVEN_STOPPED, "it stopped without being told to")
        cycled_at = max(channel.output.power_cycled_at for channel in self.channels)
        if (
            state.hold_code == HoldCode.OVEN_STOPPED
            and plan.safety.resume_after_power_cycle
            and abs(cycled_at - self._stopped_at) < _SAME_POWER_CUT_S
        ):
            self._release()
        if not state.confirmed:
            self._off_k = None

    def _watch_temperature(self, reading: OvenReading) -> None:
        context = self.context
        state = self.state
        safety = context.plan.safety
        now = context.clock.elapsed()
        if self._off_k is not None and self._off_k <= safety.tolerance_c:
            self._settled_at = min(self._settled_at, now + safety.settle_s)
            state.arrived = True
        else:
            self._settled_at = math.inf
        if self._heard_at >= self._settled_at:
            self._commanded_at = now
            context.alarms.clear(AlarmCode.TEMPERATURE, self.name)
            watch_humidity(context.alarms, self.name, reading)
        elif state.hold is not None or self._off_k is None or reading.temp_c is None:
            pass
        elif self._excursion():
            message = (
                f"{self.name} is at {reading.temp_c:g} °C instead of {state.target_c:g} °C. Its lasers are to stay"
                " off until it has settled."
            )
            context.alarms.sound(AlarmCode.TEMPERATURE, message, about=self.name)
        elif now - self._commanded_at > safety.settle_timeout_s:
            message = (
                f"{self.name} does not settle at {state.target_c:g} °C; it reads {reading.temp_c:g} °C. Check the oven."
            )
            context.alarms.sound(AlarmCode.TEMPERATURE, message, about=self.name)

    def _too_hot(self) -> bool:
        return self.gate.temp_c is not None and self.gate.temp_c > self.context.plan.limits.temp_c

    def _excursion(self) -> bool:
        return self.state.arrived and self._off_k is not None and self._off_k > self.context.plan.safety.trip_c

    def _interfered(self, code: HoldCode, how: str) -> None:
        if self.context.clock.elapsed() < self._excused_until:
            self.state.confirmed = False
        elif self.state.hold is None:
            self._stopped_at = self.context.clock.elapsed()
            self.hold(code, how)

    def _advance(self) -> None:
        if self._reading_out():
            return
        if any(device.finding for channel in self.channels for device in channel.devices):
            judge_readout(self.context, self.name, self._rack)
            message = f"{self.name}: the {self.state.due_h:g} h readout is done."
            self.context.journal.event("readout", self.name, message)
        bring_due(self.context, self.state, self.channels)
        for channel in self.channels if self.gate.due_h != self.state.due_h else ():
            channel.output.close_ledger()  # while its current is still that of the step in force
        self.gate.due_h = self.state.due_h

    def _reading_out(self) -> bool:
        return any(channel.ready_to_read() for channel in self.channels)

    def _choose_baseline_temperature(self) -> None:
        """The usual readout goes first, then each further temperature that a channel owes and could take."""
        gate = self.gate
        gate.thermal_temps_c = self._thermal_temps_c if self.state.hours == 0 else ()
        able = [channel for channel in self.channels if channel.can_read()] if gate.thermal_temps_c else []
        owed_c = {temp_c for channel in able for temp_c in channel.temperatures_owed_c()}
        if any(channel.owes_readout() for channel in able):
            owed_c.clear()
        gate.thermal_c = next((temp_c for temp_c in gate.thermal_temps_c if temp_c in owed_c), None)

    def _finished(self) -> bool:
        devices = [device for channel in self.channels for device in channel.devices]
        if any(channel.state.fault for channel in self.channels) or any(device.finding for device in devices):
            return False
        stressed = (device for c in self.channels if not c.output.cell.reference for device in c.devices)
        if not any(device.status in ("active", "unloaded") for device in stressed):
            return True
        state = self.state
        at_end = state.due_h >= self.context.plan.test.hours and state.hours <= state.due_h
        return at_end and not any(channel.owes() and not channel.left_for_retest() for channel in self.channels)

    def _goal_c(self) -> float | None:
        """None to stop it."""
        run = self.context.run
        if self._finished() or (run.status == "paused" and run.cool):
            return None
        if self._reading_out():
            readout_c = self.context.plan.readout.temp_c if self.gate.thermal_c is None else self.gate.thermal_c
            return self.stress_c if readout_c is None else readout_c
        if any(channel.available() and channel.can_stress() for channel in self.channels):
            return self.stress_c
        return self.state.target_c

    def _quiet(self) -> bool:
        return all(channel.quiet() for channel in self.channels)

    def _blockers(self) -> list[str]:
        """The lost sources that keep it from a change of temperature."""
        if self._goal_c() == self.state.target_c and (self.state.confirmed or self.state.target_c is None):
            return []
        unquiet = (output for channel in self.channels if not channel.quiet() for output in channel.outputs())
        return [output.name for output in unquiet if output.level != 0 and self.context.lost(output.name)]

    def _steer(self, reading: OvenReading) -> None:
        state = self.state
        goal_c = self._goal_c()
        if self._too_hot() and reading.running:
            self.oven.stop()
            self.record_stop()
        elif self.gate.phase is OvenPhase.HELD:
            pass
        elif goal_c is not None and goal_c == state.target_c and state.confirmed:
            if abs((setpoint_c := self.oven.setpoint_c()) - goal_c) > _SAME_SETPOINT_K:
                self._interfered(HoldCode.SETPOINT_CHANGED, f"somebody set it to {setpoint_c:g} °C")
        elif not self._quiet():
            pass  # no change of temperature while current may be flowing
        elif goal_c is None:
            self._stop(reading)
        elif not self._has_traded_places():
            self._set(goal_c)

    def _stop(self, reading: OvenReading) -> None:
        context = self.context
        finished = self._finished()
        if self.state.target_c is not None or (reading.running and finished and not self.done and not self.manual):
            self.state.confirmed = False
            context.journal.flush()
            self.oven.stop()
            self.record_stop()
        outputs = [output for channel in self.channels for output in channel.outputs()]
        self.done = finished and all(output.on is False or context.lost(output.name) for output in outputs)

    def _has_traded_places(self) -> bool:
        """Whether it has the setpoint that an oven with the same identity was left at, and not its own."""
        own_c = self.state.last_setpoint_c
        if own_c is None or not self.look_alikes:
            return False
        found_c = self.oven.setpoint_c()
        for other in self.look_alikes if abs(found_c - own_c) > _SAME_SETPOINT_K else ():
            if other.state.last_setpoint_c and abs(found_c - other.state.last_setpoint_c) <= _SAME_SETPOINT_K:
                why = f"it is set to {found_c:g} °C as {other.name} was, so the two may have traded addresses"
                remedy = (
                    f"Swap them back. Or, if somebody only changed the setpoint, set it to {own_c:g} °C. Then run"
                    f" {RESUME}."
                )
                self.hold(HoldCode.OVENS_TRADED, why, remedy)
                return True
        return False

    def _set(self, goal_c: float) -> None:
        context = self.context
        state = self.state
        state.target_c = goal_c
        state.confirmed = False
        state.arrived = False
        state.vouched = False
        state.last_setpoint_c = None
        self._off_k = None
        self._settled_at = math.inf
        context.journal.save(state)
        self._update()
        if not (self._quiet() and context.journal.flush()):  # or a restart would take our change for somebody else's
            return
        self.oven.set_temperature(goal_c, context.plan.limits.temp_c)
        self.oven.start()
        if abs(self.oven.setpoint_c() - goal_c) > _SAME_SETPOINT_K:
            raise InstrumentError(f"{self.name}: the setpoint of {goal_c:g} °C does not read back")
        state.confirmed = True
        state.last_setpoint_c = goal_c
        self._commanded_at = context.clock.elapsed()
        context.journal.save(state)
        verb = "is to be set" if self.manual else "is set"
        context.journal.event("oven", self.name, f"{self.name} {verb} to {goal_c:g} °C.")

    def _update(self) -> None:
        """Take the transition that the facts call for, and tell the channels."""
        context = self.context
        state = self.state
        gate = self.gate
        self._choose_baseline_temperature()
        goal_c = self._goal_c()
        set_to_goal = state.confirmed and goal_c == state.target_c
        facts = Facts(
            finished=self._finished(),
            held=state.hold is not None,
            silent=context.lost(self.name),
            unread=self._reading is None,
            excursion=self._excursion(),
            to_stop=goal_c is None,
            set_to_goal=set_to_goal,
            unvouched=set_to_goal and self.unmeasured and not state.vouched,
            settled=self._heard_at >= self._settled_at,
            quiet=self._quiet(),
            has_work=any(c.ready_to_read() or (c.available() and c.can_stress()) for c in self.channels),
            reading_out=self._reading_out(),
        )
        phase = next_phase(gate.phase, facts)
        gate.phase = state.phase = phase
        gate.set_for_stress = state.confirmed and state.target_c == self.stress_c
        gate.assumed_c = state.target_c
        state.doing = self._in_words(phase, goal_c)
        context.journal.save(state)
        self.done = self.done and phase is OvenPhase.FINISHED
        for channel in self.channels:
            channel.nudge()

    def _in_words(self, phase: OvenPhase, goal_c: float | None) -> str:
        if phase is OvenPhase.DRAINING and (blockers := self._blockers()):
            return f"waiting for {', '.join(blockers)}"
        if phase is OvenPhase.SETTLING and any(channel.state.stressing for channel in self.channels):
            return "stressing"
        if phase in (OvenPhase.DRAINING, OvenPhase.MOVING, OvenPhase.SETTLING):
            return f"settling at {goal_c:g} °C"
        if phase in (OvenPhase.IDLE, OvenPhase.STOPPED, OvenPhase.UNVOUCHED):
            return "paused" if self.context.run.status == "paused" else "waiting for an operator"
        return "reading out" if phase is OvenPhase.READING else phase.value

    def _wait_s(self, since_s: float) -> float:
        """`since_s` is how long its last turn took."""
        context = self.context
        pace = context.pace
        phase = self.gate.phase
        if context.failing_for_s(self.name) >= 0:
            retry_s = max((link.ready_in_s() for link in self._links), default=0.0) or 1.0
            until_lost_s = context.plan.safety.lost_s - context.failing_for_s(self.name)
            return min(retry_s, pace.poll_s, until_lost_s + 1e-6 if until_lost_s > 0 else math.inf)
        next_h = context.plan.readout_after(self.state.due_h)
        stressing = any(channel.state.stressing for channel in self.channels)
        if phase is OvenPhase.STRESSING and stressing and next_h is not None:
            to_readout_s = (next_h - self.state.hours) * 3600 + 1e-3
            return min(pace.steady_s, to_readout_s if to_readout_s > 1e-3 else pace.poll_s) - since_s
        resting = phase in (OvenPhase.HELD, OvenPhase.IDLE, OvenPhase.STOPPED) and not self.manual
        pending = any(channel.state.fault for channel in self.channels)
        return (pace.steady_s if self.done or (resting and not pending) else pace.poll_s) - since_s
