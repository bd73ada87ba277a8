"""What must hold between the parts of a plan before any instrument is touched."""

from collections.abc import Iterator
from itertools import pairwise

from laserlife.errors import suggest
from laserlife.files.toml_places import Place, Problem, ProblemCode
from laserlife.plan.analysis_checks import analysis_problems
from laserlife.plan.limit_checks import limit_problems
from laserlife.plan.model import LEAST_APART_K, BenchPlan
from laserlife.plan.rack_checks import instrument_problems
from laserlife.plan.sections import Cell, Sweep
from laserlife.plan.wiring_checks import name_problems, wiring_problems

_MOST_READOUTS = 100_000


def problems_of(plan: BenchPlan) -> list[Problem]:
    """The problems of the first stage that has any. Each stage relies on what the earlier ones have checked."""
    stages = (
        (instrument_problems,),
        (name_problems, _cell_problems, _device_problems),
        (wiring_problems, _readout_problems),
        (limit_problems, analysis_problems),
    )
    for checks in stages:
        if problems := [problem for check in checks for problem in check(plan)]:
            return problems
    return []


def _cell_problems(plan: BenchPlan) -> Iterator[Problem]:
    names = set()
    for index, cell in enumerate(plan.cells):
        place = ("cells", index)
        if cell.name in names:
            yield Problem(ProblemCode.DUPLICATE, (*place, "name"), f"Two cells are named '{cell.name}'. Rename one.")
        names.add(cell.name)
        if not any(device.cell == cell.name for device in plan.devices):
            message = f"No device is in the cell '{cell.name}'. Add devices, or remove the cell."
            yield Problem(ProblemCode.MISSING, place, message)
        if cell.reference:
            yield from _reference_problems(plan, cell, place)
        else:
            yield from _stress_problems(plan, cell, place)


def _reference_problems(plan: BenchPlan, cell: Cell, place: Place) -> Iterator[Problem]:
    if cell.drives or cell.steps or cell.temp_c is not None:
        message = "A reference cell is not stressed. Remove its temp_c, current_ma and steps."
        yield Problem(ProblemCode.CONFLICT, place, message)
    if cell.oven not in plan.ovens:
        message = "A reference is read along with an oven that has stressed cells. Name one."
        yield Problem(ProblemCode.CONFLICT, (*place, "oven"), message)


def _stress_problems(plan: BenchPlan, cell: Cell, place: Place) -> Iterator[Problem]:
    if cell.temp_c is None:
        yield Problem(ProblemCode.MISSING, place, "The cell needs temp_c. Add it, or set reference = true.")
    if not cell.drives:
        message = "The cell needs current_ma, or else power_mw or voltage_v. Add it, or set reference = true."
        yield Problem(ProblemCode.MISSING, place, message)
    if others := [key for part in (cell, *cell.steps) for key in part.drives if key != plan.drive]:
        message = f"A test holds one thing constant, and this one holds {plan.drive}. Remove {others[0]}."
        yield Problem(ProblemCode.CONFLICT, place, message)
    if cell.room_c is not None:
        message = "Only a reference cell can sit outside its oven. Remove this key."
        yield Problem(ProblemCode.CONFLICT, (*place, "room_c"), message)

    times_h = [0.0, *(step.at_h for step in cell.steps)]
    if times_h != sorted(set(times_h)) or times_h[-1] >= plan.test.hours:
        message = "Each step's at_h must be later than the last and before test.hours."
        yield Problem(ProblemCode.BAD_VALUE, (*place, "steps"), message)
    neighbour = plan.ovens[cell.oven]
    changes_h = [*times_h, *(step.at_h for step in neighbour.steps)]
    if any(cell.stress_at(hours).temp_c != neighbour.stress_at(hours).temp_c for hours in changes_h):
        message = (
            f"'{cell.name}' and '{neighbour.name}' share the oven '{cell.oven}' but differ in temperature."
            " Use one temperature, or another oven."
        )
        yield Problem(ProblemCode.CONFLICT, (*place, "temp_c"), message)
    if len({stress.temp_c for stress in cell.stresses()}) > 1 and plan.readout.temp_c is None:
        message = "Sweeps at different temperatures cannot be compared. Set readout.temp_c."
        yield Problem(ProblemCode.MISSING, (*place, "steps"), message)


def _device_problems(plan: BenchPlan) -> Iterator[Problem]:
    serials = set()
    for index, device in enumerate(plan.devices):
        place = ("devices", index)
        if device.serial in serials:
            message = f"The serial '{device.serial}' appears twice. Give each device its own."
            yield Problem(ProblemCode.DUPLICATE, (*place, "serial"), message)
        serials.add(device.serial)
        if device.cell not in plan.cell:
            message = f"There is no cell '{device.cell}'. {suggest(device.cell, plan.cell)}"
            yield Problem(ProblemCode.UNKNOWN_NAME, (*place, "cell"), message)


