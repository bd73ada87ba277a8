"""What must hold of a plan's instruments, and of how the devices are wired to them."""

import re
from collections.abc import Iterator

from laserlife.drivers.address import canonical, plain_adapter
from laserlife.drivers.catalogue import MANUAL, model_named, roles_of
from laserlife.errors import InputError, suggest
from laserlife.files.toml_places import Place, Problem
from laserlife.plan.model import Plan
from laserlife.plan.sections import Device, Instrument, split_port

WIRES = {
    "source": "source",
    "meter": "meter",
    "switch": "switch",
    "voltmeter": "voltmeter",
    "shunt": "voltmeter",
    "sweep_source": "source",
    "relay": "relay",
}
"""A device's keys that name an instrument, each with the role that it needs."""
_FACTORS = {"mW": "power_factor", "V": "mw_per_v", "mA": "mw_per_ma"}


def instrument_problems(plan: Plan) -> Iterator[Problem]:
    taken: dict[object, str] = {}
    for name, spec in plan.instruments.items():
        place = ("instruments", name)
        if ":" in name:
            yield Problem(place, "A name cannot hold ':', which marks a port. Rename it.")
        try:
            model = model_named(spec.model)
        except InputError as error:
            yield Problem((*place, "model"), str(error))
            continue
        yield from _options(spec, (*place, "options"))
        if spec.model == MANUAL:
            if spec.address or spec.prologix:
                yield Problem((*place, "address"), "A manual oven has no address. Remove it.")
            continue
        yield from _address(spec, place)
        if (other := taken.setdefault((spec.bus, canonical(spec.address)), name)) != name and canonical(spec.address):
            twin = plan.instruments[other]
            one_box = model.dialect is model_named(twin.model).dialect and spec.model != twin.model
            if not one_box:
                yield Problem((*place, "address"), f"'{name}' has the same address as '{other}'. Give each its own.")
    adapters = {spec.bus for spec in plan.instruments.values() if spec.prologix}
    for name, spec in plan.instruments.items():
        if not spec.prologix and spec.bus in adapters:
            message = 'This is a Prologix adapter\'s address. Put it under prologix, with address = "GPIB0::24::INSTR".'
            yield Problem(("instruments", name, "address"), message)


def undrivable(spec: Instrument) -> str | None:
    """For going safe with a broken plan: why not even that can be done with this one."""
    try:
        return next((problem.message for problem in _options(spec, ()) if "Unknown key" not in problem.message), None)
    except InputError as error:
        return str(error)


def _options(spec: Instrument, place: Place) -> Iterator[Problem]:
    model = model_named(spec.model)
    for key, value in spec.options.items():
        try:
            if key not in model.options:
                raise ValueError(f"Unknown key for the model '{spec.model}'. {suggest(key, model.options)}")
            model.options[key](value)
        except ValueError as error:
            yield Problem((*place, key), str(error))
    if missing := [key for key in model.required if key not in spec.options]:
        yield Problem(place, f"The model '{spec.model}' also needs {', '.join(missing)}. See docs/instruments.md.")


def _address(spec: Instrument, place: Place) -> Iterator[Problem]:
    address = canonical(spec.address)
    if address is None:
        message = "This is no VISA address. Write it like TCPIP0::HOST::5025::SOCKET or GPIB0::24::INSTR."
        yield Problem((*place, "address"), message if spec.address else "This is required. Add it.")
    elif address.startswith("PRLGX"):
        message = "Put the adapter's address under prologix, and the instrument's here, as in \"GPIB0::24::INSTR\"."
        yield Problem((*place, "address"), message)
    elif (spec.prologix or address.startswith("GPIB")) and not re.fullmatch(
        r"GPIB\d*(::([12]?\d|30)){1,2}::INSTR", address
    ):
        yield Problem((*place, "address"), 'Give a GPIB address from 0 to 30, as in "GPIB0::24::INSTR".')
    if spec.prologix and not re.search("^ASRL|SOCKET$", canonical(plain_adapter(spec.prologix)) or ""):
        message = 'Give the adapter\'s own address, as in "TCPIP0::HOST::1234::SOCKET" or "ASRL3::INSTR".'
        yield Problem((*place, "prologix"), message)


