"""Step a channel's level and read every device's light at each step.

Every device of a string is read at each current, also behind a switch, because the brightest one
decides where the sweep must end.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from laserlife.bench.control.evidence import Rise
from laserlife.bench.control.output import Interrupted, Output, Wanted
from laserlife.bench.guard import Stop
from laserlife.bench.rack.probes import LightPath, own_reading
from laserlife.bench.rack.ramp import RAMP_STEPS
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading
from laserlife.plan.sections import split_port

_UNWATCHED_MARGIN = 0.7
"""Of the power limit: the most light to expect within an instrument's list, where nobody looks between points."""
_LONGEST_LIST = 50
_LONGEST_LIST_S = 2.0

# How a sweep ended. These are stored with it.
COMPLETE = "complete"
POWER_LIMIT = "power limit"
TOO_DIM = "too dim to go further"


def ended_by(stop: Stop) -> str:
    """Raises `Interrupted` if it is the oven that stops it."""
    if stop is Stop.NO_TEMPERATURE:
        raise Interrupted
    return {Stop.POWER: POWER_LIMIT, Stop.DIM: TOO_DIM, Stop.LIMIT: "current limit"}[stop]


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
        and output.runs_lists
        and len(output.wiring) == 1
        and split_port(device.meter)[0] == split_port(output.name)[0]
        and not (device.switch or device.voltmeter)
        and (sweep.stop_ma - sweep.start_ma) / (sweep.points - 1) <= output.setup.top / RAMP_STEPS
    )


def trace(output: Output, levels: Sequence[float], wanted: Wanted, rise: Rise, listed: bool = False) -> Trace:
    """Leaves the level at or below the last point. `rise` gets every look at the light, and says where to end."""
    tracer = _Tracer(output, wanted, rise)
    try:
        tracer.run(levels, listed)
    except (InstrumentError, Interrupted) as error:
        tracer.found.error = error
        tracer.found.ended = str(error) or "interrupted"
    return tracer.found


class _Tracer:
    def __init__(self, output: Output, wanted: Wanted, rise: Rise) -> None:
        self.output = output
        self.wanted = wanted
        self.rise = rise
        self.plan = plan = output.context.plan
        self.rack = rack = output.context.rack
        self.paths = {device.serial: LightPath(plan, rack, device) for device in output.wiring}
        self.found = Trace({serial: Points() for serial in self.paths})
        self.settle_s = max(plan.readout.settle_s, *(rack.settle_s(device.meter) for device in output.wiring))

    def run(self, levels: Sequence[float], listed: bool) -> None:
        output = self.output
        found = self.found
        readout = self.plan.readout
        if readout.dark or readout.rest_s:
            self._go_to(0.0)
        elif levels[0] < (output.level or 0):
            self._go_to(levels[0])
        for path in self.paths.values():
            path.prepare()
        if readout.dark or readout.rest_s:
            self.rack.clock.sleep(max(readout.rest_s, self.settle_s, self.rack.settle_s(output.name)))
        for serial, path in self.paths.items() if readout.dark else ():
            path.read_dark()
            found.curves[serial].dark_mw = path.dark_mw
        while found.ended == COMPLETE and (ahead := levels[len(found.levels) :]):
            if not self._approach(ahead[0]):
                break
            if listed:
                self._list(ahead)
            else:
                self._step(ahead[0])
        if found.levels:
            self._confirm()
        output.confirm_on()  # to the end
        self._check_wanted()

    def _go_to(self, level: float) -> None:
        self.output.ramp_to(level, self.rise, self.wanted)

    def _check_wanted(self) -> None:
        """After a reading, since the channel may have taken the current away meanwhile."""
        if not self.wanted():
            raise Interrupted

    def _approach(self, level: float) -> bool:
        """Look at the light on the way as often as the guard asks. Returns whether the level may then be set."""
        while (here := self.output.level or 0.0) < level and (allowed := self.rise.allowance()).level < level:
            if allowed.stop is not Stop.NEEDS_LOOK:
                self.found.ended = ended_by(allowed.stop)
                return False
            if self.rise.watched:
                here = min(here + (level - here) / math.ceil((level - here) / (allowed.level - here)), allowed.level)
            elif here:  # a slope needs looks from the bottom
                here = 0.0
            if self._look_at(here) is None:
                return False
        return True

    def _look_at(self, level: float) -> dict[str, tuple[float, float, float]] | None:
        """Each device's mA, V and mW. None if the source cannot reach the level."""
        self._go_to(level)
        reading = self.output.measure(self.wanted, self.settle_s)
        if not self._reached(level, reading):
            return None
        points = {}
        for device in self.output.wiring:
            power_mw = self.paths[device.serial].read()
            points[device.serial] = (*own_reading(self.rack, device, reading), power_mw)
            self._check_wanted()
        self.rise.see(level, {serial: point[2] for serial, point in points.items()})
        return points

    def _step(self, level: float) -> None:
        if points := self._look_at(level):
            self._add(level, points)

    def _list(self, ahead: Sequence[float]) -> None:
        """As many points as the guard allows with nobody looking, and as keep the bus from waiting long."""
        output = self.output
        device = self.output.wiring[0]
        if not self.rise.watched and self._look_at(ahead[0]) is None:
            return
        self._go_to(ahead[0])
        dwell_s = max(self.settle_s, output.ramp_s(ahead[-1] - ahead[0]) / max(len(ahead) - 1, 1))
        most = min(_LONGEST_LIST, int(min(_LONGEST_LIST_S, output.link.timeout_s / 2) / (dwell_s + 0.05)))
        allowed = self.rise.allowance(_UNWATCHED_MARGIN)
        levels = [ahead[0], *(level for level in ahead[1 : max(most, 1)] if level <= allowed.level)]
        points = output.run_list(levels, dwell_s, split_port(device.meter)[1], self.rise, self.wanted)
        for level, (reading, light) in zip(levels, points, strict=True):
            if self.found.ended == COMPLETE and self._reached(level, reading):
                power_mw = self.paths[device.serial].to_mw(light)
                self.rise.see(level, {device.serial: power_mw})
                self._add(level, {device.serial: (reading.current_ma, reading.voltage_v, power_mw)})
        if any(reading.compliance for reading, _ in points):
            self._go_to(max(levels[len(levels) // 2], 0.05 * output.setup.top))
            output.measure(self.wanted)  # to tell an open circuit from the voltage limit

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

    def _confirm(self) -> None:
        """The last point once more, from a fresh set-up: a light path that changed meanwhile gives another answer."""
        output = self.output
        found = self.found
        limit_mw = self.plan.limits.power_mw
        if any(curve.power_mw[-1] > limit_mw for curve in found.curves.values()):
            self._go_to(0.0)
            return
        if output.level != found.levels[-1]:
            self._go_to(found.levels[-1])
            self.rack.clock.sleep(max(self.settle_s, self.rack.settle_s(output.name)))
        for serial, path in self.paths.items():
            path.prepare()
            again = path.read()
            self._check_wanted()
            before = found.curves[serial].power_mw[-1]
            if abs(again - before) > 0.1 * abs(before) + 5e-3 * limit_mw:
                raise InstrumentError(f"the light of {serial} read {before:.3g} mW and then {again:.3g} mW")
