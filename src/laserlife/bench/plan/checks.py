"""What must hold between the parts of a plan before any instrument is touched."""

import datetime
from collections.abc import Iterator

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.li import METHODS, QUANTITIES
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.bench.plan.model import Plan, split_port
from laserlife.drivers import MODELS
from laserlife.drivers.address import canonical
from laserlife.errors import InputError, suggest
from laserlife.files.toml_places import Place, Problem

_MOST_READOUTS = 100_000


def problems_of(plan: Plan) -> list[Problem]:
    """The later checks rely on the names being right, so they wait for that."""
    return [*_instruments(plan), *_cells(plan), *_names(plan)] or [
        *_wiring(plan),
        *_limits(plan),
        *_readout(plan),
        *_analysis(plan),
    ]


def cautions_of(plan: Plan, today: datetime.date) -> list[str]:
    """What is allowed, but that an engineer would want to hear before signing."""
    cautions = []
    old = [n for n, x in plan.instruments.items() if x.calibrated and (today - x.calibrated).days > 365]
    if old:
        cautions.append(f"Last calibrated over a year ago: {', '.join(old)}.")
    if unguarded := [name for name in plan.strings if not plan.instruments[name].interlock]:
        cautions.append(f"No interlock on {', '.join(unguarded)}. Nothing switches them off if this computer dies.")
    if plan.use is None:
        cautions.append("There is no [use] section, so the report can give no life at use conditions.")
    if plan.random is None:
        cautions.append("There is no [random] section, so random failures are bounded at stress conditions only.")
    stressed = [cell for cell in plan.cells if not cell.reference]
    for key, levels in (("ea_ev", {c.temp_c for c in stressed}), ("n", {c.current_ma for c in stressed})):
        if len(levels) == 1 and getattr(plan.analysis, key) is None and plan.use:
            cautions.append(f"The cells cannot give {key}. Without analysis.{key}, life at use is only a lower bound.")
    return cautions


def _instruments(plan: Plan) -> Iterator[Problem]:
    taken: dict[str, str] = {}
    for name, instrument in plan.instruments.items():
        place = ("instruments", name)
        if ":" in name:
            yield Problem(place, "A name cannot hold ':', which marks a port. Rename it.")
        if instrument.model not in MODELS:
            yield Problem(
                (*place, "model"), f"There is no model '{instrument.model}'. {suggest(instrument.model, MODELS)}"
            )
        if (address := canonical(instrument.address)) is None:
            message = "This is no VISA address. Write it like TCPIP0::HOST::5025::SOCKET or GPIB0::24::INSTR."
            yield Problem((*place, "address"), message)
        elif taken.setdefault(address, name) != name:
            yield Problem(
                (*place, "address"), f"'{name}' has the same address as '{taken[address]}'. Give each its own."
            )


def _cells(plan: Plan) -> Iterator[Problem]:
    for index, cell in enumerate(plan.cells):
        place = ("cells", index)
        if [other.name for other in plan.cells].index(cell.name) != index:
            yield Problem((*place, "name"), f"Two cells are named '{cell.name}'. Rename one.")
        yield from _instrument_named(plan, cell.oven, "oven", (*place, "oven"))
        if not any(device.cell == cell.name for device in plan.devices):
            yield Problem(place, f"No device is in the cell '{cell.name}'. Add devices, or remove the cell.")
        if cell.reference:
            if cell.current_ma or cell.steps or cell.temp_c is not None:
                yield Problem(place, "A reference cell is not stressed. Remove its temp_c, current_ma and steps.")
            if cell.oven not in plan.ovens:
                yield Problem(
                    (*place, "oven"), "A reference is read along with an oven that has stressed cells. Name one."
                )
            continue
        for key in ("temp_c", "current_ma"):
            if getattr(cell, key) is None:
                yield Problem(place, f"The cell needs {key}. Add it, or set reference = true.")
        if cell.room_c is not None:
            yield Problem((*place, "room_c"), "Only a reference cell can sit outside its oven. Remove this key.")
        times = [0.0, *(step.at_h for step in cell.steps)]
        if times != sorted(set(times)) or times[-1] >= plan.test.hours:
            yield Problem((*place, "steps"), "Each step's at_h must be later than the last and before test.hours.")
        leader = plan.ovens[cell.oven]
        if any(cell.stress_at(h)[0] != leader.stress_at(h)[0] for h in (*times, *(s.at_h for s in leader.steps))):
            message = f"'{cell.name}' and '{leader.name}' share the oven '{cell.oven}' but differ in temperature."
            yield Problem((*place, "temp_c"), f"{message} Use one temperature, or another oven.")
        if len({temp_c for temp_c, _ in cell.stresses()}) > 1 and plan.readout.temp_c is None:
            yield Problem((*place, "steps"), "Sweeps at different temperatures do not compare. Set readout.temp_c.")


