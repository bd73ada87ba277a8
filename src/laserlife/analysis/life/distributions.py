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
    """A family of life distributions, as functions of z = (ln t - mu) / sigma."""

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

    def failed_ppm(self, z: Any) -> Any:
        return 1e6 * np.exp(self.log_cdf(z))


def _exp(z: Any) -> Any:
    """exp(z), held short of overflow."""
    return np.exp(np.minimum(z, 300.0))


def _extreme_value_log_cdf(z: Any) -> Any:
    """ln(1 - exp(-exp(z))), which is z itself far out in the lower tail."""
    exact = np.log(-np.expm1(-_exp(np.maximum(z, -30))))
    return np.where(z < -30, z, exact)


def _extreme_value(name: str, sigma: float | None = None) -> Distribution:
    """The smallest extreme value distribution, which ln T has if T is Weibull with shape 1 / sigma."""
    return Distribution(
        name,
        log_pdf=lambda z: z - _exp(z),
        score=lambda z: 1 - _exp(z),
        curvature=lambda z: -_exp(z),
        log_sf=lambda z: -_exp(z),
        log_cdf=_extreme_value_log_cdf,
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
    "weibull": _extreme_value("weibull"),
    "exponential": _extreme_value("exponential", sigma=1.0),
}


def distribution(name: str) -> Distribution:
    """The distribution of this name, in upper or lower case."""
    if name.lower() not in DISTRIBUTIONS:
        raise InputError(f"There is no distribution '{name}'. {suggest(name, DISTRIBUTIONS)}")
    return DISTRIBUTIONS[name.lower()]
