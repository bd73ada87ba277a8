"""Constant rates: the testing that a target takes, and the spares that a fleet needs."""

import math
from dataclasses import dataclass

from scipy.special import pdtr, pdtrik

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound
from laserlife.analysis.studies import fraction, positive
from laserlife.errors import InputError


def device_hours_needed(target_fit: float, failures: int = 0, confidence: float = 0.9) -> float:
    positive(target_fit=target_fit)
    return random_fit_bound(failures, 1.0, confidence) / target_fit


@dataclass(frozen=True)
class Spares:
    expected: Estimate
    stock: int
    """Enough with the stated confidence. For a rate with bounds, even at its upper bound."""


def spares(units: int, fit: Estimate | float, hours: float, confidence: float = 0.9) -> Spares:
    """Failures are Poisson. Giving wear-out as its average rate is on the safe side while its hazard rises."""
    positive(units=units, hours=hours)
    fraction(confidence=confidence)
    rate = fit if isinstance(fit, Estimate) else Estimate(fit, None, None)
    expected = rate.times(units * hours / FIT_HOURS)
    if (mean := expected.value if expected.high is None else expected.high) is None or not 0 <= mean < 1e12:
        raise InputError("Spares need a rate in FIT, zero or more, that leaves a countable number of failures.")
    stock = math.floor(pdtrik(confidence, mean)) if math.exp(-mean) < confidence else 0
    return Spares(expected, stock + int(pdtr(stock, mean) < confidence))
