"""One quantity against one criterion: when each device gets there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift import temperature
from laserlife.analysis.drift.cleaning import Cleaned, clean_readings, without_zeros
from laserlife.analysis.drift.criterion import Criterion, quantity_words
from laserlife.analysis.drift.extrapolation import (
    LEAST_PROGRESS,
    NO_DRIFT_REACH,
    Lifetimes,
    as_observed,
    extrapolate,
    improving,
    levelling_off,
    wears_out,
)
from laserlife.analysis.drift.least_squares import DriftCurve
from laserlife.analysis.drift.noise import Noise, estimate_noise
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.path_choice import LEAST_FOR_A_SHAPE, PathChoice, choose_path, fit_path, next_choice
from laserlife.analysis.drift.paths import PATH_WORDS, PATHS
from laserlife.analysis.drift.pooled import pooled_trend
from laserlife.analysis.drift.pooled_shapes import even_normals
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.drift.trend import Trend, TrendFit
from laserlife.analysis.estimate import Flags, Floats, figure
from laserlife.notes import Note, Noted

_DRAWS = 200
_LATE_BASELINE = 0.02
"""Of a device's hours on test."""
_MOST_LEVELLED = 0.2
"""A path that levels off for a larger share of the drifting devices is not chosen."""
_STALLED_SCATTER = 2.5
"""Of ln(life). A path that stalls scatters the lives this much only where it has all but levelled off."""


@dataclass(frozen=True, kw_only=True)
class Crossings(Noted):
    """When each device's readings cross one criterion, and the fit that says so."""

    criterion: Criterion
    readings: Panel
    """As given, but corrected for temperature."""
    cleaned: Cleaned
    life_h: Floats
    censored: Flags
    """Devices by draws. Where censored, `life_h` is a lower bound."""
    improving: Flags
    levelled: Flags
    """The devices whose path stops short of the criterion."""
    trend: Trend | None = None
    choice: PathChoice | None = None
    per_k: float = 0.0

    @property
    def noise(self) -> Noise | None:
        return self.choice.noise if self.choice else None

    @property
    def levels_off(self) -> bool:
        """Whether the path is of no use for the lot as a whole."""
        has_a_life = self.censored.mean(axis=1) < 0.5
        if self.trend and self.trend.curve.path.stalls and has_a_life.any():
            log_life = np.log(np.maximum(self.life_h[has_a_life], 1.0))
            if np.median(log_life.std(axis=0)) > _STALLED_SCATTER:
                return True
        return bool(self.levelled.sum() > _MOST_LEVELLED * (self.levelled.sum() + has_a_life.sum()))


def find_crossings(panel: Panel, criterion: Criterion, options: DriftOptions) -> Crossings:
    """Correct the readings for temperature, clean them, fit a path, and follow it to the criterion."""
    panel, notes = without_zeros(panel, criterion)
    frame = Frame.choose(panel, criterion)
    per_k = options.per_k.get(criterion.quantity)
    stated = criterion.quantity in options.per_k
    if per_k is None:
        per_k = 0.0 if options.textbook else temperature.fitted_per_k(panel, frame, criterion)
    readings = temperature.corrected(panel, frame, per_k, stated=stated)
    cleaned = Cleaned.untouched(readings) if options.textbook else clean_readings(readings, frame, criterion)
    notes += [*cleaned.notes, *_late_baselines(panel, criterion)]
    if not stated:
        notes += temperature.t0_doubts(cleaned.panel, criterion.quantity, corrected=bool(per_k))

    lives = _lives_as_read(cleaned, draws=1 if options.textbook else _DRAWS)
    nobody = np.zeros(len(panel.count), dtype=bool)
    found = Crossings(
        criterion=criterion,
        readings=readings,
        cleaned=cleaned,
        life_h=lives.hours,
        censored=lives.censored,
        improving=nobody,
        levelled=nobody,
        per_k=float(per_k),
    )
    found = _along_best_path(found, frame, options)
    return replace(found, notes=(*notes, *found.notes))


