"""The lasers of a simulated test, and the truth about them. Unless the plan says otherwise, they suit its limits."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any

from laserlife.plan.model import Plan
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.world import World

_DRIFT_BY_THE_END = 0.15
"""Of the median device in the harshest cell."""


def design_for(plan: Plan) -> Design:
    limits, sweep = plan.limits, plan.readout.sweep
    stresses = [stress for cell in plan.cells if not cell.reference for stress in cell.stresses()]
    harshest_c, harshest = max(stresses)
    modules, most = plan.drive == "voltage_v", max(level for _, level in stresses)
    read_ma = 0.2 * limits.current_ma if modules else sweep.stop_ma if sweep else plan.spot_level
    slope = 0.6 * limits.power_mw / max(read_ma, most if plan.drive == "current_ma" else 0)
    design = Design(
        ith_ma=0.25 * read_ma,
        slope_w_per_a=max(slope, 2 * max(plan.current_for_mw or 0, most * (plan.drive == "power_mw")) / read_ma),
        at_c=harshest_c if plan.readout.temp_c is None else plan.readout.temp_c,
        forward_v=0.45 * limits.voltage_v,
        series_ohm=200 * limits.voltage_v / limits.current_ma,
        thermal_k_per_w=plan.analysis.thermal_k_per_w or 8e3 / (limits.current_ma * limits.voltage_v),
        t0_k=plan.analysis.t0_k or 60.0,
        module_v=plan.spot_level if modules else None,
        module_ma=0.4 * limits.current_ma * modules,
    )
    stated = plan.simulation.laser.model_dump(exclude_none=True)
    design = replace(design, **stated)
    harshest_ma = read_ma if modules else harshest
    if plan.drive == "power_mw":
        currents_ma = [limits.current_ma * k / 500 for k in range(1, 501)]
        harshest_ma = next((x for x in currents_ma if Laser(design).operate(x, harshest_c)[0] >= harshest), read_ma)
    return replace(
        design,
        median_h=stated.get("median_h", plan.test.hours * (0.5 / _DRIFT_BY_THE_END) ** (1 / design.drift_exponent)),
        median_junction_c=Laser(design).operate(harshest_ma, harshest_c)[1],
        median_current_ma=harshest_ma,
    )


def truth_of(plan: Plan, world: World) -> dict[str, Any]:
    """What an analysis of this world should find, from the simulator's own law."""
    design, use = design_for(plan), plan.use
    assert use is not None and use.current_ma is not None
    junction_c = Laser(design).operate(use.current_ma, use.temp_c)[1]
    median_h, normal = design.median_h / design.speed(junction_c, use.current_ma), NormalDist()
    z = math.log(use.service_h / median_h) / design.sigma
    failed = math.erfc(-z / math.sqrt(2)) / 2
    world.catch_up()
    return {
        "ea_ev": design.ea_ev,
        "n": design.n,
        "sigma": design.sigma,
        "b10_h": median_h * math.exp(design.sigma * normal.inv_cdf(0.1)),
        "b50_h": median_h,
        "hazard_fit": 1e9 * normal.pdf(z) / (1 - failed) / (design.sigma * use.service_h),
        "average_fit": -1e9 * math.log1p(-failed) / use.service_h,
        "use_junction_c": junction_c,
        "devices": {
            name: {"ith_drift": laser.drift, "condition": laser.condition} for name, laser in world.lasers.items()
        },
    }
