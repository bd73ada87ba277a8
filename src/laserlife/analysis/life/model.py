"""A fitted life law, and what it says at any stress, with bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from laserlife.analysis.acceleration import Coefficient
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.likelihood import Likelihood, Parameters
from laserlife.analysis.life.maximum import Maximum, maximise
from laserlife.analysis.life.profile import profile_bounds
from laserlife.analysis.life.redraws import pooled_draws
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.quantiles import median, quantiles
from laserlife.analysis.rates import log_average_fit, log_hazard_fit

_DRAWS = 4000
_MOST_TOGETHER = 24
_MOST_NUMBERS = 50_000
"""Figures whose bounds are sought together, and the numbers that they may work on in all."""


class Figure(NamedTuple):
    """Something that follows from a law: `finish(quantity(law))`, as `LifeModel.estimate` takes them."""

    quantity: Callable[[Law], Any]
    finish: Callable[[Any], Any] = float

    def finished(self, *parts: float) -> Estimate:
        """From the quantity's value and bounds, which are NaN if they are unknown."""
        return Estimate.of(*(None if math.isnan(part) else self.finish(part) for part in parts))


@dataclass(frozen=True, kw_only=True)
class Form:
    """What a life model takes as given, and what it fits."""

    dist: Distribution
    fitted: tuple[str, ...]
    """The stresses whose Ea or n is fitted."""
    fixed: dict[str, Coefficient]
    """The Ea and n that were stated, by stress."""
    confidence: float | None
    """None for values without bounds."""

    def likelihood(self, sample: Sample, marks: Floats | None = None) -> Likelihood:
        return sample.likelihood(self.dist, self.fitted, self.fixed, marks=marks)

    def fit(self, sample: Sample, marks: Floats | None = None) -> "LifeModel | None":
        """None if the likelihood has no peak. Each of the sample's redraws is fitted too, and their draws pooled."""
        maximum = maximise(self.likelihood(sample, marks))
        if maximum is None:
            return None
        draws = pooled_draws(maximum, sample.redraws, _DRAWS) if sample.redraws else None
        return LifeModel(form=self, maximum=maximum, draws=draws)


