"""One quantity against one criterion: when each device gets there."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift import temperature
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.extrapolation import LEAST_PROGRESS, Lifetimes, as_observed, extrapolate, wears_out
from laserlife.analysis.drift.least_squares import DriftCurve
from laserlife.analysis.drift.noise import Noise, estimate_noise
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.path_choice import LEAST_FOR_A_SHAPE, PathChoice, Rival, choose_path
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.pooled import pooled_trend
from laserlife.analysis.drift.screen import Screened, screen
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.drift.trend import Trend, TrendFit
from laserlife.analysis.estimate import Flags, Floats
from laserlife.notes import Note, Noted

_DRAWS = 200


@dataclass(frozen=True, kw_only=True)
class Crossings(Noted):
    """When each device's readings cross one criterion, and the fit that says so."""

    criterion: Criterion
    readings: Panel
    """As given, but corrected for temperature."""
    screened: Screened
    life_h: Floats
    censored: Flags
    """Devices by draws. Where censored, `life_h` is a lower bound."""
    trend: Trend | None = None
    rival: Rival | None = None
    noise: Noise | None = None
    per_k: float = 0.0


def find_crossings(panel: Panel, criterion: Criterion, options: DriftOptions) -> Crossings:
    """Correct the readings for temperature, screen them, fit a path, and follow it to the criterion."""
    frame = Frame.choose(panel, criterion)
    per_k = options.per_k.get(criterion.quantity)
    stated = criterion.quantity in options.per_k
    if per_k is None:
        per_k = 0.0 if options.textbook else temperature.fitted_per_k(panel, frame, criterion)
    readings = temperature.corrected(panel, frame, per_k, stated=stated)
    screened = Screened.untouched(readings) if options.textbook else screen(readings, frame, criterion)
    notes = list(screened.notes)
    if not stated:
        notes += temperature.t0_doubts(screened.panel, criterion.quantity)

    draws = 1 if options.textbook else _DRAWS
    known_h = np.tile(np.maximum(screened.panel.last_h, screened.after_h)[:, None], draws)
    so_far = Crossings(
        criterion=criterion,
        readings=readings,
        screened=screened,
        life_h=known_h,
        censored=np.ones(known_h.shape, dtype=bool),
        per_k=float(per_k),
        notes=tuple(notes),
    )
    found = _extrapolated(so_far, frame, options)
    lives = as_observed(Lifetimes(found.life_h, found.censored), screened)
    return replace(found, life_h=lives.hours, censored=lives.censored)


def _extrapolated(so_far: Crossings, frame: Frame, options: DriftOptions) -> Crossings:
    """Replace the hours that each device is known to have lived by the crossing of its path, where there is one."""
    criterion = so_far.criterion
    screened = so_far.screened
    notes = list(so_far.notes)
    panel = screened.panel
    if options.skip_h:
        panel = panel.keep(panel.hours >= options.skip_h)
    choice = choose_path(panel, frame, options)
    if choice is None:
        finding = f"There are too few readings of {criterion.quantity} to tell drift from noise."
        return replace(so_far, notes=(*notes, Note(AnalysisCode.TOO_FEW_READINGS, finding)))
    if options.path == "auto" and panel.count.max() < LEAST_FOR_A_SHAPE:
        finding = "With fewer than four readings a device, a straight line is assumed and cannot be checked."
        notes.append(Note(AnalysisCode.STRAIGHT_LINE_ASSUMED, finding))

    first_h = so_far.readings.hours[:, 0]
    fit = _fit_trend(panel, choice, screened, options)
    distance = fit.trend.distance(criterion, first_h)
    if not wears_out(fit, distance):
        notes.append(_no_wear_out(criterion))
        if not options.textbook:  # with no drift to show a shape, bounds are drawn along straight lines
            fit = _fit_trend(panel, _straightened(panel, choice), screened, options)
            distance = fit.trend.distance(criterion, first_h)
        fit = replace(fit, drifting=np.zeros_like(fit.drifting))
    notes += _flat_devices(fit, screened, criterion)
    lives = extrapolate(fit, distance, known_h=so_far.life_h, textbook=options.textbook)
    return replace(
        so_far,
        life_h=lives.hours,
        censored=lives.censored,
        trend=fit.trend,
        rival=choice.rival,
        noise=choice.noise,
        notes=tuple(notes),
    )


def _fit_trend(panel: Panel, choice: PathChoice, screened: Screened, options: DriftOptions) -> TrendFit:
    if options.textbook:
        return textbook_trend(panel, choice.frame, choice.curve, baseline=options.baseline)
    assert choice.noise is not None
    return pooled_trend(panel, choice.frame, choice.curve, noise=choice.noise, step_z=screened.step_z, draws=_DRAWS)


def _straightened(panel: Panel, choice: PathChoice) -> PathChoice:
    """The straight line in the same frame, and the noise about that."""
    path = PATHS["exponential" if choice.frame.logarithmic else "linear"]
    line = DriftCurve(path, np.zeros(len(panel.count)))
    noise = estimate_noise(panel, choice.frame.to_z(panel.value), line) or choice.noise
    return replace(choice, curve=line, noise=noise)


def _no_wear_out(criterion: Criterion) -> Note:
    finding = (
        f"No wear-out shows in {criterion.quantity}: no cell has clearly gone {LEAST_PROGRESS:.0%} of the"
        " way to the criterion, so it gives no lifetime."
    )
    return Note(AnalysisCode.NO_WEAR_OUT, finding)


def _flat_devices(fit: TrendFit, screened: Screened, criterion: Criterion) -> list[Note]:
    """Name the devices that do not drift while others do."""
    flat = ~fit.drifting & fit.measurable & np.isinf(screened.by_h)
    if not fit.drifting.any() or not flat.any():
        return []
    names = screened.panel.lot.name_some(flat)
    finding = f"{names}: too little drift in {criterion.quantity} for a lifetime, so counted as surviving."
    return [Note(AnalysisCode.TOO_LITTLE_DRIFT, finding)]