def _wires(plan: Plan) -> Iterator[tuple[str, str, Place]]:
    """Every mention of an instrument, with its role and place."""
    for name, spec in plan.instruments.items():
        if spec.thermocouple:
            yield spec.thermocouple, "thermocouple", ("instruments", name, "thermocouple")
    for index, cell in enumerate(plan.cells):
        yield cell.oven, "oven", ("cells", index, "oven")
    for index, device in enumerate(plan.devices):
        for key, role in WIRES.items():
            if (wire := getattr(device, key)) is not None:
                yield wire, role, ("devices", index, key)


def name_problems(plan: Plan) -> Iterator[Problem]:
    """Call once every model is known."""
    with_port: dict[str, bool] = {}
    for wire, role, place in _wires(plan):
        name, port = split_port(wire)
        if name not in plan.instruments or role not in roles_of(plan.instruments[name].model):
            fitting = [n for n, spec in plan.instruments.items() if role in roles_of(spec.model)]
            yield Problem(place, f"There is no {role} named '{name}' under [instruments]. {suggest(name, fitting)}")
            continue
        spec = plan.instruments[name]
        model = model_named(spec.model)
        ports = model.ports or (1,)
        if ":" not in wire and model.needs_port:
            example = f'"{name}:{ports[0]}" or "{name}:{{{ports[0]}..{ports[0] + 7}}}"'
            yield Problem(place, f"'{name}' has several ports. Say which, as in {example}.")
        elif port not in ports:
            yield Problem(place, f"'{wire}' is no port of '{name}'. Use {name}:{ports[0]} up to {name}:{ports[-1]}.")
        elif model.ports and with_port.setdefault(name, ":" in wire) != (":" in wire):
            yield Problem(place, f"'{name}' is named both with and without a port. Give the port everywhere.")
        elif port > 1 and (lacking := _without_port(spec)):
            yield Problem(place, f"The command {lacking} of '{name}' would act on any port alike. Put {{port}} in it.")
        elif port > 1 and role == "oven" and spec.thermocouple:
            yield Problem(place, f"'{name}' has one thermocouple, which cannot stand for several channels. Remove it.")


def _without_port(spec: Instrument) -> str | None:
    keys = (key for key in spec.options if key in model_named(spec.model).per_port_options)
    return next((key for key in keys if "{port}" not in str(spec.options[key])), None)


