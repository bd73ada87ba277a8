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
class _Posteriors:
    """That of the unknowns at each scatter, which is the first axis."""

    variance: Floats
    """Of what is seen of each device's shape."""
    root: Floats
    """The Cholesky factor of the unknowns' precision."""
    pulled: Floats
    """`root.T @ mean`."""
    log_evidence: Floats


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
    design = np.column_stack([lever[:, None] * common, lever * 2 * faster.mean(axis=1), shared])
    design[~drifting] = 0
    terms = common.shape[1]
    designs = np.tile(design, (len(scatters), 1, 1))
    designs[:, :, terms] *= scatters[:, None]
    posteriors = _posteriors(designs, seen, variance=own_sd**2 + (lever * scatters[:, None]) ** 2)
    picks = pick_evenly(rng, log_prior + posteriors.log_evidence, draws)

    unknown_normals = even_normals(rng, (design.shape[1], draws))
    own_normals = even_normals(rng, (devices, draws))
    pulled = posteriors.pulled[picks] + unknown_normals.T
    unknowns = np.linalg.solve(posteriors.root[picks].mT, pulled[..., None])[..., 0].T
    common_sizes, slope, shared_errors = np.split(unknowns, [terms, terms + 1])
    departure = common @ common_sizes + faster * (2 * scatters[picks] * slope)
    unexplained = seen[:, None] - lever[:, None] * departure - shared @ shared_errors
    shrinkage = scatters[:, None] ** 2 * lever / posteriors.variance
    left_sd = scatters[:, None] * own_sd / np.sqrt(posteriors.variance)
    theta = bend.prior_mean + departure + shrinkage[picks].T * unexplained + left_sd[picks].T * own_normals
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


def _posteriors(designs: Floats, seen: Floats, variance: Floats) -> _Posteriors:
    """Bayesian linear regression of `seen` on each of the `designs`."""
    weighted = designs.mT / variance[:, None]
    root = np.linalg.cholesky(np.eye(designs.shape[-1]) + weighted @ designs).astype(float, copy=False)
    pulled = np.linalg.solve(root, (weighted @ seen)[..., None])[..., 0]
    misfit = np.sum(np.log(variance) + seen**2 / variance, axis=1) - np.vecdot(pulled, pulled)
    log_evidence = -(0.5 * misfit + np.log(np.linalg.diagonal(root)).sum(axis=1))
    return _Posteriors(variance=variance, root=root, pulled=pulled, log_evidence=log_evidence)


def pick_evenly(rng: np.random.Generator, log_weights: Floats, draws: int) -> Ints:
    """Pick an index for each draw, so that each index gets its share of the draws."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(cumulative / cumulative[-1], (rng.permutation(draws) + 0.5) / draws)
