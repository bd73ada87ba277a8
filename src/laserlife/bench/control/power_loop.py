"""Constant power: move a lone device's current so that its light stays put.

Less light may be an ageing laser or a slipped fibre, and more current would harm the second. So the loop follows only
slow changes, and only as far as the guard allows. When the light drops, or cannot be read, it holds the current where
it is and says so.
"""

import math
from dataclasses import replace

from laserlife.bench.control.alarms import command
from laserlife.bench.control.evidence import Rise, evidence_of
from laserlife.bench.control.output import LOOP_STEP, Interrupted, Output, Wanted
from laserlife.bench.control.sweep import COMPLETE, POWER_LIMIT, ended_by
from laserlife.bench.guard import METER_MARGIN, SAME_TEMPERATURE_K, Stop
from laserlife.bench.rack.probes import LightPath
from laserlife.drivers.link import InstrumentError
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import Loop

_CLOSE_ENOUGH = 0.01
_LEAST_LIGHT = 0.5
"""Of the target. Below this not even an operator's confirmation starts the loop again."""
_TOO_BRIGHT = 1.1
_MOST_STEPS = 300


class PowerLoop:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._context = output.context
        self._device = output.devices[0]
        self._path = LightPath(self._context.plan, self._context.rack, output.wiring[0])
        self._moved_at = -math.inf
        self._invalid = 0
        self._prepared = False
        self._unlogged_mw: float | None = None

    def has_current(self) -> bool:
        """Whether the current for the present target has been found."""
        return self._device.loop is not None and self._device.loop.stress == self._output.stress

    def forget_if_too_bright(self, ended: str, lights_mw: list[float]) -> bool:
        """After a rise to its last current. If that was found through a poor fibre, it is found anew."""
        if ended == POWER_LIMIT or (ended == COMPLETE and lights_mw[0] > _TOO_BRIGHT * self._output.stress.level):
            self._device.loop = None
        return self._device.loop is None

    def find_current(self, rise: Rise, wanted: Wanted) -> tuple[str, list[float]]:
        """Up from zero to the target. Returns how it ended, as a sweep would, and the light."""
        output = self._output
        target_mw = output.stress.level
        assert self._device.last is not None
        rise.bounds = replace(rise.bounds, worst_mw=min(rise.bounds.worst_mw, self._room_for_doubt() * target_mw))
        self._path.prepare()
        current_ma = slope = 0.0
        light_mw = self._look(rise, current_ma, wanted)
        for _ in range(_MOST_STEPS):
            if abs(target_mw - light_mw) <= _CLOSE_ENOUGH * target_mw:
                stress = (output.stress.temp_c, target_mw)
                self._device.loop = Loop(stress, current_ma=current_ma, first_ma=current_ma, light_mw=target_mw)
                self._unlogged_mw = light_mw
                return COMPLETE, [light_mw]
            step_ma = min(rise.bounds.stride, 0.8 * (target_mw - light_mw) / max(slope, self._device.last.slope))
            allowed = rise.allowance()
            if step_ma > 0 and allowed.stop is not Stop.NEEDS_LOOK and current_ma + step_ma > allowed.level:
                if allowed.level - current_ma < 0.1 * step_ma:
                    return ended_by(allowed.stop), []
                step_ma = (allowed.level - current_ma) / 2
            current_ma += step_ma
            before_mw = light_mw
            output.ramp_to(current_ma, rise, wanted)
            if output.measure(wanted, self._context.plan.readout.settle_s).compliance:
                return "voltage limit", []
            light_mw = self._look(rise, current_ma, wanted)
            if step_ma > min(rise.bounds.stride, 0.2 * target_mw / self._device.last.slope) / 2:  # or it is all noise
                slope = (light_mw - before_mw) / step_ma
        raise InstrumentError(f"the light of {self._device.name} does not settle")

    def _room_for_doubt(self) -> float:
        """How many times its target the device may really be giving. Any more would be another stress than planned."""
        evidence = evidence_of(self._device)
        if self._device.loop and self._device.loop.light_fell:
            return 1.1
        seen_c = [sighting.temp_c for sighting in (evidence.swept, evidence.stressed) if sighting]
        temp_c = self._output.stress.temp_c
        return 1.25 if any(abs(other_c - temp_c) <= SAME_TEMPERATURE_K for other_c in seen_c) else math.inf

    def due(self) -> bool:
        return self._output.gate.may_rise and self._since_s() >= self._context.plan.safety.loop_s

    def regulate(self, wanted: Wanted) -> None:
        output = self._output
        loop = self._device.loop
        plan = self._context.plan
        target_mw = output.stress.level
        assert loop is not None
        hours = min(self._since_s(), 2 * max(plan.safety.loop_s, self._context.pace.steady_s)) / 3600
        self._moved_at = self._context.clock.elapsed()
        if (light_mw := self._read_twice_if_off_target()) is None:
            return
        if not wanted():
            raise Interrupted
        self._unlogged_mw = light_mw
        if light_mw > METER_MARGIN * plan.limits.power_mw:
            output.hold(HoldCode.OVER_POWER, f"it gives {light_mw:.3g} mW, close to the power limit")
            return
        least_mw = max((loop.light_mw or 0) * (1 - plan.safety.loop_drop_pct / 100), _LEAST_LIGHT * target_mw)
        loop.light_fell = light_mw < least_mw
        self._context.journal.save(self._device)
        if loop.light_fell:
            remedy = f"Check its fibre. If the laser itself has changed, run {command('resume', self._device.name)}."
            self._alarm(f"its light fell to {light_mw:.3g} of {target_mw:g} mW", remedy)
            return
        loop.light_mw = min(max(loop.light_mw or 0, light_mw), target_mw)
        self._step(loop, light_mw, hours, wanted)

    def _step(self, loop: Loop, light_mw: float, hours: float, wanted: Wanted) -> None:
        output = self._output
        safety = self._context.plan.safety
        target_mw = output.stress.level
        assert self._device.last is not None
        if not output.gate.may_rise:
            return
        rise = output.new_rise("stressed")
        rise.see(loop.current_ma, {self._device.name: light_mw})
        guard_ma = rise.allowance().level
        ceiling_ma = min(self._context.bounds.top, loop.first_ma * (1 + safety.loop_rise_pct / 100))
        most_ma = loop.current_ma * min(safety.loop_slew_pct_per_h / 100 * hours, LOOP_STEP)
        step_ma = max(-most_ma, min(0.5 * (target_mw - light_mw) / self._device.last.slope, most_ma))
        wants_more = light_mw < (1 - _CLOSE_ENOUGH) * target_mw
        if wants_more and loop.current_ma + most_ma > ceiling_ma:
            remedy = f"It goes on at constant current. If it is worn out, run {command('retire', self._device.name)}."
            self._alarm("it has reached the highest current that the plan allows it", remedy)
        elif wants_more and rise.stopped_by(Stop.DIM) and loop.current_ma + most_ma > guard_ma:
            remedy = f"Check its fibre. If that is sound, run {command('resume', self._device.name)}."
            self._alarm("if its fibre has been losing light, more current would take it past the power limit", remedy)
        else:
            self._context.alarms.clear(AlarmCode.LOOP, self._device.name)
        current_ma = min(loop.current_ma + step_ma, ceiling_ma, max(guard_ma, loop.current_ma))
        with output.link.turn():
            output.set_level(current_ma, rise, wanted)
            loop.current_ma = current_ma
        self._context.journal.save(self._device)

    def take_reading(self) -> float | None:
        """The last valid one, unless it has been taken before."""
        light_mw = self._unlogged_mw
        self._unlogged_mw = None
        return light_mw

    def _since_s(self) -> float:
        return self._context.clock.elapsed() - self._moved_at

    def _look(self, rise: Rise, current_ma: float, wanted: Wanted) -> float:
        light_mw = self._read()
        if not wanted():
            raise Interrupted
        rise.see(current_ma, {self._device.name: light_mw})
        return light_mw

    def _read_twice_if_off_target(self) -> float | None:
        """The second time from a fresh set-up, since the meter may have lost power. None if it cannot be read."""
        target_mw = self._output.stress.level
        try:
            light_mw = self._read() if self._prepared else math.inf
            if abs(light_mw - target_mw) > _CLOSE_ENOUGH * target_mw:
                self._path.prepare()
                light_mw = self._read()
        except InstrumentError as error:
            self._prepared = False
            self._invalid += 1
            if self._invalid > 1:
                self._alarm(f"its light cannot be read ({error})", "The loop goes on when it can.")
            return None
        self._prepared = True
        self._invalid = 0
        return light_mw

    def _read(self) -> float:
        self._path.dark_mw = self._device.dark_mw
        return self._path.read()

    def _alarm(self, why: str, remedy: str) -> None:
        message = f"The power loop of {self._device.name} is holding {self._output.stress_level:.4g} mA: {why}."
        self._context.alarms.sound(AlarmCode.LOOP, f"{message} {remedy}", about=self._device.name)
