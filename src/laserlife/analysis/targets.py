"""Does the lot meet a target, and if that is not shown yet, how much more testing would show it?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.distributions import distribution
from laserlife.analysis.life.floor import find_floor
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.random_failures import RandomRate

_MOST_SHRINKING = 30
"""An interval that would have to become this many times narrower is out of reach."""


@dataclass(frozen=True)
class Outlook:
    """The verdict on one target, and what it would take to show the target if it is not shown."""

    target: str
    verdict: Literal["met", "missed", "not shown"]
    message: str
    hours_needed: float | None = None
    """In all, with these devices, if nothing more fails."""
    devices_needed: int | None = None
    """In all, for the hours so far, if they behave like these."""


def b10_outlook(life: LifeResult, target_h: float, tested_h: float) -> Outlook:
    """Judge B10 at use conditions against a target."""
    target = f"B10 of {target_h:,.10g} h"
    b10 = life.b10_h
    if b10 is None or b10.low is None:
        return Outlook(target, "not shown", "The data put no lower bound on B10 at use conditions yet.")
    if b10.low >= target_h:
        return Outlook(target, "met", f"B10 is at least {figure(b10.low)} h.")
    if b10.high is not None and b10.high < target_h:
        return Outlook(target, "missed", f"B10 is at most {figure(b10.high)} h.")
    if life.model is None:  # the bound grows in proportion to the hours without a failure
        return _more_testing(target, life, tested_h, longer=target_h / b10.low)
    return _narrower_bounds(target, life, tested_h, value=b10.value, bound=b10.low, wanted=target_h)


def fit_outlook(life: LifeResult, random: RandomRate | None, target_fit: float, tested_h: float) -> Outlook:
    """Judge the average wear-out rate over the service life, plus the random rate, against one budget."""
    target = f"Rate of {target_fit:,.10g} FIT"
    wear = life.average_fit
    lowest = _at_least(wear) + _at_least(random.fit if random else None)
    if lowest > target_fit:
        return Outlook(target, "missed", f"The rate is at least {figure(lowest)} FIT.")
    if wear is None or wear.high is None:
        return Outlook(target, "not shown", "The data put no upper bound on wear-out at use conditions yet.")
    if random is None or random.fit.high is None:
        why = "Random failures have no bound at use conditions until their Ea and n are stated."
        return Outlook(target, "not shown", why)
    random_high = random.fit.high
    highest = wear.high + random_high
    if highest <= target_fit:
        return Outlook(target, "met", f"Wear-out and random failures together are at most {figure(highest)} FIT.")

    if life.model is None:
        return _more_testing(target, life, tested_h, longer=_longer_without_model(life, random_high, target_fit))
    if wear.high < target_fit:  # the random bound falls in proportion to device-hours
        factor = random_high / (target_fit - wear.high)
        return _more_testing(target, life, tested_h, longer=factor, larger=None if random.failures else factor)
    half_budget = target_fit / 2  # for wear-out, and the same for random failures
    for_wear = _narrower_bounds(target, life, tested_h, value=wear.value, bound=wear.high, wanted=half_budget)
    if for_wear.devices_needed is None:
        return for_wear
    larger = max(for_wear.devices_needed / life.sample.count.sum(), random_high / half_budget)
    return _more_testing(target, life, tested_h, larger=larger)


def _at_least(rate: Estimate | None) -> float:
    return 0.0 if rate is None or rate.low is None else rate.low


def _longer_without_model(life: LifeResult, random_high: float, target_fit: float) -> float:
    """How many times as long a test must last, with no further failure, for both bounds to fit the budget."""
    floor = find_floor(
        life.sample, distribution(life.dist), fixed=life.stated_law(), use=life.use, confidence=life.confidence
    )
    assert floor is not None  # without a model, the bound on wear-out came from it

    def excess_fit(log_longer: float) -> float:
        longer = math.exp(log_longer)
        return (floor.average_fit(life.at_h / longer) + random_high) / longer - target_fit

    return math.exp(brentq(excess_fit, 0, 700))


def _narrower_bounds(
    target: str, life: LifeResult, tested_h: float, *, value: float | None, bound: float, wanted: float
) -> Outlook:
    """The devices that bring `bound` to `wanted`. On a log scale an interval shrinks with their square root."""
    if value is None:
        why = "Only a bound without credit for acceleration is known. State Ea and n, or add cells."
        return Outlook(target, "not shown", why)
    with np.errstate(all="ignore"):
        width = np.log(np.float64(bound) / value)
        room = np.log(np.float64(wanted) / value)
        shrink = float(width / room)
    if not 0 < shrink < _MOST_SHRINKING:
        why = "The best estimate leaves no margin, so more testing is unlikely to show it."
        return Outlook(target, "not shown", why)
    return _more_testing(target, life, tested_h, larger=shrink**2)


def _more_testing(
    target: str, life: LifeResult, tested_h: float, *, longer: float | None = None, larger: float | None = None
) -> Outlook:
    """The advice to test `longer` times as long, or `larger` times as many devices."""
    hours = tested_h * longer if longer else None
    devices = math.ceil(life.sample.count.sum() * larger) if larger else None
    ways = []
    if hours:
        ways.append(f"about {figure(hours - tested_h, digits=2)} more hours with no further failure")
    if devices:
        ways.append(f"about {figure(devices, digits=2)} devices like these in all")
    message = f"It would take {', or '.join(ways)}."
    return Outlook(target, "not shown", message, hours_needed=hours, devices_needed=devices)
