"""What must hold between the parts of a plan before any instrument is touched."""

from collections.abc import Iterator

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.li import METHODS
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.drivers.catalogue import model_named
from laserlife.errors import InputError, suggest
from laserlife.files.toml_places import Place, Problem
from laserlife.plan.model import Plan
from laserlife.plan.rack_checks import instrument_problems, name_problems, wiring_problems
from laserlife.plan.sections import DRIVES, split_port
from laserlife.plan.sources import source_setup
from laserlife.quantities import SWEEP_NAMES

_MOST_READOUTS = 100_000


def problems_of(plan: Plan) -> list[Problem]:
    """The later checks rely on the names being right, so they wait for that."""
    return (
        list(instrument_problems(plan))
        or [*name_problems(plan), *_cells(plan), *_names(plan)]
        or [*wiring_problems(plan), *_readout(plan)]
        or [*_limits(plan), *analysis_problems(plan)]
    )


def _cells(plan: Plan) -> Iterator[Problem]:
    for index, cell in enumerate(plan.cells):
        place = ("cells", index)
        if [other.name for other in plan.cells].index(cell.name) != index:
            yield Problem((*place, "name"), f"Two cells are named '{cell.name}'. Rename one.")
        if not any(device.cell == cell.name for device in plan.devices):
            yield Problem(place, f"No device is in the cell '{cell.name}'. Add devices, or remove the cell.")
        if cell.reference:
            if cell.drives or cell.steps or cell.temp_c is not None:
                yield Problem(place, "A reference cell is not stressed. Remove its temp_c, current_ma and steps.")
            if cell.oven not in plan.ovens:
                yield Problem(
                    (*place, "oven"), "A reference is read along with an oven that has stressed cells. Name one."
                )
            continue
        if cell.temp_c is None:
            yield Problem(place, "The cell needs temp_c. Add it, or set reference = true.")
        if not cell.drives:
            yield Problem(
                place, "The cell needs current_ma, or else power_mw or voltage_v. Add it, or set reference = true."
            )
        if other := {key for part in (cell, *cell.steps) for key in part.drives} - {plan.drive}:
            message = f"A test holds one thing constant, and this one holds {plan.drive}. Remove {other.pop()}."
            yield Problem(place, message)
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


