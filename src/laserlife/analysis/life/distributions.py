"""The standard variable W of `ln T = mu + sigma W`, in logarithms so that far tails stay exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri

from laserlife.errors import InputError, suggest

Function = Callable[[Any], Any]

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Distribution:
    """A family of life distributions, as functions of z = (ln t - mu) / sigma."""

    name: str
    log_pdf: Function
    score: Function
    """The derivative of `log_pdf`."""
    exact: Function
    survived: Function
    failed_by: Function
    """`log_pdf`, `log_sf` and `log_cdf`, each with its derivative and minus its second derivative."""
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


def _extreme_value_exact(z: Any) -> tuple[Any, Any, Any]:
    hazard = _exp(z)
    return z - hazard, 1 - hazard, hazard


def _extreme_value_survived(z: Any) -> tuple[Any, Any, Any]:
    hazard = _exp(z)
    return -hazard, -hazard, hazard


def _extreme_value_failed_by(z: Any) -> tuple[Any, Any, Any]:
    hazard = _exp(z)
    log_p = _extreme_value_log_cdf(z)
    slope = np.exp(z - hazard - log_p)
    return log_p, slope, slope * (slope + hazard - 1)


def _normal_log_pdf(z: Any) -> Any:
    return -0.5 * z * z - LOG_ROOT_2_PI


def _normal_survived(z: Any) -> tuple[Any, Any, Any]:
    log_p = log_ndtr(-z)
    hazard = np.exp(_normal_log_pdf(z) - log_p)
    return log_p, -hazard, hazard * (hazard - z)


def _normal_failed_by(z: Any) -> tuple[Any, Any, Any]:
    log_p, slope, bend = _normal_survived(-z)
    return log_p, -slope, bend


def _extreme_value(name: str, sigma: float | None = None) -> Distribution:
    """The smallest extreme value distribution, which ln T has if T is Weibull with shape 1 / sigma."""
    return Distribution(
        name,
        log_pdf=lambda z: z - _exp(z),
        score=lambda z: 1 - _exp(z),
        exact=_extreme_value_exact,
        survived=_extreme_value_survived,
        failed_by=_extreme_value_failed_by,
        log_sf=lambda z: -_exp(z),
        log_cdf=_extreme_value_log_cdf,
        quantile=lambda p: np.log(-np.log1p(-p)),
        sigma=sigma,
    )


DISTRIBUTIONS = {
    "lognormal": Distribution(
        "lognormal",
        log_pdf=_normal_log_pdf,
        score=lambda z: -z,
        exact=lambda z: (_normal_log_pdf(z), -z, np.ones_like(z)),
        survived=_normal_survived,
        failed_by=_normal_failed_by,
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
