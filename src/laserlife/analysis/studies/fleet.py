"""The testing that a target rate takes, and the spares that a fleet needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import expm1, log1p, ndtri, pdtr, pdtrik

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, sigma_of
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound
from laserlife.analysis.roots import root_between
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies import fraction, positive
from laserlife.analysis.studies.renewal import Life, Renewals, log_renewal_function, renewals
from laserlife.errors import InputError

_MOST_FAILURES = 1e12
_MOST_EXACT_VARIANCE = 1e7
"""A fleet's count of failures with more variance than this is all but normal."""
_MOST_LOG_DAMAGE = 1000.0

LogDamage = Callable[[Law], Any]
"""Under a law, ln of the sum of a period's hours over the characteristic life (Miner's rule)."""


@type_checked
def device_hours_needed(target_fit: float, failures: int = 0, confidence: float = 0.9) -> float:
    """The device-hours at use conditions that show a constant failure rate to be below a target.

    This is the chi-square bound of `random_fit_bound`, solved for the device-hours T:

        T = chi-square(confidence; 2r + 2) / (2 rate)

    Parameters
    ----------
    target_fit
        The rate to be shown, in FIT.
    failures
        The number of failures, r, that the test allows.
    confidence
        The one-sided confidence level.

    Examples
    --------
    >>> print(f"{calc.device_hours_needed(100):.3g}")  # ln(10) / 100 FIT
    2.3e+07
    """
    positive(target_fit=target_fit)
    return random_fit_bound(failures, device_hours=1.0, confidence=confidence) / target_fit


@dataclass(frozen=True, repr=False)
class Spares(Plotted):
    """The failures to be expected in a fleet, and the stock that covers them."""

    expected: Estimate
    stock: int
    """Enough with the stated confidence. For a rate with bounds, even at its upper bound."""
    _sized_by: ClassVar[tuple[Callable[[float], int], float] | None] = None
    """The stock at any confidence, and the stated one, for `plot`. They are no field, so that `asdict` stays plain."""


def _spares(expected: Estimate, stock_at: Callable[[float], int], confidence: float) -> Spares:
    result = Spares(expected, stock_at(confidence))
    object.__setattr__(result, "_sized_by", (stock_at, confidence))
    return result


@type_checked
def spares(units: int, fit: Estimate | float, hours: float, confidence: float = 0.9) -> Spares:
    """The number of spares that a fleet needs for a constant failure rate.

    Failures are Poisson with the mean `units * rate * hours`, and the stock is that distribution's quantile.

    Parameters
    ----------
    units
        The number of devices in service.
    fit
        The failure rate of each, in FIT. Of an `Estimate`, the upper bound sets the stock. An average rate
        stands for wear-out only while few units fail; `laserlife calc spares` takes the law itself.
    hours
        The period that the stock must cover.
    confidence
        The probability that the stock is enough.

    Examples
    --------
    One failure is expected. There are at most one with a chance of 74 %, and at most two with 92 %.

    >>> calc.spares(1000, fit=100, hours=10_000).stock
    2
    """
    positive(units=units, hours=hours)
    fraction(confidence=confidence)
    rate = fit if isinstance(fit, Estimate) else Estimate(fit, None, None)
    expected = rate.times(units * hours / FIT_HOURS)
    mean = expected.value if expected.high is None else expected.high
    if mean is None or not 0 <= mean < _MOST_FAILURES:
        raise InputError("Spares need a rate in FIT, zero or more, that leaves a countable number of failures.")
    return _spares(expected, partial(_poisson_quantile, mean), confidence)


def _poisson_quantile(mean: float, confidence: float) -> int:
    stock = math.floor(pdtrik(confidence, mean)) if math.exp(-mean) < confidence else 0
    if pdtr(stock, mean) < confidence:
        stock += 1
    return stock


