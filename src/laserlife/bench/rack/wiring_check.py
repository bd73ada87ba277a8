"""Light one device or string at a time, dimly, and see which meters notice. Needs no database."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from laserlife.bench.guard import Known, Look, Stop, allowance, bounds_of
from laserlife.bench.rack.probes import SHORT_BELOW_V, LightPath, own_reading
from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.ramp import RAMP_STEPS, ramp
from laserlife.bench.rack.relays import RelayBank
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice
from laserlife.plan.sources import source_setup

_SEEN = 0.01
"""Of the power limit: this much more light than before counts as lit."""
_ROOM_C = 23.0


@dataclass(frozen=True)
class Finding:
    device: str
    source: str
    level: float
    """The highest that it was given, in mA or for a module in V."""
    power_mw: float | None
    problem: str | None


def default_ceiling(plan: BenchPlan) -> float:
    """The highest level for the check. It is what the guard gives a device that has never shown any light."""
    return bounds_of(plan).dark_level


def check_wiring(plan: BenchPlan, rack: Rack, ceiling: float) -> Iterator[Finding]:
    """A finding for each device. Every output must be off. Devices that light together cannot be told apart."""
    paths = {device.serial: LightPath(plan, rack, device) for device in plan.devices}
    for path in paths.values():
        path.prepare()
        path.dark_mw = path.read()

    def light(device: WiredDevice) -> float:
        return paths[device.serial].read()

    for wire, devices in plan.strings.items():
        yield from _light_up(plan, rack, wire, devices, ceiling=ceiling, light=light)
    for wire, devices in plan.sweep_sources.items():
        relays = RelayBank(rack, devices)
        for device in devices:
            assert device.relay is not None
            relays.confirm()
            relays.move(device.relay, closed=True)
            findings = _light_up(plan, rack, wire, [device], ceiling=ceiling, light=light)
            relays.move(device.relay, closed=False)
            yield from findings


@dataclass(frozen=True)
class _Lit:
    """What was seen at the highest level that a source was taken to."""

    level: float
    reading: SourceReading
    light_mw: dict[str, float]
    probes: dict[str, tuple[float, float]]
    """By serial: the light, and the mA and V, of the source's own devices."""
    elsewhere_mw: dict[WiredDevice, float]
    """Other devices whose meters saw light."""


def _light_up(
    plan: BenchPlan,
    rack: Rack,
    wire: str,
    devices: list[WiredDevice],
    *,
    ceiling: float,
    light: Callable[[WiredDevice], float],
) -> list[Finding]:
    setup = source_setup(plan, wire)
    source = rack.source(wire, setup)
    seen_mw = _SEEN * plan.limits.power_mw
    level = 0.0

    def unlit(why: str) -> list[Finding]:
        return [Finding(device.serial, wire, level, power_mw=None, problem=why) for device in devices]

    source.configure()
    state = source.state()
    if not state.configured:
        return unlit(f"{wire} was not switched on: its limits do not read back as they were set")
    if not state.interlock_closed:
        return unlit(f"{wire} was not switched on: its interlock is open")
    step_s = max(rack.settle_s(wire), plan.full_ramp_s * ceiling / setup.top / RAMP_STEPS, 0.02)
    bounds = replace(bounds_of(plan), dark_level=ceiling)
    looks = {device.serial: [Look(0.0, 0.0)] for device in devices}
    try:
        rack.clock.sleep(source.switch_on())
        while True:
            known = [Known(_ROOM_C, looks=seen) for seen in looks.values()]
            allowed = min((allowance(bounds, one) for one in known), key=lambda allowed: allowed.level)
            level = min(level + ceiling / RAMP_STEPS, ceiling, allowed.level)
            source.set_level(level)
            rack.clock.sleep(step_s)
            reading = source.measure()
            light_mw = {device.serial: light(device) for device in devices}
            for serial, power_mw in light_mw.items():
                looks[serial].append(Look(level, power_mw))
            at_end = level == ceiling or (level == allowed.level and allowed.stop is not Stop.NEEDS_LOOK)
            all_lit = min(light_mw.values()) > 2 * seen_mw
            one_bright = max(light_mw.values()) > 30 * seen_mw
            if reading.compliance or all_lit or one_bright or at_end:
                break
        others_mw = {device: light(device) for device in plan.devices if device not in devices}
        lit = _Lit(
            level=level,
            reading=reading,
            light_mw=light_mw,
            probes={device.serial: own_reading(rack, device, reading) for device in devices},
            elsewhere_mw={device: power_mw for device, power_mw in others_mw.items() if power_mw > seen_mw},
        )
        for lower in ramp(setup.top, level, 0.0):
            source.set_level(lower)
    except InstrumentError as error:
        rack.link(wire).retry_now()
        return unlit(f"{wire} could not light it: {source.state().tripped or error}")
    finally:
        rack.link(wire).retry_now()
        source.switch_off()
    return [
        Finding(device.serial, wire, level, power_mw=light_mw[device.serial], problem=_problem(plan, device, lit))
        for device in devices
    ]


def _problem(plan: BenchPlan, device: WiredDevice, lit: _Lit) -> str | None:
    modules = plan.drive == "voltage_v"
    light_mw = lit.light_mw[device.serial]
    dark = light_mw <= _SEEN * plan.limits.power_mw
    current_ma, voltage_v = lit.probes[device.serial]
    if lit.reading.compliance:
        return "it draws the current limit" if modules else "open circuit, or connected backwards"
    if dark and lit.elsewhere_mw:
        places = ", ".join(map(_light_input, lit.elsewhere_mw))
        return f"swapped: {device.switch or device.meter} is dark, and light appears on {places}"
    if not modules and abs(lit.reading.voltage_v) < SHORT_BELOW_V:
        return "short circuit"
    if dark:
        return f"dark: no meter sees light at {lit.level:.3g} {'V' if modules else 'mA'}"
    if reached := [other for other, other_mw in lit.elsewhere_mw.items() if other_mw > 0.2 * light_mw]:
        return f"its light also reaches {_light_input(reached[0])}"
    if device.voltmeter and voltage_v < SHORT_BELOW_V:
        return f"its voltmeter {device.voltmeter} reads {voltage_v:.2g} V"
    if device.shunt and current_ma < 0.01 * plan.limits.current_ma:
        return f"its shunt {device.shunt} reads {current_ma:.2g} mA"
    return None


def _light_input(device: WiredDevice) -> str:
    return f"{device.switch or device.meter} (planned for {device.serial})"