def _late_baselines(panel: Panel, criterion: Criterion) -> Iterator[Note]:
    first_h = panel.hours[:, 0]
    late = (panel.count > 1) & (first_h > _LATE_BASELINE * panel.last_h)
    if criterion.kind != "level" and late.any():
        finding = (
            f"{panel.lot.name_some(late)}: the first reading of {quantity_words(criterion.quantity)} comes after as"
            f" much as {figure(first_h[late].max())} h, and the criterion is measured from it. Any drift before that"
            " is not counted, so these lives are too long. Add the readings at 0 h, or give the criterion as a level."
        )
        yield Note(AnalysisCode.LATE_BASELINE, finding)


def as_read(found: Crossings) -> Crossings:
    """With nothing extrapolated: each device has lived to its last reading, unless it was seen to fail."""
    lives = _lives_as_read(found.cleaned, draws=1)
    return replace(found, life_h=lives.hours, censored=lives.censored)


def along_path(found: Crossings, name: str, options: DriftOptions) -> Crossings:
    """The same readings, followed along another path."""
    assert found.choice is not None
    panel = fitted_readings(found, options)
    choice = fit_path(panel, found.choice.frame, name, with_noise=not options.textbook)
    return along(found, replace(choice, noise=choice.noise or found.noise), options)


def fitted_readings(found: Crossings, options: DriftOptions) -> Panel:
    panel = found.cleaned.panel
    return panel.keep(panel.hours >= options.skip_h) if options.skip_h else panel


def fit_trend(panel: Panel, choice: PathChoice, found: Crossings, options: DriftOptions) -> TrendFit:
    if options.textbook:
        return textbook_trend(panel, choice.frame, choice.curve, baseline=options.baseline)
    assert choice.noise is not None
    step_z = found.cleaned.step_z
    return pooled_trend(panel, choice.frame, choice.curve, noise=choice.noise, step_z=step_z, draws=_DRAWS)


def distance_of(found: Crossings, trend: Trend, options: DriftOptions) -> Floats:
    return trend.distance(found.criterion, _baseline_z(found, trend, options))


def follow(
    found: Crossings, choice: PathChoice, fit: TrendFit, options: DriftOptions, *, credit_improvement: bool = True
) -> Crossings:
    """Replace the hours that each device is known to have lived by the crossing of its path, where there is one."""
    criterion = found.criterion
    trend = fit.trend
    baseline_z = _baseline_z(found, trend, options)
    distance = trend.distance(criterion, baseline_z)
    if not credit_improvement:
        distance = distance - np.maximum(baseline_z - trend.z_at(trend.panel.last_h), 0)
    known_h = _known_h(found.cleaned, draws=distance.shape[1])
    lives = as_observed(extrapolate(fit, distance, known_h=known_h, textbook=options.textbook), found.cleaned)
    no_life = lives.censored.mean(axis=1) > 0.5
    found = replace(
        found,
        life_h=lives.hours,
        censored=lives.censored,
        improving=no_life & improving(fit, distance) if no_life.any() else no_life,
        levelled=no_life & levelling_off(fit, distance) if no_life.any() else no_life,
        trend=trend,
        choice=choice,
    )
    return replace(found, notes=tuple(_without_a_life(found, fit, no_life)))


def _along_best_path(found: Crossings, frame: Frame, options: DriftOptions) -> Crossings:
    quantity = quantity_words(found.criterion.quantity)
    panel = fitted_readings(found, options)
    choice = choose_path(panel, frame, options)
    if choice is None:
        finding = f"There are too few readings of {quantity} to tell drift from noise."
        return replace(found, notes=(Note(AnalysisCode.TOO_FEW_READINGS, finding),))
    notes = []
    if options.path == "auto" and panel.count.max() < LEAST_FOR_A_SHAPE:
        finding = "With fewer than four readings a device, a straight line is assumed and cannot be checked."
        notes.append(Note(AnalysisCode.STRAIGHT_LINE_ASSUMED, finding))

    best = followed = along(found, choice, options)
    while options.path == "auto" and followed.levels_off and choice.rivals:
        choice = next_choice(panel, choice, with_noise=not options.textbook)
        followed = along(found, choice, options)
    if followed is not best and best.choice:
        finding = (
            f"The best fit to {quantity} is {PATH_WORDS[best.choice.curve.path.name]}, which levels off short of the"
            " criterion, or nearly. That is no proof that the devices will never fail, so"
            f" {PATH_WORDS[choice.curve.path.name]} is used instead."
        )
        notes.append(Note(AnalysisCode.PATH_LEVELS_OFF, finding))
    return replace(followed, notes=(*notes, *followed.notes))


