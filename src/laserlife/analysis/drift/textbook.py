"""Plain least squares for each device on its own."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from laserlife.analysis.drift.gls import Curve, Whitener, project, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.trend import Trend, solve_fixed
from laserlife.analysis.estimate import Floats


def textbook_trend(panel: Panel, frame: Frame, curve: Curve, baseline: float | None) -> tuple[Trend, Floats]:
    """A trend with one draw, and each amplitude's standard error. A `baseline` replaces the intercept."""
    u, whitener, z = panel.hours / panel.span_h, Whitener(panel), frame.to_z(panel.value)
    start = np.zeros((len(z), 1))
    if baseline is not None:
        start, curve = frame.to_z(np.full(start.shape, baseline)), replace(curve, intercept=False)
    z = z - start

    def misfit(theta: Floats) -> Floats:
        return np.sum(project(panel, z, replace(curve, theta=theta).columns(u, False), whitener).residual ** 2, axis=1)

    if bend := curve.path.bend:
        low = max(bend.low, 1e-6) if bend.follows_stress else bend.low  # a true time constant is positive
        grid, reach = np.linspace(low, bend.high, 15, retstep=True)
        theta = grid[np.argmin([misfit(np.full(len(z), x)) for x in grid], axis=0)]
        for _ in range(16):
            reach /= 2
            trials = np.clip(theta + reach * np.array([[0], [-1], [1]]), low, bend.high)
            theta = np.choose(np.argmin([misfit(x) for x in trials], axis=0), trials)
        curve = replace(curve, theta=theta)
    fit = project(panel, z, curve.columns(u, False), whitener)
    amplitude = ratio(fit.along[-1], fit.r[-1, -1])[:, None]
    fixed = solve_fixed(fit, fit.along[:-1, :, None], [amplitude])
    df = np.maximum(panel.count - len(fit.q) - bool(bend), 0)
    variance, nothing = ratio(np.sum(fit.residual**2, axis=1), df), np.zeros(len(z))

    def margin(hours: Floats, tail: float) -> Floats:
        """The least-squares prediction interval."""
        r, terms = project(panel, z, curve.columns(u, True), whitener).r, list[Floats]()
        for c, x in enumerate(curve.columns(hours[:, None] / panel.span_h, True)[..., 0]):
            terms.append(ratio(x - sum(r[k, c] * term for k, term in enumerate(terms)), r[c, c]))
        return -stdtrit(df, tail) * np.sqrt(variance * (1 + sum(term**2 for term in terms)))

    fixed, whole = [start] * (baseline is not None) + fixed, replace(curve, intercept=True)
    trend = Trend(
        panel, frame, whole, fixed, amplitude, curve.theta[:, None], nothing[:, None], variance, nothing, margin
    )
    return trend, ratio(np.sqrt(variance), fit.r[-1, -1], np.inf)