def _readout_problems(plan: BenchPlan) -> Iterator[Problem]:
    yield from _schedule_problems(plan)
    sweep = plan.readout.sweep
    if (sweep is None) == (plan.readout.spot is None):
        code = ProblemCode.MISSING if sweep is None else ProblemCode.CONFLICT
        yield Problem(code, ("readout",), "Give either [readout.sweep] with stop_ma, or [readout.spot] with its level.")
    elif sweep is None:
        yield from _spot_problems(plan)
    elif plan.drive == "voltage_v":
        message = "A module cannot be swept. Give [readout.spot] with voltage_v instead."
        yield Problem(ProblemCode.CONFLICT, ("readout", "sweep"), message)
    if sweep is not None:
        yield from _sweep_problems(plan, sweep)
    if plan.readout.baseline_temps_c:
        yield from _baseline_problems(plan)


def _baseline_problems(plan: BenchPlan) -> Iterator[Problem]:
    place = ("readout", "baseline_temps_c")
    temps_c = sorted(plan.readout.baseline_temps_c)
    if plan.readout.sweep is None:
        message = "The thermal resistance needs sweeps. Give [readout.sweep], or remove this key."
        yield Problem(ProblemCode.CONFLICT, place, message)
    elif not any(len(plan.strings[d.source]) == 1 or d.voltmeter or d.sweep_source for d in plan.devices):
        message = (
            "The thermal resistance needs a device's own voltage. Give the strings a voltmeter, or remove this key."
        )
        yield Problem(ProblemCode.CONFLICT, place, message)
    elif any(warmer - colder < LEAST_APART_K for colder, warmer in pairwise(temps_c)):
        yield Problem(ProblemCode.BAD_VALUE, place, f"Keep these at least {LEAST_APART_K:g} K apart; 20 K is better.")
    elif any(len(plan.thermal_temps_c(oven)) < 2 for oven in plan.ovens):
        message = "The thermal resistance needs two temperatures besides that of the usual readout. Add one."
        yield Problem(ProblemCode.MISSING, place, message)


def _schedule_problems(plan: BenchPlan) -> Iterator[Problem]:
    readout = plan.readout
    if readout.every_h and plan.test.hours / readout.every_h > _MOST_READOUTS:
        message = f"This gives more than {_MOST_READOUTS:,} readouts. Lengthen it."
        yield Problem(ProblemCode.BAD_VALUE, ("readout", "every_h"), message)
    if max(readout.at_h, default=0) > plan.test.hours:
        message = f"{max(readout.at_h):g} h is after the test's end. Remove it, or raise test.hours."
        yield Problem(ProblemCode.CONFLICT, ("readout", "at_h"), message)


def _sweep_problems(plan: BenchPlan, sweep: Sweep) -> Iterator[Problem]:
    if sweep.start_ma >= sweep.stop_ma:
        message = "A sweep rises. Make start_ma less than stop_ma."
        yield Problem(ProblemCode.CONFLICT, ("readout", "sweep", "start_ma"), message)
    if not sweep.start_ma <= plan.power_at_ma <= sweep.stop_ma:
        message = "This lies outside the sweep. Keep it between start_ma and stop_ma."
        yield Problem(ProblemCode.CONFLICT, ("readout", "power_at_ma"), message)
    if (plan.readout.current_for_mw or 0) >= plan.limits.power_mw:
        message = "A sweep stops short of limits.power_mw, so it would never reach this power. Choose a lower power."
        yield Problem(ProblemCode.BEYOND_LIMIT, ("readout", "current_for_mw"), message)


def _spot_problems(plan: BenchPlan) -> Iterator[Problem]:
    place = ("readout", "spot")
    levels_given = [key for key in ("current_ma", "voltage_v") if getattr(plan.readout.spot, key)]
    if plan.drive == "power_mw":
        message = (
            "Constant power needs a sweep, to set the loop's gain and the safe range of current. Give"
            " [readout.sweep] instead."
        )
        yield Problem(ProblemCode.CONFLICT, place, message)
    elif levels_given != [plan.drive]:
        yield Problem(ProblemCode.CONFLICT, place, f"Give {plan.drive}, as the cells do, and no other level.")
    for key in ("power_at_ma", "current_for_mw"):
        if getattr(plan.readout, key) is not None:
            message = "This is read from a sweep, and there is none. Remove it."
            yield Problem(ProblemCode.CONFLICT, ("readout", key), message)
