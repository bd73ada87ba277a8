"""The root of a function of one number. Every fit needs one, and scipy.optimize takes a quarter second to import."""

import math
from collections.abc import Callable

_MOST_STEPS = 200


def root_between(function: Callable[[float], float], one: float, other: float, tolerance: float = 2e-12) -> float:
    """Where `function` is zero, given two points at which it has opposite signs.

    This is Chandrupatla's method: inverse quadratic interpolation where that is safe, and otherwise bisection.
    """
    newest, at_newest = one, float(function(one))
    across, at_across = other, float(function(other))
    if not (at_newest <= 0 <= at_across or at_across <= 0 <= at_newest):
        raise ValueError(f"The function must change sign between {one} and {other}.")
    if at_newest == 0 or at_across == 0:
        return newest if at_newest == 0 else across
    step = 0.5
    for _ in range(_MOST_STEPS):
        trial = newest + step * (across - newest)
        at_trial = float(function(trial))
        if math.isnan(at_trial):
            raise ValueError(f"The function has no value at {trial}.")
        if (at_trial > 0) == (at_newest > 0):
            dropped, at_dropped = newest, at_newest
        else:
            dropped, at_dropped = across, at_across
            across, at_across = newest, at_newest
        newest, at_newest = trial, at_trial

        best = newest if abs(at_newest) < abs(at_across) else across
        near_enough = tolerance + 4 * math.ulp(best)
        if at_newest == 0 or abs(across - newest) <= near_enough:
            break
        way = (newest - across) / (dropped - across)
        rise = (at_newest - at_across) / (at_dropped - at_across)
        step = 0.5
        if rise * rise < way and (1 - rise) * (1 - rise) < 1 - way:
            to_across = at_newest / (at_across - at_newest) * at_dropped / (at_across - at_dropped)
            to_dropped = at_newest / (at_dropped - at_newest) * at_across / (at_dropped - at_across)
            step = to_across + to_dropped * (dropped - newest) / (across - newest)
        least_step = 0.5 * near_enough / abs(across - newest)
        step = min(max(step, least_step), 1 - least_step)
    return best
