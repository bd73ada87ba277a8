"""Constant power: move a lone device's current so that its light stays put.

Less light may be an ageing laser or a slipped fibre, and more current would harm the second. So the loop follows only
slow changes. When the light drops, or cannot be read, it holds the current where it is and says so.
"""

import math
from collections.abc import Callable

from laserlife.bench.control.output import LOOP_STEP, Output
from laserlife.bench.control.sweep import POWER_MARGIN
from laserlife.bench.rack.probes import LightPath
from laserlife.bench.rack.ramp import RAMP_STEPS
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.runs.codes import AlarmCode, HoldCode

_CLOSE_ENOUGH = 0.01
_LEAST_LIGHT = 0.5
"""Of the target. Below this not even an operator's word starts the loop again."""


class PowerLoop:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._context = output.context
        self._state = output.state
        self._device = output.devices[0]
        self._path = LightPath(self._context.plan, self._context.rack, output.wiring[0])
        self._moved_at = -math.inf
        self._invalid = 0
        self._prepared = False
        self._unlogged_mw: float | None = None

    def climb(self, wanted: Callable[[], bool]) -> Steps[str | None]:
        """Up from zero to the current that gives the target. Returns why not, if it cannot."""
        output = self._output
        plan = self._context.plan
        last = self._device.last
        assert last is not None
        temp_c, target_mw = output.stress
        # The last sweep says how much light there can be at most, even if the meter has since lost sight of it.
        as_swept = plan.readout.temp_c in (None, temp_c)
        blind_mw = min(POWER_MARGIN * plan.limits.power_mw, 1.1 * target_mw if as_swept else math.inf)
        least_slope = last["slope"] * (0.8 if as_swept else 0.4)
        stride_ma = plan.limits.current_ma / RAMP_STEPS
        yield from output.ramp_to(0.0)
        self._path.prepare()
        current_ma = light_mw = slope = 0.0
        for _ in range(10 * RAMP_STEPS):
            if abs(target_mw - light_mw) <= _CLOSE_ENOUGH * target_mw:
                self._state.loop_ma = self._state.loop_first_ma = round(current_ma, 3)
                self._state.loop_mw = target_mw
                self._unlogged_mw = light_mw
                return None
            step_ma = min(stride_ma, 0.8 * (target_mw - light_mw) / max(slope, last["slope"]))
            if current_ma + step_ma > plan.limits.current_ma:
                return f"it gives only {light_mw:.3g} mW at the current limit"
            if last["slope"] * (current_ma + step_ma - last["ith_ma"]) > blind_mw and slope < least_slope:
                return f"it gives {light_mw:.3g} mW at {current_ma:.3g} mA, far less than its sweep promised"
            current_ma = current_ma + step_ma
            before_mw = light_mw
            yield from output.ramp_to(current_ma, wanted)
            if (yield from output.measure(plan.readout.settle_s)).compliance:
                return f"it meets the voltage limit at {light_mw:.3g} mW"
            light_mw = yield from self._read()
            if step_ma > min(stride_ma, 0.2 * target_mw / last["slope"]) / 2:  # shorter steps are mostly noise
                slope = (light_mw - before_mw) / step_ma
        return "its light does not settle"

    def due(self) -> bool:
        return self._output.gate.may_rise and self._since_s() >= self._context.plan.safety.loop_s

    def regulate(self) -> Steps[None]:
        output = self._output
        state = self._state
        plan = self._context.plan
        hours = min(self._since_s(), 2 * max(plan.safety.loop_s, self._context.pace.steady_s)) / 3600
        self._moved_at = self._context.clock.elapsed()
        try:
            light_mw = (yield from self._read()) if self._prepared else math.inf
            if (
                abs(light_mw - output.stress.level) > _CLOSE_ENOUGH * output.stress.level
            ):  # the meter may have lost power
                self._path.prepare()
                light_mw = yield from self._read()
        except InstrumentError as error:
            self._prepared = False
            self._invalid = self._invalid + 1
            if self._invalid > 1:
                self._alarm(f"its light cannot be read ({error})", "The loop goes on when it can.")
            return
        self._unlogged_mw = light_mw
        self._prepared = True
        self._invalid = 0
        target_mw = output.stress.level
        assert state.loop_ma is not None and state.loop_first_ma is not None and self._device.last is not None
        if light_mw > POWER_MARGIN * plan.limits.power_mw:
            output.hold(HoldCode.OVER_POWER, f"it gives {light_mw:.3g} mW, close to the power limit")
            return
        if light_mw < max((state.loop_mw or 0) * (1 - plan.safety.loop_drop_pct / 100), _LEAST_LIGHT * target_mw):
            remedy = f"Check its fibre. If the laser itself has changed, run 'laserlife resume DB {self._device.name}'."
            self._alarm(f"its light fell to {light_mw:.3g} of {target_mw:g} mW", remedy)
            return
        state.loop_mw = min(max(state.loop_mw or 0, light_mw), target_mw)
        most_ma = state.loop_ma * min(plan.safety.loop_slew_pct_per_h / 100 * hours, LOOP_STEP)
        step_ma = max(-most_ma, min(0.5 * (target_mw - light_mw) / self._device.last["slope"], most_ma))
        ceiling_ma = min(plan.limits.current_ma, state.loop_first_ma * (1 + plan.safety.loop_rise_pct / 100))
        if state.loop_ma + most_ma > ceiling_ma and light_mw < (1 - _CLOSE_ENOUGH) * target_mw:
            self._alarm("it has reached its ceiling", "It goes on at constant current; retire it if it is worn out.")
        else:
            self._context.alarms.clear(AlarmCode.LOOP, self._device.name)
        if output.gate.may_rise:
            state.loop_ma = min(state.loop_ma + step_ma, ceiling_ma)
            self._context.journal.save(state)
            output.set_level(state.loop_ma)

    def take_reading(self) -> float | None:
        """The last valid one, unless it has been taken before."""
        light_mw = self._unlogged_mw
        self._unlogged_mw = None
        return light_mw

    def accept_light(self) -> None:
        """Take the lower light for the laser's own, as an operator has confirmed."""
        self._state.loop_mw = None
        self._context.journal.save(self._state)

    def _since_s(self) -> float:
        return self._context.clock.elapsed() - self._moved_at

    def _read(self) -> Steps[float]:
        self._path.dark_mw = self._device.dark_mw
        return (yield from self._path.read())

    def _alarm(self, why: str, remedy: str) -> None:
        message = f"The power loop of {self._device.name} is holding {self._state.loop_ma:.4g} mA: {why}. {remedy}"
        self._context.alarms.sound(AlarmCode.LOOP, message, about=self._device.name)
