"""The Goldthwaite curve: hazard against time, its peak, and when it reaches a level."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.distributions import distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, average_fit, hazard_fit, life_h
from laserlife.analysis.rates import FIT_HOURS, log_hazard_fit, log_standard_hazard
from laserlife.analysis.remedies import Argument, BadArgument, RemedyCode, advise
from laserlife.analysis.studies import fraction, positive
from laserlife.errors import InputError


def law_from_quantiles(first: tuple[float, float], second: tuple[float, float], dist: str = "lognormal") -> Law:
    """Each is a share, and the hours by which it has failed."""
    (share, hours), (later_share, later_h) = sorted((first, second))
    for each_share, each_h in (first, second):
        fraction(quantile=each_share)
        positive(quantile=each_h)
    if share == later_share or later_h <= hours:
        raise InputError(
            "Two quantiles give σ only if the larger share takes longer.", remedy=advise(RemedyCode.CHECK_QUANTILES)
        )
    z = distribution(dist).quantile
    return Law.through(hours, float(np.log(later_h / hours) / (z(later_share) - z(share))), share, dist=dist)


@dataclass(frozen=True)
class WearOut:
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


def wear_out(law: AnyLaw, at_h: float, stress: Stress | None = None) -> WearOut:
    positive(at=at_h)
    stress, dist, peaks = stress or {}, law.dist, law.dist.name == "lognormal"

    def log_peak_h(it: Law) -> Any:
        return it.mu(stress) + it.sigma * _peak_z(it)

    def log_peak_fit(it: Law) -> Any:
        return log_standard_hazard(dist, _peak_z(it)) + np.log(FIT_HOURS / it.sigma) - log_peak_h(it)

    return WearOut(
        life_h(law, 0.5, stress),
        law.estimate(lambda it: np.log(it.sigma), np.exp),
        hazard_fit(law, at_h, stress),
        average_fit(law, at_h, stress),
        law.estimate(lambda it: (np.log(at_h) - it.mu(stress)) / it.sigma, lambda z: 1e6 * np.exp(dist.log_cdf(z))),
        law.estimate(lambda it: log_hazard_fit(dist, it.mu(stress), it.sigma, at_h) / np.log(10)),
        law.estimate(log_peak_fit, np.exp) if peaks else None,
        law.estimate(log_peak_h, np.exp) if peaks else None,
    )


def hours_to_ppm(law: AnyLaw, ppm: float, stress: Stress | None = None) -> Estimate:
    if not 0 < ppm < 1e6:
        raise BadArgument(Argument.PPM, f"is {ppm:g}. Give a number above 0 and below 1,000,000.")
    return life_h(law, ppm / 1e6, stress or {})


def hours_until_hazard(law: AnyLaw, fit: float, stress: Stress | None = None) -> Estimate:
    """When the hazard first rises to `fit`. No value if it never does."""
    positive(until_fit=fit)

    def log_hours(it: Law) -> Any:
        mu = it.mu(stress or {})

        def excess(z: Any) -> Any:
            return log_standard_hazard(it.dist, z) + np.log(FIT_HOURS / it.sigma / fit) - mu - it.sigma * z

        top = _peak_z(it) if it.dist.name == "lognormal" else 700.0
        return np.where((excess(top) >= 0) & (excess(-700.0) < 0), mu + it.sigma * _root(excess, -700.0, top), np.inf)

    return law.estimate(log_hours, np.exp)


def _peak_z(law: Law) -> Any:
    """Where the standard normal hazard exceeds z by sigma."""
    return _root(lambda z: law.sigma + z - np.exp(log_standard_hazard(law.dist, z)), -law.sigma - 1, 1 / law.sigma + 1)


def _root(rising: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Bisection, for many laws at once."""
    for _ in range(60):
        below = rising(middle := (low + high) / 2) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
