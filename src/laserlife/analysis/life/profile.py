"""Profile-likelihood bounds: the least and greatest value of a quantity in the likelihood region.

Each bound is a search along the region's edge. The searches of many quantities take their steps together.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.estimate import Floats
from laserlife.analysis.life.likelihood import Evaluation, Likelihood, Parameters
from laserlife.analysis.life.maximum import MOST_HALVINGS, Maximum

Quantities = Callable[[Parameters], Floats]
"""Gives quantities by rows: the value of each for each row of the parameters."""

_MOST_STEPS = 300
_NUDGE = 1e-6
_ARRIVED = 1e-6
"""The square of a step, in standard errors. A straight line gives the value after it to about this share of one."""


def profile_bounds(maximum: Maximum, quantities: Quantities, count: int, tail: float) -> Floats:
    """The lower bounds of all `count` quantities, and their upper bounds. NaN where the region is open."""
    with np.errstate(all="ignore"):
        return _extremes(maximum, quantities, count, maximum.loglik - ndtri(tail) ** 2 / 2).reshape(2, count)


def _extremes(maximum: Maximum, quantities: Quantities, count: int, edge_loglik: float) -> Floats:
    likelihood = maximum.likelihood
    free = likelihood.free
    size = len(maximum.theta)
    nudges = _NUDGE * np.concatenate([np.zeros((1, size)), np.eye(free, size), -np.eye(free, size)])
    found = np.full(2 * count, np.nan)
    searches = np.arange(2 * count)
    here = Evaluation(
        theta=np.full((2 * count, size), maximum.theta),
        loglik=np.full(2 * count, maximum.loglik),
        gradient=np.zeros((2 * count, free)),
        information=np.full((2 * count, free, free), maximum.information),
    )
    previous_step = np.zeros((2 * count, free))
    pace = np.ones(2 * count)
    for _ in range(_MOST_STEPS):
        each = quantities(likelihood.natural((here.theta[:, None] + nudges).reshape(-1, size)))
        around = each.reshape(count, len(searches), -1)[searches % count, np.arange(len(searches))]
        slope = (around[:, 1 : free + 1] - around[:, free + 1 :]) / (2 * _NUDGE)
        step = _step_to_edge(here, np.where(searches[:, None] < count, -slope, slope), edge_loglik)
        step[~slope.any(axis=1)] = 0.0  # a constant is its own bound
        pull = (here.information @ step[..., None])[..., 0]
        length = np.vecdot(step, pull)
        ratio = here.theta[:, -1] / maximum.theta[-1]
        runs_away = ~np.isfinite(length) | (ratio < 1e-4) | (ratio > 1e4)
        arrived = (length < _ARRIVED) & ~runs_away
        turned_back = np.vecdot(previous_step, pull) < 0
        pace = np.where(turned_back, pace / 2, np.minimum(1.0, 1.3 * pace))
        going = ~(arrived | runs_away)
        if not going.all():
            found[searches[arrived]] = (around[:, 0] + np.vecdot(slope, step))[arrived]
            if not going.any():
                break
            here, searches, step, pace = here.take(going), searches[going], step[going], pace[going]
        at_least = np.minimum(here.loglik, edge_loglik) - 0.5
        here = _advance(likelihood, here.theta, pace[:, None] * step, at_least)
        previous_step = step
    return found


def _step_to_edge(here: Evaluation, uphill: Floats, edge_loglik: float) -> Floats:
    """The step to where the local quadratic model of the likelihood region is farthest uphill. NaN if it has none."""
    sides = np.concatenate([here.gradient[..., None], uphill[..., None]], axis=-1)
    try:
        solved = np.linalg.solve(here.information, sides)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(here.information).sign == 0
        solved = np.linalg.solve(np.where(singular[:, None, None], np.nan, here.information), sides)
    to_top, outward = solved[..., 0], solved[..., 1]
    room = np.maximum(2 * (here.loglik - edge_loglik) + np.vecdot(here.gradient, to_top), 0.0)
    return to_top + outward * np.sqrt(room / np.vecdot(uphill, outward))[:, None]


def _advance(likelihood: Likelihood, theta: Floats, step: Floats, at_least: Floats, halvings: int = 0) -> Evaluation:
    """Halve each step until it lands where the log-likelihood is `at_least`. NaN where it never does."""
    trial = theta.copy()
    trial[:, : step.shape[1]] += step
    there = likelihood.evaluate(trial)
    # Sigma stays positive, and grows fivefold at most.
    too_far = ~((there.loglik >= at_least) & (trial[:, -1] > 0.2 * theta[:, -1]))
    if halvings == MOST_HALVINGS:
        there.information[too_far] = np.nan
    elif too_far.any():
        there.put(too_far, _advance(likelihood, theta[too_far], step[too_far] / 2, at_least[too_far], halvings + 1))
    return there
