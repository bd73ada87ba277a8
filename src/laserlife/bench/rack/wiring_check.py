"""Light one device or string at a time, dimly, and see which meters notice. Needs no database."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from laserlife.bench.rack.probes import LightPath, own_reading
from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.ramp import ramp
from laserlife.bench.rack.relays import RelayBank
from laserlife.bench.rack.steps import wait_through
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import Source, SourceReading
from laserlife.plan.model import Plan
from laserlife.plan.sections import Device
from laserlife.plan.sources import source_setup

_SEEN = 0.01
"""Of the power limit: this much more light than before counts as lit."""


@dataclass(frozen=True)
class Finding:
    device: str
    source: str
    level: float
    """The highest that it was given, in mA or for a module in V."""
    power_mw: float | None
    problem: str | None


def default_ceiling(plan: Plan) -> float:
    """A module needs its whole voltage. Half a sweep is about 1.5 times the threshold."""
    return plan.readout.sweep.stop_ma / 2 if plan.readout.sweep else plan.spot_level


def check_wiring(plan: Plan, rack: Rack, ceiling: float) -> Iterator[Finding]:
    """Every output must be off. Devices that light together cannot be told apart."""
    paths = {device.serial: LightPath(plan, rack, device) for device in plan.devices}
    for path in paths.values():
        path.prepare()
        path.dark_mw = wait_through(path.read(), rack.clock)

    def light(device: Device) -> float:
        return wait_through(paths[device.serial].read(), rack.clock)

    for wire, devices in plan.strings.items():
        yield from _light_up(plan, rack, wire, devices, ceiling, light)
    for wire, devices in plan.sweep_sources.items():
        relays = RelayBank(rack, devices)
        for device in devices:
            assert device.relay is not None
            relays.confirm()
            wait_through(relays.move(device.relay, closed=True), rack.clock)
            findings = _light_up(plan, rack, wire, [device], ceiling, light)
            wait_through(relays.move(device.relay, closed=False), rack.clock)
            yield from findings


def _light_up(
    plan: Plan, rack: Rack, wire: str, devices: list[Device], ceiling: float, light: Callable[[Device], float]
) -> list[Finding]:
    setup, clock, seen_mw = source_setup(plan, wire), rack.clock, _SEEN * plan.limits.power_mw
    source: Source = rack.driver("source", wire, setup)
    source.configure()
    if not (state := source.state()).configured or not state.interlock_closed:
        why = "its interlock is open" if state.configured else "its limits do not read back as they were set"
        return [Finding(device.serial, wire, 0.0, None, f"{wire} was not switched on: {why}") for device in devices]
    level, reading, lights = 0.0, SourceReading(0.0, 0.0, False), dict[str, float]()
    try:
        clock.sleep(source.switch_on())
        for level in ramp(ceiling, 0.0, ceiling):
            source.set_level(level)
            clock.sleep(max(rack.settle_s(wire), plan.full_ramp_s * ceiling / setup.top / 20, 0.02))
            reading, lights = source.measure(), {device.serial: light(device) for device in devices}
            if reading.compliance or min(lights.values()) > 2 * seen_mw or max(lights.values()) > 30 * seen_mw:
                break
        others = {d: mw for d in plan.devices if d not in devices and (mw := light(d)) > seen_mw}
        probed = {device.serial: own_reading(rack, device, reading) for device in devices}
        for lower in ramp(setup.top, level, 0.0):
            source.set_level(lower)
    except InstrumentError as error:
        rack.link(wire).retry_now()
        why = source.state().tripped or str(error)
        return [Finding(device.serial, wire, level, None, f"{wire} could not light it: {why}") for device in devices]
    finally:
        rack.link(wire).retry_now()
        source.switch_off()
    modules = setup.constant_voltage

    def problem(device: Device) -> str | None:
        current_ma, voltage_v = probed[device.serial]
        if reading.compliance:
            return "it draws the current limit" if modules else "open circuit, or connected backwards"
        if lights[device.serial] <= seen_mw and others:
            places = ", ".join(f"{d.switch or d.meter} (planned for {d.serial})" for d in others)
            return f"swapped: {device.switch or device.meter} is dark, and light appears on {places}"
        if not modules and abs(reading.voltage_v) < 0.3:
            return "short circuit"
        if lights[device.serial] <= seen_mw:
            return f"dark: no meter sees light at {level:.3g} {'V' if modules else 'mA'}"
        if brighter := [d for d, mw in others.items() if mw > 0.2 * lights[device.serial]]:
            return (
                f"its light also reaches {brighter[0].switch or brighter[0].meter} (planned for {brighter[0].serial})"
            )
        if device.voltmeter and voltage_v < 0.3:
            return f"its voltmeter {device.voltmeter} reads {voltage_v:.2g} V"
        if device.shunt and current_ma < 0.01 * plan.limits.current_ma:
            return f"its shunt {device.shunt} reads {current_ma:.2g} mA"
        return None

    return [Finding(device.serial, wire, level, lights[device.serial], problem(device)) for device in devices]