def renewal_spares(
    units: int,
    law: AnyLaw,
    hours: float,
    service: Stress | LogDamage,
    *,
    random_fit: Estimate | float = 0.0,
    confidence: float = 0.9,
) -> Spares | None:
    """The number of spares that a fleet needs when its units wear out, and so do their replacements.

    A unit fails by wear-out or at random, whichever comes first, and is replaced by a new one. The stock is a quantile
    of the sum of the units' renewal counts, which are not Poisson. It is None if the law or the random rate has no
    upper bound, or if the failures are too many to count.

    Parameters
    ----------
    units
        The number of devices in service, all new at the start.
    law
        The wear-out: a `Law`, or a fit's `model`. Its upper bound on the renewals sets the stock.
    hours
        The period that the stock must cover.
    service
        The stress in service, or for a mission the function that gives a law's ln(damage) over the whole period.
    random_fit
        The random failure rate in FIT. Of an `Estimate`, the upper bound sets the stock.
    confidence
        The probability that the stock is enough.
    """
    positive(units=units, hours=hours)
    fraction(confidence=confidence)
    rate = random_fit if isinstance(random_fit, Estimate) else Estimate(random_fit, None, None)
    random = rate.times(hours / FIT_HOURS)
    if any(number is not None and number < 0 for number in (random.value, random.low, random.high)):
        raise InputError("Spares need a random rate in FIT that is zero or more.")

    def log_damage(it: Law) -> Any:
        return service(it) if callable(service) else math.log(hours) - it.mu(service)

    damage, sigma = _wear_out(law, log_damage)
    has_bounds = _has_bounds(law) or random.high is not None
    if not _has_bounds(law):
        damage, sigma = _as_exact(damage), _as_exact(sigma)
    if random.low is None and random.high is None:
        random = _as_exact(random)

    def count(log_damage: float | None, sigma: float | None, random: float | None) -> Renewals | None:
        if log_damage is None or sigma is None or random is None:
            return None
        return renewals(Life(law.dist, log_damage, sigma, random))

    most = count(damage.high, sigma.high, random.high)
    if most is None or not units * most.mean < _MOST_FAILURES:
        return None
    stock_at = partial(_fleet_quantile, most, units)
    if not has_bounds:
        return _spares(Estimate(units * most.mean, None, None), stock_at, confidence)
    best = count(damage.value, sigma.value, random.value)
    if best is None:
        return _spares(Estimate(None, None, units * most.mean), stock_at, confidence)
    least = count(-math.inf if damage.low is None else damage.low, sigma.low, random.low or 0.0)
    low = min(least.mean, best.mean) if least else None
    return _spares(Estimate.of(best.mean, low, max(most.mean, best.mean)).times(units), stock_at, confidence)


def _has_bounds(law: AnyLaw) -> bool:
    return not isinstance(law, Law) and law.confidence is not None


def _as_exact(known: Estimate) -> Estimate:
    return Estimate(known.value, low=known.value, high=known.value)


def _wear_out(law: AnyLaw, log_damage: LogDamage) -> tuple[Estimate, Estimate]:
    """ln(damage) and sigma of three laws: those whose renewal functions are the best estimate and its two bounds.

    Many laws have the same renewal function. The upper one takes sigma's upper bound, which scatters the count most.
    """
    sigma = sigma_of(law)
    if isinstance(law, Law):
        return law.estimate(log_damage), sigma
    wear = law.estimate(lambda it: _wear(it.dist, log_damage(it), it.sigma))
    sigma = Estimate(sigma.value, low=sigma.low or sigma.value, high=sigma.high or sigma.value)
    damage = Estimate(
        _log_damage_for(wear.value, law.dist, sigma.value),
        low=_log_damage_for(wear.low, law.dist, sigma.low),
        high=_log_damage_for(wear.high, law.dist, sigma.high),
    )
    return damage, sigma


def _wear(dist: Distribution, log_damage: Any, sigma: Any) -> Any:
    """ln of the renewal function, tilted a little: it is a staircase for a small sigma, and a search needs a slope."""
    log_damage, sigma = np.broadcast_arrays(log_damage, sigma)
    log_renewals = log_renewal_function(dist, log_damage.ravel(), sigma.ravel()).reshape(sigma.shape)
    return np.minimum(log_renewals, 2 * math.log(_MOST_FAILURES)) + 1e-4 * log_damage


def _log_damage_for(wear: float | None, dist: Distribution, sigma: float | None) -> float | None:
    """The inverse of `_wear`."""
    if wear is None or sigma is None or wear > math.log(_MOST_FAILURES):
        return None

    def excess(log_damage: float) -> float:
        return float(_wear(dist, log_damage, sigma)) - wear

    if excess(-_MOST_LOG_DAMAGE) > 0:
        return -_MOST_LOG_DAMAGE
    if excess(_MOST_LOG_DAMAGE) < 0:
        return None
    return root_between(excess, -_MOST_LOG_DAMAGE, _MOST_LOG_DAMAGE, tolerance=1e-9)


def _fleet_quantile(each: Renewals, units: int, confidence: float) -> int:
    """The quantile of the sum of the units' counts: by convolution, or for a large sum by Cornish and Fisher."""
    from scipy.fft import irfft, rfft  # slow to import, and few reports need it

    mean = units * each.mean
    variance = units * each.variance
    if each.at_least is None or variance > _MOST_EXACT_VARIANCE:
        z = float(ndtri(confidence))
        skew = each.third_cumulant / each.variance * (z**2 - 1) / 6
        return max(math.ceil(mean + z * math.sqrt(variance) + skew - 0.5), 0)

    # The FFT gives the sum modulo its size, which is enough to hold all that is likely.
    reach = math.ceil(10 * math.sqrt(variance)) + len(each.at_least) + 10
    least = max(math.floor(mean) - reach, 0)
    size = 2 * reach
    turn = expm1(-2j * np.pi * np.arange(reach + 1) / size)
    with np.errstate(divide="ignore"):
        log_generating = log1p(turn * rfft(each.at_least, size))  # stays exact for very rare failures
    transform = np.exp(units * log_generating.real) * np.exp(1j * units * log_generating.imag)
    chances = np.roll(irfft(transform, size), -(least % size))
    return least + int(np.argmax(np.cumsum(chances) >= confidence - 1e-12))
