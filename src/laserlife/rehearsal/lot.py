"""The lasers of a simulated test. Unless the plan says otherwise, they are designed to suit its limits."""

from dataclasses import replace

from laserlife.plan.model import BenchPlan
from laserlife.sim_instruments.laser import Design, Laser

_DRIFT_BY_THE_END = 0.15
"""The median device in the harshest cell has drifted this far when the test ends."""
_DRIFT_AT_FAILURE = 0.5
_CURRENT_STEPS = 500
NOISE_FLOOR = 5e-6
"""The standard deviation of a meter's reading in the dark, as a share of the power limit."""


def design_for(plan: BenchPlan) -> Design:
    """A laser that lases within the plan's sweep, stays within its limits and ages visibly within its hours."""
    stresses = [stress for cell in plan.cells if not cell.reference for stress in cell.stresses()]
    harshest_c, harshest_level = max(stresses)
    highest_level = max(level for _, level in stresses)

    stated = plan.simulation.laser.model_dump(exclude_none=True)
    design = replace(_suited_to_limits(plan, harshest_c, highest_level), **stated)
    harshest_ma = _stress_current_ma(plan, design, harshest_c, harshest_level)
    usual_median_h = plan.test.hours * (_DRIFT_AT_FAILURE / _DRIFT_BY_THE_END) ** (1 / design.drift_exponent)
    return replace(
        design,
        median_h=stated.get("median_h", usual_median_h),
        median_junction_c=junction_c(design, harshest_ma, harshest_c),
        median_current_ma=harshest_ma,
    )


def junction_c(design: Design, current_ma: float, temp_c: float) -> float:
    """The junction temperature of a new laser of this design."""
    return Laser(design).operate(current_ma, temp_c)[1]


def oven_scatter_k(plan: BenchPlan) -> float:
    """The standard deviation with which a simulated oven misses its setpoint."""
    stated_k = plan.simulation.oven_scatter_c
    return min(0.3, plan.safety.tolerance_c / 5) if stated_k is None else stated_k


def _power_mw(design: Design, current_ma: float, temp_c: float) -> float:
    return Laser(design).operate(current_ma, temp_c)[0]


def _suited_to_limits(plan: BenchPlan, harshest_c: float, highest_level: float) -> Design:
    limits = plan.limits
    is_module = plan.drive == "voltage_v"
    return Design(
        ith_ma=0.25 * _readout_ma(plan),
        slope_w_per_a=_slope_w_per_a(plan, highest_level),
        at_c=harshest_c if plan.readout.temp_c is None else plan.readout.temp_c,
        forward_v=0.45 * limits.voltage_v,
        series_ohm=200 * limits.voltage_v / limits.current_ma,  # drops a fifth of the voltage limit at most
        thermal_k_per_w=plan.analysis.thermal_k_per_w or 8e3 / (limits.current_ma * limits.voltage_v),  # 8 K at most
        t0_k=plan.analysis.t0_k or 60.0,
        module_v=plan.spot_level if is_module else None,
        module_ma=0.4 * limits.current_ma if is_module else 0.0,
    )


def _readout_ma(plan: BenchPlan) -> float:
    """The highest current through the laser in a readout. A module sets its own."""
    if plan.drive == "voltage_v":
        return 0.2 * plan.limits.current_ma
    if plan.readout.sweep:
        return plan.readout.sweep.stop_ma
    return plan.spot_level


def _slope_w_per_a(plan: BenchPlan, highest_level: float) -> float:
    """The slope keeps the light under its limit, unless a power that the plan asks for needs a steeper one."""
    readout_ma = _readout_ma(plan)
    highest_ma = readout_ma
    needed_mw = plan.current_for_mw or 0
    if plan.drive == "current_ma":
        highest_ma = max(highest_ma, highest_level)
    elif plan.drive == "power_mw":
        needed_mw = max(needed_mw, highest_level)
    return max(0.6 * plan.limits.power_mw / highest_ma, 2 * needed_mw / readout_ma)


def _stress_current_ma(plan: BenchPlan, design: Design, temp_c: float, level: float) -> float:
    """The current through a new laser under a stress, whose level is in the unit of the plan's drive."""
    if plan.drive == "current_ma":
        return level
    if plan.drive == "power_mw":
        for step in range(1, _CURRENT_STEPS + 1):
            current_ma = plan.limits.current_ma * step / _CURRENT_STEPS
            if _power_mw(design, current_ma, temp_c) >= level:
                return current_ma
    return _readout_ma(plan)
