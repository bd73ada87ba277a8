"""Does the lot meet a target, and if that is not shown yet, how much more testing would show it?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.distributions import distribution
from laserlife.analysis.life.fit import LifeResult
from laserlife.analysis.life.floor import Floor
from laserlife.analysis.random_failures import RandomRate


@dataclass(frozen=True)
class Outlook:
    target: str
    verdict: Literal["met", "missed", "not shown"]
    message: str
    hours_needed: float | None = None
    """In all, with these devices, if nothing more fails."""
    devices_needed: int | None = None
    """In all, for the hours so far, if they behave like these."""


def b10_outlook(life: LifeResult, target_h: float, tested_h: float) -> Outlook:
    target, b10 = f"B10 of {target_h:,.10g} h", life.b10_h
    if b10 is None or b10.low is None:
        return Outlook(target, "not shown", "The data put no lower bound on B10 at use conditions yet.")
    if b10.low >= target_h:
        return Outlook(target, "met", f"B10 is at least {figure(b10.low)} h.")
    if b10.high is not None and b10.high < target_h:
        return Outlook(target, "missed", f"B10 is at most {figure(b10.high)} h.")
    if life.model is None:  # the bound grows in proportion to the hours without a failure
        return _more(target, life, tested_h, longer=target_h / b10.low)
    return _narrower(target, life, tested_h, b10, b10.low, target_h)


def fit_outlook(life: LifeResult, random: RandomRate | None, target_fit: float, tested_h: float) -> Outlook:
    """The average wear-out rate over the service life, plus the random rate, against one budget."""
    target, wear = f"Rate of {target_fit:,.10g} FIT", life.average_fit
    lowest = (wear.low or 0 if wear else 0) + (random.fit.low or 0 if random else 0)
    if lowest > target_fit:
        return Outlook(target, "missed", f"The rate is at least {figure(lowest)} FIT.")
    if wear is None or wear.high is None:
        return Outlook(target, "not shown", "The data put no upper bound on wear-out at use conditions yet.")
    if random is None or random.fit.high is None:
        return Outlook(
            target, "not shown", "Random failures have no bound at use conditions until their Ea and n are stated."
        )
    wear_high, random_high = wear.high, random.fit.high
    if wear_high + random_high <= target_fit:
        return Outlook(
            target, "met", f"Wear-out and random failures together are at most {figure(wear_high + random_high)} FIT."
        )
    if life.model is None:
        law = {name: k for name, k in life.law().items() if name in life.fixed}
        floor = Floor(life.sample, distribution(life.dist), law, life.use, life.confidence)

        def excess(log_longer: float) -> float:
            longer = math.exp(log_longer)
            return (floor.average_fit(life.at_h / longer) + random_high) / longer - target_fit

        return _more(target, life, tested_h, longer=math.exp(brentq(excess, 0, 700)))
    if wear_high < target_fit:  # the random bound falls in proportion to device-hours
        factor = random_high / (target_fit - wear_high)
        return _more(target, life, tested_h, longer=factor, larger=None if random.failures else factor)
    found = _narrower(target, life, tested_h, wear, wear_high, target_fit / 2)  # half the budget for each
    if found.devices_needed is None:
        return found
    larger = max(found.devices_needed / life.sample.count.sum(), 2 * random_high / target_fit)
    return _more(target, life, tested_h, larger=larger)


def _narrower(target: str, life: LifeResult, tested_h: float, now: Estimate, bound: float, wanted: float) -> Outlook:
    """On a log scale an interval shrinks with the square root of the number of devices."""
    if now.value is None:
        return Outlook(
            target, "not shown", "Only a bound without credit for acceleration is known. State Ea and n, or add cells."
        )
    with np.errstate(all="ignore"):
        shrink = float(np.log(np.float64(bound) / now.value) / np.log(np.float64(wanted) / now.value))
    if not 0 < shrink < 30:
        return Outlook(
            target, "not shown", "The best estimate leaves no margin, so more testing is unlikely to show it."
        )
    return _more(target, life, tested_h, larger=shrink**2)


def _more(
    target: str, life: LifeResult, tested_h: float, longer: float | None = None, larger: float | None = None
) -> Outlook:
    hours = tested_h * longer if longer else None
    devices = math.ceil(life.sample.count.sum() * larger) if larger else None
    ways = [f"about {figure(hours - tested_h, 2)} more hours with no further failure"] if hours else []
    ways += [f"about {figure(devices, 2)} devices like these in all"] if devices else []
    return Outlook(target, "not shown", f"It would take {', or '.join(ways)}.", hours, devices)
