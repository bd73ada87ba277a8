"""The shapes that drift may take. A reading is `baseline + amplitude * f(u)`.

`u` is time over the longest time on test, and every `f` runs from f(0) = 0 to f(1) = 1. `theta` bends it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

Shape = Callable[[Any, Any], Any]


@dataclass(frozen=True, kw_only=True)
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
    """One family of degradation paths."""

    name: str
    f: Shape
    inverse: Shape
    """The `u` at which `f` reaches a value."""
    bend: Bend | None = None
    """None if the path has no free shape."""
    logarithmic: bool = False
    """Fitted to the logarithm of the readings."""
    anneals: bool = False
    """Has a second, fast term, `1 - exp(-t / tau)`, of either sign."""
    stalls: bool = False
    """It gets anywhere in the end, but so slowly that a far lifetime is as good as never."""


def _rate(theta: Any) -> Any:
    """Linear near zero, where the path is a straight line, and logarithmic far from it."""
    return 0.5 * np.sinh(np.where(abs(theta) < 1e-9, 1e-9, theta))


def _saturating(u: Any, theta: Any) -> Any:
    return np.expm1(np.minimum(-_rate(theta) * u, 300)) / np.expm1(-_rate(theta))


def _saturating_inverse(x: Any, theta: Any) -> Any:
    used = x * np.expm1(-_rate(theta))
    return np.where(used > -1, -np.log1p(np.maximum(used, -1 + 1e-16)) / _rate(theta), np.inf)


def _straight(u: Any, theta: Any) -> Any:
    """`u` itself, broadcast against `theta` as the result of every other shape is."""
    return u + np.zeros_like(theta)


def _sqrt(u: Any, theta: Any) -> Any:
    return np.sqrt(_straight(u, theta))


def _sqrt_inverse(x: Any, theta: Any) -> Any:
    return np.minimum(_straight(x, theta), 1e100) ** 2


def _power(u: Any, theta: Any) -> Any:
    return u ** np.exp(theta)


def _power_inverse(x: Any, theta: Any) -> Any:
    return np.exp(np.minimum(np.log(x) * np.exp(-theta), 300))


def _log(u: Any, theta: Any) -> Any:
    return np.log1p(np.expm1(theta) * u) / theta


def _log_inverse(x: Any, theta: Any) -> Any:
    return np.expm1(np.minimum(x * theta, 300)) / np.expm1(theta)


_EXPONENT = Bend(
    low=np.log(0.1), high=np.log(4), prior_mean=np.log(0.7), prior_sd=0.7, scatter=0.2, follows_stress=False
)
_LOG_TIME_CONSTANT = Bend(low=0.01, high=9.0, prior_mean=2.0, prior_sd=3.0, scatter=0.3, follows_stress=True)
_TIME_CONSTANT = Bend(low=-2.5, high=6.5, prior_mean=1.0, prior_sd=3.0, scatter=0.3, follows_stress=True)

PATHS = {
    path.name: path
    for path in (
        Path("linear", _straight, _straight),
        Path("sqrt", _sqrt, _sqrt_inverse),
        Path("power", _power, _power_inverse, bend=_EXPONENT),
        Path("exponential", _straight, _straight, logarithmic=True),
        Path("log", _log, _log_inverse, bend=_LOG_TIME_CONSTANT, stalls=True),
        Path("saturating", _saturating, _saturating_inverse, bend=_TIME_CONSTANT),
        Path("settling", _straight, _straight, anneals=True),
        Path("multi", _saturating, _saturating_inverse, bend=_TIME_CONSTANT, anneals=True),
    )
}

PATH_WORDS = {
    "linear": "a straight line",
    "sqrt": "a square root of time",
    "power": "a power law in time",
    "exponential": "an exponential in time",
    "log": "a logarithm of time",
    "saturating": "a saturating curve",
    "settling": "a straight line after early settling",
    "multi": "a saturating curve after early settling",
}
"""Each path as it stands within a sentence."""


def paths_in_words(names: Iterable[str]) -> str:
    return " and ".join(PATH_WORDS[name] for name in names)
