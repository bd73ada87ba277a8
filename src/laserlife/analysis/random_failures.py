"""Random failures: a constant rate, kept apart from wear-out."""

from collections.abc import Mapping
from dataclasses import dataclass

from scipy.special import gammaincinv

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound


@dataclass(frozen=True)
class RandomRate:
    """A constant failure rate, and the failures and hours that it rests on."""

    failures: int
    device_hours: float
    """Watched hours only, converted to `stress`."""
    stress: Mapping[str, float]
    confidence: float
    fit: Estimate
    """Each bound is one-sided at `confidence`. With no failure there is only the upper one."""


def random_rate(failures: int, device_hours: float, stress: Mapping[str, float], confidence: float) -> RandomRate:
    """The rate in FIT of r failures in T device-hours, with chi-square bounds.

    The lower bound is chi-square(1 - confidence; 2r) / 2T, and the upper is chi-square(confidence; 2r + 2) / 2T.
    """
    high = random_fit_bound(failures, device_hours, confidence)
    if failures:
        value = failures / device_hours * FIT_HOURS
        low = gammaincinv(failures, 1 - confidence) / device_hours * FIT_HOURS
        fit = Estimate.of(value, low, high)
    else:
        fit = Estimate.of(None, None, high)
    return RandomRate(failures=failures, device_hours=device_hours, stress=stress, confidence=confidence, fit=fit)


def total_fit(wear_out: Estimate | None, random: Estimate | None) -> Estimate | None:
    """The sum of the wear-out rate and the random rate. Adding their bounds too is on the safe side."""
    if wear_out is None or random is None:
        return None
    value = _sum_if_known(wear_out.value, random.value)
    low = None if value is None else (wear_out.low or 0) + (random.low or 0)
    return Estimate(value, low, _sum_if_known(wear_out.high, random.high))


def _sum_if_known(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second
