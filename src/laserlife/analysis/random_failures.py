"""Random failures: a constant rate, kept apart from wear-out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound


@dataclass(frozen=True)
class RandomRate:
    failures: int
    device_hours: float
    """Watched hours only, converted to `stress`."""
    stress: Mapping[str, float]
    confidence: float
    fit: Estimate
    """Each bound is one-sided at `confidence`. With no failure there is only the upper one."""


def random_rate(failures: int, device_hours: float, stress: Mapping[str, float], confidence: float) -> RandomRate:
    high = random_fit_bound(failures, device_hours, confidence)
    value, low = np.array([failures, gammaincinv(max(failures, 1), 1 - confidence)]) / device_hours * FIT_HOURS
    fit = Estimate.of(value, low, high) if failures else Estimate.of(None, None, high)
    return RandomRate(failures, device_hours, stress, confidence, fit)


def total_fit(wear_out: Estimate | None, random: Estimate | None) -> Estimate | None:
    """Rates add. Adding their bounds too is on the safe side."""
    if wear_out is None or random is None:
        return None
    value, high = (
        None if a is None or b is None else a + b
        for a, b in ((wear_out.value, random.value), (wear_out.high, random.high))
    )
    return Estimate(value, (wear_out.low or 0) + (random.low or 0) if value is not None else None, high)
