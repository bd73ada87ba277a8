"""The shapes that drift may take. A reading is `baseline + amplitude * f(u)`.

`u` is time over the longest time on test, and every `f` runs from f(0) = 0 to f(1) = 1. `theta` bends it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Shape = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Bend:
    """How theta may vary. The prior only matters where the data say next to nothing."""

    low: float
    high: float
    prior_mean: float
    prior_sd: float
    scatter: float
    """The scale of theta's spread between devices, if they differ."""
    follows_stress: bool
    """A time constant is accelerated by stress; an exponent is not."""


@dataclass(frozen=True)
class Path:
    name: str
    f: Shape
    inverse: Shape
    bend: Bend | None = None
    logarithmic: bool = False
    """Fitted to the logarithm of the readings."""
    anneals: bool = False
    """Has a second, fast term, `1 - exp(-t / tau)`, of either sign."""


def _rate(theta: Any) -> Any:
    """Linear near zero, where the path is a straight line, and logarithmic far from it."""
    return 0.5 * np.sinh(np.where(abs(theta) < 1e-9, 1e-9, theta))


def _saturating(u: Any, theta: Any) -> Any:
    return np.expm1(np.minimum(-_rate(theta) * u, 300)) / np.expm1(-_rate(theta))


def _saturating_inverse(x: Any, theta: Any) -> Any:
    used = x * np.expm1(-_rate(theta))
    return np.where(used > -1, -np.log1p(np.maximum(used, -1 + 1e-16)) / _rate(theta), np.inf)


def _straight(u: Any, theta: Any) -> Any:
    return u + 0 * theta


_TIME_CONSTANT = Bend(-2.5, 6.5, 1.0, 3.0, 0.3, True)

PATHS = {
    path.name: path
    for path in (
        Path("linear", _straight, _straight),
        Path("sqrt", lambda u, theta: np.sqrt(_straight(u, theta)), lambda x, theta: _straight(x, theta) ** 2),
        Path(
            "power",
            lambda u, theta: u ** np.exp(theta),
            lambda x, theta: np.exp(np.minimum(np.log(x) * np.exp(-theta), 300)),
            Bend(np.log(0.1), np.log(4), np.log(0.7), 0.7, 0.2, False),
        ),
        Path("exponential", _straight, _straight, logarithmic=True),
        Path(
            "log",
            lambda u, theta: np.log1p(np.expm1(theta) * u) / theta,
            lambda x, theta: np.expm1(np.minimum(x * theta, 300)) / np.expm1(theta),
            Bend(0.01, 9.0, 2.0, 3.0, 0.3, True),
        ),
        Path("saturating", _saturating, _saturating_inverse, _TIME_CONSTANT),
        Path("multi", _saturating, _saturating_inverse, _TIME_CONSTANT, anneals=True),
    )
}
