"""The B10 of a simulated lot at a plan's use conditions and by its criteria, from the simulator's own laser.

The criteria are met at some drift of the median laser. The law gives the time to that drift at use conditions, and
the lot's lives are lognormal around it. This leaves out that lasers also differ in threshold by a few per cent.
"""

import math
from statistics import NormalDist

from laserlife.analysis.drift.criterion import Criterion
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Use
from laserlife.sim_instruments.laser import Design, Laser, largest

_AGEING = ("ith_ma", "slope_w_per_a", "power_mw", "iop_ma")
"""The quantities that change as a simulated laser ages."""
_MOST_DRIFT = 100.0
_CURRENT_STEPS = 50
_AGE_STEPS = 40


class NoTrueLife(Exception):
    """The simulator's law does not give the life that the plan asks for. The message says why."""


def true_b10_h(plan: BenchPlan, design: Design) -> float:
    return true_median_h(plan, design) * math.exp(design.sigma * NormalDist().inv_cdf(0.1))


def true_median_h(plan: BenchPlan, design: Design) -> float:
    """Raises `NoTrueLife` rather than give a figure that means something else than the report's."""
    use = plan.use
    if use is None or not use.level:
        raise NoTrueLife("The plan does not give the conditions of use.")
    apertures = {device.aperture_um for device in plan.devices if not plan.cell[device.cell].reference}
    if all(apertures) and len({*apertures, use.aperture_um} - {None}) > 1:
        raise NoTrueLife("The simulated lasers age by their current, whatever their aperture.")
    if plan.analysis.sudden == "wearout" and design.sudden_per_1000h:
        raise NoTrueLife("The plan counts sudden deaths as wear-out, and the simulator's are random.")
    if plan.analysis.skip_h:
        raise NoTrueLife("With analysis.skip_h, each cell's baseline is at another age.")
    return _hours_at_use(plan, design, use, until_drift=_drift_at_failure(plan, design))


def _drift_at_failure(plan: BenchPlan, design: Design) -> float:
    """The rise of threshold at which the median laser meets the first of the plan's criteria."""
    criteria = [
        Criterion.parse(criterion.quantity, criterion.fail_at)
        for criterion in plan.failure_criteria
        if criterion.quantity in _AGEING
    ]
    drift = min((_drift_to_meet(plan, design, criterion) for criterion in criteria), default=math.inf)
    if math.isinf(drift):
        raise NoTrueLife("The simulated lasers never meet the plan's criteria.")
    return drift


def _drift_to_meet(plan: BenchPlan, design: Design, criterion: Criterion) -> float:
    """Infinite if ageing moves the quantity the other way, or not that far."""
    if criterion.kind == "level":
        raise NoTrueLife("The criterion is a level, and each laser starts at a different distance from it.")
    if criterion.quantity == "slope_w_per_a":
        raise NoTrueLife("A slope depends on the part of the sweep that is fitted.")
    ratio = 1 + criterion.amount / 100 if criterion.kind == "%" else 10 ** (criterion.amount / 10)
    if criterion.quantity == "ith_ma":
        return ratio - 1 if ratio > 1 else math.inf
    temp_c = _readout_c(plan)
    baseline = _reading(plan, _aged(design, 0.0), criterion.quantity, temp_c)
    if not 0 < baseline < math.inf:
        return math.inf

    def passes(drift: float) -> bool:
        reached = _reading(plan, _aged(design, drift), criterion.quantity, temp_c) / baseline
        return reached < ratio if ratio > 1 else reached > ratio

    return math.inf if passes(_MOST_DRIFT) else largest(passes, _MOST_DRIFT)


def _readout_c(plan: BenchPlan) -> float:
    if plan.readout.temp_c is not None:
        return plan.readout.temp_c
    temps_c = {stress.temp_c for cell in plan.cells if not cell.reference for stress in cell.stresses()}
    if len(temps_c) > 1:
        raise NoTrueLife(
            "Each cell is read at its own stress temperature, so the criterion means a different amount of wear in"
            " each."
        )
    return temps_c.pop()


def _reading(plan: BenchPlan, laser: Laser, quantity: str, temp_c: float) -> float:
    if quantity == "iop_ma":
        return _current_for_ma(plan, laser, plan.current_for_mw or 0.0, temp_c)
    current_ma = laser.fed(plan.spot_level, temp_c).bias_ma if plan.drive == "voltage_v" else plan.power_at_ma
    return laser.operate(current_ma, temp_c)[0]


def _hours_at_use(plan: BenchPlan, design: Design, use: Use, until_drift: float) -> float:
    """In steps, since a laser warms as it dims, and at constant power its current rises."""
    laser = Laser(design)
    step_h = _aged(design, until_drift).aged_h / _AGE_STEPS
    hours = 0.0
    for step in range(_AGE_STEPS):
        laser.aged_h = (step + 0.5) * step_h
        current_ma = _use_current_ma(plan, laser, use)
        speed = design.speed(laser.operate(current_ma, use.temp_c)[1], current_ma)
        if not (0 < current_ma < math.inf and speed > 0):
            raise NoTrueLife("The simulated laser cannot run at the conditions of use for its whole life.")
        hours += step_h / speed
    return hours


def _use_current_ma(plan: BenchPlan, laser: Laser, use: Use) -> float:
    if use.power_mw:
        return _current_for_ma(plan, laser, use.power_mw, use.temp_c)
    if use.voltage_v:
        return laser.fed(use.voltage_v, use.temp_c).bias_ma
    return use.level


def _current_for_ma(plan: BenchPlan, laser: Laser, power_mw: float, temp_c: float) -> float:
    """The least current that gives this light. Infinite if none does, up to twice the plan's limit."""

    def too_dim(current_ma: float) -> bool:
        return laser.operate(current_ma, temp_c)[0] < power_mw

    for step in range(1, _CURRENT_STEPS + 1):  # upward, since past its rollover a laser is dim again
        current_ma = 2 * plan.limits.current_ma * step / _CURRENT_STEPS
        if not too_dim(current_ma):
            return largest(too_dim, current_ma)
    return math.inf


def _aged(design: Design, drift: float) -> Laser:
    """The median laser, once its threshold has risen by this fraction."""
    laser = Laser(design)
    laser.aged_h = laser.life_h
    laser.aged_h *= (drift / laser.drift) ** (1 / design.drift_exponent)
    return laser