def _limits(plan: Plan) -> Iterator[Problem]:
    limits, safety = plan.limits, plan.safety

    def level(place: Place, key: str, value: float) -> Iterator[Problem]:
        limit, unit = getattr(limits, key), DRIVES[key]
        if value > limit:
            yield Problem((*place, key), f"{value:g} {unit} is above limits.{key}, {limit:g} {unit}. Lower it.")
        elif key == "power_mw" and value > 0.8 * limit:
            yield Problem((*place, key), f"The loop needs room below limits.{key}. Keep to {0.8 * limit:g} mW or less.")

    def temperature(place: Place, value: float) -> Iterator[Problem]:
        if value + safety.tolerance_c >= limits.temp_c:
            why = f"{value:g} °C, with its tolerance of {safety.tolerance_c:g} K, reaches limits.temp_c"
            yield Problem(place, f"{why}, {limits.temp_c:g} °C, at which the oven is shut down. Lower it.")

    if sweep := plan.readout.sweep:
        yield from (Problem(("readout", "sweep", "stop_ma"), x.message) for x in level((), "current_ma", sweep.stop_ma))
    else:
        yield from level(("readout", "spot"), plan.drive, plan.spot_level)
    if plan.readout.temp_c is not None:
        yield from temperature(("readout", "temp_c"), plan.readout.temp_c)
    for index, cell in enumerate(plan.cells):
        for step, (temp_c, value) in enumerate([] if cell.reference else cell.stresses()):
            place: Place = ("cells", index, "steps", step - 1) if step else ("cells", index)
            yield from level(place, plan.drive, value)
            yield from temperature((*place, "temp_c"), temp_c)
    for wire in sorted(plan.strings | plan.sweep_sources, key=lambda wire: -len(plan.strings.get(wire, ()))):
        setup, corners = source_setup(plan, wire), model_named(plan.instruments[split_port(wire)[0]].model).envelope
        if corners and not any(setup.limit_ma <= most_ma and setup.limit_v <= most_v for most_ma, most_v in corners):
            can = " or ".join(f"{most_ma:g} mA at {most_v:g} V" for most_ma, most_v in corners)
            times = (
                f"{len(plan.strings.get(wire, [0]))} × limits.{'current_ma' if setup.constant_voltage else 'voltage_v'}"
            )
            yield Problem(
                ("limits", "voltage_v" if setup.limit_ma <= max(corners)[0] else "current_ma"),
                f"'{wire}' gives {can}, not {setup.limit_ma:g} mA at {setup.limit_v:g} V ({times}). Lower a limit, or"
                " shorten the string.",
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
    if (sweep is None) == (readout.spot is None):
        yield Problem(("readout",), "Give either [readout.sweep] with stop_ma, or [readout.spot] with its level.")
    elif sweep is None:
        yield from _spot(plan)
    elif plan.drive == "voltage_v":
        yield Problem(("readout", "sweep"), "A module cannot be swept. Give [readout.spot] with voltage_v instead.")
    if sweep is None:
        return
    if sweep.start_ma >= sweep.stop_ma:
        yield Problem(("readout", "sweep", "start_ma"), "A sweep rises. Make start_ma less than stop_ma.")
    if not sweep.start_ma <= plan.power_at_ma <= sweep.stop_ma:
        yield Problem(("readout", "power_at_ma"), "This lies outside the sweep. Keep it between start_ma and stop_ma.")
    if (readout.current_for_mw or 0) >= plan.limits.power_mw:
        yield Problem(("readout", "current_for_mw"), "A sweep ends before limits.power_mw. Choose a lower power.")


def _spot(plan: Plan) -> Iterator[Problem]:
    spot, place = plan.readout.spot, ("readout", "spot")
    if plan.drive == "power_mw":
        yield Problem(place, "The power loop takes its gain and its guard from a sweep. Give [readout.sweep] instead.")
    elif [key for key in ("current_ma", "voltage_v") if getattr(spot, key)] != [plan.drive]:
        yield Problem(place, f"Give {plan.drive}, as the cells do, and no other level.")
    for key in ("power_at_ma", "current_for_mw"):
        if getattr(plan.readout, key) is not None:
            yield Problem(("readout", key), "This is read from a sweep, and there is none. Remove it.")


def own_quantities(plan: Plan) -> list[str]:
    """Those that its sweeps or spot readings give."""
    if plan.readout.sweep is None:
        return ["power_mw", "supply_ma" if plan.drive == "voltage_v" else "forward_v"] if plan.readout.spot else []
    return list(SWEEP_NAMES)


def analysis_problems(plan: Plan) -> Iterator[Problem]:
    for key, choices in (("method", METHODS), ("path", ["auto", *PATHS]), ("dist", DISTRIBUTIONS)):
        if (word := getattr(plan.analysis, key)) not in choices:
            yield Problem(("analysis", key), f"There is no {key} '{word}'. {suggest(word, choices)}")
    for section in ("mission", "fleet"):
        if getattr(plan, section) is not None and plan.use is None:
            yield Problem((section,), "This needs the current in use. Add a [use] section.")
    drives = [plan.drive] * any(cell.drives for cell in plan.cells)  # an import may not say
    if plan.use and all(cell.temp_c is None for cell in plan.cells):
        yield Problem(("use",), "The data has no stress temperature. Give --stress temp_c=X when you import it.")
    elif plan.use and plan.use.drives != drives:
        remedy = (
            f"Give {plan.drive}, as the cells do, and no other level."
            if drives
            else "The data has no current. Remove it."
        )
        yield Problem(("use",), remedy)
    for place, given in (
        (("mission",), plan.mission),
        (("analysis", "thermal_k_per_w"), plan.analysis.thermal_k_per_w),
        (("devices",), any(device.aperture_um for device in plan.devices)),
    ):
        if given and drives != ["current_ma"]:
            what = "aperture_um" if place == ("devices",) else "This"
            yield Problem(place, f"{what} needs a test at constant current. Remove it.")
    if not plan.failure_criteria and plan.instruments:
        yield Problem(("criteria",), "Give at least one criterion, or remove the key for the usual one.")
    known = [*own_quantities(plan), *plan.analysis.imported]
    if twice := set(own_quantities(plan)) & set(plan.analysis.imported):
        yield Problem(
            ("analysis", "imported"), f"The bench measures {twice.pop()} itself. Give the other another name."
        )
    named = {"criteria": [x.quantity for x in plan.failure_criteria], "screens": [x.quantity for x in plan.screens]}
    for section, quantities in named.items():
        for index, quantity in enumerate(quantities):
            where = (section, index, "quantity")
            if quantity not in known:
                yield Problem(
                    where,
                    f"There is no quantity '{quantity}'. {suggest(quantity, known)} One that is measured elsewhere is"
                    " listed in analysis.imported.",
                )
            elif quantity == "iop_ma" and plan.readout.sweep and plan.current_for_mw is None:
                yield Problem(where, "I_op is the current for a set power. Set readout.current_for_mw.")
    for index, criterion in enumerate(plan.failure_criteria):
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
