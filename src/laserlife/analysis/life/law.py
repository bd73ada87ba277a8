"""A life law with known constants: `ln T = b0 + Ea / kT - n ln(I) + sigma W`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from laserlife.analysis.acceleration import log_life
from laserlife.analysis.arguments import type_checked
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError

Stress = Mapping[str, float]


@dataclass(frozen=True)
class Law:
    """A life distribution whose location follows the laws of Arrhenius and Black.

        ln T = b0 + Ea / kT - n ln(I) + sigma W

    `Law.through` makes one from the figures of a data sheet. Within a fitted model the numbers are arrays,
    with one element for each truth that the fit leaves possible.

    Parameters
    ----------
    dist
        The distribution of W.
    b0
        The constant term, with T in hours.
    slopes
        Ea in eV under `temp_c`, and the exponent n under the name of any other stress.
    sigma
        The scale of ln T. A Weibull's shape is 1 / sigma.
    restate
        Puts a stress in this law's own terms, such as the junction temperature under another thermal resistance.
    """

    dist: Distribution
    b0: Any
    slopes: Mapping[str, Any]
    sigma: Any
    restate: Callable[[Stress], Stress] | None = field(default=None, repr=False, compare=False, kw_only=True)

    @classmethod
    @type_checked
    def through(
        cls,
        hours: float,
        sigma: float,
        share: float = 0.5,
        stress: Stress | None = None,
        slopes: Stress | None = None,
        dist: str = "lognormal",
    ) -> "Law":
        """The law under which `share` of the devices have failed by `hours` at `stress`.

        Parameters
        ----------
        hours
            The life. With `slopes` and no `stress`, it is the constant that stands before the slopes' terms.
        sigma
            The scale of ln T. The exponential distribution ignores it.
        share
            The share that has failed by `hours`. The default makes `hours` the median life.
        stress
            The level of each stress at which that life holds.
        slopes
            Ea in eV under `temp_c`, and the exponent n under the name of any other stress.
        dist
            `lognormal`, `weibull` or `exponential`.
        """
        if not (0 < hours < 1e100 and 0 < sigma <= 30 and 0 < share < 1):
            raise InputError("A life law needs hours above zero, a σ from 0 to 30, and a share between 0 and 1.")
        family = distribution(dist)
        sigma = family.sigma or sigma
        slopes = dict(slopes or {})
        from_stress = _stress_terms(slopes, stress) if stress else 0.0
        b0 = float(np.log(hours) - sigma * family.quantile(share) - from_stress)
        return cls(dist=family, b0=b0, slopes=slopes, sigma=sigma)

    def mu(self, stress: Stress) -> Any:
        """The location of ln T at this stress: ln of a lognormal's median, or of a Weibull's scale."""
        for name in self.slopes:
            if name not in stress:
                remedy = advise(RemedyCode.GIVE_LEVEL_FOR_LAW, name)
                raise InputError(f"The life law depends on {name}.", remedy=remedy)
        return self.b0 + _stress_terms(self.slopes, self.restate(stress) if self.restate else stress)

    def mu_by_row(self, stress: Mapping[str, Floats]) -> Any:
        """`mu` for the rows of a sample."""
        return self.b0 + _stress_terms(self.slopes, stress)

    def estimate(self, quantity: Callable[["Law"], Any], finish: Callable[[Any], Any] = float) -> Estimate:
        """`finish(quantity(law))`, as a fitted model gives it, but without bounds, since constants have none."""
        with np.errstate(all="ignore"):
            return Estimate.of(finish(quantity(self)), None, None)

    def best(self) -> "Law":
        """The law itself, so that it can stand wherever a fitted model can."""
        return self


def _stress_terms(slopes: Mapping[str, Any], stress: Mapping[str, Any]) -> Any:
    return sum(log_life(name, slope, stress[name]) for name, slope in slopes.items())
