"""The default fit: draws of every device's path from a model of the whole lot.

Each device's readings reduce to two independent numbers: its amplitude along the shared path, and
its departure from the shared shape. Amplitudes are lognormal within a cell. Shapes are the same, or
scatter about a common value, in the proportion that the data support. Errors that a readout has in
common move a whole cell at once.
"""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.drift.least_squares import DriftCurve, Projection, Whitener, fit_curve, ratio
from laserlife.analysis.drift.noise import Noise
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.pooled_amplitudes import draw_amplitudes, find_drifting
from laserlife.analysis.drift.pooled_shapes import draw_shapes, even_normals
from laserlife.analysis.drift.shape import SETTLING_SPREAD, follow_devices
from laserlife.analysis.drift.trend import Trend, TrendFit, solve_fixed
from laserlife.analysis.estimate import Floats


@dataclass(frozen=True)
class _Errors:
    """The error of each coordinate of a projection, split into the device's own and its cell's."""

    own_sd: Floats
    """Coordinates by devices."""
    exposure: Floats
    """Coordinates by devices: how much of a readout's common error reaches the coordinate."""
    loading: Floats
    """Devices by independent sources of common error."""


def pooled_trend(
    panel: Panel, frame: Frame, curve: DriftCurve, *, noise: Noise, step_z: Floats, draws: int
) -> TrendFit:
    """Draw each device's baseline, amplitude, shape and walk. The draws are seeded, so a fit is repeatable."""
    rng = np.random.default_rng(0)
    cell = panel.lot.cell
    devices = len(cell)
    z = frame.to_z(panel.value)
    whitener = noise.whitener(panel)
    curve = follow_devices(panel, z, curve, whitener)
    fit = fit_curve(panel, z, curve, whitener, own_shape=True)
    errors = _split_errors(panel, fit, noise, whitener)

    drift = curve.drift_column
    terms = drift + 1
    common = errors.loading @ even_normals(rng, (terms, errors.loading.shape[1], draws))
    along = fit.along[:terms, :, None] - errors.exposure[:terms, :, None] * common
    if curve.path.anneals and not curve.path.bend:
        along = along - _settling_time_errors(rng, panel, curve, fit=fit, noise=noise, draws=draws)
    along_noisy = along + errors.own_sd[:terms, :, None] * even_normals(rng, (terms, devices, draws))

    lever = fit.r[drift, drift]
    own_se = ratio(errors.own_sd[drift], lever, otherwise=np.inf)
    se = ratio(np.sqrt(noise.white), lever, otherwise=np.inf)
    measured = ratio(fit.along[drift], lever)
    drifting = find_drifting(cell, measured=measured, own_se=own_se, se=se)
    receding = (find_drifting(cell, measured=-measured, own_se=own_se, se=se) & (measured < 0)) | (measured < -4 * se)
    amplitude = ratio(along_noisy[drift], lever[:, None])
    if drifting.any():
        seen = along[drift, drifting] / lever[drifting, None]
        amplitude[drifting] = draw_amplitudes(rng, cell[drifting], seen=seen, se=own_se[drifting, None])

    theta = np.tile(curve.theta[:, None], draws)
    drift_sizes = [amplitude]
    if curve.path.bend:
        theta = draw_shapes(
            rng,
            panel,
            curve,
            fit=fit,
            amplitude=amplitude,
            drifting=drifting,
            own_sd=errors.own_sd[-1],
            shared=errors.exposure[-1, :, None] * errors.loading,
        )
        change = theta - curve.theta[:, None]
        # The readings pin the middle of the path, so bending it moves its end.
        amplitude = amplitude * np.exp(np.clip(-change * ratio(fit.r[drift, -1], lever)[:, None], -3, 3))
        drift_sizes = [amplitude, amplitude * change]

    fixed = solve_fixed(fit, along_noisy[:drift], drift_sizes)
    walk = _mean_walk(fit, fixed + drift_sizes)
    walk += np.sqrt(noise.white * whitener.end_variance)[:, None] * even_normals(rng, (devices, draws))
    trend = Trend(
        panel=panel,
        frame=frame,
        curve=curve,
        fixed=fixed,
        amplitude=amplitude,
        theta=theta,
        offset=walk + step_z[:, None],
        white=np.full(devices, noise.white),
        wander=noise.wander,
    )
    return TrendFit(trend, drifting, receding, se)


def lot_contrast(panel: Panel, fit: Projection, noise: Noise, *, weights: Floats) -> float:
    """A weighted sum over devices of the fit's last coordinate, in standard errors. Shared errors count as shared."""
    errors = _split_errors(panel, fit, noise, noise.whitener(panel))
    shared = (weights * errors.exposure[-1]) @ errors.loading
    variance = np.sum((weights * errors.own_sd[-1]) ** 2) + shared @ shared
    return float(ratio(weights @ fit.along[-1], np.sqrt(variance)))


def _settling_time_errors(
    rng: np.random.Generator, panel: Panel, curve: DriftCurve, *, fit: Projection, noise: Noise, draws: int
) -> Floats:
    """What the error of each cell's time constant does to the coordinates, to first order."""
    slope = ratio(fit.along[-1], fit.r[-1, -1])[:, None]
    _, early = solve_fixed(fit, fit.along[:-1, :, None], [slope])
    elapsed = panel.u / curve.anneal
    (change,), _ = noise.whitener(panel).apply((-early * elapsed * np.exp(-elapsed))[None])
    cell = panel.lot.cell
    unexplained = np.bincount(cell, np.sum(fit.residual_of(change) ** 2, axis=1))
    precision = unexplained / (noise.white + (np.bincount(cell) - 1) * noise.in_cell) + SETTLING_SPREAD**-2
    log_error = even_normals(rng, (len(precision), draws)) / np.sqrt(precision)[:, None]
    return np.einsum("cnj,nj->cn", fit.q, change)[..., None] * log_error[cell]


def _split_errors(panel: Panel, fit: Projection, noise: Noise, whitener: Whitener) -> _Errors:
    exposure = np.array([np.linalg.norm(whitener.weights(q), axis=1) for q in fit.q])
    own_sd = np.sqrt(np.maximum(noise.white - noise.in_cell * exposure**2, 1e-3 * noise.white))
    by_cell = noise.shared_loading()
    matters = np.sum(by_cell**2, axis=0) > 1e-6 * noise.white
    return _Errors(own_sd=own_sd, exposure=exposure, loading=by_cell[:, matters][panel.lot.cell])


def _mean_walk(fit: Projection, sizes: list[Floats]) -> Floats:
    """Where the walk is at each device's last reading, if the columns of the fit have these sizes."""
    explained = sum(walk[:, None] * size for walk, size in zip(fit.column_walk, sizes, strict=True))
    return fit.walk[:, None] - explained
