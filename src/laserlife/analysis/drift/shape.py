"""Fit the shape that devices share, and choose between paths."""

from dataclasses import replace

import numpy as np

from laserlife.analysis.drift.least_squares import DriftCurve, Projection, Whitener, fit_curve, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.paths import PATHS, Bend, Path
from laserlife.analysis.estimate import Floats

PATH_MARGIN = 12.0
"""In -2 ln(likelihood): by how much another path must beat the power law to replace it."""
FITS_ALIKE = 0.0
"""A path that is worse than the chosen one by less than this cannot be ruled out."""
WITHIN_POWER = ("linear", "sqrt")
SETTLING_SPREAD = 1.2
"""The standard deviation of the prior on ln(time constant) of the settling path."""
_USUAL_SETTLING = 0.1
_SETTLING_TIMES = np.geomspace(0.005, 0.6, 13)
"""Over a cell's hours on test."""


def shape_design(panel: Panel, path: Path) -> Floats:
    """The columns that theta is linear in: a constant, and the stresses too if the path's shape follows them."""
    design = panel.lot.design
    return design if path.bend and path.bend.follows_stress else design[:, :1]


def fit_shape(
    panel: Panel, z: Floats, path: Path, whitener: Whitener, *, start: DriftCurve | None = None
) -> DriftCurve:
    """Fit theta by a coarse grid, then Gauss-Newton steps in which each device keeps its baseline and amplitude."""
    bend = path.bend
    if bend is None:
        unbent = DriftCurve(path, np.zeros(len(z)))
        return _with_settling_times(panel, z, unbent, whitener) if path.anneals else unbent

    def misfit(curve: DriftCurve) -> float:
        return fit_curve(panel, z, curve, whitener, own_shape=False).misfit()

    def best_anneal(curve: DriftCurve, time_constants: Floats) -> DriftCurve:
        return min((replace(curve, anneal=float(tau)) for tau in time_constants), key=misfit)

    curve = start
    if curve is None:
        grid = np.linspace(bend.low, bend.high, 8)[1:-1]
        curve = min((DriftCurve(path, np.full(len(z), theta), anneal=0.03) for theta in grid), key=misfit)
        if path.anneals:
            curve = best_anneal(curve, np.geomspace(0.004, 0.2, 7))
    design = shape_design(panel, path)
    for turn in range(12):
        fit = fit_curve(panel, z, curve, whitener, own_shape=True)
        theta = _gauss_newton(fit, design, curve.theta, bend)
        moved = abs(theta - curve.theta).max()
        curve = replace(curve, theta=theta)
        if path.anneals and turn < 3:
            curve = best_anneal(curve, np.mean(curve.anneal) * 1.5 ** (np.array([-1, 0, 1]) / (turn + 1)))
        elif moved < 2e-3:
            break
    return curve


def _with_settling_times(panel: Panel, z: Floats, curve: DriftCurve, whitener: Whitener) -> DriftCurve:
    """Give each cell the time constant that suits it best: from a grid, and then from a parabola through the best."""
    cell = panel.lot.cell
    on_test = np.array([max(panel.u[cell == number].max(), 1e-9) for number in range(panel.lot.cells)])[cell, None]
    misfit = np.empty((len(_SETTLING_TIMES), panel.lot.cells))
    dfs = []
    for row, u in enumerate(_SETTLING_TIMES):
        fit = fit_curve(panel, z, replace(curve, anneal=u * on_test), whitener, own_shape=False)
        misfit[row] = np.bincount(cell, np.sum(fit.residual**2, axis=1))
        dfs.append(fit.df)
    variance = max(misfit.min(axis=0).sum() / max(dfs[0], 1), 1e-14)
    log_times = np.log(_SETTLING_TIMES)
    deviance = misfit / variance + ((log_times - np.log(_USUAL_SETTLING)) / SETTLING_SPREAD)[:, None] ** 2
    best = np.clip(deviance.argmin(axis=0), 1, len(log_times) - 2)
    before, at, after = (deviance[best + k, np.arange(len(best))] for k in (-1, 0, 1))
    shift = np.clip(ratio(before - after, 2 * np.maximum(before - 2 * at + after, 1e-12)), -1, 1)
    log_time = log_times[best] + shift * (log_times[1] - log_times[0])
    return replace(curve, anneal=np.exp(log_time)[cell, None] * on_test)


def _gauss_newton(fit: Projection, design: Floats, theta: Floats, bend: Bend) -> Floats:
    """Theta after one step of limited length. The prior pulls on it where the readings say little."""
    lever = design * (fit.r[-1, -1] * fit.along[-2] / np.maximum(fit.r[-2, -2], 1e-300))[:, None]
    pull = fit.variance() / bend.prior_sd**2 + 1e-300
    to_prior = np.linalg.lstsq(design, bend.prior_mean - theta, rcond=None)[0]
    normal = lever.T @ lever + pull * np.eye(design.shape[1])
    step = design @ np.linalg.lstsq(normal, lever.T @ fit.along[-1] + pull * to_prior, rcond=None)[0]
    too_long = max(1.0, abs(step).max() / 0.7)
    return np.clip(theta + step / too_long, bend.low, bend.high)


