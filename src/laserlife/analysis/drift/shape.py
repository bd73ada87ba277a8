"""Fit the shape that devices share, and choose between paths."""

from dataclasses import replace

import numpy as np

from laserlife.analysis.drift.gls import Curve, Whitener, project, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.paths import PATHS, Path
from laserlife.analysis.estimate import Floats

MARGIN = 12.0
"""In -2 ln(likelihood): by how much another path must beat the power law to replace it."""


def shape_design(panel: Panel, path: Path) -> Floats:
    return panel.lot.design()[:, : None if path.bend and path.bend.follows_stress else 1]


def fit_shape(panel: Panel, z: Floats, path: Path, whitener: Whitener, start: Curve | None = None) -> Curve:
    """A coarse grid, then Gauss-Newton steps in which each device keeps its own baseline and amplitude."""
    devices, bend, u = len(z), path.bend, panel.hours / panel.span_h
    if bend is None:
        return Curve(path, np.zeros(devices))

    def misfit(curve: Curve) -> float:
        return float(np.sum(project(panel, z, curve.columns(u, False), whitener).residual ** 2))

    def best_anneal(curve: Curve, times: Floats) -> Curve:
        return min((replace(curve, anneal=float(x)) for x in times), key=misfit) if path.anneals else curve

    curve = start or min(
        (Curve(path, np.full(devices, theta), 0.03) for theta in np.linspace(bend.low, bend.high, 8)[1:-1]), key=misfit
    )
    curve = best_anneal(curve, np.geomspace(0.004, 0.2, 7)) if start is None else curve
    design = shape_design(panel, path)
    for turn in range(12):
        fit = project(panel, z, curve.columns(u, True), whitener)
        lever = design * (fit.r[-1, -1] * fit.along[-2] / np.maximum(fit.r[-2, -2], 1e-300))[:, None]
        pull = np.sum(fit.residual**2) / max(fit.df, 1) / bend.prior_sd**2 + 1e-300
        away = np.linalg.lstsq(design, bend.prior_mean - curve.theta, rcond=None)[0]
        normal = lever.T @ lever + pull * np.eye(design.shape[1])
        step = design @ np.linalg.lstsq(normal, lever.T @ fit.along[-1] + pull * away, rcond=None)[0]
        theta = np.clip(curve.theta + step / max(1.0, abs(step).max() / 0.7), bend.low, bend.high)
        moved, curve = abs(theta - curve.theta).max(), replace(curve, theta=theta)
        if path.anneals and turn < 3:
            curve = best_anneal(curve, curve.anneal * 1.5 ** (np.array([-1, 0, 1]) / (turn + 1)))
        elif moved < 2e-3:
            break
    return curve


def follow_devices(panel: Panel, z: Floats, curve: Curve, whitener: Whitener) -> Curve:
    """Move each device that clearly departs from the common shape to its own.

    The later steps are linear in the departure. This only changes the point about which they are, so
    that they stay accurate where precise readings show devices far apart.
    """
    if (bend := curve.path.bend) is None:
        return curve
    for _ in range(5):
        fit = project(panel, z, curve.columns(panel.hours / panel.span_h, True), whitener)
        step = ratio(fit.along[-1] * fit.r[-2, -2], fit.along[-2] * fit.r[-1, -1])
        clear = np.minimum(fit.along[-1] ** 2, fit.along[-2] ** 2) > 25 * np.sum(fit.residual**2) / max(fit.df, 1)
        if fit.df < 1 or not (clear := clear & (abs(step) > 0.01)).any():
            break
        curve = replace(curve, theta=np.clip(curve.theta + clear * np.clip(step, -0.5, 0.5), bend.low, bend.high))
    return curve


def rank_paths(panel: Panel, frame: Frame, whitener: Whitener, power: Curve) -> dict[str, float]:
    """Each path's gain over the power law, in -2 ln(likelihood) less its price for extra terms. The choice is first.

    The power law holds the straight line and the square root as special cases, so it stands for
    them: fixing the exponent because it looks close would hide its uncertainty.
    """
    z = frame.to_z(panel.value)
    ours = {own: _deviance(panel, z, power, whitener, own) for own in (False, True)}
    gains = {}
    for name, path in PATHS.items():
        if name == "power" or (path.anneals and panel.count.max() < 8):
            continue
        scaled, stretch = z, 0.0
        if path.logarithmic:
            if not frame.relative or panel.value.min() <= 0:
                continue
            scaled = replace(frame, logarithmic=True).to_z(panel.value)
            stretch = 2 * np.sum(np.log(panel.value / frame.scale[:, None])[panel.mask])  # the Jacobian
        curve, own = fit_shape(panel, scaled, path, whitener), path.bend is not None
        penalty = 2 * (own * shape_design(panel, path).shape[1] - 1)
        if path.anneals:  # a second term for every device can mimic much, so it pays the higher (BIC) price
            penalty += (1 + len(z)) * np.log(panel.count.sum())
        gains[name] = ours[own] - _deviance(panel, scaled, curve, whitener, own) - stretch - penalty
    ranked = sorted(gains, key=lambda name: -gains[name])
    winner = next((name for name in ranked if name not in ("linear", "sqrt") and gains[name] > MARGIN), "power")
    gains["power"] = 0.0
    return {name: float(gains[name]) for name in sorted(gains, key=lambda name: (name != winner, -gains[name]))}


def _deviance(panel: Panel, z: Floats, curve: Curve, whitener: Whitener, own_shape: bool) -> float:
    """A readout's common misfit has its own variance, or one error would count once for each device."""
    curve = follow_devices(panel, z, curve, whitener) if own_shape else curve
    residual = project(panel, z, curve.columns(panel.hours / panel.span_h, own_shape), whitener).residual
    common, size = panel.batch_mean(residual)
    common *= size > 1
    batches = float(np.sum(1 / size[size > 1]))
    rest = panel.mask.sum() - batches
    within = max(float(np.sum((residual - common) ** 2)) / rest, 1e-14)
    between = float(np.sum(common**2)) / max(batches, 1)
    if between <= within:
        return (rest + batches) * float(np.log((within * rest + between * batches) / (rest + batches)))
    return float(rest * np.log(within) + batches * np.log(between))
