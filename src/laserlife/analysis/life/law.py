"""A life law with known constants: `ln T = b0 + Ea / kT - n ln(I) + sigma W`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.acceleration import covariate
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError

Stress = Mapping[str, float]


@dataclass(frozen=True)
class Law:
    """Its numbers may be arrays, one element for each truth that a fit leaves possible."""

    dist: Distribution
    b0: Any
    slopes: Mapping[str, Any]
    """Ea or n, by the name of the stress."""
    sigma: Any

    @classmethod
    def through(
        cls,
        hours: float,
        sigma: float,
        share: float = 0.5,
        stress: Stress | None = None,
        slopes: Stress | None = None,
        dist: str = "lognormal",
    ) -> "Law":
        """`share` has failed by `hours` at `stress`. With slopes and no stress, `hours` is the constant before them."""
        if not (0 < hours < 1e100 and 0 < sigma <= 30 and 0 < share < 1):
            raise InputError("A life law needs hours above zero, a σ from 0 to 30, and a share between 0 and 1.")
        family = distribution(dist)
        sigma = family.sigma or sigma
        known = sum(k * covariate(name, stress[name]) for name, k in (slopes or {}).items()) if stress else 0.0
        return cls(family, float(np.log(hours) - sigma * family.quantile(share) - known), dict(slopes or {}), sigma)

    def mu(self, stress: Stress) -> Any:
        if missing := [name for name in self.slopes if name not in stress]:
            raise InputError(
                f"The life law depends on {missing[0]}.", remedy=advise(RemedyCode.GIVE_LEVEL_FOR_LAW, missing[0])
            )
        return self.b0 + sum(k * covariate(name, stress[name]) for name, k in self.slopes.items())

    def estimate(self, quantity: Callable[["Law"], Any], finish: Callable[[Any], Any] = float) -> Estimate:
        """As for a fitted model, but constants have no bounds."""
        with np.errstate(all="ignore"):
            return Estimate.of(finish(quantity(self)), None, None)

    def best(self) -> "Law":
        return self
