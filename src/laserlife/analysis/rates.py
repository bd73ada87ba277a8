"""Three things are called FIT: the hazard at a time, the average over a period, and a bound on a constant rate."""

from typing import Any

import numpy as np
from scipy.special import erfcx, gammaincinv

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.life.distributions import Distribution
from laserlife.errors import InputError

FIT_HOURS = 1e9
"""One FIT is one failure in this many device-hours."""


def log_standard_hazard(dist: Distribution, z: Any) -> Any:
    """The logarithm of the hazard f(z) / R(z) of the standard variable W."""
    if dist.name != "lognormal":
        return z
    # Far above the median, density and survival are both tiny; erfcx is their ratio without the cancellation.
    late = 0.5 * np.log(2 / np.pi) - np.log(erfcx(np.maximum(z, 0) / np.sqrt(2)))
    return np.where(z > 0, late, dist.log_pdf(z) - dist.log_sf(z))


def log_hazard_fit(dist: Distribution, *, mu: Any, sigma: Any, hours: Any) -> Any:
    """The logarithm of the hazard in FIT. For a lognormal, against time, this is the Goldthwaite curve."""
    z = (np.log(hours) - mu) / sigma
    return log_standard_hazard(dist, z) + np.log(FIT_HOURS / sigma) - np.log(hours)


def log_average_fit(dist: Distribution, z: Any, hours: Any) -> Any:
    """The logarithm of the average rate -ln R(t) / t in FIT, from the standardised time z."""
    rare = dist.log_cdf(z) < -30  # there -ln R equals F, which stays exact
    cumulative = np.where(rare, dist.log_cdf(z), np.log(np.where(rare, 1.0, -dist.log_sf(z))))
    return cumulative + np.log(FIT_HOURS / hours)


@type_checked
def random_fit_bound(failures: int, device_hours: float, confidence: float) -> float:
    """The one-sided upper bound on a constant failure rate, in FIT.

    This is the chi-square bound of a time-terminated test, for r failures in T device-hours:

        rate = chi-square(confidence; 2r + 2) / 2T

    Parameters
    ----------
    failures
        The number of failures, r. It may be zero.
    device_hours
        The hours of all devices together, T, already converted to the conditions of interest.
    confidence
        The one-sided confidence level, commonly 0.6 or 0.9.

    Examples
    --------
    Without a failure the bound is -ln(1 - confidence) / T.

    >>> round(calc.random_fit_bound(0, 1e7, 0.9))
    230
    """
    if failures < 0 or not device_hours > 0 or not 0 < confidence < 1:
        raise InputError("A bound needs zero or more failures, some device-hours, and a confidence below 1.")
    return float(gammaincinv(failures + 1, confidence) / device_hours * FIT_HOURS)