@dataclass(frozen=True, kw_only=True)
class LifeModel:
    """A life law fitted to data. Its bounds come from the likelihood, or from draws if there are any."""

    form: Form
    maximum: Maximum
    draws: Parameters | None = None
    mark: int | None = None
    """In a fit with marks, such as one for each lot: the one that the law is for."""
    rivals: tuple["LifeModel", ...] = ()
    """Models that the data cannot rule out. Every bound covers theirs too."""
    restate: Callable[[Stress], Stress] | None = None
    """As in `Law`."""

    @property
    def dist(self) -> Distribution:
        return self.form.dist

    @property
    def fitted(self) -> tuple[str, ...]:
        return self.form.fitted

    @property
    def fixed(self) -> dict[str, Coefficient]:
        return self.form.fixed

    @property
    def confidence(self) -> float | None:
        return self.form.confidence

    def estimate(self, quantity: Callable[[Law], Any], finish: Callable[[Any], Any] = float) -> Estimate:
        """Estimate `finish(quantity(law))`, which may be anything that follows from the law.

        `finish` must be a rising function. It comes last, so that the search for bounds runs on a gentle scale.
        """
        return self.estimates([Figure(quantity, finish)])[0]

    def estimates(self, figures: Sequence[Figure]) -> list[Estimate]:
        """`estimate` for each figure. Many together take little longer than one."""
        together = min(_MOST_TOGETHER, 1 + _MOST_NUMBERS // self.maximum.likelihood.size)
        found = []
        with np.errstate(all="ignore"):
            for first in range(0, len(figures), together):
                found += self._own_estimates(figures[first : first + together])
        for rival in self.rivals:
            found = list(map(Estimate.covering, found, rival.estimates(figures)))
        return found

    def _own_estimates(self, figures: Sequence[Figure]) -> list[Estimate]:
        def at(parameters: Parameters) -> Floats:
            law = self._law(parameters)
            values = np.empty((len(figures), len(parameters.sigma)))
            for row, figure in enumerate(figures):
                values[row] = figure.quantity(law)
            return values

        values = at(self._possible())
        if self.confidence is None:
            parts = np.full((3, len(figures)), np.nan)
            parts[0] = median(values)
        elif self.draws is None:
            parts = np.concatenate([values.T, profile_bounds(self.maximum, at, len(figures), tail(self.confidence))])
        else:
            parts = quantiles(values, [0.5, tail(self.confidence), 1 - tail(self.confidence)])
        return [figure.finished(*numbers) for figure, numbers in zip(figures, parts.T, strict=True)]

    def covering(self, rival: "LifeModel") -> "LifeModel":
        return replace(self, rivals=(*self.rivals, rival))

    def restating(self, restate: Callable[[Stress], Stress]) -> "LifeModel":
        return replace(self, restate=restate, rivals=tuple(rival.restating(restate) for rival in self.rivals))

    def possible_laws(self, count: int = _DRAWS) -> Law:
        """Seeded draws of the law, without its rivals, as one `Law` of arrays."""
        return self._law(self.possible_parameters(count))

    def possible_parameters(self, count: int = _DRAWS) -> Parameters:
        return self.draws or self.maximum.draws(np.random.default_rng(0), count)

    def best(self) -> Law:
        """One law for all stresses. With draws it is their mean, so its lives differ a little from `location`'s."""
        if self.draws is None:
            return self._law(self.maximum.parameters)
        return self._law(Parameters(self.draws.coefficients.mean(axis=0), median(self.draws.sigma)))

    def location(self, stress: Stress) -> tuple[float, float]:
        """The median mu and sigma at this stress, without bounds."""
        law = self._law(self._possible())
        return float(median(law.mu(stress))), float(median(law.sigma))

    def coefficient(self, name: str) -> Estimate:
        """Ea for the temperature, n for any other stress."""
        return self.estimate(*coefficient_figure(name))

    def sigma(self) -> Estimate:
        return sigma_of(self)

    def _possible(self) -> Parameters:
        """One row for each draw, or else the one row of the maximum."""
        if self.draws is not None:
            return self.draws
        return self.maximum.likelihood.natural(self.maximum.theta[None])

    def _law(self, parameters: Parameters) -> Law:
        beta = parameters.coefficients
        slopes = {name: beta[..., column] for column, name in enumerate(self.fitted, start=1)}
        b0 = beta[..., 0] if self.mark is None else beta[..., 0] + beta[..., 1 + len(self.fitted) + self.mark]
        return Law(dist=self.dist, b0=b0, slopes=slopes | self.fixed, sigma=parameters.sigma, restate=self.restate)


AnyLaw = Law | LifeModel


SIGMA_FIGURE = Figure(lambda law: np.log(law.sigma), np.exp)


def coefficient_figure(name: str) -> Figure:
    return Figure(lambda law: law.slopes[name])


def life_figure(dist: Distribution, share: float, stress: Stress) -> Figure:
    z = dist.quantile(share)
    return Figure(lambda law: law.mu(stress) + law.sigma * z, np.exp)


def hazard_figure(dist: Distribution, hours: float, stress: Stress) -> Figure:
    return Figure(lambda law: log_hazard_fit(dist, mu=law.mu(stress), sigma=law.sigma, hours=hours), np.exp)


def average_figure(dist: Distribution, hours: float, stress: Stress) -> Figure:
    return Figure(lambda law: standard_time(law, hours, stress), lambda z: np.exp(log_average_fit(dist, z, hours)))


def sigma_of(law: AnyLaw) -> Estimate:
    """The scale of ln(life)."""
    return law.estimate(*SIGMA_FIGURE)


def life_h(law: AnyLaw, share: float, stress: Stress) -> Estimate:
    """The hours by which `share` of the devices have worn out."""
    return law.estimate(*life_figure(law.dist, share, stress))


def hazard_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    """The wear-out hazard at `hours`, in FIT."""
    return law.estimate(*hazard_figure(law.dist, hours, stress))


def average_fit(law: AnyLaw, hours: float, stress: Stress) -> Estimate:
    """The average wear-out rate over the first `hours`, in FIT."""
    return law.estimate(*average_figure(law.dist, hours, stress))


def standard_time(law: Law, hours: float, stress: Stress) -> Any:
    """The standardised time z = (ln t - mu) / sigma."""
    return (np.log(hours) - law.mu(stress)) / law.sigma
