"""What a scenario's lasers give, and whether a plan suits them."""

from dataclasses import replace

from lab.scenario import Scenario
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Cell, Stress
from laserlife.rehearsal.rack import lasers_of
from laserlife.sim_instruments.laser import Laser

BRIGHTEST = 0.85
"""Of the power limit. A bench must accept a stress or a spot reading up to here, and may refuse one beyond."""
_MODULE_OVERSHOOT = 1.14
"""A module's bias stops growing just short of its voltage. A bench on the way up has to expect one step more."""


def lasers_in(scenario: Scenario) -> dict[str, Laser]:
    lasers = lasers_of(scenario.plan_with_spares())
    give_traits(scenario, lasers)
    return lasers


def give_traits(scenario: Scenario, lasers: dict[str, Laser]) -> None:
    """Those that the plan does not describe."""
    for serial, laser in lasers.items():
        laser.slope *= scenario.brightness.get(serial, 1.0)
        laser.design = replace(laser.design, t1_k=scenario.t1_k)


def light_mw(plan: BenchPlan, laser: Laser, stress: Stress) -> float:
    if plan.drive == "power_mw":
        return stress.level
    current_ma = stress.level
    if plan.drive == "voltage_v":
        current_ma = laser.fed(stress.level, stress.temp_c).bias_ma * _MODULE_OVERSHOOT
    return laser.operate(current_ma, stress.temp_c)[0]


def readout_c(plan: BenchPlan, cell: Cell) -> float:
    if cell.room_c is not None:
        return cell.room_c
    if plan.readout.temp_c is not None:
        return plan.readout.temp_c
    return plan.ovens[cell.oven].temp_c


def spot_mw(plan: BenchPlan, laser: Laser, cell: Cell) -> float:
    """Zero in a test with sweeps."""
    return light_mw(plan, laser, Stress(readout_c(plan, cell), plan.spot_level)) if plan.readout.spot else 0.0


def out_of_reach(plan: BenchPlan, laser: Laser, cell: Cell, hours: float) -> bool:
    """Whether a laser is too bright for what its cell asks at these hours, or too dim to give its power."""
    most_mw = BRIGHTEST * plan.limits.power_mw
    if spot_mw(plan, laser, cell) > most_mw:
        return True
    if cell.reference:
        return False
    stress = cell.stress_at(hours)
    if plan.drive == "power_mw":
        return laser.operate(0.95 * plan.limits.current_ma, stress.temp_c)[0] < stress.level
    return light_mw(plan, laser, stress) > most_mw


def readable(plan: BenchPlan, lasers: dict[str, Laser]) -> bool:
    """Whether every readout has enough light, and every sweep enough points on either side of the threshold."""
    limit_mw = plan.limits.power_mw
    for string in plan.strings.values():
        cell = plan.cell[string[0].cell]
        members = [lasers[device.serial] for device in string]
        if plan.readout.sweep is None:
            if min(spot_mw(plan, laser, cell) for laser in members) < 0.1 * limit_mw:
                return False
            continue
        temp_c = readout_c(plan, cell)
        points = [[laser.operate(ma, temp_c)[0] for laser in members] for ma in plan.readout.sweep.currents_ma()]
        reached = [lights for lights in points if max(lights) < BRIGHTEST * limit_mw]
        for curve in zip(*reached, strict=True):
            below = sum(light < 0.03 * curve[-1] for light in curve)
            if below < 4 or len(curve) - below < 6 or curve[-1] < 0.15 * limit_mw:
                return False
    return True
