"""What the readings do apart from drifting: scatter, wander, follow the temperature, and err together."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.drift.gls import Curve, Projection, Whitener, project, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.shape import follow_devices
from laserlife.analysis.estimate import Floats

_MOST_PER_K = 0.05
"""No laser is so sensitive. A larger coefficient is fast early drift, beside a baseline that was a little cooler."""
_WANDER_RATIOS = 0.5 * 2.0 ** np.arange(13)
_WANDER_EVIDENCE = 2.0  # in -2 ln(likelihood)


@dataclass(frozen=True)
class Noise:
    white: float
    """The variance of one reading, the shared part included."""
    shared: Floats
    """Cells by cells: the covariance of the error that a whole readout has in common."""
    wander: Floats
    """For each device, the variance of its random walk over the whole test."""

    def whitener(self, panel: Panel) -> Whitener:
        return Whitener(panel, self.wander / self.white)


def temperature_effect(panel: Panel, frame: Frame, curve: Curve) -> float:
    """The change in a reading for each kelvin, as a fraction if the frame is relative. Zero if none shows."""
    warmer = warmer_k(panel) * (panel.value / frame.scale[:, None] if frame.relative else 1.0)
    if not warmer.any():
        return 0.0
    z = panel.value / frame.scale[:, None]
    fit = project(panel, z, curve.columns(panel.hours / panel.span_h, True), Whitener(panel))
    x = fit.residual_of(warmer * panel.mask)
    if (spread := np.sum(x * x)) < 1e-6 * np.sum(warmer**2 * panel.mask):
        return 0.0
    slope = np.sum(x * fit.residual) / spread
    if frame.relative and abs(slope) > _MOST_PER_K:
        return 0.0
    # A readout's devices share one temperature, so each readout is one piece of evidence.
    by_readout = np.bincount(panel.batch, (x * (fit.residual - slope * x))[panel.mask])
    return float(slope) if len(by_readout) > 5 and abs(slope) > 2.5 * np.linalg.norm(by_readout) / spread else 0.0


def warmer_k(panel: Panel) -> Floats:
    return np.nan_to_num(panel.measured_c - panel.measured_c[:, :1])


def estimate_noise(panel: Panel, z: Floats, curve: Curve) -> Noise | None:
    """From what is left after each device has had its own fit. None if nothing is left."""
    columns = follow_devices(panel, z, curve, Whitener(panel)).columns(panel.hours / panel.span_h, True)
    plain = project(panel, z, columns, Whitener(panel))
    if plain.df < 1:
        return None
    shared = _shared_covariance(panel, plain)
    # Take each readout's common error out, and see whether the rest is white or wanders.
    common, size = panel.batch_mean(plain.residual)
    own_z = z - common * (size > 1)
    df = plain.df * (1 - np.sum(ratio(1, size * (size > 1))) / panel.mask.sum())
    f = curve.intercept + curve.path.anneals  # the column of the drift itself
    amplitude = abs(ratio(plain.along[f], plain.r[f, f]))
    pace = np.clip(ratio(amplitude, np.mean(amplitude), 1.0), 0.2, 5)

    def restricted(wander: Floats) -> tuple[float, float]:
        whitener = Whitener(panel, wander)
        fit = project(panel, own_z, columns, whitener)
        variance = max(float(np.sum(fit.residual**2)) / df, 1e-14)
        return df * (np.log(variance) + (whitener.log_determinant + fit.log_determinant()) / plain.df), variance

    wander = np.zeros(len(z))
    best, variance = restricted(wander)
    still, scores = best, [restricted(size * pace)[0] for size in _WANDER_RATIOS]
    if min(scores) < still - _WANDER_EVIDENCE:
        size = _WANDER_RATIOS[np.argmin(scores)]
        # A device that drifts faster may wander as much as the others, or in proportion.
        for trial in (size * finer * pace**power for power in (0, 1, 2) for finer in (0.75, 1, 1.33)):
            if (found := restricted(trial))[0] < best:
                (best, variance), wander = found, trial
    return Noise(variance + shared[0, 0], shared, wander * variance)


def _shared_covariance(panel: Panel, fit: Projection) -> Floats:
    """Errors may be common to a cell, to the cells at one temperature, or to the whole rack."""
    lot, mask = panel.lot, panel.mask
    readout = np.unique(panel.readout[mask], return_inverse=True)[1]
    cell = np.broadcast_to(lot.cell[:, None], mask.shape)[mask]
    kept = np.sqrt(np.maximum(1 - np.sum(fit.q**2, axis=0), 0.0))  # the share of an error that its fit leaves
    same_oven = lot.same_oven()
    oven = np.argmax(same_oven, axis=1)[cell]

    def pair_sums(x: Floats) -> Floats:
        """Products of two readings of a readout: in one cell; one oven but not one cell; different ovens."""
        groups = (readout * lot.cells + cell, readout * lot.cells + oven, readout)
        squares = [np.sum(np.bincount(np.unique(g, return_inverse=True)[1], x[mask]) ** 2) for g in groups]
        return np.diff([np.sum(x[mask] ** 2), *squares])

    products, weights = pair_sums(fit.residual), pair_sums(kept)
    in_cell, in_oven, in_rack = np.maximum(ratio(products, np.where(weights > 1e-6, weights, 0.0)), 0.0)
    in_oven = max(in_oven, in_rack)
    covariance = np.where(same_oven, in_oven, in_rack)
    np.fill_diagonal(covariance, max(in_cell, in_oven))
    return covariance
