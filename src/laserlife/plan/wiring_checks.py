"""What must hold of how a plan's ovens and devices are wired to its instruments."""

from collections.abc import Iterator
from dataclasses import dataclass

from laserlife.drivers.catalogue import model_named, roles_of
from laserlife.errors import suggest
from laserlife.files.toml_places import Place, Problem, ProblemCode
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Instrument, WiredDevice, split_port

_ROLE_OF_KEY = {
    "source": "source",
    "meter": "meter",
    "switch": "switch",
    "voltmeter": "voltmeter",
    "shunt": "voltmeter",
    "sweep_source": "source",
    "relay": "relay",
}
"""A device's keys that name an instrument, each with the role that it needs."""
_NEVER_SHARED = ("voltmeter", "shunt", "relay", "thermocouple")
_FACTOR_OF_UNIT = {"mW": "power_factor", "V": "mw_per_v", "mA": "mw_per_ma"}
"""The key that turns a meter's reading into mW."""
_PORTS_A_CARD = 100


@dataclass(frozen=True)
class _Mention:
    """One place where the plan names an instrument or its port."""

    wire: str
    role: str
    place: Place

    @property
    def key(self) -> str:
        return str(self.place[-1])


def name_problems(plan: BenchPlan) -> Iterator[Problem]:
    """Every instrument and port that is named must exist. Call once every model is known."""
    named_with_port: dict[str, bool] = {}
    for mention in _mentions(plan):
        name = split_port(mention.wire)[0]
        if name in plan.instruments and mention.role in roles_of(plan.instruments[name].model):
            yield from _port_problems(plan.instruments[name], mention, named_with_port)
        else:
            fitting = [other for other, spec in plan.instruments.items() if mention.role in roles_of(spec.model)]
            message = f"There is no {mention.role} named '{name}' under [instruments]. {suggest(name, fitting)}"
            yield Problem(ProblemCode.UNKNOWN_NAME, mention.place, message)


def wiring_problems(plan: BenchPlan) -> Iterator[Problem]:
    """Call once every name is known to be right."""
    yield from _ports_used_twice(plan)
    yield from _sharing_problems(plan)
    for index, device in enumerate(plan.devices):
        yield from _light_factor_problems(plan, device, ("devices", index))
        yield from _circuit_problems(plan, device, ("devices", index))


def _mentions(plan: BenchPlan) -> Iterator[_Mention]:
    for name, spec in plan.instruments.items():
        if spec.thermocouple:
            yield _Mention(spec.thermocouple, "thermocouple", ("instruments", name, "thermocouple"))
    for index, cell in enumerate(plan.cells):
        yield _Mention(cell.oven, "oven", ("cells", index, "oven"))
    for index, device in enumerate(plan.devices):
        for key, role in _ROLE_OF_KEY.items():
            if (wire := getattr(device, key)) is not None:
                yield _Mention(wire, role, ("devices", index, key))


def _port_problems(spec: Instrument, mention: _Mention, named_with_port: dict[str, bool]) -> Iterator[Problem]:
    name, port = split_port(mention.wire)
    model = model_named(spec.model)
    ports = model.ports or (1,)
    has_port = ":" in mention.wire
    if model.needs_port and not has_port:
        example = f'"{name}:{ports[0]}" or "{name}:{{{ports[0]}..{ports[0] + 7}}}"'
        yield Problem(ProblemCode.MISSING, mention.place, f"'{name}' has several ports. Say which, as in {example}.")
    elif port not in ports:
        message = f"'{mention.wire}' is no port of '{name}'. Use {name}:{ports[0]} up to {name}:{ports[-1]}."
        yield Problem(ProblemCode.UNKNOWN_NAME, mention.place, message)
    elif model.ports and named_with_port.setdefault(name, has_port) != has_port:
        message = f"'{name}' is named both with and without a port. Give the port everywhere."
        yield Problem(ProblemCode.CONFLICT, mention.place, message)
    elif port > 1 and (command := _command_without_port(spec)):
        message = f"The command {command} of '{name}' does not say which port it acts on. Put {{port}} in it."
        yield Problem(ProblemCode.CONFLICT, mention.place, message)
    elif port > 1 and mention.role == "oven" and spec.thermocouple:
        message = f"'{name}' has one thermocouple, which cannot stand for several channels. Remove it."
        yield Problem(ProblemCode.CONFLICT, mention.place, message)


