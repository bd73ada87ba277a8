"""The textbook fit: ordinary least squares for each device on its own."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from laserlife.analysis.drift.least_squares import DriftCurve, Whitener, fit_curve, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.trend import Trend, TrendFit, solve_fixed
from laserlife.analysis.estimate import Floats


def textbook_trend(panel: Panel, frame: Frame, curve: DriftCurve, *, baseline: float | None = None) -> TrendFit:
    """Fit a trend with one draw. A `baseline` replaces the intercept."""
    devices = len(panel.count)
    whitener = Whitener(panel)
    z = frame.to_z(panel.value)
    known_terms = []
    if baseline is not None:
        start = frame.to_z(np.full((devices, 1), baseline))
        known_terms = [start]
        z = z - start
        curve = replace(curve, intercept=False)
    curve = _with_own_shapes(panel, z, curve, whitener)
    fit = fit_curve(panel, z, curve, whitener, own_shape=False)
    amplitude = ratio(fit.along[-1], fit.r[-1, -1])[:, None]
    shape_terms = 1 if curve.path.bend else 0
    df = np.maximum(panel.count - len(fit.q) - shape_terms, 0)
    variance = ratio(np.sum(fit.residual**2, axis=1), df)

    def margin(hours: Floats, tail: float) -> Floats:
        """The half-width of the least-squares prediction interval."""
        r = fit_curve(panel, z, curve, whitener, own_shape=True).r
        then = curve.columns(hours[:, None] / panel.span_h, own_shape=True)[..., 0]
        return -stdtrit(df, tail) * np.sqrt(variance * (1 + _leverage(r, then)))

    trend = Trend(
        panel=panel,
        frame=frame,
        curve=replace(curve, intercept=True),
        fixed=known_terms + solve_fixed(fit, fit.along[:-1, :, None], [amplitude]),
        amplitude=amplitude,
        theta=curve.theta[:, None],
        offset=np.zeros((devices, 1)),
        white=variance,
        wander=np.zeros(devices),
        margin=margin,
    )
    se = ratio(np.sqrt(variance), fit.r[-1, -1], otherwise=np.inf)
    return TrendFit(trend, drifting=np.isfinite(se), receding=amplitude[:, 0] < -4 * se, se=se)


def _with_own_shapes(panel: Panel, z: Floats, curve: DriftCurve, whitener: Whitener) -> DriftCurve:
    """Give each device the theta that fits it best: from a grid, then by steps that halve."""
    bend = curve.path.bend
    if bend is None:
        return curve

    def misfit(theta: Floats) -> Floats:
        fit = fit_curve(panel, z, replace(curve, theta=theta), whitener, own_shape=False)
        return np.sum(fit.residual**2, axis=1)

    low = max(bend.low, 1e-6) if bend.follows_stress else bend.low  # a true time constant is positive
    grid, step = np.linspace(low, bend.high, 15, retstep=True)
    theta = grid[np.argmin([misfit(np.full(len(z), trial)) for trial in grid], axis=0)]
    for _ in range(16):
        step /= 2
        trials = np.clip([theta, theta - step, theta + step], low, bend.high)
        theta = np.choose(np.argmin([misfit(trial) for trial in trials], axis=0), trials)
    return replace(curve, theta=theta)


def _leverage(r: Floats, columns: Floats) -> Floats:
    """x' (X'X)^-1 x for each device, by forward substitution. `columns` holds x, and `r` is X's QR factor."""
    solved: list[Floats] = []
    for c, column in enumerate(columns):
        explained = sum(r[k, c] * term for k, term in enumerate(solved))
        solved.append(ratio(column - explained, r[c, c]))
    return np.sum(np.square(solved), axis=0)
