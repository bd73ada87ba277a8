"""Constant rates: the testing that a target takes, and the spares that a fleet needs."""

import math
from dataclasses import dataclass

from scipy.special import pdtr, pdtrik

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound
from laserlife.analysis.studies import fraction, positive
from laserlife.errors import InputError


def device_hours_needed(target_fit: float, failures: int = 0, confidence: float = 0.9) -> float:
    """The device-hours at use conditions that show a constant failure rate to be below a target.

    This is the chi-square bound of `random_fit_bound`, solved for the device-hours T:

        T = chi-square(confidence; 2r + 2) / (2 rate)

    Parameters
    ----------
    target_fit
        The rate to be shown, in FIT.
    failures
        The number of failures, r, that the test allows.
    confidence
        The one-sided confidence level.
    """
    positive(target_fit=target_fit)
    return random_fit_bound(failures, device_hours=1.0, confidence=confidence) / target_fit


@dataclass(frozen=True)
class Spares:
    """The failures to be expected in a fleet, and the stock that covers them."""

    expected: Estimate
    stock: int
    """Enough with the stated confidence. For a rate with bounds, even at its upper bound."""


def spares(units: int, fit: Estimate | float, hours: float, confidence: float = 0.9) -> Spares:
    """The number of spares that a fleet needs.

    Failures are Poisson with the mean `units * rate * hours`, and the stock is that distribution's quantile.

    Parameters
    ----------
    units
        The number of devices in service.
    fit
        The failure rate of each, in FIT. Of an `Estimate`, the upper bound sets the stock. Giving wear-out as its
        average rate is on the safe side while its hazard rises.
    hours
        The period that the stock must cover.
    confidence
        The probability that the stock is enough.
    """
    positive(units=units, hours=hours)
    fraction(confidence=confidence)
    rate = fit if isinstance(fit, Estimate) else Estimate(fit, None, None)
    expected = rate.times(units * hours / FIT_HOURS)
    mean = expected.value if expected.high is None else expected.high
    if mean is None or not 0 <= mean < 1e12:
        raise InputError("Spares need a rate in FIT, zero or more, that leaves a countable number of failures.")
    stock = math.floor(pdtrik(confidence, mean)) if math.exp(-mean) < confidence else 0
    if pdtr(stock, mean) < confidence:
        stock += 1
    return Spares(expected, stock)
