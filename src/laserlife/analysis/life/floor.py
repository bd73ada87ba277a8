"""Lower bounds on life where no model reaches the use conditions.

A cell counts if it is at least as harsh as use in every stress whose law is unknown, and then gets
no credit for being harsher. Without enough failures to give sigma, the bound is the worst over a
wide range of it.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from laserlife.analysis.acceleration import TEMPERATURE, acceleration_factor, covariate
from laserlife.analysis.estimate import tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.likelihood import maximise
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.rates import log_average_fit, log_hazard_fit

SIGMAS = (0.2, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0)


def milder(name: str, level: float, than: float) -> float:
    """Above 1 if `level` is clearly milder, below -1 if clearly harsher."""
    if name == TEMPERATURE:
        return (than - level) / 1.0
    return float(covariate(name, level) - covariate(name, than)) / 0.01


class Floor:
    def __init__(
        self,
        sample: Sample,
        dist: Distribution,
        fixed: Mapping[str, float],
        use: Mapping[str, float],
        confidence: float,
    ) -> None:
        self._dist = dist
        self._cells: list[list[tuple[float, float]]] = []
        """For each cell that counts: the lowest mu, at each sigma."""
        unknown = [name for name in sample.stress if name not in fixed]
        if any(name not in use for name in sample.stress):
            return
        worth = acceleration_factor(fixed, sample.stress, use)
        sample = sample.with_times(sample.lower_h * worth, sample.upper_h * worth)
        groups = sample.by_cell() if unknown else [sample]
        groups = [g for g in groups if all(milder(n, use[n], g.mean_stress()[n]) > -1 for n in unknown)]
        if len(groups) > 1 and (unfailed := [g.cell[0] for g in groups if not g.failures]):
            groups = [g for g in groups if g.failures] + [sample.take(np.isin(sample.cell, unfailed))]
        outside = tail(confidence) / max(len(groups), 1)  # the best of several bounds is taken
        for group in groups:
            lows = [(_lowest_mu(group, dist, s, outside), s) for s in ([dist.sigma] if dist.sigma else SIGMAS)]
            if all(np.isfinite(mu) for mu, _ in lows):
                self._cells.append(lows)

    def __bool__(self) -> bool:
        return bool(self._cells)

    def life_h(self, share: float) -> float:
        z = self._dist.quantile(share)
        return float(np.exp(max(min(mu + sigma * z for mu, sigma in cell) for cell in self._cells)))

    def hazard_fit(self, hours: float) -> float:
        worst = (max(log_hazard_fit(self._dist, mu, s, hours) for mu, s in cell) for cell in self._cells)
        return float(np.exp(min(worst)))

    def average_fit(self, hours: float) -> float:
        z = min(max((np.log(hours) - mu) / sigma for mu, sigma in cell) for cell in self._cells)
        return float(np.exp(log_average_fit(self._dist, z, hours)))


def _lowest_mu(sample: Sample, dist: Distribution, sigma: float, outside: float) -> float:
    if sample.failures:
        found = maximise(sample.likelihood(dist, sigma=sigma))
        low = found.profile_bounds(lambda beta, _: beta[..., 0], outside)[0] if found else None
        return -np.inf if low is None else low
    # Exact: the mu at which seeing no failure has this small a chance.
    y = np.log(sample.lower_h)
    return brentq(
        lambda mu: sample.count @ dist.log_sf((y - mu) / sigma) - np.log(outside),
        y.min() - 30 * sigma,
        y.max() + 40 * sigma,
    )
