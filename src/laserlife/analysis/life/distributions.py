"""The standard variable W of `ln T = mu + sigma W`, in logarithms so that far tails stay exact."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri

from laserlife.errors import InputError, suggest

Function = Callable[[Any], Any]


@dataclass(frozen=True)
class Distribution:
    name: str
    log_pdf: Function
    score: Function
    """The derivative of `log_pdf`."""
    curvature: Function
    """Its second derivative."""
    log_sf: Function
    log_cdf: Function
    quantile: Function
    sigma: float | None = None
    """Set where the distribution fixes it."""


def _exp(z: Any) -> Any:
    return np.exp(np.minimum(z, 300.0))


def _extreme_value(name: str, sigma: float | None) -> Distribution:
    return Distribution(
        name,
        log_pdf=lambda z: z - _exp(z),
        score=lambda z: 1 - _exp(z),
        curvature=lambda z: -_exp(z),
        log_sf=lambda z: -_exp(z),
        log_cdf=lambda z: np.where(z < -30, z, np.log(-np.expm1(-_exp(np.maximum(z, -30))))),
        quantile=lambda p: np.log(-np.log1p(-p)),
        sigma=sigma,
    )


DISTRIBUTIONS = {
    "lognormal": Distribution(
        "lognormal",
        log_pdf=lambda z: -0.5 * z * z - 0.5 * np.log(2 * np.pi),
        score=lambda z: -z,
        curvature=lambda z: -np.ones_like(z),
        log_sf=lambda z: log_ndtr(-z),
        log_cdf=log_ndtr,
        quantile=ndtri,
    ),
    "weibull": _extreme_value("weibull", None),
    "exponential": _extreme_value("exponential", 1.0),
}


def distribution(name: str) -> Distribution:
    if name.lower() not in DISTRIBUTIONS:
        raise InputError(f"There is no distribution '{name}'. {suggest(name, DISTRIBUTIONS)}")
    return DISTRIBUTIONS[name.lower()]
