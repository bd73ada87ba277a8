"""What an analysis of a simulated test should find, from the simulator's own ageing law.

The formulas are written out here on purpose: a truth that came from the estimators would prove nothing about them.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

from laserlife.plan.model import BenchPlan
from laserlife.rehearsal.lot import design_for, junction_c
from laserlife.rehearsal.true_life import NoTrueLife, true_b10_h, true_median_h
from laserlife.runs.truth import DeviceTruth, Truth
from laserlife.sim_instruments.laser import Experience
from laserlife.sim_instruments.world import World


@dataclass(frozen=True)
class TrueFigures:
    """The lot's lognormal life at use conditions, under the names that the report gives its estimates."""

    ea_ev: float
    n: float
    sigma: float
    b10_h: float
    b50_h: float
    hazard_fit: float
    average_fit: float
    use_junction_c: float


@dataclass(frozen=True)
class TrueDevice:
    """What has become of one laser."""

    ith_drift: float
    condition: str


def true_figures(plan: BenchPlan) -> TrueFigures:
    """The plan must give use conditions, with a current."""
    design = design_for(plan)
    use = plan.use
    assert use is not None and use.current_ma is not None
    use_junction_c = junction_c(design, use.current_ma, use.temp_c)
    median_h = true_median_h(plan, design)
    normal = NormalDist()
    z = math.log(use.service_h / median_h) / design.sigma
    failed_share = math.erfc(-z / math.sqrt(2)) / 2
    return TrueFigures(
        ea_ev=design.ea_ev,
        n=design.n,
        sigma=design.sigma,
        b10_h=true_b10_h(plan, design),
        b50_h=median_h,
        hazard_fit=1e9 * normal.pdf(z) / (1 - failed_share) / (design.sigma * use.service_h),
        average_fit=-1e9 * math.log1p(-failed_share) / use.service_h,
        use_junction_c=use_junction_c,
    )


def true_devices(world: World) -> dict[str, TrueDevice]:
    """Each laser as it is at the world's present time, by serial."""
    world.catch_up()
    return {serial: TrueDevice(laser.drift, laser.condition) for serial, laser in world.lasers.items()}


def truth_of(plan: BenchPlan, world: World) -> Truth:
    """The lot's law, and what each laser has been through up to the world's present time."""
    design = design_for(plan)
    b10_h = None
    why_no_b10 = None
    try:
        b10_h = true_b10_h(plan, design)
    except NoTrueLife as error:
        why_no_b10 = str(error)
    world.catch_up()
    lasers = world.lasers
    devices = tuple(_device_truth(device.serial, lasers[device.serial].experience) for device in plan.devices)
    return Truth(ea_ev=design.ea_ev, n=design.n, b10_h=b10_h, why_no_b10=why_no_b10, devices=devices)


def _device_truth(serial: str, experience: Experience) -> DeviceTruth:
    return DeviceTruth(serial, most_ma=experience.most_ma, most_mw=experience.most_mw, stress_h=experience.stress_h)
