"""A fitted life law, and what it says at any stress, with bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.likelihood import Maximum
from laserlife.analysis.rates import log_average_fit, log_hazard_fit


@dataclass(frozen=True)
class Draws:
    coefficients: Floats
    sigma: Floats


@dataclass(frozen=True)
class LifeModel:
    """Bounds come from the likelihood, or from draws if there are any."""

    dist: Distribution
    fitted: tuple[str, ...]
    fixed: dict[str, float]
    maximum: Maximum
    confidence: float | None
    """None for values without bounds."""
    draws: Draws | None = None

    def estimate(self, quantity: Callable[[Law], Any], finish: Callable[[Any], Any] = float) -> Estimate:
        """Of anything that follows from the law. `finish` rises, and comes last to give the search a gentle scale."""

        def at(beta: Floats, sigma: Floats) -> Floats:
            return quantity(self._law(beta, sigma)) + np.zeros(sigma.shape)

        with np.errstate(all="ignore"):
            values = at(*self._points())
            if self.confidence is None:
                return Estimate.of(finish(values[0] if self.draws is None else np.median(values)), None, None)
            outside = tail(self.confidence)
            if self.draws is None:
                found = (values[0], *self.maximum.profile_bounds(at, outside))
            else:
                found = tuple(np.quantile(values, [0.5, outside, 1 - outside]))
            return Estimate.of(*(None if x is None else finish(x) for x in found))

    def best(self) -> Law:
        """One law for all stresses. With draws it is their mean, so its lives differ a little from `location`'s."""
        beta, sigma = self._points()
        return self._law(beta.mean(axis=0), np.median(sigma))

    def coefficient(self, name: str) -> Estimate:
        """Ea for the temperature, n for any other stress."""
        return self.estimate(lambda law: law.slopes[name])

    def sigma(self) -> Estimate:
        return self.estimate(lambda law: np.log(law.sigma), np.exp)

    def location(self, stress: Stress) -> tuple[float, float]:
        """The median mu and sigma at this stress, without bounds."""
        laws = self._law(*self._points())
        return float(np.median(laws.mu(stress))), float(np.median(laws.sigma))

    def _points(self) -> tuple[Floats, Floats]:
        if self.draws is not None:
            return self.draws.coefficients, self.draws.sigma
        return self.maximum.likelihood.natural(self.maximum.theta[None])

    def _law(self, beta: Floats, sigma: Any) -> Law:
        slopes = {name: beta[..., k] for k, name in enumerate(self.fitted, 1)}
        return Law(self.dist, beta[..., 0], slopes | self.fixed, sigma)


AnyLaw = Law | LifeModel


def life_h(law: AnyLaw, share: float, stress: Stress) -> Estimate:
    """The hours by which `share` of the devices have worn out."""
    return law.estimate(lambda it: it.mu(stress) + it.sigma * it.dist.quantile(share), np.exp)


def hazard_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    return law.estimate(lambda it: log_hazard_fit(it.dist, it.mu(stress), it.sigma, hours), np.exp)


def average_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    return law.estimate(
        lambda it: (np.log(hours) - it.mu(stress)) / it.sigma, lambda z: np.exp(log_average_fit(law.dist, z, hours))
    )
