"""Follow each device's fitted path to the criterion."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.drift.cleaning import Cleaned
from laserlife.analysis.drift.least_squares import ratio
from laserlife.analysis.drift.trend import Trend, TrendFit
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.quantiles import median, quantiles

LEAST_PROGRESS = 0.02
"""A lifetime needs one cell whose typical device has clearly gone this share of the way to failure."""
NO_DRIFT_REACH = 6.0
"""A device that shows no drift is credited with at most this many times its hours on test."""
_LEAST_IMPROVEMENT = 0.01
_LARGE_EARLY_DRIFT = 0.15
"""Both are shares of the way to failure."""
_ALONE_SIGMAS = 5
"""By this many standard errors a device drifts, whatever its cell does."""
_NEVER_H = 1e15


@dataclass(frozen=True)
class Lifetimes:
    """Devices by draws. Where `censored`, `hours` is a lower bound."""

    hours: Floats
    censored: Flags


def wears_out(fit: TrendFit, distance: Floats) -> bool:
    """Whether any cell has clearly gone far enough toward the criterion to give a lifetime."""
    cell = fit.trend.panel.lot.cell
    gone = fit.trend.median_drift
    progress = ratio(gone, np.maximum(median(distance), 1e-12))
    clarity = ratio(fit.trend.median_amplitude, fit.se, otherwise=np.inf)
    for number in np.unique(cell[fit.drifting]):
        members = (cell == number) & fit.measurable
        if median(progress[members]) >= LEAST_PROGRESS and median(clarity[members]) > 2:
            return True
    return False


def improving(fit: TrendFit, distance: Floats) -> Flags:
    """The devices that move away from the criterion by enough to hide their wear."""
    gone = fit.trend.median_drift
    return fit.receding & (gone < -_LEAST_IMPROVEMENT * median(distance))


def levelling_off(fit: TrendFit, distance: Floats) -> Flags:
    """The devices that have drifted, on a path that stops short of the criterion or ends in a line without a slope."""
    trend = fit.trend
    never = (trend.hours_to(distance) > _NEVER_H) & (trend.amplitude > 0)
    levelled = fit.drifting & (never.mean(axis=1) > 0.5)
    if trend.curve.path.anneals:
        early = median(trend.fixed[-1])
        levelled |= ~fit.drifting & (early > _LARGE_EARLY_DRIFT * (early + median(distance)))
    return levelled


def extrapolate(fit: TrendFit, distance: Floats, known_h: Floats, *, textbook: bool) -> Lifetimes:
    """When each path has risen by `distance`. `known_h` is how long each device is known to have lived."""
    life_h = _hours_with_walk(fit.trend, distance)
    never = life_h > _NEVER_H
    if textbook and fit.drifting.any():
        censored = ~fit.drifting[:, None] | never
        return Lifetimes(np.where(censored, known_h, life_h), censored)
    clear = fit.trend.median_amplitude > _ALONE_SIGMAS * fit.se
    fails_soon = clear & (median(life_h) < NO_DRIFT_REACH * known_h[:, 0])
    censored = ~(fit.drifting | fails_soon)[:, None] | never
    if not censored.any():
        return Lifetimes(life_h, censored)

    at_least_h = _credited_h(fit, distance, known_h)
    # A flat device among drifting ones outlives them. Crediting it with more would widen the
    # distribution, and so shorten the early lives.
    cell = fit.trend.panel.lot.cell
    for number in np.unique(cell[fit.drifting]):
        members = cell == number
        longest_h = np.where(censored[members], 0.0, life_h[members]).max(axis=0)
        outlives = (members & fit.measurable & ~fit.drifting)[:, None] & (longest_h > 0)
        at_least_h = np.where(outlives, np.maximum(longest_h, known_h), at_least_h)
    levelled = fit.drifting[:, None] & never
    if levelled.any():
        at_least_h = np.where(levelled, _at_last_rate_h(fit.trend, distance, known_h), at_least_h)
    at_least_h = np.where(improving(fit, distance)[:, None], known_h, at_least_h)
    return Lifetimes(np.where(censored, at_least_h, life_h), censored)


def _at_last_rate_h(trend: Trend, distance: Floats, known_h: Floats) -> Floats:
    """What a path that levels off is credited with: the time that its rate at the last reading would need."""
    last_h = trend.panel.last_h
    gone = trend.drift_so_far
    per_h = ratio(gone - trend.drift_at(0.99 * last_h), 0.01 * last_h[:, None])
    ahead_h = ratio(distance - gone, np.maximum(per_h, 0), otherwise=np.inf)
    return np.clip(last_h[:, None] + ahead_h, known_h, NO_DRIFT_REACH * known_h)


def as_observed(lives: Lifetimes, seen: Cleaned) -> Lifetimes:
    """Let what the readings show of a gradual failure overrule the fitted path."""
    gradual = (np.isfinite(seen.by_h) & ~seen.sudden)[:, None]
    earliest_h = seen.after_h[:, None]
    latest_h = np.where(gradual, seen.by_h[:, None], np.inf)
    hours = np.where(lives.censored & gradual, (earliest_h + latest_h) / 2, lives.hours)
    return Lifetimes(np.clip(hours, earliest_h, latest_h), lives.censored & ~gradual)


def _hours_with_walk(trend: Trend, distance: Floats) -> Floats:
    """The crossing times, with the scatter that the random walk adds between the last reading and the crossing."""
    life_h = trend.hours_to(distance)
    if not trend.wander.any():
        return life_h
    panel = trend.panel
    # A path that levels off short of the criterion gives the walk no time to be scaled by.
    ahead = np.where(life_h > _NEVER_H, 0, np.maximum(life_h - panel.last_h[:, None], 0)) / panel.span_h
    walk = np.sqrt(trend.wander[:, None] * ahead) * np.random.default_rng(1).standard_normal(ahead.shape)
    walked = distance * np.exp(np.clip(ratio(walk, distance), -1, 1))
    gone = trend.drift_so_far
    nearest = np.minimum(distance, gone + (distance - gone) / np.e)
    return trend.hours_to(np.maximum(walked, nearest))


def _credited_h(fit: TrendFit, distance: Floats, known_h: Floats) -> Floats:
    """The life of a device that shows no drift: the time that its fastest plausible path needs."""
    trend = fit.trend
    fastest = np.maximum(trend.median_amplitude, 0) + 2 * np.where(fit.measurable, fit.se, 0)
    hours = np.minimum(trend.hours_to(distance, fastest[:, None]), _NEVER_H)
    most_h = np.where(fit.measurable[:, None], NO_DRIFT_REACH * known_h, known_h)
    return np.clip(quantiles(hours, [0.25]).T, known_h, most_h)