def follow_devices(panel: Panel, z: Floats, curve: DriftCurve, whitener: Whitener) -> DriftCurve:
    """Move each device that clearly departs from the common shape to its own.

    The later steps are linear in the departure. This only changes the point about which they are, so
    that they stay accurate where precise readings show devices far apart.
    """
    bend = curve.path.bend
    if bend is None:
        return curve
    for _ in range(5):
        fit = fit_curve(panel, z, curve, whitener, own_shape=True)
        drift, departure = fit.along[-2:]
        step = ratio(departure * fit.r[-2, -2], drift * fit.r[-1, -1])
        five_sigma = np.minimum(departure**2, drift**2) > 25 * fit.variance()
        moving = five_sigma & (abs(step) > 0.01)
        if fit.df < 1 or not moving.any():
            break
        step = np.where(moving, np.clip(step, -0.5, 0.5), 0.0)
        curve = replace(curve, theta=np.clip(curve.theta + step, bend.low, bend.high))
    return curve


def rank_paths(panel: Panel, frame: Frame, whitener: Whitener, power: DriftCurve) -> dict[str, float]:
    """Each path's gain over the power law, in -2 ln(likelihood) less its price for extra terms. The choice is first.

    The power law holds the straight line and the square root as special cases, so it stands for
    them: fixing the exponent because it looks close would hide its uncertainty.
    """
    z = frame.to_z(panel.value)
    power_deviance = {own: _deviance(panel, z, power, whitener, own_shape=own) for own in (False, True)}
    gains = {}
    against_one_shape = {}
    for name, path in PATHS.items():
        if name == "power" or (path.anneals and panel.count.max() < (8 if path.bend else 5)):
            continue
        scaled = z
        jacobian = 0.0
        if path.logarithmic:
            if not frame.relative or panel.value.min() <= 0:
                continue
            scaled = replace(frame, logarithmic=True).to_z(panel.value)
            jacobian = 2 * np.sum(np.log(panel.value / frame.scale[:, None])[panel.mask])
        curve = fit_shape(panel, scaled, path, whitener)
        deviance = _deviance(panel, scaled, curve, whitener, own_shape=False)
        gain = power_deviance[path.anneals] - deviance
        if path.anneals and not path.bend:
            against_one_shape[name] = float(power_deviance[False] - deviance - _price(panel, path) - 2 * len(z))
        if path.bend:
            # With a shape for each device, chance decides which path takes up more noise. One shape must confirm it.
            with_own = power_deviance[True] - _deviance(panel, scaled, curve, whitener, own_shape=True)
            confirmed = with_own if path.anneals else min(with_own, gain)
            gain = max(confirmed, with_own - _by_chance(panel))
        gains[name] = float(gain - jacobian - _price(panel, path))
    gains["power"] = 0.0
    best = max(gains, key=lambda name: gains[name])
    if gains[best] > PATH_MARGIN and not (PATHS[best].bend or PATHS[best].anneals):
        # A path without a shape has won by taking the lot's early change for errors of the readouts. Compare directly.
        gains |= {name: max(gains[name], gain) for name, gain in against_one_shape.items()}
    ranked = sorted(gains, key=lambda name: -gains[name])
    clearly_better = [name for name in ranked if name not in WITHIN_POWER and gains[name] > PATH_MARGIN]
    choice = clearly_better[0] if clearly_better else "power"
    return {choice: gains[choice]} | {name: gains[name] for name in ranked}


def _by_chance(panel: Panel) -> float:
    """The gain that one term for each device can have over another, from noise alone."""
    return 3 * float(np.sqrt(len(panel.count)))


def _price(panel: Panel, path: Path) -> float:
    """What a path pays for having more parameters than the power law's one (AIC)."""
    if path.anneals and not path.bend:
        # Its early term stands in place of each device's own exponent.
        return 2.0 * (panel.lot.cells - 1) + _by_chance(panel)
    shape_terms = shape_design(panel, path).shape[1] if path.bend else 0
    price = 2.0 * (shape_terms - 1)
    if path.anneals:  # a second term for every device can mimic much, so it pays the higher (BIC) price
        price += (1 + len(panel.count)) * np.log(panel.count.sum())
    return price


def _deviance(panel: Panel, z: Floats, curve: DriftCurve, whitener: Whitener, *, own_shape: bool) -> float:
    """-2 ln(likelihood). A readout's common misfit has its own variance, or one error would count once a device."""
    if own_shape:
        curve = follow_devices(panel, z, curve, whitener)
    residual = fit_curve(panel, z, curve, whitener, own_shape=own_shape).residual
    batch_mean, size = panel.batch_mean(residual)
    common = np.where(size > 1, batch_mean, 0.0)
    batches = float(np.sum(1 / size[size > 1]))
    rest = panel.mask.sum() - batches
    within = max(float(np.sum((residual - common) ** 2)) / rest, 1e-14)
    between = float(np.sum(common**2)) / max(batches, 1)
    if between <= within:
        return (rest + batches) * float(np.log((within * rest + between * batches) / (rest + batches)))
    return float(rest * np.log(within) + batches * np.log(between))