def _names(plan: Plan) -> Iterator[Problem]:
    serials = set()
    for index, device in enumerate(plan.devices):
        place = ("devices", index)
        if device.serial in serials:
            yield Problem((*place, "serial"), f"The serial '{device.serial}' appears twice. Give each device its own.")
        serials.add(device.serial)
        if device.cell not in plan.cell:
            yield Problem((*place, "cell"), f"There is no cell '{device.cell}'. {suggest(device.cell, plan.cell)}")
        for role in ("source", "meter", "switch"):
            if (wire := getattr(device, role)) is not None:
                yield from _instrument_named(plan, wire, role, (*place, role))


def _instrument_named(plan: Plan, wire: str, role: str, place: Place) -> Iterator[Problem]:
    name, port = (wire, 1) if role == "oven" else split_port(wire)
    fitting = [n for n, x in plan.instruments.items() if x.model not in MODELS or MODELS[x.model].role == role]
    if name not in fitting:
        yield Problem(place, f"There is no {role} named '{name}' under [instruments]. {suggest(name, fitting)}")
    elif model := MODELS.get(plan.instruments[name].model):
        if not 1 <= port <= model.ports:
            yield Problem(place, f"'{wire}' is no port of '{name}'. Use {name}:1 up to {name}:{model.ports}.")
        elif model.ports > 1 and ":" not in wire:
            yield Problem(place, f'\'{name}\' has several ports. Say which, as in "{name}:1" or "{name}:{{1..8}}".')


def _wiring(plan: Plan) -> Iterator[Problem]:
    users: dict[object, int] = {}
    for index, device in enumerate(plan.devices):

        def earlier(*thing: object, index: int = index) -> bool:
            return users.setdefault(thing, index) != index

        place, source, meter = ("devices", index), split_port(device.source), split_port(device.meter)
        if earlier("source", source):
            other = plan.devices[users["source", source]]
            both = f"'{device.source}' is wired twice, to {other.serial} and {device.serial}"
            if not (device.series and other.series):
                remedy = "Give each its own source, or set series = true if they form one string."
                yield Problem((*place, "source"), f"{both}. {remedy}")
            elif device.cell != other.cell:
                yield Problem((*place, "source"), f"{both}, which are in different cells. A string has one cell.")
        switch = split_port(device.switch) if device.switch else None
        if earlier("meter", meter):
            other = plan.devices[users["meter", meter]]
            if switch is None or other.switch is None or split_port(other.switch)[0] != switch[0]:
                both = f"'{device.meter}' is wired twice, to {other.serial} and {device.serial}"
                yield Problem((*place, "meter"), f"{both}. Give each its own port, or put them behind one switch.")
        if switch and earlier("switch port", switch):
            both = f"'{device.switch}' is wired twice, to {plan.devices[users['switch port', switch]].serial}"
            yield Problem((*place, "switch"), f"{both} and {device.serial}. Give each its own port.")
        if (
            switch
            and earlier("switch", switch[0])
            and split_port(plan.devices[users["switch", switch[0]]].meter) != meter
        ):
            yield Problem(
                (*place, "meter"), f"The switch '{switch[0]}' has one output. Name one meter for all its devices."
            )
        oven = plan.cell[device.cell].oven
        if device.socket and not plan.cell[device.cell].room_c and earlier("socket", oven, device.socket):
            both = f"{plan.devices[users['socket', oven, device.socket]].serial} and {device.serial}"
            yield Problem((*place, "socket"), f"{both} share socket {device.socket} of '{oven}'. Give each its own.")


