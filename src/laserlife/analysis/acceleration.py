"""How stress shortens life, by the laws of Arrhenius and Black: ln(life) = b0 + Ea / kT - n ln(current)."""

from collections.abc import Mapping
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
DENSITY = "density_ka_cm2"

_UNITS = {TEMPERATURE: "°C"} | {stress.name: stress.unit for stress in STRESSES}


def density_ka_cm2(current_ma: Any, aperture_um: Any) -> Any:
    """The current density in a round aperture of this diameter."""
    return 100 * current_ma / (np.pi * aperture_um**2 / 4)


def covariate(name: str, level: ArrayLike) -> Floats:
    """What Ea or n multiplies in ln(life). Larger is milder."""
    level = np.asarray(level, dtype=float)
    if name == TEMPERATURE:
        if not np.all(np.isfinite(level) & (level > -ZERO_C_IN_K)):
            raise InputError(f"{name} must be a temperature in °C above absolute zero; found {np.min(level):g}.")
        return 1 / (BOLTZMANN_EV_PER_K * (level + ZERO_C_IN_K))
    if not np.all(np.isfinite(level) & (level > 0)):
        raise InputError(f"{name} follows a power law, so it must be above zero; found {np.min(level):g}.")
    return -np.log(level)


def check_level(name: str, level: ArrayLike) -> None:
    """Refuse a level at which the law of this stress has no meaning."""
    covariate(name, level)


def acceleration_factor(
    law: Mapping[str, float], stress: Mapping[str, ArrayLike], use: Mapping[str, ArrayLike]
) -> Floats:
    """How many hours at `use` one hour at `stress` is worth. `law` gives Ea or n by the stress's name."""
    log_factor = np.zeros(())
    for name, coefficient in law.items():
        log_factor = log_factor + coefficient * covariate_gap(name, stress[name], use[name])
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
