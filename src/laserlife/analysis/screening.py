"""Pass or fail for each device against limits, and the lot's yield."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from laserlife.analysis.estimate import Estimate, Floats, tail


@dataclass(frozen=True)
class Limit:
    """The range that a quantity must stay in, and how far it may move from its first reading."""

    quantity: str
    min: float | None = None
    max: float | None = None
    max_change_pct: float | None = None

    def broken_by(self, readings: Floats) -> str | None:
        """How a device's readings, in order and without gaps, break this limit at any time."""
        if self.min is not None and readings.min() < self.min:
            return f"{self.quantity} {readings.min():.4g} < {self.min:g}"
        if self.max is not None and readings.max() > self.max:
            return f"{self.quantity} {readings.max():.4g} > {self.max:g}"
        if self.max_change_pct is not None and readings[0] != 0:
            change = 100 * (readings / readings[0] - 1)
            worst = change[np.argmax(abs(change))]
            if abs(worst) > self.max_change_pct:
                return f"{self.quantity} moved {worst:+.1f} %"
        return None


def lot_yield(passed: float, tested: float, confidence: float) -> Estimate:
    """The share of devices that passed, with Clopper-Pearson bounds."""
    low = betaincinv(passed, tested - passed + 1, tail(confidence)) if passed else 0.0
    high = betaincinv(passed + 1, tested - passed, 1 - tail(confidence)) if passed < tested else 1.0
    return Estimate.of(passed / tested, low, high)
