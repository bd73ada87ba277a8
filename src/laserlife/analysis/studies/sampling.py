"""Pass-or-fail samples: how many devices one needs, and what it shows."""

import math
from bisect import bisect_left

from scipy.special import betaincinv, ndtr, ndtri

from laserlife.analysis.studies import fraction, positive
from laserlife.errors import InputError

_MOST_DEVICES = 10**9


def ltpd_shown(devices: int, failures: int = 0, confidence: float = 0.9) -> float:
    """The lot tolerance per cent defective (LTPD) that a sample shows.

    It is the share p at which so few failures have the chance 1 - confidence, which is the one-sided Clopper-Pearson
    bound:

        Binomial(c; n, p) = 1 - confidence

    Parameters
    ----------
    devices
        The size of the sample, n. The lot is taken to be much larger.
    failures
        The failures in it, c.
    confidence
        The one-sided confidence level.
    """
    fraction(confidence=confidence)
    if not 0 <= failures <= devices or devices < 1:
        raise InputError(
            f"A sample of {devices} cannot have {failures} failure(s). Give no more failures than devices."
        )
    return 100.0 if failures == devices else 100 * float(betaincinv(failures + 1, devices - failures, confidence))


def devices_for_ltpd(ltpd_pct: float, failures: int = 0, confidence: float = 0.9) -> int:
    """The least sample n that shows a lot tolerance p: Binomial(c; n, p) is at most 1 - confidence.

    Parameters
    ----------
    ltpd_pct
        The defective share to rule out, in per cent.
    failures
        The failures that are allowed, c.
    confidence
        The one-sided confidence level.
    """
    if not 0 < ltpd_pct < 100:
        raise InputError(f"The lot tolerance is {ltpd_pct:g} %. Give a percentage between 0 and 100, such as 10.")
    sizes = range(failures + 1, _MOST_DEVICES)
    within_pct = ltpd_pct * (1 + 1e-12)  # so that rounding does not decide an exact tie
    place = bisect_left(sizes, True, key=lambda devices: ltpd_shown(devices, failures, confidence) <= within_pct)
    if place == len(sizes):
        raise InputError(f"A lot tolerance of {ltpd_pct:g} % takes over a billion devices. Give a larger one.")
    return sizes[place]


def devices_for_b10(b10_h: float, hours: float, sigma: float, *, factor: float = 1.0, confidence: float = 0.9) -> int:
    """The devices that show a lognormal B10 if none of them fails.

    A lot with exactly that B10 loses the share p on test, and must be caught with the chance `confidence`:

        p = Phi(z(0.1) + ln(AF t / B10) / sigma),    N = ln(1 - confidence) / ln(1 - p)

    Parameters
    ----------
    b10_h
        The B10 to be shown, at use conditions.
    hours
        The length of the test, t.
    sigma
        The standard deviation of ln(life), which is taken as known.
    factor
        The acceleration factor, AF.
    confidence
        The one-sided confidence level.
    """
    fraction(confidence=confidence)
    positive(hours=hours, sigma=sigma, factor=factor)
    if not 0 < b10_h < math.inf:
        raise InputError(f"The B10 is {b10_h:g} h. Give hours above zero.")
    log_reach = math.log(factor) + math.log(hours) - math.log(b10_h)
    failing = min(float(ndtr(ndtri(0.1) + log_reach / sigma)), 1 - 1e-15)
    if failing * _MOST_DEVICES < -math.log1p(-confidence):
        raise InputError("So short a test would take over a billion devices. Give more hours, or a harsher stress.")
    return math.ceil(math.log1p(-confidence) / math.log1p(-failing))
