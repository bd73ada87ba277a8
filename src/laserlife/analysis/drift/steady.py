"""The futures that the steady claim must survive: drift goes on at its late rate, or speeds up if it is seen to."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.drift.crossings import (
    Crossings,
    along,
    as_read,
    distance_of,
    fit_trend,
    fitted_readings,
    follow,
)
from laserlife.analysis.drift.extrapolation import wears_out
from laserlife.analysis.drift.knee import with_knee
from laserlife.analysis.drift.least_squares import DriftCurve, project
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.path_choice import LEAST_FOR_A_SHAPE, PathChoice
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.pooled import lot_contrast
from laserlife.analysis.drift.shape import fit_shape

LATE_FROM = 1 / 3
"""The share of a device's hours after which its readings are late."""
_CLEARLY = 2.5
_CLEARLY_BACK = 3.5
"""In standard errors."""
_FAR_GONE = 0.25
"""Of the way to failure."""
_SLOWER_ANNEALING = 1.4
"""An anneal seldom has one time constant, and the longer it lasts the more drift it hides."""


@dataclass(frozen=True)
class Futures:
    """One criterion's crossings under each assumption that its readings call for."""

    late_line: Crossings
    after_annealing: Crossings | None = None
    """The rate that is left when an early improvement has died away."""
    speeding_up: Crossings | None = None
    waking: Crossings | None = None
    """Where a few devices wear out and the rest show nothing: the rest may start at any time."""


def futures_of(found: Crossings, options: DriftOptions) -> Futures:
    """`found` is from the pooled fit, whose noise the late line takes over."""
    if found.choice is None or found.noise is None:
        return Futures(found)
    readings = fitted_readings(found, options)
    line = DriftCurve(PATHS["linear"], np.zeros(len(readings.count)))
    choice = PathChoice(line, replace(found.choice.frame, logarithmic=False), found.noise)
    fit = fit_trend(_late(readings), choice, found, options)
    knee = with_knee(fit.trend, found.noise)
    speeding_up = follow(found, choice, replace(fit, trend=knee), options, credit_improvement=False) if knee else None
    if not wears_out(fit, distance_of(found, fit.trend, options)):
        fit = fit.without_drift()
    late_line = follow(found, choice, fit, options, credit_improvement=False)
    waking = None if fit.drifting.any() or not _some_wear_out(found, choice) else _without_credit(late_line)
    # A knee curves upward too. Beside one, only readings that really went back show annealing.
    annealed = None if knee and not _goes_back(readings, choice) else _after_annealing(found, choice, options)
    return Futures(late_line, annealed, speeding_up, waking)


def _some_wear_out(found: Crossings, line: PathChoice) -> bool:
    """Whether a device has gone far toward the criterion in its late readings, and not by a step."""
    z = line.frame.to_z(_late(found.cleaned.panel).value)
    way = line.frame.failure_z(found.criterion, z[:, :1]) - z[:, :1]
    assert line.noise is not None
    gone = (z[:, -1:] - z[:, :1]) - 5 * np.sqrt(2 * line.noise.white)
    return bool(np.any((gone > _FAR_GONE * way) & (way > 0)))


def _without_credit(found: Crossings) -> Crossings:
    return replace(found, life_h=np.where(found.censored, as_read(found).life_h, found.life_h))


def _late(panel: Panel) -> Panel:
    """The last two thirds of each device's hours, and at least three readings if it has more than that."""
    fewest = np.where(panel.count > 3, 3, 2)
    among_last = np.arange(panel.hours.shape[1]) >= (panel.count - fewest)[:, None]
    return panel.keep((panel.hours >= 0.999 * LATE_FROM * panel.last_h[:, None]) | among_last)


def _after_annealing(found: Crossings, line: PathChoice, options: DriftOptions) -> Crossings | None:
    """None unless, in some cell, something that dies away holds the drift back."""
    panel = fitted_readings(found, options)
    if panel.count.max() < LEAST_FOR_A_SHAPE or line.noise is None:
        return None
    z = line.frame.to_z(panel.value)
    whitener = line.noise.whitener(panel)
    curve = fit_shape(panel, z, PATHS["settling"], whitener)
    constant, early, straight = curve.columns(panel.u, own_shape=False)
    fit = project(panel, z, np.array([constant, straight, early]), whitener)
    in_cell = panel.lot.cell == np.arange(panel.lot.cells)[:, None]
    if all(lot_contrast(panel, fit, line.noise, weights=members * fit.r[2, 2]) > -_CLEARLY for members in in_cell):
        return None
    slower = replace(line, curve=replace(curve, anneal=_SLOWER_ANNEALING * curve.anneal))
    return along(found, slower, options)


def _goes_back(panel: Panel, line: PathChoice) -> bool:
    """Whether a cell's readings at any readout are clearly better than its first."""
    assert line.noise is not None
    z = line.frame.to_z(panel.value)
    change, size = panel.batch_mean(z - z[:, :1])
    own = line.noise.white - line.noise.in_cell
    variance = 2 * (line.noise.in_cell + own / np.maximum(size, 1))
    return bool(np.any(change < -_CLEARLY_BACK * np.sqrt(variance)))