def along(found: Crossings, choice: PathChoice, options: DriftOptions) -> Crossings:
    """Fit a path whose shape is settled, and follow it."""
    panel = fitted_readings(found, options)
    fit = fit_trend(panel, choice, found, options)
    distance = distance_of(found, fit.trend, options)
    if not wears_out(fit, distance):
        # With no drift to show a shape, bounds are drawn along straight lines.
        if not options.textbook and not levelling_off(fit.without_drift(), distance).any():
            fit = fit_trend(panel, _straightened(panel, choice), found, options)
        fit = fit.without_drift()
    return follow(found, choice, fit, options)


def _known_h(cleaned: Cleaned, draws: int) -> Floats:
    return np.tile(np.maximum(cleaned.panel.last_h, cleaned.after_h)[:, None], draws)


def _lives_as_read(cleaned: Cleaned, draws: int) -> Lifetimes:
    known_h = _known_h(cleaned, draws)
    return as_observed(Lifetimes(known_h, np.ones(known_h.shape, dtype=bool)), cleaned)


def _baseline_z(found: Crossings, trend: Trend, options: DriftOptions) -> Floats:
    """The path at a device's first reading. If that reading was not fitted, it is the reading, with its noise."""
    first_h = found.readings.hours[:, 0]
    on_path = trend.z_at(first_h, with_offset=False)
    unfitted = trend.panel.hours[:, 0] > first_h
    if not unfitted.any() or options.baseline is not None:
        return on_path
    noise = np.sqrt(trend.white)[:, None] * even_normals(np.random.default_rng(2), on_path.shape)
    return np.where(unfitted[:, None], trend.frame.to_z(found.readings.value[:, :1]) + noise, on_path)


def _straightened(panel: Panel, choice: PathChoice) -> PathChoice:
    """The straight line in the same frame, and the noise about that."""
    path = PATHS["exponential" if choice.frame.logarithmic else "linear"]
    line = DriftCurve(path, np.zeros(len(panel.count)))
    noise = estimate_noise(panel, choice.frame.to_z(panel.value), line) or choice.noise
    return replace(choice, curve=line, noise=noise)


def _without_a_life(found: Crossings, fit: TrendFit, no_life: Flags) -> Iterator[Note]:
    """Say which devices get no lifetime, and why."""
    quantity = quantity_words(found.criterion.quantity)
    name_some = found.readings.lot.name_some
    unfailed = np.isinf(found.cleaned.by_h)
    flat = no_life & ~fit.drifting & fit.measurable & unfailed & ~found.improving & ~found.levelled
    none_worn_out = no_life[~found.cleaned.sudden].all()
    if not fit.drifting.any() and none_worn_out and not found.levelled.any():
        finding = (
            f"No wear-out shows in {quantity}: no cell has clearly gone {LEAST_PROGRESS:.0%} of the way to the"
            f" criterion, so it gives no lifetime. Each device counts as surviving for at most {NO_DRIFT_REACH:g}"
            " times its hours on test, which assumes that no mechanism is still incubating."
        )
        yield Note(AnalysisCode.NO_WEAR_OUT, finding)
    elif flat.any():
        finding = f"{name_some(flat)}: too little drift in {quantity} for a lifetime, so counted as surviving."
        yield Note(AnalysisCode.TOO_LITTLE_DRIFT, finding)
    if found.improving.any():
        finding = (
            f"{name_some(found.improving)}: {quantity} is improving, which can hide wear. They count as surviving"
            " only for their hours on test."
        )
        if found.criterion.kind == "level":
            finding += f" Check that they do not start beyond the failure level of {found.criterion.amount:g}."
        yield Note(AnalysisCode.IMPROVING, finding)
    if found.levelled.any():
        finding = (
            f"{name_some(found.levelled)}: the path of {quantity} levels off short of the criterion. They count as"
            " surviving only until they would reach it at their latest rate of drift."
        )
        yield Note(AnalysisCode.PATH_LEVELS_OFF, finding)
