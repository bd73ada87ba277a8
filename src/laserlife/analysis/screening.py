"""Limits relative to a lot, and a lot's yield."""

import numpy as np
from scipy.special import betaincinv

from laserlife.analysis.estimate import Estimate, Floats, tail

FEWEST_FOR_OUTLIERS = 20
_IQR_IN_SIGMAS = 1.35


def lot_limits(values: Floats, sigmas: float) -> tuple[float, float] | None:
    """Median ± sigmas · IQR / 1.35. None for too few values, or if half of them are the same."""
    if len(values) < FEWEST_FOR_OUTLIERS:
        return None
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    reach = sigmas * (upper - lower) / _IQR_IN_SIGMAS
    return (float(median - reach), float(median + reach)) if reach > 0 else None


def lot_yield(passed: float, tested: float, confidence: float) -> Estimate:
    """The share of devices that passed, with Clopper-Pearson bounds."""
    low = betaincinv(passed, tested - passed + 1, tail(confidence)) if passed else 0.0
    high = betaincinv(passed + 1, tested - passed, 1 - tail(confidence)) if passed < tested else 1.0
    return Estimate.of(passed / tested, low, high)
