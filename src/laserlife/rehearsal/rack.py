"""Build the simulated world that a plan describes."""

import math
import re
from collections.abc import Callable

from laserlife.drivers.address import canonical
from laserlife.drivers.catalogue import DESCRIBED, MANUAL, MODELS, roles_of
from laserlife.errors import InputError
from laserlife.plan.model import Plan
from laserlife.plan.sections import Device, Instrument, split_port
from laserlife.rehearsal.lot import design_for
from laserlife.sim_instruments.catalogue import SIMULATORS, Parts
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.instrument import Signal
from laserlife.sim_instruments.jdsu_sb import SimJdsuSb
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.meters import SimMeter
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.scripted import STAND_INS
from laserlife.sim_instruments.wires import SimPrologix
from laserlife.sim_instruments.world import World

_STANDS_IN = {"switch": "jdsu_sb", "voltmeter": "34970a", "thermocouple": "34970a", "relay": "34970a"}


def adapter_name(plan: Plan, spec: Instrument) -> str:
    return f"adapter of {next(name for name, other in plan.instruments.items() if other.bus == spec.bus)}"


def stand_ins(plan: Plan) -> dict[str, Instrument]:
    return {name: stand_in(spec) for name, spec in plan.instruments.items()}


def stand_in(spec: Instrument) -> Instrument:
    """A model from another package has no simulator here, so one of ours with the same roles takes its place."""
    if spec.model in MODELS:
        return spec
    roles = roles_of(spec.model)
    if ours := next((_STANDS_IN[role] for role in sorted(roles) if role in _STANDS_IN), None):
        return spec.model_copy(update={"model": ours, "options": {}})
    role = next(role for role in DESCRIBED if role in roles)
    options = {key: value for other in sorted(roles) for key, value in STAND_INS[other].items()}
    return spec.model_copy(update={"model": DESCRIBED[role], "options": options})


def build_world(plan: Plan, now_s: Callable[[], float]) -> World:
    settings, design = plan.simulation, design_for(plan)
    world = World(settings.seed, now_s)
    scatter_k = min(0.3, plan.safety.tolerance_c / 5) if settings.oven_scatter_c is None else settings.oven_scatter_c
    world.chambers = {oven: Chamber(settings.oven_lag_s, scatter_k, world.rng("chamber", oven)) for oven in plan.ovens}
    circuits: dict[str, Circuit] = {}
    for wire, devices in (plan.sweep_sources | plan.strings).items():
        cell, shared = plan.cell[devices[0].cell], wire in plan.sweep_sources
        chamber = world.chambers[cell.oven] if cell.room_c is None else Chamber(1, 0, world.rng("room"), cell.room_c)
        lasers = {d.serial: Laser(design, world.rng("laser", d.serial)) for d in devices if not shared}
        circuits[wire] = Circuit(list(lasers.values()), chamber)
        for serial, laser in lasers.items():
            world.sockets[serial] = Socket(laser, circuits[wire], circuits.get(devices[0].sweep_source or ""))
    world.circuits = list(circuits.values())
    _add_instruments(plan, world, circuits)
    for device in plan.devices:
        _wire_up(plan, world, device)
    for oven, chamber in world.chambers.items():
        if thermocouple := plan.instruments[split_port(oven)[0]].thermocouple:
            _scanner(world, thermocouple).thermocouples[split_port(thermocouple)[1]] = chamber.temp_c
    for number, fault in enumerate(settings.faults, 1):
        try:
            world.inject(fault.kind, fault.target, fault.at_h * 3600, fault.lasts_h and fault.lasts_h * 3600)
        except ValueError as error:
            raise InputError(f"simulation.faults[{number}]: {error}. docs/simulators.md lists what can.") from None
    return world


def _add_instruments(plan: Plan, world: World, circuits: dict[str, Circuit]) -> None:
    boxes: dict[object, list[str]] = {}
    for name, spec in plan.instruments.items():
        if spec.model != MANUAL:
            boxes.setdefault((spec.bus, canonical(spec.address)), []).append(name)
    for names in boxes.values():
        spec = stand_in(plan.instruments[names[0]])
        parts = Parts(
            names[0],
            world.rng(names[0]),
            {split_port(wire)[1]: x for wire, x in circuits.items() if split_port(wire)[0] in names},
            {split_port(wire)[1]: x for wire, x in world.chambers.items() if split_port(wire)[0] in names},
            spec.options,
            plan.simulation.switch_s,
            plan.drive == "voltage_v",
        )
        world.instruments |= dict.fromkeys(names, instrument := SIMULATORS[spec.model](parts))
        if spec.prologix:
            adapter = world.instruments.setdefault(
                adapter_name(plan, spec), SimPrologix("prologix", world.rng(spec.bus), {})
            )
            assert isinstance(adapter, SimPrologix)
            primary, *secondary = map(int, re.findall(r"::(\d+)", spec.address))
            adapter.instruments[primary, *(96 + x for x in secondary)] = instrument


def _scanner(world: World, wire: str) -> SimScanner:
    scanner = world.instruments[split_port(wire)[0]]
    assert isinstance(scanner, SimScanner)
    return scanner


def _wire_up(plan: Plan, world: World, device: Device) -> None:
    socket, settings = world.sockets[device.serial], plan.simulation
    name, port = split_port(device.meter)
    meter, rng = world.instruments[name], world.rng("noise", device.meter)

    def coupled(now_s: float) -> float:
        return socket.light_mw(now_s) / device.mw_per_unit

    light: Signal = coupled
    if device.switch:
        switch = world.instruments[split_port(device.switch)[0]]
        assert isinstance(switch, SimJdsuSb)
        switch.inputs[split_port(device.switch)[1]], light = light, switch.output
    floor, dark = (x / device.mw_per_unit for x in (5e-6 * plan.limits.power_mw, settings.dark_mw))
    meter.wire_light(
        port, lambda s: light(s) * rng.gauss(1, settings.noise_pct / 100) + rng.gauss(dark, math.fabs(floor))
    )
    if isinstance(meter, SimMeter):
        meter.true_nm[port] = device.wavelength_nm or plan.readout.wavelength_nm
    if device.voltmeter:
        _scanner(world, device.voltmeter).voltages[split_port(device.voltmeter)[1]] = socket.voltage_v
    if device.shunt and (ohm := device.shunt_ohm):
        _scanner(world, device.shunt).voltages[split_port(device.shunt)[1]] = lambda s: socket.current_ma(s) * ohm / 1e3
    if device.relay:
        _scanner(world, device.relay).relays[split_port(device.relay)[1]] = socket.throw


def turn_dial(world: World, oven: str, temp_c: float | None) -> None:
    """What a person does to a manual oven."""
    with world.lock:
        chamber = world.chambers[oven]
        chamber.change(world.now_s(), running=temp_c is not None, setpoint_c=temp_c or 0.0)
