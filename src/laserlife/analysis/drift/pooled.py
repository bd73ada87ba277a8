"""The default fit: draws of every device's path from a model of the whole lot.

Each device's readings reduce to two independent numbers: its amplitude along the shared path, and
its departure from the shared shape. Amplitudes are lognormal within a cell. Shapes are the same, or
scatter about a common value, in the proportion that the data support. Errors that a readout has in
common move a whole cell at once.
"""

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.drift.gls import Curve, Projection, project, ratio
from laserlife.analysis.drift.noise import Noise
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.shape import follow_devices, shape_design
from laserlife.analysis.drift.trend import Trend, solve_fixed
from laserlife.analysis.estimate import Flags, Floats, Ints

_SAME_SHAPE_PRIOR = 0.8
_SWEEPS = 16


def pooled_trend(
    panel: Panel, frame: Frame, curve: Curve, noise: Noise, step_z: Floats, draws: int
) -> tuple[Trend, Flags, Floats]:
    """The trend; which devices belong to the drifting population; the standard error of each amplitude."""
    rng, cell, z = np.random.default_rng(0), panel.lot.cell, frame.to_z(panel.value)
    whitener = noise.whitener(panel)
    curve = follow_devices(panel, z, curve, whitener)
    fit = project(panel, z, curve.columns(panel.hours / panel.span_h, True), whitener)
    f = curve.intercept + curve.path.anneals  # the column of the drift itself
    # Split each coordinate's variance into the device's own and its cell's.
    exposure = np.array([np.linalg.norm(whitener.weights(q), axis=1) for q in fit.q])
    own_sd = np.sqrt(np.maximum(noise.white - noise.shared[0, 0] * exposure**2, 1e-3 * noise.white))
    values, vectors = np.linalg.eigh(noise.shared)
    loading = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-6 * noise.white][cell]
    common = exposure[: f + 1, :, None] * (loading @ _normals(rng, f + 1, loading.shape[1], draws))
    along = fit.along[: f + 1, :, None] - common

    lever = fit.r[f, f]
    measured, own_se = ratio(fit.along[f], lever), ratio(own_sd[f], lever, np.inf)
    se = ratio(np.sqrt(noise.white), lever, np.inf)
    drifting = _drifting(cell, measured, own_se, se)
    along_noisy = along + own_sd[: f + 1, :, None] * _normals(rng, f + 1, len(z), draws)
    amplitude = ratio(along_noisy[f], lever[:, None])
    if drifting.any():
        seen = along[f, drifting] / lever[drifting, None]
        amplitude[drifting] = _true_amplitudes(rng, cell[drifting], seen, own_se[drifting, None])

    theta, sizes = np.tile(curve.theta[:, None], draws), [amplitude]
    if bend := curve.path.bend:
        shared = exposure[-1, :, None] * loading
        theta = np.clip(_shapes(rng, panel, curve, fit, amplitude, drifting, own_sd[-1], shared), bend.low, bend.high)
        change = theta - curve.theta[:, None]
        # The readings pin the middle of the path, so bending it moves its end.
        amplitude = amplitude * np.exp(np.clip(-change * ratio(fit.r[f, -1], lever)[:, None], -3, 3))
        sizes = [amplitude, amplitude * change]
    fixed = solve_fixed(fit, along_noisy[:f], sizes)
    walk = fit.walk[:, None] - sum(w[:, None] * x for w, x in zip(fit.column_walk, fixed + sizes, strict=True))
    walk += np.sqrt(noise.white * whitener.end_variance)[:, None] * _normals(rng, len(z), draws)
    white = np.full(len(z), noise.white)
    trend = Trend(panel, frame, curve, fixed, amplitude, theta, walk + step_z[:, None], white, noise.wander)
    return trend, drifting, se


def _normals(rng: np.random.Generator, *shape: int) -> Floats:
    """Standard normals that cover their quantiles evenly along the last axis, so that few draws suffice."""
    return rng.permuted(np.broadcast_to(ndtri((np.arange(shape[-1]) + 0.5) / shape[-1]), shape), axis=-1)


def _drifting(cell: Ints, measured: Floats, own_se: Floats, se: Floats) -> Flags:
    """Devices in cells that drift as a whole, except those far too flat to belong with their cell."""
    drifting, clear = np.zeros(len(cell), dtype=bool), measured > 3 * se
    centre = np.full(len(cell), np.nan)
    for k in np.unique(cell):
        if (members := (cell == k) & np.isfinite(se)).any():
            shared_variance = np.median(se[members] ** 2 - own_se[members] ** 2)
            error = np.sqrt(np.median(own_se[members]) ** 2 / members.sum() + max(shared_variance, 0))
            weight = se[members] ** -2
            drifting[members] = np.average(measured[members], weights=weight) > 3.5 * error
            if (members & clear).any():
                centre[members] = np.median(np.log(measured[members & clear]))
    if clear.any():
        spread = max(1.48 * float(np.median(abs(np.log(measured[clear]) - centre[clear]))), 0.15)
        peers = np.bincount(cell, clear)[cell]
        reach = np.where(clear, np.where(peers >= 5, 5.0, np.inf), 3.0) * spread
        drifting &= ~(measured + 2 * own_se < np.exp(centre - reach))
    return drifting


