"""How stress shortens life, by the laws of Arrhenius and Black: ln(life) = b0 + Ea / kT - n ln(current)."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.quantities import STRESSES

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_C_IN_K = 273.15
TEMPERATURE = "temp_c"
"""The stress that follows Arrhenius. Every other follows a power law."""
CURRENT = "current_ma"
DENSITY = "density_ka_cm2"

_UNITS = {TEMPERATURE: "°C"} | {stress.name: stress.unit for stress in STRESSES}


@dataclass(frozen=True)
class Regimes:
    """Current exponents that each hold over a span of current. The lowest reaches down to any current."""

    spans: tuple[tuple[float, float], ...]
    """The current in mA up to which each holds, in rising order, and its exponent."""

    def log_life(self, current_ma: ArrayLike) -> Floats:
        """The term of ln(life) that stands in place of -n ln(current). The last exponent goes on above its span."""
        log_current = -covariate(CURRENT, current_ma)
        term = -self.spans[0][1] * log_current
        for (edge_ma, below), (_, above) in pairwise(self.spans):
            term = term - (above - below) * np.maximum(log_current - np.log(edge_ma), 0)
        return term


Coefficient = float | Regimes
"""Ea, n, or the regimes that stand in place of n."""


def log_life(name: str, coefficient: Any, level: ArrayLike) -> Any:
    """What one stress adds to ln(life). The coefficient may be an array of possible values."""
    if isinstance(coefficient, Regimes):
        return coefficient.log_life(level)
    return coefficient * covariate(name, level)


def density_ka_cm2(current_ma: Any, aperture_um: Any) -> Any:
    """The current density in a round aperture of this diameter."""
    return 100 * current_ma / (np.pi * aperture_um**2 / 4)


def covariate(name: str, level: ArrayLike) -> Floats:
    """What Ea or n multiplies in ln(life). Larger is milder."""
    levels: Any
    if isinstance(level, float):  # which every search for a bound asks for many times
        levels = least = most = np.float64(level)
    else:
        levels = np.asarray(level, dtype=float)
        least, most = levels.min(initial=np.inf), levels.max(initial=0.0)
    if name == TEMPERATURE:
        if not (least > -ZERO_C_IN_K and most < np.inf):
            raise InputError(f"{name} must be a temperature in °C above absolute zero; found {least:g}.")
        return 1 / (BOLTZMANN_EV_PER_K * (levels + ZERO_C_IN_K))
    if not (least > 0 and most < np.inf):
        raise InputError(f"{name} follows a power law, so it must be above zero; found {least:g}.")
    return -np.log(levels)


def check_level(name: str, level: ArrayLike) -> None:
    """Refuse a level at which the law of this stress has no meaning."""
    covariate(name, level)


def acceleration_factor(
    law: Mapping[str, Coefficient], stress: Mapping[str, ArrayLike], use: Mapping[str, ArrayLike]
) -> Floats:
    """How many hours at `use` one hour at `stress` is worth. `law` gives Ea or n by the stress's name."""
    log_factor = np.zeros(())
    for name, coefficient in law.items():
        log_factor = log_factor - log_life(name, coefficient, stress[name]) + log_life(name, coefficient, use[name])
    return np.exp(log_factor)


def covariate_gap(name: str, start: ArrayLike, end: ArrayLike) -> Floats:
    """What Ea or n multiplies in ln(life at the level `end` / life at the level `start`)."""
    at_start = covariate(name, start)
    return covariate(name, end) - at_start


def describe(stress: Mapping[str, float]) -> str:
    """Stress levels as they stand in a sentence: "85 °C, 40 mA"."""
    parts = []
    for name, level in stress.items():
        parts.append(f"{level:.4g} {_UNITS[name]}" if name in _UNITS else f"{name} = {level:.4g}")
    return ", ".join(parts) or "the test's conditions"
