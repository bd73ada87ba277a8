"""Arrhenius and Black: ln(life) = b0 + Ea / kT - n ln(current)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_C_IN_K = 273.15
TEMPERATURE = "temp_c"
"""The stress that follows Arrhenius. Every other follows a power law."""
DENSITY = "density_ka_cm2"


def density_ka_cm2(current_ma: Any, aperture_um: Any) -> Any:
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


def acceleration_factor(
    law: Mapping[str, float], stress: Mapping[str, ArrayLike], use: Mapping[str, ArrayLike]
) -> Floats:
    """How many hours at `use` one hour at `stress` is worth. `law` gives Ea or n by the stress's name."""
    terms = (k * (covariate(name, use[name]) - covariate(name, stress[name])) for name, k in law.items())
    return np.exp(sum(terms, np.zeros(())))


def describe(stress: Mapping[str, float]) -> str:
    units = {TEMPERATURE: "°C", "current_ma": "mA", "stress_mw": "mW", "supply_v": "V", DENSITY: "kA/cm²"}
    parts = (f"{x:.4g} {units[name]}" if name in units else f"{name} = {x:.4g}" for name, x in stress.items())
    return ", ".join(parts) or "the test's conditions"