def wiring_problems(plan: Plan) -> Iterator[Problem]:
    roles: dict[tuple[str, int], tuple[str, Place]] = {}
    for wire, role, place in _wires(plan):
        use = str(place[-1])
        first_use, first = roles.setdefault(split_port(wire), (use, place))
        model = model_named(plan.instruments[split_port(wire)[0]].model)
        monitor_input = {first_use, use} <= {"source", "meter"} and not model.meter_needs_own_channel
        if first_use != use and not monitor_input:
            yield Problem(place, f"'{wire}' is wired twice, as {first_use} and as {use}. Give each its own port.")
        elif first != place and use in ("voltmeter", "shunt", "relay", "thermocouple"):
            yield Problem(place, f"'{wire}' is wired twice. Give each its own port.")
        if role == "thermocouple" and "oven" not in roles_of(plan.instruments[str(place[1])].model):
            yield Problem(place, "Only an oven has a thermocouple. Remove this key.")
    measuring = {(name, port // 100) for (name, port), (use, _) in roles.items() if use != "relay"}
    for (name, port), (use, place) in roles.items():
        if use == "relay" and (name, port // 100) in measuring:
            yield Problem(
                place, "A card that is being scanned cannot hold a relay closed. Use an actuator card for it."
            )
    yield from _sharing(plan)
    for index, device in enumerate(plan.devices):
        yield from _device(plan, device, ("devices", index))


def _device(plan: Plan, device: Device, place: Place) -> Iterator[Problem]:
    modules, meter = plan.drive == "voltage_v", split_port(device.meter)[0]
    unit = model_named(plan.instruments[meter].model).light_unit
    for key in _FACTORS.values():
        if key != _FACTORS[unit] and getattr(device, key) is not None:
            yield Problem((*place, key), f"'{meter}' reads in {unit}. Give {_FACTORS[unit]} instead.")
    if getattr(device, _FACTORS[unit]) == 0 or (unit != "mW" and getattr(device, _FACTORS[unit]) is None):
        yield Problem((*place, "meter"), f"'{meter}' reads in {unit}. Give {_FACTORS[unit]}: the mW for each {unit}.")
    for key, partner in (("relay", "sweep_source"), ("shunt", "shunt_ohm")):
        if (getattr(device, key) is None) != (getattr(device, partner) is None):
            yield Problem(place, f"{key} and {partner} go together. Give both, or neither.")
    for key in ("series", "relay") if modules else ("parallel", "shunt"):
        if getattr(device, key):
            kind = "lasers under a current" if modules else "modules at a constant voltage"
            yield Problem((*place, key), f"This is only for {kind}. Remove it.")
    if device.series and plan.cell[device.cell].power_mw:
        message = "One current cannot hold the light of a whole string. Give each device its own source."
        yield Problem((*place, "series"), f"Constant power is refused on a series string. {message}")
    if modules and not model_named(plan.instruments[split_port(device.source)[0]].model).constant_voltage:
        yield Problem((*place, "source"), f"'{device.source}' cannot hold a voltage. Use a source meter or a supply.")
    if modules and len(plan.strings[device.source]) > 1 and not device.shunt:
        yield Problem(place, "Modules on one supply each need a shunt, or their currents are unknown. Add it.")
    if device.sweep_source != plan.strings[device.source][0].sweep_source:
        yield Problem((*place, "sweep_source"), "The devices of one string have one sweep_source. Give them the same.")


def _sharing(plan: Plan) -> Iterator[Problem]:
    users: dict[object, int] = {}
    for index, device in enumerate(plan.devices):

        def earlier(*thing: object, index: int = index) -> Device | None:
            return plan.devices[users[thing]] if users.setdefault(thing, index) != index else None

        def twice(wire: str | None, other: Device, device: Device = device) -> str:
            return f"'{wire}' is wired twice, to {other.serial} and {device.serial}"

        place, meter = ("devices", index), split_port(device.meter)
        if other := earlier("source", split_port(device.source)):
            together = "parallel" if plan.drive == "voltage_v" else "series"
            if not (getattr(device, together) and getattr(other, together)) or other.source != device.source:
                remedy = f"Give each its own source, or set {together} = true if they share one."
                yield Problem((*place, "source"), f"{twice(device.source, other)}. {remedy}")
            elif device.cell != other.cell:
                message = f"{twice(device.source, other)}, which are in different cells. A string has one cell."
                yield Problem((*place, "source"), message)
        switch = split_port(device.switch) if device.switch else None
        if (other := earlier("meter", meter)) and not (switch and split_port(other.switch or "")[0] == switch[0]):
            remedy = "Give each its own port, or put them behind one switch."
            yield Problem((*place, "meter"), f"{twice(device.meter, other)}. {remedy}")
        if switch and (other := earlier("switch port", switch)):
            yield Problem((*place, "switch"), f"{twice(device.switch, other)}. Give each its own port.")
        if switch and (other := earlier("switch", switch[0])) and split_port(other.meter) != meter:
            message = f"The switch '{switch[0]}' has one output. Name one meter for all its devices."
            yield Problem((*place, "meter"), message)
        cell = plan.cell[device.cell]
        if device.socket and not cell.room_c and (other := earlier("socket", cell.oven, device.socket)):
            both = f"{other.serial} and {device.serial}"
            yield Problem(
                (*place, "socket"), f"{both} share socket {device.socket} of '{cell.oven}'. Give each its own."
            )
