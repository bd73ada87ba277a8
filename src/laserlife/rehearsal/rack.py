"""Build the simulated world that a plan describes: its ovens, lasers and instruments, wired as the plan says."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from laserlife.drivers.catalogue import MANUAL, MODELS, roles_of
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Instrument, WiredDevice, split_port
from laserlife.rehearsal.lot import NOISE_FLOOR, design_for, oven_scatter_k
from laserlife.sim_instruments.catalogue import SIMULATORS, Parts, stand_in_for
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.instrument import Signal, SimInstrument, SimSwitch
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.wires import SimPrologix
from laserlife.sim_instruments.world import World

T = TypeVar("T")

_FIRST_SECONDARY_ADDRESS = 96
"""A Prologix adapter numbers GPIB's secondary addresses from here."""


def build_world(plan: BenchPlan, now_s: Callable[[], float]) -> World:
    """The plan's rack and lot, with its faults scheduled. The same seed gives the same world."""
    world = World(plan.simulation.seed, now_s)
    _add_ovens(plan, world)
    circuits = _add_lasers(plan, world)
    _add_instruments(plan, world, circuits)
    for device in plan.devices:
        _wire_light(plan, world, device)
        _wire_probes_and_relay(world, device)
    _wire_thermocouples(plan, world)
    _schedule_faults(plan, world)
    if plan.simulation.used:
        scramble(world)
    return world


def scramble(world: World) -> None:
    """Leave each instrument, with its outputs off, as another program might have."""
    for name, instrument in world.instruments.items():
        instrument.scramble(world.now_s(), world.rng("used", name))


def lasers_of(plan: BenchPlan) -> dict[str, Laser]:
    """By serial: the new lasers that the plan's world starts with."""
    streams = World(plan.simulation.seed, now_s=lambda: 0.0)
    design = design_for(plan)
    return {device.serial: Laser(design, streams.rng("laser", device.serial)) for device in plan.devices}


def stand_ins(plan: BenchPlan) -> dict[str, Instrument]:
    """The plan's instruments as they are simulated, by name."""
    return {name: _stand_in(spec) for name, spec in plan.instruments.items()}


def adapter_name(plan: BenchPlan, spec: Instrument) -> str:
    """The world's name for the GPIB adapter that an instrument is behind."""
    first_on_bus = next(name for name, other in plan.instruments.items() if other.bus == spec.bus)
    return f"adapter of {first_on_bus}"


def turn_dial(world: World, oven: str, temp_c: float | None) -> None:
    """Set a manual oven as a person would. None switches it off."""
    with world.lock:
        chamber = world.chambers[oven]
        chamber.change(world.now_s(), running=temp_c is not None, setpoint_c=temp_c or 0.0)


def _stand_in(spec: Instrument) -> Instrument:
    """A model from another package has no simulator here, so one of ours with the same roles takes its place."""
    if spec.model in MODELS:
        return spec.model_copy(update={"identity": None}) if spec.identity else spec
    ours = stand_in_for(roles_of(spec.model))
    return spec.model_copy(update={"model": ours.model, "options": ours.options, "identity": None})


def _add_ovens(plan: BenchPlan, world: World) -> None:
    scatter_k = oven_scatter_k(plan)
    for oven in plan.ovens:
        world.chambers[oven] = Chamber(plan.simulation.oven_lag_s, scatter_k, world.rng("chamber", oven))


def _add_lasers(plan: BenchPlan, world: World) -> dict[str, Circuit]:
    """Returns the circuit on each source's output. A shared sweep source's is empty until a relay closes."""
    lot = lasers_of(plan)
    circuits = {wire: Circuit([], _chamber_of(plan, world, devices[0])) for wire, devices in plan.sweep_sources.items()}
    for wire, devices in plan.strings.items():
        lasers = {device.serial: lot[device.serial] for device in devices}
        circuits[wire] = Circuit(list(lasers.values()), _chamber_of(plan, world, devices[0]))
        sweep_circuit = circuits.get(devices[0].sweep_source or "")
        for serial, laser in lasers.items():
            world.sockets[serial] = Socket(laser, circuits[wire], sweep_circuit)
    world.circuits = list(circuits.values())
    return circuits


def _chamber_of(plan: BenchPlan, world: World, device: WiredDevice) -> Chamber:
    """The device's oven, or the steady air of the room if its cell stands outside."""
    cell = plan.cell[device.cell]
    if cell.room_c is None:
        return world.chambers[cell.oven]
    return Chamber(lag_s=1, scatter_k=0, rng=world.rng("room"), room_c=cell.room_c)


