"""A number with its confidence bounds, and how both are written."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from laserlife.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Estimate:
    """A best estimate, `value`, with its confidence bounds `low` and `high`.

    Any of the three is None where the data cannot give it. A lone bound has no value.
    """

    value: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, value: float | None, low: float | None, high: float | None) -> "Estimate":
        """An estimate of plain floats, with None in place of NaN and infinity."""
        return cls(_finite(value), _finite(low), _finite(high))

    @property
    def parts(self) -> tuple[float | None, float | None, float | None]:
        return self.value, self.low, self.high

    def down_to(self, other: "Estimate") -> "Estimate":
        """With the lower of the two lower bounds. A missing bound is the lowest of all."""
        low = None if self.low is None or other.low is None else min(self.low, other.low)
        return Estimate(self.value, low, self.high)

    def up_to(self, other: "Estimate") -> "Estimate":
        """With the higher of the two upper bounds."""
        high = None if self.high is None or other.high is None else max(self.high, other.high)
        return Estimate(self.value, self.low, high)

    def at_least(self, other: "Estimate") -> "Estimate":
        """With the higher of the two lower bounds, and nothing below that."""
        if other.low is None or other.low <= (self.low or 0):
            return self
        return Estimate(*(part and max(part, other.low) for part in (self.value, other.low, self.high)))

    def at_most(self, other: "Estimate") -> "Estimate":
        """With the lower of the two upper bounds, and nothing above that."""
        if other.high is None or (self.high is not None and self.high <= other.high):
            return self
        return Estimate(*(part and min(part, other.high) for part in (self.value, self.low, other.high)))

    def covering(self, other: "Estimate") -> "Estimate":
        """With bounds that hold those of both."""
        return self.down_to(other).up_to(other)

    def times(self, factor: float) -> "Estimate":
        """The value and both bounds, multiplied by `factor`."""

        def scaled(number: float | None) -> float | None:
            return None if number is None else number * factor

        return Estimate.of(scaled(self.value), scaled(self.low), scaled(self.high))

    def text(self, unit: str = "", digits: int = 3) -> str:
        """The estimate as people read it: "3,840 h (2,100 to 7,020)", or "at least 2,100 h"."""
        unit = f" {unit}" if unit else ""
        if self.value is None:
            if self.low is not None:
                return f"at least {figure(self.low)}{unit}"
            if self.high is not None:
                return f"at most {figure(self.high)}{unit}"
            return "unknown"
        value = f"{figure(self.value, digits)}{unit}"
        if self.low == self.value == self.high:
            return value
        return f"{value} ({_bound_text(self.low, digits)} to {_bound_text(self.high, digits)})"


def added(rates: Sequence[Estimate]) -> Estimate:
    """The sum of rates. Adding their bounds too is on the safe side, and a missing lower bound is zero."""

    def if_all_known(numbers: list[float | None]) -> float | None:
        known = [number for number in numbers if number is not None]
        return sum(known) if len(known) == len(numbers) else None

    lows = [rate.low for rate in rates if rate.low is not None]
    return Estimate(
        value=if_all_known([rate.value for rate in rates]),
        low=sum(lows) if lows else None,
        high=if_all_known([rate.high for rate in rates]),
    )


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _bound_text(bound: float | None, digits: int) -> str:
    return "no bound" if bound is None else figure(bound, digits)


def figure(value: float, digits: int = 3) -> str:
    """Significant digits as an engineer writes them: 0.628, 3,840, 1.25e9."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-3 <= abs(value) < 1e8:
        mantissa, exponent = f"{value:.{digits - 2}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    rounded = float(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    return f"{rounded:,.{decimals}f}"


def percent_text(share: Estimate) -> str:
    """A share in per cent. Digits below a ten-thousandth of one are far out in a tail that no test has seen."""
    value, low, high = (None if part is None else round(100 * part, 4) for part in share.parts)
    if high == 0:
        return "under 0.0001 %"
    return Estimate(value or None, low if value else None, high).text("%", digits=2)


def tail(confidence: float) -> float:
    """The probability left outside each of two bounds."""
    if not 0.5 <= confidence <= 0.9999:
        raise InputError(f"The confidence is {confidence:g}. Give a fraction from 0.5 to 0.9999, such as 0.9.")
    return (1 - confidence) / 2
