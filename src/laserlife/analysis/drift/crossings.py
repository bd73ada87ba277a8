"""One quantity against one criterion: when each device gets there."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.gls import Curve, Whitener, ratio
from laserlife.analysis.drift.noise import Noise, estimate_noise, temperature_effect, warmer_k
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.pooled import pooled_trend
from laserlife.analysis.drift.screen import Screened, name_some, screen
from laserlife.analysis.drift.shape import fit_shape, rank_paths
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.drift.trend import Trend
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

LEAST_PROGRESS = 0.02
"""A lifetime needs one cell whose typical device has clearly gone this share of the way to failure."""
_NO_DRIFT_REACH = 10.0
"""A device that shows no drift is credited with at most this many times its hours on test."""
_NEVER_H = 1e15
_USUAL_PER_K = 0.01
"""A T0 of 100 K."""


@dataclass(frozen=True)
class Crossings(Noted):
    criterion: Criterion
    readings: Panel
    """As given, but corrected for temperature."""
    screened: Screened
    life_h: Floats
    censored: Flags
    """Devices by draws. Where censored, `life_h` is a lower bound."""
    trend: Trend | None = None
    rival: tuple[str, float] | None = None
    """The runner-up path, and by how much it fits worse."""
    noise: Noise | None = None
    per_k: float = 0.0


def find_crossings(panel: Panel, criterion: Criterion, options: DriftOptions, draws: int) -> Crossings:
    frame, first_h, textbook = Frame.choose(panel, criterion), panel.hours[:, 0], options.pooling == "none"
    per_k = options.per_k.get(criterion.quantity)
    if per_k is None and not textbook and warmer_k(panel).any():
        smooth = screen(panel, frame, criterion).panel
        rough = fit_shape(smooth, frame.to_z(smooth.value), PATHS["power"], Whitener(smooth))
        per_k = temperature_effect(smooth, frame, rough)
    if per_k:
        effect = per_k * warmer_k(panel)
        relative = frame.relative or criterion.quantity in options.per_k
        value = panel.value * np.exp(-effect) if relative else panel.value - effect * frame.scale[:, None]
        panel = replace(panel, value=value)
    readings, nothing = panel, np.zeros(len(first_h))
    if textbook:
        screened = Screened(panel, nothing, nothing + np.inf, nothing > 0, nothing, ())
    else:
        screened = screen(panel, frame, criterion)
    panel = screened.panel.keep(screened.panel.hours >= options.skip_h) if options.skip_h else screened.panel
    known_h = np.tile(np.maximum(screened.panel.last_h, screened.after_h)[:, None], 1 if textbook else draws)
    result = Crossings(criterion, readings, screened, known_h, np.ones(known_h.shape, dtype=bool), per_k=per_k or 0.0)
    warnings = list(screened.notes)
    if criterion.quantity == "ith_ma" and criterion.quantity not in options.per_k:
        warnings += _temperature_doubt(screened.panel)

    chosen = _choose(panel, frame, options.path, textbook) if np.ptp(panel.hours, axis=1).any() else None
    if chosen is None or (chosen[2] is None and not textbook):
        warnings.append(
            Note(
                AnalysisCode.TOO_FEW_READINGS,
                f"There are too few readings of {criterion.quantity} to tell drift from noise.",
            )
        )
        return _observed(replace(result, notes=tuple(warnings)))
    curve, frame, noise, rival = chosen
    if options.path == "auto" and panel.count.max() < 4:
        warnings.append(
            Note(
                AnalysisCode.STRAIGHT_LINE_ASSUMED,
                "With fewer than four readings a device, a straight line is assumed and cannot be checked.",
            )
        )
    if textbook:
        trend, se = textbook_trend(panel, frame, curve, options.baseline)
        drifting = np.isfinite(se)
    else:
        assert noise is not None
        trend, drifting, se = pooled_trend(panel, frame, curve, noise, screened.step_z, draws)
    distance = trend.distance(criterion, first_h)
    if not _wears_out(trend, distance, drifting, se):
        drifting = np.zeros_like(drifting)
        warnings.append(
            Note(
                AnalysisCode.NO_WEAR_OUT,
                f"No wear-out shows in {criterion.quantity}: no cell has clearly gone {LEAST_PROGRESS:.0%} of the"
                " way to the criterion, so it gives no lifetime.",
            )
        )
        trend, _, se = _straight(trend, noise, screened, draws) or (trend, None, se)
        distance = trend.distance(criterion, first_h)
    life_h, censored = _lifetimes(trend, distance, drifting, se, known_h, textbook)
    if drifting.any() and (flat := ~drifting & np.isfinite(se) & np.isinf(screened.by_h)).any():
        warnings.append(
            Note(
                AnalysisCode.TOO_LITTLE_DRIFT,
                f"{name_some(panel.lot.names, flat)}: too little drift in {criterion.quantity} for a lifetime, "
                "so counted as surviving.",
            )
        )
    result = replace(result, life_h=life_h, censored=censored, trend=trend, rival=rival, noise=noise)
    return _observed(replace(result, notes=tuple(warnings)))


def _temperature_doubt(panel: Panel) -> list[Note]:
    """A baseline taken in an oven that is still settling looks like fast early drift, and no fit can part the two."""
    apart_k = float(np.median(abs(warmer_k(panel)).max(axis=1)))
    drift = float(np.median(abs(ratio(panel.value[:, -1], panel.value[:, 0]) - 1)))
    if apart_k * _USUAL_PER_K <= 0.05 * drift or drift == 0:
        return []
    return [
        Note(
            AnalysisCode.READOUT_TEMPERATURE_DIFFERS,
            f"Readings were taken {apart_k:.2g} K from the first one's temperature, which can move a threshold by"
            f" {apart_k * _USUAL_PER_K:.1%} against a drift of {drift:.1%}. The bounds leave that out.",
            advise(RemedyCode.STATE_T0, "ith_ma"),
        )
    ]


def _choose(
    panel: Panel, frame: Frame, name: str, textbook: bool
) -> tuple[Curve, Frame, Noise | None, tuple[str, float] | None]:
    """The path with its shape, the frame that it needs, the noise about it, and the runner-up."""

    def fitted(name: str, with_noise: bool = True) -> tuple[Curve, Frame, Noise | None]:
        path = PATHS[name]
        if path.logarithmic and (panel.value[panel.mask].min() <= 0):
            raise InputError(
                "The exponential path needs readings above zero.", remedy=advise(RemedyCode.CHOOSE_ANOTHER_PATH)
            )
        scaled = replace(frame, logarithmic=path.logarithmic)
        z = scaled.to_z(panel.value)
        curve = fit_shape(panel, z, path, Whitener(panel))
        if not with_noise:
            return curve, scaled, None
        noise = estimate_noise(panel, z, curve)
        if noise is not None and noise.wander.any():
            curve = fit_shape(panel, z, path, noise.whitener(panel), curve)
        return curve, scaled, noise

    if panel.count.max() < 4 or (textbook and name != "auto"):
        return *fitted("linear" if name == "auto" else name, not textbook), None
    power, _, noise = default = fitted("power")
    ranked = rank_paths(panel, frame, noise.whitener(panel), power) if noise else {"power": 0.0}
    name = next(iter(ranked)) if name == "auto" else name
    rivals = ((other, ranked[name] - gain) for other, gain in ranked.items() if other != name and name in ranked)
    return *(default if name == "power" else fitted(name)), next(rivals, None)


def _straight(trend: Trend, noise: Noise | None, screened: Screened, draws: int) -> tuple[Trend, Flags, Floats] | None:
    """With no drift to show a shape, bounds are drawn along straight lines."""
    if trend.amplitude.shape[1] == 1 or noise is None:
        return None
    line = Curve(PATHS["exponential" if trend.frame.logarithmic else "linear"], np.zeros(len(trend.amplitude)))
    noise = estimate_noise(trend.panel, trend.frame.to_z(trend.panel.value), line) or noise
    return pooled_trend(trend.panel, trend.frame, line, noise, screened.step_z, draws)


def _wears_out(trend: Trend, distance: Floats, drifting: Flags, se: Floats) -> bool:
    panel = trend.panel
    gone = np.median(trend.amplitude * trend.curve.path.f((panel.last_h / panel.span_h)[:, None], trend.theta), axis=1)
    progress = ratio(gone, np.maximum(np.median(distance, axis=1), 1e-12))
    clarity = ratio(np.median(trend.amplitude, axis=1), se, np.inf)
    cells = (panel.lot.cell == k for k in np.unique(panel.lot.cell[drifting]))
    return any(
        np.median(progress[members]) >= LEAST_PROGRESS and np.median(clarity[members]) > 2
        for members in (cell & np.isfinite(se) for cell in cells)
    )


def _lifetimes(
    trend: Trend, distance: Floats, drifting: Flags, se: Floats, known_h: Floats, textbook: bool
) -> tuple[Floats, Flags]:
    panel = trend.panel
    life_h = trend.hours_to(distance)
    if trend.wander.any():
        # A path that levels off short of the criterion gives the walk no time to be scaled by.
        ahead = np.where(life_h > _NEVER_H, 0, np.maximum(life_h - panel.last_h[:, None], 0)) / panel.span_h
        walk = np.sqrt(trend.wander[:, None] * ahead) * np.random.default_rng(1).standard_normal(ahead.shape)
        walked = distance * np.exp(np.clip(ratio(walk, distance), -1, 1))
        gone = trend.amplitude * trend.curve.path.f((panel.last_h / panel.span_h)[:, None], trend.theta)
        life_h = trend.hours_to(np.maximum(walked, np.minimum(distance, gone + (distance - gone) / np.e)))
    censored = ~drifting[:, None] | (life_h > _NEVER_H)
    if textbook and drifting.any():
        return np.where(censored, known_h, life_h), censored
    fastest = np.maximum(np.median(trend.amplitude, axis=1), 0) + 2 * np.where(np.isfinite(se), se, 0)
    at_least_h = np.quantile(np.minimum(trend.hours_to(distance, fastest[:, None]), _NEVER_H), 0.25, axis=1)[:, None]
    at_least_h = np.clip(at_least_h, known_h, np.where(np.isfinite(se), _NO_DRIFT_REACH, 1)[:, None] * known_h)
    # A flat device among drifting ones outlives them. Crediting it with more would widen the
    # distribution, and so shorten the early lives.
    for k in np.unique(panel.lot.cell[drifting]):
        members = panel.lot.cell == k
        longest_h = np.where(censored[members], 0.0, life_h[members]).max(axis=0)
        outlives = (members & np.isfinite(se))[:, None] & (longest_h > 0)
        at_least_h = np.where(outlives, np.maximum(longest_h, known_h), at_least_h)
    return np.where(censored, at_least_h, life_h), censored


def _observed(found: Crossings) -> Crossings:
    """What the readings show of a gradual failure overrules the fitted path."""
    seen = found.screened
    gradual = np.isfinite(seen.by_h) & ~seen.sudden
    latest_h = np.where(gradual, seen.by_h, np.inf)[:, None]
    life_h = np.where(found.censored & gradual[:, None], (seen.after_h[:, None] + latest_h) / 2, found.life_h)
    life_h = np.clip(life_h, seen.after_h[:, None], latest_h)
    return replace(found, life_h=life_h, censored=found.censored & ~gradual[:, None])
