"""The pooled fit's shapes: `theta = common + slope * (ln amplitude within the cell) + scatter`.

The scatter is zero or half-normal, and is weighed on a grid by Bayes' rule. Given the scatter the model is
linear, with every unknown scaled to have a standard normal prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.drift.least_squares import DriftCurve, Projection, ratio
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.paths import Bend
from laserlife.analysis.drift.shape import shape_design
from laserlife.analysis.estimate import Flags, Floats, Ints

_SAME_SHAPE_PRIOR = 0.8


@dataclass(frozen=True, kw_only=True)
class _Posterior:
    """That of the unknowns, at one scatter."""

    variance: Floats
    """Of what is seen of each device's shape."""
    root: Floats
    """The Cholesky factor of the unknowns' precision."""
    pulled: Floats
    """`root.T @ mean`."""
    log_evidence: float


def even_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normals that cover their quantiles evenly along the last axis, so that few draws suffice."""
    quantiles = ndtri((np.arange(shape[-1]) + 0.5) / shape[-1])
    return rng.permuted(np.broadcast_to(quantiles, shape), axis=-1)


def draw_shapes(
    rng: np.random.Generator,
    panel: Panel,
    curve: DriftCurve,
    *,
    fit: Projection,
    amplitude: Floats,
    drifting: Flags,
    own_sd: Floats,
    shared: Floats,
) -> Floats:
    """Draw theta, as devices by draws. `own_sd` and `shared` are the errors of the fit's last coordinate."""
    bend = curve.path.bend
    assert bend is not None
    devices, draws = amplitude.shape
    faster = _standardised_pace(panel.lot.cell, amplitude, drifting)
    lever = np.where(drifting, fit.r[-1, -1] * amplitude.mean(axis=1), 0.0)
    seen = fit.along[-1] + lever * (curve.theta - bend.prior_mean)
    common = shape_design(panel, curve.path) * bend.prior_sd

    scatters, log_prior = _scatter_grid(bend)
    posteriors = []
    for scatter in scatters:
        design = np.column_stack([lever[:, None] * common, lever * 2 * scatter * faster.mean(axis=1), shared])
        design[~drifting] = 0
        posteriors.append(_posterior(design, seen, variance=own_sd**2 + (lever * scatter) ** 2))
    picks = pick_evenly(rng, log_prior + [posterior.log_evidence for posterior in posteriors], draws)

    terms = common.shape[1]
    unknown_normals = even_normals(rng, (terms + 1 + shared.shape[1], draws))
    own_normals = even_normals(rng, (devices, draws))
    theta = np.empty((devices, draws))
    for pick in np.unique(picks):
        posterior = posteriors[pick]
        scatter = scatters[pick]
        these = picks == pick
        unknowns = np.linalg.solve(posterior.root.T, posterior.pulled[:, None] + unknown_normals[:, these])
        common_sizes, slope, shared_errors = np.split(unknowns, [terms, terms + 1])
        expected = bend.prior_mean + common @ common_sizes + 2 * scatter * faster[:, these] * slope
        unexplained = seen[:, None] - lever[:, None] * (expected - bend.prior_mean) - shared @ shared_errors
        shrinkage = scatter**2 * lever / posterior.variance
        left_sd = scatter * own_sd / np.sqrt(posterior.variance)
        theta[:, these] = expected + shrinkage[:, None] * unexplained + left_sd[:, None] * own_normals[:, these]
    return np.clip(theta, bend.low, bend.high)


def _standardised_pace(cell: Ints, amplitude: Floats, drifting: Flags) -> Floats:
    """ln(amplitude) less its cell's mean, over the standard deviation of that. Zero where a device does not drift."""
    log_a = np.log(np.where(drifting[:, None], np.maximum(amplitude, 1e-300), 1.0))
    centre = ratio(np.bincount(cell, log_a.mean(axis=1)), np.bincount(cell, drifting))
    faster = np.where(drifting[:, None], log_a - centre[cell, None], 0.0)
    count = amplitude.shape[1] * max(drifting.sum(), 1)
    return ratio(faster, np.sqrt(np.sum(faster**2) / count))


def _scatter_grid(bend: Bend) -> tuple[Floats, Floats]:
    """The scatters to weigh, from zero up, and the logarithm of each one's prior probability."""
    scatters = np.concatenate([[0.0], bend.scatter * np.geomspace(0.03, 3, 20)])
    half_normal = scatters * np.exp(-0.5 * (scatters / bend.scatter) ** 2)
    prior = (1 - _SAME_SHAPE_PRIOR) * half_normal / half_normal.sum()
    prior[0] = _SAME_SHAPE_PRIOR
    return scatters, np.log(prior)


def _posterior(design: Floats, seen: Floats, variance: Floats) -> _Posterior:
    """Bayesian linear regression of `seen` on `design`."""
    root = np.linalg.cholesky(np.eye(design.shape[1]) + (design.T / variance) @ design)
    pulled = np.linalg.solve(root, design.T @ (seen / variance))
    misfit = np.sum(np.log(variance) + seen**2 / variance) - pulled @ pulled
    log_evidence = -(0.5 * misfit + np.log(np.diag(root)).sum())
    return _Posterior(variance=variance, root=root.astype(float, copy=False), pulled=pulled, log_evidence=log_evidence)


def pick_evenly(rng: np.random.Generator, log_weights: Floats, draws: int) -> Ints:
    """Pick an index for each draw, so that each index gets its share of the draws."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(cumulative / cumulative[-1], (rng.permutation(draws) + 0.5) / draws)
