"""Which lots to simulate: a stratified sample, from the unluckiest to the luckiest.

Many lots are drawn, which is cheap, and ranked by how good their hidden lives look. One is taken at random from each
stretch of that ranking. Every lot is as likely to be taken as any other, so a poor ranking costs only precision.
"""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, covariate
from laserlife.analysis.estimate import Floats
from laserlife.plan.model import BenchPlan
from laserlife.rehearsal.sizing.resize import stressed_devices
from laserlife.rehearsal.sizing.response import WEAR, Response

CANDIDATES = 40
"""Lots that are drawn for each that is taken, at least."""
_LEAST_RANKED = 1000
_BOUND_SIGMAS = 1.65


@dataclass(frozen=True)
class Draw:
    """The hidden fate of each stressed device, in hours at the stress of the design's median."""

    life_h: Floats
    dies_at_h: Floats
    rank: float
    """From 0, for the unluckiest lot, to 1."""
    seed: int
    """Of everything else: the lasers' thresholds, the ovens and the noise."""


def draw_lots(
    plan: BenchPlan, response: Response, count: int, rng: np.random.Generator, *, tail_z: float, evenly: bool = False
) -> list[Draw]:
    """`tail_z` is how many σ below the median the target looks, as 1.28 for B10.

    With `evenly`, the lots are at even steps of wear-out's luck alone, so that a few of them show its spread.
    """
    design = response.design
    stretch = max(CANDIDATES, _LEAST_RANKED // count)
    shape = (count * stretch, len(stressed_devices(plan)))
    scatter = rng.standard_normal(shape)
    dies_at_h = np.full(shape, np.inf)
    if design.sudden_per_1000h:
        dies_at_h = rng.exponential(1000 / design.sudden_per_1000h, shape)
    luck = _luck(plan, scatter, tail_z)
    deaths = (dies_at_h < _aged_h(plan, response)).sum(axis=1)
    order = np.argsort(luck) if evenly else np.lexsort((luck, -deaths))
    places = np.arange(count) * stretch + (stretch // 2 if evenly else rng.integers(stretch, size=count))
    return [
        Draw(
            life_h=design.median_h * np.exp(design.sigma * scatter[order[place]]),
            dies_at_h=dies_at_h[order[place]].copy(),
            rank=(place + 0.5) / len(order),
            seed=int(rng.integers(2**62)),
        )
        for place in places
    ]


def dying_share(plan: BenchPlan, response: Response) -> float:
    """The share of the stressed devices that is expected to die suddenly on test."""
    return float(np.mean(-np.expm1(-_aged_h(plan, response) * response.design.sudden_per_1000h / 1000)))


def _aged_h(plan: BenchPlan, response: Response) -> Floats:
    """What the test is worth to each stressed device, at the speed of a new one."""
    by_cell = {}
    for cell in plan.cells:
        if not cell.reference:
            lasts_h = np.diff([0, *(step.at_h for step in cell.steps), plan.test.hours])
            by_cell[cell.name] = lasts_h @ [np.interp(0, WEAR, response.ages(each).speed) for each in cell.stresses()]
    return np.array([by_cell[device.cell] for device in stressed_devices(plan)])


def _luck(plan: BenchPlan, scatter: Floats, tail_z: float) -> Floats:
    """For each lot: the lower bound at use, in σ, that least squares would give if every life were known."""
    settings = plan.analysis
    stresses = np.array([plan.cell[device.cell].stresses()[-1] for device in stressed_devices(plan)])
    columns = [np.ones(len(stresses))]
    at_use = [1.0]
    if use := plan.use:
        laws = [
            (TEMPERATURE, stresses[:, 0], use.temp_c, settings.ea_ev is not None),
            (CURRENT, stresses[:, 1], use.level, settings.n is not None or bool(settings.regimes)),
        ]
        for name, levels, use_level, stated in laws:
            if not stated and np.ptp(levels) > 0:
                columns.append(covariate(name, levels))
                at_use.append(float(covariate(name, use_level)))
    regressors = np.column_stack(columns)
    inverse = np.linalg.pinv(regressors)
    weights = at_use @ inverse
    if settings.sigma:
        return scatter @ weights
    residuals = scatter - scatter @ inverse.T @ regressors.T
    return scatter @ weights - (tail_z + _BOUND_SIGMAS * np.linalg.norm(weights)) * residuals.std(axis=1)
