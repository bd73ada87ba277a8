"""A number with its bounds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from laserlife.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Estimate:
    """Any of the three is None where the data cannot give it. A lone bound has no value."""

    value: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, value: float | None, low: float | None, high: float | None) -> "Estimate":
        return cls(*(float(x) if x is not None and math.isfinite(x) else None for x in (value, low, high)))

    def times(self, factor: float) -> "Estimate":
        return Estimate.of(*(None if x is None else x * factor for x in (self.value, self.low, self.high)))

    def text(self, unit: str = "", digits: int = 3) -> str:
        unit = f" {unit}" if unit else ""
        if self.value is None:
            if self.low is not None:
                return f"at least {figure(self.low)}{unit}"
            return "unknown" if self.high is None else f"at most {figure(self.high)}{unit}"
        if self.low == self.value == self.high:
            return f"{figure(self.value, digits)}{unit}"
        low, high = ("no bound" if x is None else figure(x, digits) for x in (self.low, self.high))
        return f"{figure(self.value, digits)}{unit} ({low} to {high})"


def figure(value: float, digits: int = 3) -> str:
    """Significant digits as an engineer writes them: 0.628, 3,840, 1.25e9."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-3 <= abs(value) < 1e8:
        mantissa, exponent = f"{value:.{digits - 2}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def tail(confidence: float) -> float:
    """The probability left outside each of two bounds."""
    if not 0.5 <= confidence <= 0.9999:
        raise InputError(f"The confidence is {confidence:g}. Give a fraction from 0.5 to 0.9999, such as 0.9.")
    return (1 - confidence) / 2
