"""The Goldthwaite curve: hazard against time, its peak, and when it reaches a level."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.distributions import distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, average_fit, hazard_fit, life_h, sigma_of, standard_time
from laserlife.analysis.rates import FIT_HOURS, log_hazard_fit, log_standard_hazard
from laserlife.analysis.remedies import Argument, BadArgument, RemedyCode, advise
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies import fraction, positive
from laserlife.errors import InputError

_FARTHEST_Z = 700.0
"""As far as the search for a hazard goes, since exp(z) overflows soon after."""


@type_checked
def law_from_quantiles(first: tuple[float, float], second: tuple[float, float], dist: str = "lognormal") -> Law:
    """The life distribution through two quantiles, such as the times to 1 ppm and to 1 % of a data sheet.

        sigma = ln(t2 / t1) / (z2 - z1)

    where z is the quantile of the standard distribution at each share.

    Parameters
    ----------
    first, second
        Each is a share, and the hours by which it has failed. They may come in either order.
    dist
        `lognormal`, `weibull` or `exponential`.

    Examples
    --------
    >>> law = calc.law_from_quantiles((0.01, 1e4), (0.5, 1e5))
    >>> print(f"{law.sigma:.2f}")  # ln(10) / 2.326
    0.99
    """
    (share, hours), (later_share, later_h) = sorted((tuple(first), tuple(second)))
    for each_share, each_h in (first, second):
        fraction(quantile=each_share)
        positive(quantile=each_h)
    if share == later_share or later_h <= hours:
        raise InputError(
            "Two quantiles give σ only if the larger share takes longer.", remedy=advise(RemedyCode.CHECK_QUANTILES)
        )
    z = distribution(dist).quantile
    sigma = float(np.log(later_h / hours) / (z(later_share) - z(share)))
    return Law.through(hours, sigma=sigma, share=share, dist=dist)


@dataclass(frozen=True, repr=False)
class WearOut(Plotted):
    """The wear-out figures of a law at one time and stress."""

    median_h: Estimate
    sigma: Estimate
    hazard_fit: Estimate
    average_fit: Estimate
    worn_out_ppm: Estimate
    log10_hazard_fit: Estimate
    """Still exact where the hazard itself is too small for a float."""
    peak_fit: Estimate | None
    peak_at_h: Estimate | None
    """Only a lognormal hazard has a peak."""
    _curve: ClassVar[tuple[AnyLaw, Stress, float] | None] = None
    """The law, the stress and the hours, for `plot`. They are no field, so that `asdict` stays plain numbers."""

    def __getstate__(self) -> dict[str, Any]:
        """A law cannot be pickled, so a copy has the figures only."""
        return {name: value for name, value in vars(self).items() if name != "_curve"}


@type_checked
def wear_out(law: AnyLaw, at_h: float, stress: Stress | None = None) -> WearOut:
    """The wear-out hazard, the average rate and the share worn out at one time, and the peak of the hazard.

        hazard = f(t) / R(t)
        average = -ln R(t) / t

    For a lognormal life, the hazard against time is the Goldthwaite curve. Rates are in FIT.

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
    at_h
        The time t, in hours.
    stress
        The level of each stress that the law depends on.

    Examples
    --------
    At the median life, the average rate is ln(2) / t.

    >>> round(calc.wear_out(calc.Law.through(1e6, sigma=0.5), at_h=1e6).average_fit.value)
    693
    """
    positive(at=at_h)
    stress = stress or {}
    dist = law.dist
    has_peak = dist.name == "lognormal"

    def log10_hazard(it: Law) -> Any:
        return log_hazard_fit(dist, mu=it.mu(stress), sigma=it.sigma, hours=at_h) / np.log(10)

    def log_peak_h(it: Law) -> Any:
        return it.mu(stress) + it.sigma * _peak_z(it)

    def log_peak_fit(it: Law) -> Any:
        return log_standard_hazard(dist, _peak_z(it)) + np.log(FIT_HOURS / it.sigma) - log_peak_h(it)

    result = WearOut(
        median_h=life_h(law, share=0.5, stress=stress),
        sigma=sigma_of(law),
        hazard_fit=hazard_fit(law, at_h, stress),
        average_fit=average_fit(law, at_h, stress),
        worn_out_ppm=law.estimate(lambda it: standard_time(it, at_h, stress), dist.failed_ppm),
        log10_hazard_fit=law.estimate(log10_hazard),
        peak_fit=law.estimate(log_peak_fit, np.exp) if has_peak else None,
        peak_at_h=law.estimate(log_peak_h, np.exp) if has_peak else None,
    )
    object.__setattr__(result, "_curve", (law, dict(stress), at_h))
    return result


@type_checked
def hours_to_ppm(law: AnyLaw, ppm: float, stress: Stress | None = None) -> Estimate:
    """The hours by which so many parts per million have worn out.

    This is the quantile `t = exp(mu + sigma z)`, where z is the standard distribution's quantile at that share.

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
    ppm
        The share worn out, in parts per million.
    stress
        The level of each stress that the law depends on.

    Examples
    --------
    >>> law = calc.Law.through(1e5, sigma=0.5)
    >>> round(calc.hours_to_ppm(law, 1000).value, -1)  # 1e5 exp(-3.090 * 0.5)
    21330.0
    """
    if not 0 < ppm < 1e6:
        raise BadArgument(Argument.PPM, f"is {ppm:g}. Give a number above 0 and below 1,000,000.")
    return life_h(law, ppm / 1e6, stress or {})


@type_checked
def hours_until_hazard(law: AnyLaw, fit: float, stress: Stress | None = None) -> Estimate:
    """The hours at which the wear-out hazard f(t) / R(t) first rises to a level. No value if it never does.

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
    fit
        The level of the hazard, in FIT.
    stress
        The level of each stress that the law depends on.

    Examples
    --------
    A Weibull of shape 2 and scale 1e6 h has the hazard 2 t / 1e12 h².

    >>> law = calc.Law.through(1e6, sigma=0.5, share=0.63212, dist="weibull")
    >>> round(calc.hours_until_hazard(law, fit=100).value, -2)
    50000.0
    """
    positive(until_fit=fit)

    def log_hours(it: Law) -> Any:
        mu = it.mu(stress or {})

        def excess(z: Any) -> Any:
            return log_standard_hazard(it.dist, z) + np.log(FIT_HOURS / it.sigma / fit) - mu - it.sigma * z

        top = _peak_z(it) if it.dist.name == "lognormal" else _FARTHEST_Z
        crosses = (excess(top) >= 0) & (excess(-_FARTHEST_Z) < 0)
        return np.where(crosses, mu + it.sigma * _root(excess, low=-_FARTHEST_Z, high=top), np.inf)

    return law.estimate(log_hours, np.exp)


def _peak_z(law: Law) -> Any:
    """The standardised time of a lognormal hazard's peak: where the standard normal hazard exceeds z by sigma."""

    def shortfall(z: Any) -> Any:
        return law.sigma + z - np.exp(log_standard_hazard(law.dist, z))

    return _root(shortfall, low=-law.sigma - 1, high=1 / law.sigma + 1)


def _root(rising: Callable[[Any], Any], *, low: Any, high: Any) -> Any:
    """Find where a rising function is zero by bisection, for many laws at once."""
    for _ in range(60):
        middle = (low + high) / 2
        below = rising(middle) < 0
        low = np.where(below, middle, low)
        high = np.where(below, high, middle)
    return (low + high) / 2
