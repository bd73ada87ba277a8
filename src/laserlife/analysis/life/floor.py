"""Lower bounds on life where no model reaches the use conditions.

A cell counts if it is at least as harsh as use in every stress whose law is unknown, and then gets
no credit for being harsher. Without enough failures to give sigma, the bound is the worst over a
wide range of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, Coefficient, covariate_gap
from laserlife.analysis.estimate import tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.maximum import maximise
from laserlife.analysis.life.profile import profile_bounds
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.rates import log_average_fit, log_hazard_fit
from laserlife.analysis.roots import root_between

SIGMAS = (0.2, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0)
_CLEARLY_K = 1.0
_CLEARLY_SHARE = 0.01
"""Two levels of a stress differ clearly if they are further apart than this."""


def milder(name: str, level: float, than: float) -> float:
    """How much milder `level` is: above 1 if it is clearly milder, below -1 if it is clearly harsher."""
    if name == TEMPERATURE:
        return (than - level) / _CLEARLY_K
    return float(covariate_gap(name, than, level)) / _CLEARLY_SHARE


@dataclass(frozen=True)
class _WorstCase:
    """The lowest mu that a cell's data allow at one sigma."""

    mu: float
    sigma: float


@dataclass(frozen=True)
class Floor:
    """Bounds at use conditions. Each is the best over the cells that count, of each cell's worst over sigma."""

    dist: Distribution
    cells: list[list[_WorstCase]]

    def life_h(self, share: float) -> float:
        """A lower bound on the hours by which `share` of the devices have worn out."""
        z = self.dist.quantile(share)
        shortest = [min(case.mu + case.sigma * z for case in cell) for cell in self.cells]
        return float(np.exp(max(shortest)))

    def hazard_fit(self, hours: float) -> float:
        """An upper bound on the hazard at `hours`."""

        def log_hazard(case: _WorstCase) -> float:
            return log_hazard_fit(self.dist, mu=case.mu, sigma=case.sigma, hours=hours)

        highest = [max(map(log_hazard, cell)) for cell in self.cells]
        return float(np.exp(min(highest)))

    def average_fit(self, hours: float) -> float:
        """An upper bound on the average rate over the first `hours`."""
        highest_z = [max((np.log(hours) - case.mu) / case.sigma for case in cell) for cell in self.cells]
        return float(np.exp(log_average_fit(self.dist, min(highest_z), hours)))


def find_floor(
    sample: Sample, dist: Distribution, *, fixed: Mapping[str, Coefficient], use: Mapping[str, float], confidence: float
) -> Floor | None:
    """The bounds that the sample puts on life at `use`, or None if no cell counts."""
    if any(name not in use for name in sample.stress):
        return None
    unknown = [name for name in sample.stress if name not in fixed]
    groups = _groups_that_count(sample.converted_to(use, fixed), unknown, use)
    outside = tail(confidence) / max(len(groups), 1)  # the best of several bounds is taken
    sigmas = [dist.sigma] if dist.sigma else SIGMAS
    cells = []
    for group in groups:
        cases = [_WorstCase(_lowest_mu(group, dist, sigma, outside), sigma) for sigma in sigmas]
        if all(np.isfinite(case.mu) for case in cases):
            cells.append(cases)
    return Floor(dist, cells) if cells else None


def _groups_that_count(sample: Sample, unknown: list[str], use: Mapping[str, float]) -> list[Sample]:
    """The cells that are at least as harsh as use. Those without failures are pooled into one."""
    if not unknown:
        return [sample]

    def harsh_enough(cell: Sample) -> bool:
        stress = cell.mean_stress()
        return all(milder(name, use[name], than=stress[name]) > -1 for name in unknown)

    cells = [cell for cell in sample.by_cell() if harsh_enough(cell)]
    unfailed = [cell.cell[0] for cell in cells if not cell.failures]
    if len(cells) > 1 and unfailed:
        return [cell for cell in cells if cell.failures] + [sample.take_cells(unfailed)]
    return cells


def _lowest_mu(sample: Sample, dist: Distribution, sigma: float, outside: float) -> float:
    """The lower bound on mu at a known sigma, which leaves the probability `outside` below it."""
    if sample.failures:
        found = maximise(sample.likelihood(dist, sigma=sigma))
        if found is None:
            return -np.inf
        (low,), _ = profile_bounds(found, lambda parameters: parameters.coefficients.T[:1], 1, outside)
        return -np.inf if np.isnan(low) else float(low)
    # Exact: the mu at which seeing no failure has this small a chance.
    log_h = np.log(sample.lower_h)
    return root_between(
        lambda mu: sample.count @ dist.log_sf((log_h - mu) / sigma) - np.log(outside),
        log_h.min() - 30 * sigma,
        log_h.max() + 40 * sigma,
    )
