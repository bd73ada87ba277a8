"""Step a channel's current and read every device's light at each step.

Every device of a string is read at each current, also behind a switch, because the brightest one
decides where the sweep must end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from laserlife.bench.context import Context
from laserlife.bench.output import Interrupted, Output
from laserlife.bench.plan.model import Device, split_port
from laserlife.bench.tasks import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import PowerMeter, Switch

POWER_MARGIN = 0.9
"""A sweep ends before a step that would take the light past this share of the limit."""
POWER_LIMIT, COMPLETE = "power limit", "complete"


@dataclass
class Trace:
    current_ma: list[float] = field(default_factory=list)
    voltage_v: list[float] = field(default_factory=list)
    power_mw: dict[str, list[float]] = field(default_factory=dict)
    ended: str = COMPLETE
    error: Exception | None = None
    """If set, the points are kept for the record and used for nothing."""


class LightPath:
    def __init__(self, context: Context, device: Device) -> None:
        self._context = context
        meter, self._port = split_port(device.meter)
        self._meter: PowerMeter = context.rack[meter]
        switch, self._position = split_port(device.switch or "")
        self._switch: Switch | None = context.rack.get(switch)
        self._connection = 0

    def prepare(self) -> None:
        """Every time, since a meter that lost power comes back in other units."""
        self._meter.configure(self._port, self._context.plan.readout.wavelength_nm)
        self._connection = self._meter.link.connections

    def read(self) -> Steps[float]:
        if self._switch is not None:
            self._switch.select(self._position)
            clock, name = self._context.clock, self._switch.link.name
            give_up = clock.elapsed() + self._context.plan.instruments[name].timeout_s + 5
            while not self._switch.settled():
                if clock.elapsed() > give_up:
                    raise InstrumentError(f"{name}: the switch does not settle")
                yield 0.05
        yield 0
        power_mw = self._meter.power_mw(self._port)
        if self._meter.link.connections != self._connection:
            raise InstrumentError(f"{self._meter.link.name}: reconnected in mid-sweep, so its settings are in doubt")
        if power_mw < -0.05 * self._context.plan.limits.power_mw:
            raise InstrumentError(f"{self._meter.link.name}: a reading of {power_mw:.3g} mW is impossible")
        return power_mw


def trace(output: Output, currents_ma: Sequence[float], wanted: Callable[[], bool], guard: bool) -> Steps[Trace]:
    """Leaves the current at the last point. `guard` compares the light with that of the last sweep."""
    found = Trace(power_mw={device.serial: [] for device in output.wiring})
    try:
        yield from _trace(output, currents_ma, wanted, guard, found)
    except (InstrumentError, Interrupted) as error:
        found.error, found.ended = error, str(error) or "interrupted"
    return found


def _trace(
    output: Output, currents_ma: Sequence[float], wanted: Callable[[], bool], guard: bool, found: Trace
) -> Steps[None]:
    context, plan = output.context, output.context.plan
    paths = {device.serial: LightPath(context, device) for device in output.wiring}
    for path in paths.values():
        path.prepare()
        yield 0
    if currents_ma[0] < (output.level_ma or 0):
        yield from output.ramp_to(currents_ma[0])
    for current_ma in currents_ma:
        if found.current_ma and (reason := _must_end(output, found, current_ma, guard)):
            found.ended = reason
            break
        yield from output.ramp_to(current_ma, wanted)
        yield plan.readout.sweep.settle_s
        reading = yield from output.measure()
        if reading.compliance and current_ma >= 0.04 * plan.limits.current_ma:
            found.ended = "voltage limit"
            if found.current_ma:
                yield from output.ramp_to(currents_ma[len(found.current_ma) - 1])
            break
        if (
            not reading.compliance
            and abs(reading.current_ma - current_ma) > 0.02 * current_ma + 2e-3 * plan.limits.current_ma
        ):
            raise InstrumentError(
                f"{output.name}: measured {reading.current_ma:.4g} mA when set to {current_ma:.4g} mA"
            )
        lights = {}
        for serial, path in paths.items():
            lights[serial] = yield from path.read()
            if not wanted():
                raise Interrupted
        found.current_ma.append(reading.current_ma)
        found.voltage_v.append(reading.voltage_v)
        for serial, power_mw in lights.items():
            found.power_mw[serial].append(power_mw)
        for serial, curve in found.power_mw.items():
            if len(curve) > 1 and curve[-2] > 0.05 * plan.limits.power_mw and curve[-1] < 0.3 * curve[-2]:
                raise InstrumentError(f"the light of {serial} vanished in mid-sweep")
    # The last point once more, from a fresh set-up: a light path that changed under the sweep gives another answer.
    for serial, path in paths.items() if found.current_ma else ():
        path.prepare()
        again, before = (yield from path.read()), found.power_mw[serial][-1]
        if abs(again - before) > 0.1 * abs(before) + 5e-3 * plan.limits.power_mw:
            raise InstrumentError(f"the light of {serial} read {before:.3g} mW and then {again:.3g} mW")
    yield from output.ramp_to(output.level_ma or 0.0)  # and the output was on to the end


def _must_end(output: Output, found: Trace, next_ma: float, guard: bool) -> str | None:
    currents, top_ma = found.current_ma, output.state.top_ma
    for device in output.devices:
        curve, last = (found.power_mw[device.name], device.last if guard and device.status == "active" else None)
        rise = (curve[-1] - curve[-2]) / max(currents[-1] - currents[-2], 1e-9) if len(curve) > 1 else 0.0
        slope = max(rise, last["slope"] if last and next_ma > last["ith_ma"] else 0.0, 0.0)
        if curve[-1] + slope * (next_ma - currents[-1]) > POWER_MARGIN * output.context.plan.limits.power_mw:
            return POWER_LIMIT
        # A meter that has lost sight of a laser cannot protect it.
        if last and top_ma is not None and next_ma > top_ma * 1.001 and curve[-1] < 0.8 * last["top_mw"]:
            return "too dim to go past the last sweep's end"
    return None