def _limits(plan: Plan) -> Iterator[Problem]:
    limits, safety = plan.limits, plan.safety

    def current(place: Place, value: float) -> Iterator[Problem]:
        if value > limits.current_ma:
            yield Problem(place, f"{value:g} mA is above limits.current_ma, {limits.current_ma:g} mA. Lower it.")

    def temperature(place: Place, value: float) -> Iterator[Problem]:
        if value + safety.tolerance_c >= limits.temp_c:
            why = f"{value:g} °C, with its tolerance of {safety.tolerance_c:g} K, reaches limits.temp_c"
            yield Problem(place, f"{why}, {limits.temp_c:g} °C, at which the oven is shut down. Lower it.")

    yield from current(("readout", "sweep", "stop_ma"), plan.readout.sweep.stop_ma)
    if plan.readout.temp_c is not None:
        yield from temperature(("readout", "temp_c"), plan.readout.temp_c)
    for index, cell in enumerate(plan.cells):
        for step, (temp_c, current_ma) in enumerate([] if cell.reference else cell.stresses()):
            place: Place = ("cells", index, "steps", step - 1) if step else ("cells", index)
            yield from current((*place, "current_ma"), current_ma)
            yield from temperature((*place, "temp_c"), temp_c)
    for name, devices in sorted(plan.strings.items(), key=lambda string: -len(string[1])):
        volts, corners = limits.voltage_v * len(devices), MODELS[plan.instruments[name].model].envelope
        if not any(limits.current_ma <= most_ma and volts <= most_v for most_ma, most_v in corners):
            can = " or ".join(f"{most_ma:g} mA at {most_v:g} V" for most_ma, most_v in corners)
            needs = f"{limits.current_ma:g} mA at {volts:g} V ({len(devices)} × limits.voltage_v)"
            yield Problem(
                ("limits", "voltage_v" if limits.current_ma <= max(corners)[0] else "current_ma"),
                f"'{name}' gives {can}, not {needs}. Lower a limit, or shorten the string.",
            )
    if safety.trip_c <= safety.tolerance_c:
        yield Problem(
            ("safety", "trip_c"), "Current would return at the level that trips it. Make trip_c exceed tolerance_c."
        )
    if safety.lost_s < 2 * safety.poll_s:
        yield Problem(
            ("safety", "lost_s"), "One missed poll would count as a lost instrument. Make it twice poll_s or more."
        )


def _readout(plan: Plan) -> Iterator[Problem]:
    readout, sweep = plan.readout, plan.readout.sweep
    if readout.every_h is None and not readout.at_h:
        yield Problem(("readout",), "There is no schedule. Set every_h = 24, or at_h = [0, 24, 168].")
    if readout.every_h and plan.test.hours / readout.every_h > _MOST_READOUTS:
        yield Problem(("readout", "every_h"), f"This gives more than {_MOST_READOUTS:,} readouts. Lengthen it.")
    if max(readout.at_h, default=0) > plan.test.hours:
        yield Problem(
            ("readout", "at_h"), f"{max(readout.at_h):g} h is after the test's end. Remove it, or raise test.hours."
        )
    if sweep.start_ma >= sweep.stop_ma:
        yield Problem(("readout", "sweep", "start_ma"), "A sweep rises. Make start_ma less than stop_ma.")
    if not sweep.start_ma <= plan.power_at_ma <= sweep.stop_ma:
        yield Problem(("readout", "power_at_ma"), "This lies outside the sweep. Keep it between start_ma and stop_ma.")
    if (readout.current_for_mw or 0) >= plan.limits.power_mw:
        yield Problem(("readout", "current_for_mw"), "A sweep ends before limits.power_mw. Choose a lower power.")


def _analysis(plan: Plan) -> Iterator[Problem]:
    for key, known in (("method", METHODS), ("path", ["auto", *PATHS]), ("dist", DISTRIBUTIONS)):
        if (word := getattr(plan.analysis, key)) not in known:
            yield Problem(("analysis", key), f"There is no {key} '{word}'. {suggest(word, known)}")
    for section in ("mission", "fleet"):
        if getattr(plan, section) is not None and plan.use is None:
            yield Problem((section,), "This needs the current in use. Add a [use] section.")
    if not plan.criteria:
        yield Problem(("criteria",), "Give at least one criterion, or remove the key for I_th +50 %.")
    for section in ("criteria", "screens"):
        for index, rule in enumerate(getattr(plan, section)):
            place = (section, index, "quantity")
            if rule.quantity not in QUANTITIES:
                yield Problem(place, f"There is no quantity '{rule.quantity}'. {suggest(rule.quantity, QUANTITIES)}")
            elif rule.quantity == "iop_ma" and plan.readout.current_for_mw is None:
                yield Problem(place, "I_op is the current for a set power. Set readout.current_for_mw.")
    for index, criterion in enumerate(plan.criteria):
        try:
            Criterion.parse(criterion.quantity, criterion.fail_at)
        except InputError as error:
            yield Problem(("criteria", index, "fail_at"), str(error))
    for index, screen in enumerate(plan.screens):
        if screen.min is None and screen.max is None and screen.max_change_pct is None:
            yield Problem(("screens", index), "This screen has no limit. Give min, max or max_change_pct.")
    apertures = {device.aperture_um for device in plan.devices if not plan.cell[device.cell].reference}
    if len(apertures) > 1 and None in apertures:
        yield Problem(
            ("devices",), "Current density needs aperture_um for every stressed device. Give it for all or none."
        )
    elif len(apertures) > 1 and plan.use and plan.use.aperture_um is None:
        yield Problem(("use",), "The devices differ in aperture. Set use.aperture_um to the product's.")
