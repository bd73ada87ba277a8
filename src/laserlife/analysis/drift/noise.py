"""What the readings do apart from drifting: scatter, wander, and err together."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from laserlife.analysis.drift.least_squares import DriftCurve, Projection, Whitener, project, ratio
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.shape import follow_devices
from laserlife.analysis.estimate import Floats

_WANDER_RATIOS = 0.5 * 2.0 ** np.arange(13)
"""The variances of the walk that are tried, over that of the white noise."""
_WANDER_EVIDENCE = 2.0  # in -2 ln(likelihood)


@dataclass(frozen=True)
class Noise:
    """The variances of what is left about the paths."""

    white: float
    """The variance of one reading, the shared part included."""
    shared: Floats
    """Cells by cells: the covariance of the error that a whole readout has in common."""
    wander: Floats
    """For each device, the variance of its random walk over the whole test."""

    @property
    def in_cell(self) -> float:
        """The variance of the error that a cell's readings at one readout have in common."""
        return self.shared[0, 0]

    def shared_loading(self) -> Floats:
        """Cells by independent sources of shared error, each of unit variance."""
        variances, directions = np.linalg.eigh(self.shared)
        return directions * np.sqrt(np.maximum(variances, 0))

    def whitener(self, panel: Panel) -> Whitener:
        return Whitener(panel, self.wander / self.white)


@dataclass(frozen=True)
class _WanderFit:
    wander: Floats
    """For each device, in units of `variance`."""
    variance: float
    deviance: float
    """The restricted (REML) -2 ln(likelihood)."""


def estimate_noise(panel: Panel, z: Floats, curve: DriftCurve) -> Noise | None:
    """Estimate the noise from what is left after each device has had its own fit. None if nothing is left."""
    columns = follow_devices(panel, z, curve, Whitener(panel)).columns(panel.u, own_shape=True)
    plain = project(panel, z, columns, Whitener(panel))
    if plain.df < 1:
        return None
    shared = _shared_covariance(panel, plain)
    # Take each readout's common error out, and see whether the rest is white or wanders.
    common, size = panel.batch_mean(plain.residual)
    in_company = size > 1
    own_z = z - np.where(in_company, common, 0.0)
    batches = np.sum(ratio(1, np.where(in_company, size, 0.0)))
    df = plain.df * (1 - batches / panel.mask.sum())

    def fit_with(wander: Floats) -> _WanderFit:
        whitener = Whitener(panel, wander)
        fit = project(panel, own_z, columns, whitener)
        variance = max(fit.misfit() / df, 1e-14)
        deviance = df * (np.log(variance) + (whitener.log_determinant + fit.log_determinant()) / plain.df)
        return _WanderFit(wander, variance, deviance)

    drift = curve.drift_column
    amplitude = abs(ratio(plain.along[drift], plain.r[drift, drift]))
    pace = np.clip(ratio(amplitude, np.mean(amplitude), otherwise=1.0), 0.2, 5)
    best = _best_wander(fit_with, pace)
    return Noise(white=best.variance + shared[0, 0], shared=shared, wander=best.wander * best.variance)


def _best_wander(fit_with: Callable[[Floats], _WanderFit], pace: Floats) -> _WanderFit:
    """No walk, unless the readings show one. `pace` is each device's rate of drift over the lot's mean."""
    best = fit_with(np.zeros(len(pace)))
    coarse = [fit_with(size * pace).deviance for size in _WANDER_RATIOS]
    if min(coarse) < best.deviance - _WANDER_EVIDENCE:
        size = _WANDER_RATIOS[np.argmin(coarse)]
        # A device that drifts faster may wander as much as the others, or in proportion.
        for power, finer in product((0, 1, 2), (0.75, 1, 1.33)):
            trial = fit_with(size * finer * pace**power)
            if trial.deviance < best.deviance:
                best = trial
    return best


def _shared_covariance(panel: Panel, fit: Projection) -> Floats:
    """Cells by cells. Errors may be common to a cell, to the cells in one oven, or to the whole rack."""
    lot = panel.lot
    mask = panel.mask
    readout = np.unique(panel.readout[mask], return_inverse=True)[1]
    cell = np.broadcast_to(lot.cell[:, None], mask.shape)[mask]
    kept = np.sqrt(np.maximum(1 - np.sum(fit.q**2, axis=0), 0.0))  # the share of an error that its fit leaves
    same_oven = lot.same_oven()
    oven = np.argmax(same_oven, axis=1)[cell]

    def pair_sums(x: Floats) -> Floats:
        """Products of two readings of a readout: in one cell; one oven but not one cell; different ovens."""
        squares = [float(np.sum(x[mask] ** 2))]
        for labels in (readout * lot.cells + cell, readout * lot.cells + oven, readout):
            group = np.unique(labels, return_inverse=True)[1]
            squares.append(float(np.sum(np.bincount(group, x[mask]) ** 2)))
        return np.diff(squares)

    products = pair_sums(fit.residual)
    weights = pair_sums(kept)
    in_cell, in_oven, in_rack = np.maximum(ratio(products, np.where(weights > 1e-6, weights, 0.0)), 0.0)
    in_oven = max(in_oven, in_rack)
    covariance = np.where(same_oven, in_oven, in_rack)
    np.fill_diagonal(covariance, max(in_cell, in_oven))
    return covariance
