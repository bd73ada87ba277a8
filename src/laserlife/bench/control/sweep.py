"""Step a channel's level and read every device's light at each step.

Every device of a string is read at each current, also behind a switch, because the brightest one
decides where the sweep must end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from laserlife.bench.control.output import Interrupted, Output
from laserlife.bench.rack.probes import LightPath, own_reading
from laserlife.bench.rack.ramp import RAMP_STEPS
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import ListSource, SourceReading
from laserlife.plan.sections import split_port

POWER_MARGIN = 0.9
"""A sweep ends before a step that would take the light past this share of the limit."""
_UNWATCHED_MARGIN = 0.7
"""The same within an instrument's list, where nobody looks at the light between points."""
_LONGEST_LIST = 50
_LONGEST_LIST_S = 2.0
POWER_LIMIT = "power limit"
COMPLETE = "complete"

History = Mapping[str, Mapping[str, Any]]
"""By serial: the `last` of its state, for those devices whose light is to be held against it."""


@dataclass
class Points:
    """What has been measured of one device so far."""

    current_ma: list[float] = field(default_factory=list)
    voltage_v: list[float] = field(default_factory=list)
    power_mw: list[float] = field(default_factory=list)
    dark_mw: float = 0.0


@dataclass
class Trace:
    curves: dict[str, Points]
    levels: list[float] = field(default_factory=list)
    """As set, for each point that was measured."""
    ended: str = COMPLETE
    error: Exception | None = None
    """If set, the points are kept for the record and used for nothing."""


def can_list(output: Output) -> bool:
    """Whether one instrument both drives the device and reads its light, in steps that a ramp would allow."""
    sweep = output.context.plan.readout.sweep
    device = output.wiring[0]
    return (
        sweep is not None
        and sweep.use_list
        and isinstance(output.source, ListSource)
        and len(output.wiring) == 1
        and split_port(device.meter)[0] == split_port(output.name)[0]
        and not (device.switch or device.voltmeter)
        and (sweep.stop_ma - sweep.start_ma) / (sweep.points - 1) <= output.setup.top / RAMP_STEPS
    )


def trace(
    output: Output, levels: Sequence[float], wanted: Callable[[], bool], history: History, listed: bool = False
) -> Steps[Trace]:
    """Leaves the level at or below the last point."""
    tracer = _Tracer(output, wanted, history)
    try:
        yield from tracer.run(levels, listed)
    except (InstrumentError, Interrupted) as error:
        tracer.found.error = error
        tracer.found.ended = str(error) or "interrupted"
    return tracer.found


