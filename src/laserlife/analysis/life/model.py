"""A fitted life law, and what it says at any stress, with bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.likelihood import Parameters
from laserlife.analysis.life.maximum import Maximum
from laserlife.analysis.rates import log_average_fit, log_hazard_fit


@dataclass(frozen=True, kw_only=True)
class LifeModel:
    """A life law fitted to data. Its bounds come from the likelihood, or from draws if there are any."""

    dist: Distribution
    fitted: tuple[str, ...]
    """The stresses whose Ea or n was fitted."""
    fixed: dict[str, float]
    """The Ea and n that were stated, by stress."""
    maximum: Maximum
    confidence: float | None
    """None for values without bounds."""
    draws: Parameters | None = None

    def estimate(self, quantity: Callable[[Law], Any], finish: Callable[[Any], Any] = float) -> Estimate:
        """Estimate `finish(quantity(law))`, which may be anything that follows from the law.

        `finish` must be a rising function. It comes last, so that the search for bounds runs on a gentle scale.
        """

        def at(parameters: Parameters) -> Floats:
            return quantity(self._law(parameters)) + np.zeros(parameters.sigma.shape)

        def finished(number: Any) -> Any:
            return None if number is None else finish(number)

        with np.errstate(all="ignore"):
            values = at(self._possible())
            if self.confidence is None:
                return Estimate.of(finish(np.median(values)), None, None)
            outside = tail(self.confidence)
            if self.draws is None:
                value = values[0]
                low, high = self.maximum.profile_bounds(at, outside)
            else:
                value, low, high = np.quantile(values, [0.5, outside, 1 - outside])
            return Estimate.of(finished(value), finished(low), finished(high))

    def best(self) -> Law:
        """One law for all stresses. With draws it is their mean, so its lives differ a little from `location`'s."""
        return self._law(Parameters(self._possible().coefficients.mean(axis=0), self._median_sigma()))

    def location(self, stress: Stress) -> tuple[float, float]:
        """The median mu and sigma at this stress, without bounds."""
        mu = self._law(self._possible()).mu(stress)
        return float(np.median(mu)), float(self._median_sigma())

    def coefficient(self, name: str) -> Estimate:
        """Ea for the temperature, n for any other stress."""
        return self.estimate(lambda law: law.slopes[name])

    def sigma(self) -> Estimate:
        return sigma_of(self)

    def _possible(self) -> Parameters:
        """One row for each draw, or else the one row of the maximum."""
        if self.draws is not None:
            return self.draws
        return self.maximum.likelihood.natural(self.maximum.theta[None])

    def _median_sigma(self) -> Any:
        return np.median(self._possible().sigma)

    def _law(self, parameters: Parameters) -> Law:
        beta = parameters.coefficients
        slopes = {name: beta[..., column] for column, name in enumerate(self.fitted, start=1)}
        return Law(dist=self.dist, b0=beta[..., 0], slopes=slopes | self.fixed, sigma=parameters.sigma)


AnyLaw = Law | LifeModel


def sigma_of(law: AnyLaw) -> Estimate:
    """The scale of ln(life)."""
    return law.estimate(lambda it: np.log(it.sigma), np.exp)


def life_h(law: AnyLaw, share: float, stress: Stress) -> Estimate:
    """The hours by which `share` of the devices have worn out."""
    return law.estimate(lambda it: it.mu(stress) + it.sigma * it.dist.quantile(share), np.exp)


def hazard_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    """The wear-out hazard at `hours`, in FIT."""
    return law.estimate(lambda it: log_hazard_fit(it.dist, mu=it.mu(stress), sigma=it.sigma, hours=hours), np.exp)


def average_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    """The average wear-out rate over the first `hours`, in FIT."""
    return law.estimate(
        lambda it: standard_time(it, hours, stress), lambda z: np.exp(log_average_fit(law.dist, z, hours))
    )


def standard_time(law: Law, hours: float, stress: Stress) -> Any:
    """The standardised time z = (ln t - mu) / sigma."""
    return (np.log(hours) - law.mu(stress)) / law.sigma
