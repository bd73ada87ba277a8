"""How much more testing would show a target that is not shown yet?"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.drift.longer_test import steady_life_after
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import figure
from laserlife.analysis.life.options import TEN_YEARS_H
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.roots import root_between

_MOST_SHRINKING = 30
"""An interval that would have to become this many times narrower is out of reach."""
_LONGER = (1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 13, 16, 20, 30)


@dataclass(frozen=True)
class Advice:
    text: str
    hours_needed: float | None = None
    devices_needed: int | None = None


def more_testing(
    life: LifeResult, tested_h: float, *, longer: float | None = None, larger: float | None = None
) -> Advice:
    """To test `longer` times as long, or `larger` times as many devices. Never longer than the devices would live."""
    hours = tested_h * longer if longer else None
    too_long = hours is not None and hours > _longest_test_h(life)
    devices = math.ceil(life.sample.count.sum() * larger) if larger else None
    ways = []
    if hours and not too_long:
        ways.append(f"about {figure(hours - tested_h, digits=2)} more hours with no further failure")
    if devices:
        ways.append(f"about {figure(devices, digits=2)} devices like these in all")
    sentences = [f"It would take {', or '.join(ways)}."] if ways else []
    if too_long:
        sentences.append(f"More hours cannot show it: {_why_no_longer(life)}.")
    return Advice(" ".join(sentences), None if too_long else hours, devices)


def narrower_bounds(
    life: LifeResult, tested_h: float, *, value: float | None, bound: float, wanted: float, unit: str
) -> Advice:
    """The devices that bring `bound` to `wanted`. On a log scale an interval shrinks with their square root."""
    if value is None:
        return Advice(
            "On this claim Ea or n is not known, so the acceleration factor is taken as 1. State it, or add cells."
        )
    with np.errstate(all="ignore"):
        width = np.log(np.float64(bound) / value)
        room = np.log(np.float64(wanted) / value)
        shrink = float(width / room)
    if not 1 <= shrink < _MOST_SHRINKING:
        return Advice(
            f"The best estimate on this claim, {figure(value)} {unit}, leaves no margin to the target, so more"
            " devices may not help."
        )
    return more_testing(life, tested_h, larger=shrink**2)


def longer_without_model(life: LifeResult, other_fit: float, target_fit: float) -> float:
    """How many times as long a test must last, with no further failure, for both bounds to fit the budget."""
    cause = life.cause
    assert cause is not None

    def excess_fit(log_longer: float) -> float:
        longer = math.exp(log_longer)
        return ((cause.average_fit(life.at_h / longer).high or 0) + other_fit) / longer - target_fit

    return math.exp(root_between(excess_fit, 0, 700))


def until_steady(drift: DriftResult, tested_h: float, meets: Callable[[LifeResult], bool]) -> Advice:
    """The length of test at which the steady claim would meet a target that the fitted one meets now."""
    if drift.claims and drift.claims.speeds_up:
        return Advice("The drift speeds up, so a longer test is unlikely to confirm that.")
    for longer in _LONGER:
        hours = longer * tested_h
        if hours > _longest_test_h(drift.life):
            break
        if meets(steady_life_after(drift, longer)):
            return Advice(
                f"A test of about {figure(hours, digits=2)} h in all would show whether the target is met.", hours
            )
    return Advice(
        f"More hours alone would not show whether the target is met: {_why_no_longer(drift.life)}. More devices might."
    )


def _longest_test_h(life: LifeResult) -> float:
    """The median life on test of the typical device, where it is known."""
    if life.model is None:
        return TEN_YEARS_H
    law = life.model.best()
    log_medians = law.mu_by_row(life.sample.stress) + law.sigma * law.dist.quantile(0.5) + 0 * life.sample.count
    typical = np.quantile(log_medians, 0.5, weights=life.sample.count, method="inverted_cdf")
    return float(np.exp(min(typical, math.log(TEN_YEARS_H))))


def _why_no_longer(life: LifeResult) -> str:
    longest_h = _longest_test_h(life)
    if longest_h > 0.999 * TEN_YEARS_H:
        return "it would take over ten years"
    return f"half of the devices would wear out first, by about {figure(longest_h, digits=2)} h"