def _true_amplitudes(rng: np.random.Generator, cell: Ints, seen: Floats, se: Floats) -> Floats:
    """Take the reading noise out of the scatter between devices, with one short Markov chain a draw."""
    cell = np.unique(cell, return_inverse=True)[1]
    member = (cell == np.arange(cell.max() + 1)[:, None]).astype(float)
    size = member.sum(axis=1)[:, None]
    x = np.log(np.maximum(seen, se))
    if (df := len(cell) - len(size)) < 3:
        return np.maximum(seen + se * rng.standard_normal(x.shape), 0.1 * se)

    def misfit(x: Floats) -> Floats:
        return 0.5 * ((np.exp(np.minimum(x, 100)) - seen) / se) ** 2

    def accepted(gain: Floats) -> Flags:
        return gain > -rng.standard_exponential(gain.shape)

    shift_size = 1.5 / np.sqrt(member @ (np.exp(x) / se) ** 2)
    for _ in range(_SWEEPS):
        means = member @ x / size
        spread = np.sqrt((np.sum((x - means[cell]) ** 2, axis=0) + 1e-4) / rng.chisquare(df - 1, x.shape[1]))
        mean = (means + spread / np.sqrt(size) * rng.standard_normal(means.shape))[cell]
        # Proposals from the readings suit clear drift; those from the population suit faint drift.
        trial = np.log(np.maximum(seen + se * rng.standard_normal(x.shape), 1e-200))
        gain = ((x - mean) ** 2 - (trial - mean) ** 2) / (2 * spread**2) + x - trial
        x = np.where(accepted(gain), trial, x)
        trial = mean + np.minimum(spread, 5) * rng.standard_normal(x.shape)
        x = np.where(accepted(misfit(x) - misfit(trial)), trial, x)
        trial = x + (shift_size * rng.standard_normal(means.shape))[cell]
        x = np.where(accepted(member @ (misfit(x) - misfit(trial)))[cell], trial, x)
    return np.exp(x)


def _shapes(
    rng: np.random.Generator,
    panel: Panel,
    curve: Curve,
    fit: Projection,
    amplitude: Floats,
    drifting: Flags,
    own_sd: Floats,
    shared: Floats,
) -> Floats:
    """theta = common + slope * (ln amplitude within the cell) + scatter, by Bayes' rule on a grid of scatters."""
    bend, cell, (devices, draws) = curve.path.bend, panel.lot.cell, amplitude.shape
    assert bend is not None
    log_a = np.log(np.where(drifting[:, None], amplitude, 1.0))
    centre = ratio(np.bincount(cell, log_a.mean(axis=1)), np.bincount(cell, drifting))
    faster = (log_a - centre[cell, None]) * drifting[:, None]
    faster = ratio(faster, np.sqrt(np.sum(faster**2) / (draws * max(drifting.sum(), 1))))

    lever = fit.r[-1, -1] * amplitude.mean(axis=1) * drifting
    seen = fit.along[-1] + lever * (curve.theta - bend.prior_mean)
    common = shape_design(panel, curve.path) * bend.prior_sd
    # Scatter is zero, or half-normal. Every unknown is scaled to have a standard normal prior.
    scatters = np.concatenate([[0.0], bend.scatter * np.geomspace(0.03, 3, 20)])
    prior = scatters * np.exp(-0.5 * (scatters / bend.scatter) ** 2)
    log_p = np.log(np.concatenate([[_SAME_SHAPE_PRIOR], (1 - _SAME_SHAPE_PRIOR) * prior[1:] / prior.sum()]))
    posteriors = []
    for k, scatter in enumerate(scatters):
        variance = own_sd**2 + (lever * scatter) ** 2
        design = np.column_stack([lever[:, None] * common, lever * 2 * scatter * faster.mean(axis=1), shared])
        design[~drifting] = 0
        root = np.linalg.cholesky(np.eye(design.shape[1]) + (design.T / variance) @ design)
        pulled = np.linalg.solve(root, design.T @ (seen / variance))
        log_p[k] -= (
            0.5 * (np.sum(np.log(variance) + seen**2 / variance) - pulled @ pulled) + np.log(np.diag(root)).sum()
        )
        posteriors.append((design, root, pulled, variance))
    weight = np.cumsum(np.exp(log_p - log_p.max()))
    picks = np.searchsorted(weight / weight[-1], (rng.permutation(draws) + 0.5) / draws)

    theta, terms = np.empty((devices, draws)), common.shape[1]
    normals, own = _normals(rng, terms + 1 + shared.shape[1], draws), _normals(rng, devices, draws)
    for k in np.unique(picks):
        (design, root, pulled, variance), scatter, these = posteriors[k], scatters[k], picks == k
        unknowns = np.linalg.solve(root.T, pulled[:, None] + normals[:, these])
        expected = bend.prior_mean + common @ unknowns[:terms] + 2 * scatter * faster[:, these] * unknowns[terms]
        left = seen[:, None] - lever[:, None] * (expected - bend.prior_mean) - shared @ unknowns[terms + 1 :]
        theta[:, these] = (
            expected
            + (scatter**2 * lever / variance)[:, None] * left
            + (scatter * own_sd / np.sqrt(variance))[:, None] * own[:, these]
        )
    return theta
