"""A fitted life model, and what it says at any stress."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import covariate
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.likelihood import Maximum, Quantity
from laserlife.analysis.rates import log_average_fit, log_hazard_fit

Stress = Mapping[str, float]


@dataclass(frozen=True)
class Draws:
    coefficients: Floats
    sigma: Floats


@dataclass(frozen=True)
class LifeModel:
    """`ln T = b0 + Ea / kT - n ln(I) + sigma W`, with bounds from the likelihood or from draws."""

    dist: Distribution
    fitted: tuple[str, ...]
    fixed: dict[str, float]
    maximum: Maximum
    confidence: float
    draws: Draws | None = None

    def coefficient(self, name: str) -> Estimate:
        """Ea for the temperature, n for any other stress."""
        column = 1 + self.fitted.index(name)
        return self._estimate(lambda beta, sigma: beta[..., column], lambda x: x)

    def sigma(self) -> Estimate:
        return self._estimate(lambda beta, sigma: np.log(sigma), np.exp)

    def life_h(self, share: float, stress: Stress) -> Estimate:
        """The hours by which `share` of the devices have worn out."""
        z = self.dist.quantile(share)
        return self._at(stress, lambda mu, sigma: mu + sigma * z, np.exp)

    def hazard_fit(self, hours: float, stress: Stress) -> Estimate:
        return self._at(stress, lambda mu, sigma: log_hazard_fit(self.dist, mu, sigma, hours), np.exp)

    def average_fit(self, hours: float, stress: Stress) -> Estimate:
        return self._at(
            stress,
            lambda mu, sigma: (np.log(hours) - mu) / sigma,
            lambda z: np.exp(log_average_fit(self.dist, z, hours)),
        )

    def location(self, stress: Stress) -> tuple[float, float]:
        """The best mu and sigma at this stress, without bounds."""
        beta, sigma = self._points()
        return float(np.median(self._mu(stress)(beta))), float(np.median(sigma))

    def _points(self) -> tuple[Floats, Floats]:
        if self.draws is not None:
            return self.draws.coefficients, self.draws.sigma
        return self.maximum.likelihood.natural(self.maximum.theta[None])

    def _mu(self, stress: Stress) -> Callable[[Floats], Floats]:
        row = np.array([1.0, *(covariate(name, stress[name]) for name in self.fitted)])
        known = sum(k * covariate(name, stress[name]) for name, k in self.fixed.items())
        return lambda beta: beta @ row + known

    def _at(self, stress: Stress, quantity: Quantity, finish: Callable[[float], float]) -> Estimate:
        mu = self._mu(stress)
        return self._estimate(lambda beta, sigma: quantity(mu(beta), sigma), finish)

    def _estimate(self, quantity: Quantity, finish: Callable[[float], float]) -> Estimate:
        """`finish` is a rising function, applied last so that the search runs on a gentle scale."""
        outside = tail(self.confidence)
        with np.errstate(all="ignore"):
            values = quantity(*self._points())
            if self.draws is None:
                found = (values[0], *self.maximum.profile_bounds(quantity, outside))
            else:
                found = tuple(np.quantile(values, [0.5, outside, 1 - outside]))
            return Estimate.of(*(None if x is None else finish(x) for x in found))