def _add_instruments(plan: BenchPlan, world: World, circuits: dict[str, Circuit]) -> None:
    for names in _boxes(plan):
        first = names[0]
        spec = _stand_in(plan.instruments[first])
        parts = Parts(
            name=first,
            rng=world.rng(first),
            circuits=_by_port(circuits, names),
            chambers=_by_port(world.chambers, names),
            options=spec.options,
            switch_s=plan.simulation.switch_s,
            holds_voltage=plan.drive == "voltage_v",
        )
        instrument = SIMULATORS[spec.model](parts)
        for name in names:
            world.instruments[name] = instrument
        if spec.prologix:
            _put_behind_adapter(plan, world, spec, instrument)


def _boxes(plan: BenchPlan) -> list[list[str]]:
    """The instruments' names, grouped by address. A laser driver and a TEC in one box are one simulator."""
    names_at: dict[object, list[str]] = {}
    for name, spec in plan.instruments.items():
        if spec.model != MANUAL:
            names_at.setdefault(spec.box, []).append(name)
    return list(names_at.values())


def _by_port(by_wire: Mapping[str, T], instruments: Collection[str]) -> dict[int, T]:
    """Whatever is wired to these instruments, by port."""
    by_port = {}
    for wire, wired in by_wire.items():
        name, port = split_port(wire)
        if name in instruments:
            by_port[port] = wired
    return by_port


def _put_behind_adapter(plan: BenchPlan, world: World, spec: Instrument, instrument: SimInstrument) -> None:
    adapter = world.instruments.setdefault(adapter_name(plan, spec), SimPrologix("prologix", world.rng(spec.bus), {}))
    assert isinstance(adapter, SimPrologix)
    primary, *secondaries = map(int, re.findall(r"::(\d+)", spec.address))
    gpib_address = (primary, *(_FIRST_SECONDARY_ADDRESS + secondary for secondary in secondaries))
    adapter.instruments[gpib_address] = instrument


def _end_of(world: World, wire: str) -> tuple[SimInstrument, int]:
    """The simulator and the port that a wire such as `scanner:101` leads to."""
    name, port = split_port(wire)
    return world.instruments[name], port


def _wire_light(plan: BenchPlan, world: World, device: WiredDevice) -> None:
    """Lead a device's light to its meter, through its switch if it has one, and add the meter's noise."""
    socket = world.sockets[device.serial]

    def coupled(now_s: float) -> float:
        return socket.light_mw(now_s) / device.mw_per_unit

    light: Signal = coupled
    if device.switch:
        switch, port = _end_of(world, device.switch)
        assert isinstance(switch, SimSwitch)
        switch.inputs[port] = coupled
        light = switch.output

    rng = world.rng("noise", device.meter)
    relative_noise = plan.simulation.noise_pct / 100
    dark = plan.simulation.dark_mw / device.mw_per_unit
    dark_noise = abs(NOISE_FLOOR * plan.limits.power_mw / device.mw_per_unit)

    def noisy(now_s: float) -> float:
        return light(now_s) * rng.gauss(1, relative_noise) + rng.gauss(dark, dark_noise)

    meter, port = _end_of(world, device.meter)
    meter.wire_light(port, noisy)
    meter.true_nm[port] = device.wavelength_nm or plan.readout.wavelength_nm


def _wire_probes_and_relay(world: World, device: WiredDevice) -> None:
    socket = world.sockets[device.serial]
    if device.voltmeter:
        voltmeter, port = _end_of(world, device.voltmeter)
        voltmeter.voltages[port] = socket.voltage_v
    if device.shunt and device.shunt_ohm:
        shunt_ohm = device.shunt_ohm
        voltmeter, port = _end_of(world, device.shunt)
        voltmeter.voltages[port] = lambda now_s: socket.current_ma(now_s) * shunt_ohm / 1e3
    if device.relay:
        relay_card, port = _end_of(world, device.relay)
        relay_card.relays[port] = socket.throw


def _wire_thermocouples(plan: BenchPlan, world: World) -> None:
    for oven, chamber in world.chambers.items():
        name, _ = split_port(oven)
        if wire := plan.instruments[name].thermocouple:
            thermometer, port = _end_of(world, wire)
            thermometer.thermocouples[port] = chamber.temp_c


def _schedule_faults(plan: BenchPlan, world: World) -> None:
    for number, fault in enumerate(plan.simulation.faults, 1):
        lasts_s = None if fault.lasts_h is None else fault.lasts_h * 3600
        try:
            world.inject(fault.kind, fault.target, at_s=fault.at_h * 3600, lasts_s=lasts_s)
        except ValueError as error:
            raise InputError(f"simulation.faults[{number}]: {error}. docs/simulators.md lists what can.") from None