class _Tracer:
    def __init__(self, output: Output, wanted: Callable[[], bool], history: History) -> None:
        self.output = output
        self.wanted = wanted
        self.history = history
        self.plan = plan = output.context.plan
        self.rack = rack = output.context.rack
        self.paths = {device.serial: LightPath(plan, rack, device) for device in output.wiring}
        self.found = Trace({serial: Points() for serial in self.paths})
        self.settle_s = max(plan.readout.settle_s, *(rack.settle_s(device.meter) for device in output.wiring))

    def run(self, levels: Sequence[float], listed: bool) -> Steps[None]:
        output = self.output
        found = self.found
        readout = self.plan.readout
        for path in self.paths.values():
            path.prepare()
            yield 0
        if readout.dark or readout.rest_s:
            yield from output.ramp_to(0.0)
            yield max(readout.rest_s, self.settle_s, self.rack.settle_s(output.name))
        for serial, path in self.paths.items() if readout.dark else ():
            yield from path.read_dark()
            found.curves[serial].dark_mw = path.dark_mw
        if levels[0] < (output.level or 0):
            yield from output.ramp_to(levels[0])
        while found.ended == COMPLETE and (ahead := levels[len(found.levels) :]):
            if found.levels and (reason := self._must_end(ahead[0], POWER_MARGIN)):
                found.ended = reason
            else:
                yield from self._list(ahead) if listed else self._step(ahead[0])
        if found.levels:
            yield from self._confirm()
        yield from output.ramp_to(output.level or 0.0)  # and the output was on to the end

    def _step(self, level: float) -> Steps[None]:
        yield from self.output.ramp_to(level, self.wanted)
        reading = yield from self.output.measure(self.settle_s)
        if self._reached(level, reading):
            points = {}
            for device in self.output.wiring:
                power_mw = yield from self.paths[device.serial].read()
                points[device.serial] = (*own_reading(self.rack, device, reading), power_mw)
                if not self.wanted():
                    raise Interrupted
            self._add(level, points)

    def _list(self, ahead: Sequence[float]) -> Steps[None]:
        """As many points as the last sweep says are safe, and as keep the ovens from waiting long."""
        output = self.output
        device = self.output.wiring[0]
        source = self.output.source
        assert isinstance(source, ListSource)
        yield from output.ramp_to(ahead[0], self.wanted)
        dwell_s = max(self.settle_s, output.ramp_s(ahead[-1] - ahead[0]) / max(len(ahead) - 1, 1))
        most = min(_LONGEST_LIST, int(min(_LONGEST_LIST_S, output.link.timeout_s / 2) / (dwell_s + 0.05)))
        levels = [ahead[0], *takewhile(lambda x: not self._must_end(x, _UNWATCHED_MARGIN), ahead[1 : max(most, 1)])]
        output.level = None
        points, output.level = source.sweep_list(levels, dwell_s, split_port(device.meter)[1])
        for level, (reading, light) in zip(levels, points, strict=True):
            if self.found.ended == COMPLETE and self._reached(level, reading):
                power_mw = self.paths[device.serial].to_mw(light)
                self._add(level, {device.serial: (reading.current_ma, reading.voltage_v, power_mw)})
        if any(reading.compliance for reading, _ in points):
            yield from output.ramp_to(max(levels[len(levels) // 2], 0.05 * output.setup.top))
            yield from output.measure()  # to tell an open circuit from the voltage limit

    def _reached(self, level: float, reading: SourceReading) -> bool:
        output = self.output
        top = self.output.setup.top
        if reading.compliance and level >= 0.04 * top:
            self.found.ended = "current limit" if output.setup.constant_voltage else "voltage limit"
            return False
        if not reading.compliance and abs((measured := output.level_in(reading)) - level) > 0.02 * level + 2e-3 * top:
            raise InstrumentError(f"{output.name}: measured {measured:.4g} when set to {level:.4g} {output.unit}")
        return True

    def _add(self, level: float, points: Mapping[str, tuple[float, float, float]]) -> None:
        limit_mw = self.plan.limits.power_mw
        self.found.levels.append(level)
        for serial, curve in self.found.curves.items():
            for values, value in zip((curve.current_ma, curve.voltage_v, curve.power_mw), points[serial], strict=True):
                values.append(value)
        for serial, light in ((serial, curve.power_mw) for serial, curve in self.found.curves.items()):
            if len(light) > 1 and light[-2] > 0.05 * limit_mw and light[-1] < 0.3 * light[-2]:
                raise InstrumentError(f"the light of {serial} vanished in mid-sweep")
            if light[-1] > limit_mw:
                self.found.ended = POWER_LIMIT

    def _confirm(self) -> Steps[None]:
        """The last point once more, from a fresh set-up: a light path that changed meanwhile gives another answer."""
        output = self.output
        found = self.found
        limit_mw = self.plan.limits.power_mw
        if any(curve.power_mw[-1] > limit_mw for curve in found.curves.values()):
            yield from output.ramp_to(0.0)
            return
        if output.level != found.levels[-1]:
            yield from output.ramp_to(found.levels[-1], self.wanted)
            yield max(self.settle_s, self.rack.settle_s(output.name))
        for serial, path in self.paths.items():
            path.prepare()
            again = yield from path.read()
            before = found.curves[serial].power_mw[-1]
            if abs(again - before) > 0.1 * abs(before) + 5e-3 * limit_mw:
                raise InstrumentError(f"the light of {serial} read {before:.3g} mW and then {again:.3g} mW")

    def _must_end(self, level: float, margin: float) -> str | None:
        levels = self.found.levels or [0.0]
        for device in self.output.devices:
            light = self.found.curves[device.name].power_mw or [0.0]
            last = self.history.get(device.name)
            rise = (light[-1] - light[-2]) / max(levels[-1] - levels[-2], 1e-9) if len(light) > 1 else 0.0
            slope = max(rise, last["slope"] if last and level > last["ith_ma"] else 0.0, 0.0)
            if light[-1] + slope * (level - levels[-1]) > margin * self.plan.limits.power_mw:
                return POWER_LIMIT
            # A meter that has lost sight of a laser cannot protect it.
            if last and device.top_ma and level > device.top_ma * 1.001 and light[-1] < 0.8 * last["top_mw"]:
                return "too dim to go past the last sweep's end"
        return None
