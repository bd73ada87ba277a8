"""Every level and temperature of a plan must lie within its limits, and the limits within what the sources give."""

from collections.abc import Iterator

from laserlife.drivers.catalogue import model_named
from laserlife.files.toml_places import Place, Problem, ProblemCode
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import DRIVES, split_port
from laserlife.plan.sources import source_setup

_LOOP_SHARE = 0.8
"""Of the power limit: the highest target for a power loop."""


def limit_problems(plan: BenchPlan) -> Iterator[Problem]:
    readout = plan.readout
    if readout.sweep:
        yield from _level(plan, ("readout", "sweep", "stop_ma"), "current_ma", readout.sweep.stop_ma)
    else:
        yield from _level(plan, ("readout", "spot", plan.drive), plan.drive, plan.spot_level)
    if readout.temp_c is not None:
        yield from _temperature(plan, ("readout", "temp_c"), readout.temp_c)
    for temp_c in readout.baseline_temps_c:
        yield from _temperature(plan, ("readout", "baseline_temps_c"), temp_c)
    for index, cell in enumerate(plan.cells):
        if cell.reference:
            continue
        places: list[Place] = [("cells", index), *(("cells", index, "steps", k) for k in range(len(cell.steps)))]
        for place, stress in zip(places, cell.stresses(), strict=True):
            yield from _level(plan, (*place, plan.drive), plan.drive, stress.level)
            yield from _temperature(plan, (*place, "temp_c"), stress.temp_c)
    longest_first = sorted(plan.strings | plan.sweep_sources, key=lambda wire: -len(plan.strings.get(wire, ())))
    for wire in longest_first:
        yield from _envelope(plan, wire)
    yield from _safety(plan)


def _level(plan: BenchPlan, place: Place, drive: str, level: float) -> Iterator[Problem]:
    limit = getattr(plan.limits, drive)
    unit = DRIVES[drive]
    if level > limit:
        message = f"{level:g} {unit} is above limits.{drive}, {limit:g} {unit}. Lower it."
        yield Problem(ProblemCode.BEYOND_LIMIT, place, message)
    elif drive == "power_mw" and level > _LOOP_SHARE * limit:
        message = f"The loop needs room below limits.{drive}. Keep to {_LOOP_SHARE * limit:g} mW or less."
        yield Problem(ProblemCode.BEYOND_LIMIT, place, message)


def _temperature(plan: BenchPlan, place: Place, temp_c: float) -> Iterator[Problem]:
    if temp_c + plan.safety.tolerance_c >= plan.limits.temp_c:
        message = (
            f"{temp_c:g} °C, with its tolerance of {plan.safety.tolerance_c:g} K, reaches limits.temp_c,"
            f" {plan.limits.temp_c:g} °C, at which the oven is shut down. Lower it."
        )
        yield Problem(ProblemCode.BEYOND_LIMIT, place, message)


def _envelope(plan: BenchPlan, wire: str) -> Iterator[Problem]:
    setup = source_setup(plan, wire)
    corners = model_named(plan.instruments[split_port(wire)[0]].model).envelope
    if (shortfall := setup.beyond(corners)) is None:
        return
    multiplied = "current_ma" if setup.constant_voltage else "voltage_v"
    too_high = "voltage_v" if setup.limit_ma <= max(most_ma for most_ma, _ in corners) else "current_ma"
    message = (
        f"'{wire}' {shortfall}"
        f" ({plan.devices_at_once(wire)} × limits.{multiplied}). Lower a limit, or shorten the string."
    )
    yield Problem(ProblemCode.BEYOND_LIMIT, ("limits", too_high), message)


def _safety(plan: BenchPlan) -> Iterator[Problem]:
    safety = plan.safety
    if safety.trip_c <= safety.tolerance_c:
        message = (
            "The lasers would come back on at a temperature that switches them off again. Make trip_c exceed"
            " tolerance_c."
        )
        yield Problem(ProblemCode.CONFLICT, ("safety", "trip_c"), message)
    if safety.lost_s < 2 * safety.poll_s:
        message = "One missed poll would count as a lost instrument. Make it twice poll_s or more."
        yield Problem(ProblemCode.CONFLICT, ("safety", "lost_s"), message)
