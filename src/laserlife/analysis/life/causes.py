"""Causes of failure at use conditions, and what they come to together. Survival is the product of each one's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Estimate, added
from laserlife.analysis.life.floor import Floor
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import LifeModel, average_fit, hazard_fit
from laserlife.analysis.rates import FIT_HOURS
from laserlife.analysis.roots import root_between

OverTime = Callable[[float], Estimate]

_SEARCH_H = (1e-6, 1e14)


@dataclass(frozen=True)
class Cause:
    """One way of failing. Both rates are functions of the hours in use."""

    average_fit: OverTime
    hazard_fit: OverTime

    def each_rate(self, change: Callable[[Estimate], Estimate]) -> "Cause":
        return _combined([self], lambda rates: change(rates[0]))

    def failed_share(self, hours: float) -> Estimate:
        """1 - R(t)."""
        rate = self.average_fit(hours)
        shares = [None if fit is None else -math.expm1(-fit * hours / FIT_HOURS) for fit in rate.parts]
        return Estimate(*shares)

    def life_h(self, share: float) -> Estimate:
        """The hours by which `share` of the devices have failed."""
        return Estimate(
            value=self._hours_to(share, lambda rate: rate.value),
            low=self._hours_to(share, lambda rate: rate.high),
            high=self._hours_to(share, lambda rate: rate.low),
        )

    def _hours_to(self, share: float, side: Callable[[Estimate], float | None]) -> float | None:
        def excess(log_h: float) -> float:
            fit = side(self.average_fit(math.exp(log_h)))
            if fit is None:
                return math.nan
            return math.log(max(fit, 1e-300) / FIT_HOURS / -math.log1p(-share)) + log_h

        # The search widens step by step, since a bound may be missing far out in a tail.
        earliest, latest = np.log(_SEARCH_H)
        here = math.log(1e4)
        step = -2.0 if excess(here) > 0 else 2.0
        while earliest < here < latest:
            beyond = excess(here + step) * step
            if math.isnan(beyond):
                return None
            if beyond >= 0:
                return math.exp(root_between(excess, here, here + step, tolerance=1e-6))
            here += step
        return None


def cause_of_model(model: LifeModel, use: Stress) -> Cause:
    return Cause(lambda hours: average_fit(model, hours, use), lambda hours: hazard_fit(model, hours, use))


def cause_of_floor(floor: Floor) -> Cause:
    return Cause(
        lambda hours: Estimate.of(None, None, floor.average_fit(hours)),
        lambda hours: Estimate.of(None, None, floor.hazard_fit(hours)),
    )


def constant_cause(fit: Estimate) -> Cause:
    return Cause(lambda hours: fit, lambda hours: fit)


def together(causes: Sequence[Cause]) -> Cause:
    """Independent causes, of which the first to strike ends a life. Their rates add, and so do their bounds."""
    return _combined(causes, added)


def either(first: Cause, second: Cause, merge: Callable[[Estimate, Estimate], Estimate]) -> Cause:
    """Two accounts of one cause, whose rates `merge` makes one."""
    return _combined([first, second], lambda rates: merge(*rates))


def _combined(causes: Sequence[Cause], combine: Callable[[list[Estimate]], Estimate]) -> Cause:
    return Cause(
        lambda hours: combine([cause.average_fit(hours) for cause in causes]),
        lambda hours: combine([cause.hazard_fit(hours) for cause in causes]),
    )