def _command_without_port(spec: Instrument) -> str | None:
    per_port = model_named(spec.model).per_port_options
    return next((key for key, value in spec.options.items() if key in per_port and "{port}" not in str(value)), None)


def _ports_used_twice(plan: BenchPlan) -> Iterator[Problem]:
    first_at: dict[tuple[str, int], _Mention] = {}
    for mention in _mentions(plan):
        name, port = split_port(mention.wire)
        first = first_at.setdefault((name, port), mention)
        has_monitor_input = not model_named(plan.instruments[name].model).meter_needs_own_channel
        is_monitor_input = has_monitor_input and {first.key, mention.key} == {"source", "meter"}
        if first.key != mention.key and not is_monitor_input:
            message = f"'{mention.wire}' is wired twice, as {first.key} and as {mention.key}. Give each its own port."
            yield Problem(ProblemCode.DUPLICATE, mention.place, message)
        elif first is not mention and mention.key in _NEVER_SHARED:
            message = f"'{mention.wire}' is wired twice. Give each its own port."
            yield Problem(ProblemCode.DUPLICATE, mention.place, message)
        if mention.role == "thermocouple" and "oven" not in roles_of(plan.instruments[str(mention.place[1])].model):
            yield Problem(ProblemCode.CONFLICT, mention.place, "Only an oven has a thermocouple. Remove this key.")
    scanned = {(name, port // _PORTS_A_CARD) for (name, port), mention in first_at.items() if mention.key != "relay"}
    for (name, port), mention in first_at.items():
        if mention.key == "relay" and (name, port // _PORTS_A_CARD) in scanned:
            message = "A card that is being scanned cannot hold a relay closed. Use an actuator card for it."
            yield Problem(ProblemCode.CONFLICT, mention.place, message)


def _light_factor_problems(plan: BenchPlan, device: WiredDevice, place: Place) -> Iterator[Problem]:
    meter = split_port(device.meter)[0]
    unit = model_named(plan.instruments[meter].model).light_unit
    right_key = _FACTOR_OF_UNIT[unit]
    for key in _FACTOR_OF_UNIT.values():
        if key != right_key and getattr(device, key) is not None:
            yield Problem(ProblemCode.CONFLICT, (*place, key), f"'{meter}' reads in {unit}. Give {right_key} instead.")
    factor = getattr(device, right_key)
    if factor == 0 or (factor is None and unit != "mW"):
        message = f"'{meter}' reads in {unit}. Give {right_key}: the mW for each {unit}."
        yield Problem(ProblemCode.MISSING, (*place, "meter"), message)


def _circuit_problems(plan: BenchPlan, device: WiredDevice, place: Place) -> Iterator[Problem]:
    modules = plan.drive == "voltage_v"
    string = plan.strings[device.source]
    for key, partner in (("relay", "sweep_source"), ("shunt", "shunt_ohm")):
        if (getattr(device, key) is None) != (getattr(device, partner) is None):
            yield Problem(ProblemCode.MISSING, place, f"{key} and {partner} go together. Give both, or neither.")
    keys_of_the_other_kind = ("series", "relay") if modules else ("parallel", "shunt")
    other_kind = "lasers under a current" if modules else "modules at a constant voltage"
    for key in keys_of_the_other_kind:
        if getattr(device, key):
            yield Problem(ProblemCode.CONFLICT, (*place, key), f"This is only for {other_kind}. Remove it.")
    if device.series and plan.cell[device.cell].power_mw:
        message = (
            "Constant power is refused on a series string. Its lasers share one current, so the power of each"
            " cannot be controlled. Give each device its own source."
        )
        yield Problem(ProblemCode.CONFLICT, (*place, "series"), message)
    if modules and not model_named(plan.instruments[split_port(device.source)[0]].model).constant_voltage:
        message = f"'{device.source}' cannot hold a voltage. Use a source meter or a supply."
        yield Problem(ProblemCode.CONFLICT, (*place, "source"), message)
    if modules and len(string) > 1 and not device.shunt:
        message = "Modules on one supply each need a shunt, or their currents are unknown. Add it."
        yield Problem(ProblemCode.MISSING, place, message)
    if device.sweep_source != string[0].sweep_source:
        message = "The devices of one string have one sweep_source. Give them the same."
        yield Problem(ProblemCode.CONFLICT, (*place, "sweep_source"), message)


class _FirstUsers:
    """Remembers which device was the first to use each source, meter, switch or socket."""

    def __init__(self) -> None:
        self._first: dict[object, WiredDevice] = {}

    def before(self, device: WiredDevice, *thing: object) -> WiredDevice | None:
        """The earlier device that uses this thing. With none, `device` becomes its first user."""
        first = self._first.setdefault(thing, device)
        return None if first is device else first


def _sharing_problems(plan: BenchPlan) -> Iterator[Problem]:
    users = _FirstUsers()
    for index, device in enumerate(plan.devices):
        place = ("devices", index)
        if other := users.before(device, "source", split_port(device.source)):
            yield from _shared_source_problems(plan, device, other, (*place, "source"))
        yield from _shared_light_problems(device, users, place)
        cell = plan.cell[device.cell]
        if device.socket and not cell.room_c and (other := users.before(device, "socket", cell.oven, device.socket)):
            message = (
                f"{other.serial} and {device.serial} share socket {device.socket} of '{cell.oven}'. Give each its own."
            )
            yield Problem(ProblemCode.DUPLICATE, (*place, "socket"), message)


def _shared_source_problems(
    plan: BenchPlan, device: WiredDevice, other: WiredDevice, place: Place
) -> Iterator[Problem]:
    together = "parallel" if plan.drive == "voltage_v" else "series"
    twice = _wired_twice(device.source, other, device)
    if not (getattr(device, together) and getattr(other, together)) or other.source != device.source:
        message = f"{twice}. Give each its own source, or set {together} = true if they share one."
        yield Problem(ProblemCode.DUPLICATE, place, message)
    elif device.cell != other.cell:
        yield Problem(ProblemCode.CONFLICT, place, f"{twice}, which are in different cells. A string has one cell.")


def _shared_light_problems(device: WiredDevice, users: _FirstUsers, place: Place) -> Iterator[Problem]:
    meter = split_port(device.meter)
    other = users.before(device, "meter", meter)
    if other and not _behind_one_switch(device, other):
        message = f"{_wired_twice(device.meter, other, device)}. Give each its own port, or put them behind one switch."
        yield Problem(ProblemCode.DUPLICATE, (*place, "meter"), message)
    if not device.switch:
        return
    switch, port = split_port(device.switch)
    if other := users.before(device, "switch port", switch, port):
        message = f"{_wired_twice(device.switch, other, device)}. Give each its own port."
        yield Problem(ProblemCode.DUPLICATE, (*place, "switch"), message)
    other = users.before(device, "switch", switch)
    if other and split_port(other.meter) != meter:
        message = f"The switch '{switch}' has one output. Name one meter for all its devices."
        yield Problem(ProblemCode.CONFLICT, (*place, "meter"), message)


def _behind_one_switch(one: WiredDevice, other: WiredDevice) -> bool:
    return bool(one.switch and other.switch and split_port(one.switch)[0] == split_port(other.switch)[0])


def _wired_twice(wire: str, first: WiredDevice, second: WiredDevice) -> str:
    return f"'{wire}' is wired twice, to {first.serial} and {second.serial}"
