"""Choose the path that a quantity follows, and fit its shape together with the noise about it."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.drift.least_squares import DriftCurve, Whitener
from laserlife.analysis.drift.noise import Noise, estimate_noise
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.shape import WITHIN_POWER, fit_shape, rank_paths
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError

LEAST_FOR_A_SHAPE = 4
"""With fewer readings a device, no path can be told from a straight line."""


@dataclass(frozen=True)
class Rival:
    """A path that was not chosen."""

    path: str
    worse_by: float
    """In -2 ln(likelihood)."""


@dataclass(frozen=True)
class PathChoice:
    """A path with its shape, the frame that it needs, and the noise about it."""

    curve: DriftCurve
    frame: Frame
    noise: Noise | None = None
    rivals: tuple[Rival, ...] = ()
    """The best comes first."""


def choose_path(panel: Panel, frame: Frame, options: DriftOptions) -> PathChoice | None:
    """Fit the path that the options name, or else the best one. None if the readings are too few."""
    if not np.ptp(panel.hours, axis=1).any():
        return None
    automatic = options.path == "auto"
    if panel.count.max() < LEAST_FOR_A_SHAPE or (options.textbook and not automatic):
        choice = fit_path(panel, frame, "linear" if automatic else options.path, with_noise=not options.textbook)
    else:
        choice = _compare_paths(panel, frame, options.path)
    return choice if options.textbook or choice.noise is not None else None


def next_choice(panel: Panel, rejected: PathChoice, *, with_noise: bool) -> PathChoice:
    """The best of the rejected path's rivals. The power law stands for its special cases, as it does in the ranking."""
    rivals = [rival for rival in rejected.rivals if rival.path not in WITHIN_POWER] or list(rejected.rivals)
    best = rivals[0]
    choice = fit_path(panel, rejected.frame, best.path, with_noise=with_noise)
    rest = tuple(Rival(rival.path, rival.worse_by - best.worse_by) for rival in rejected.rivals if rival is not best)
    return replace(choice, noise=choice.noise or rejected.noise, rivals=rest)


def _compare_paths(panel: Panel, frame: Frame, wanted: str) -> PathChoice:
    power = fit_path(panel, frame, "power")
    gains = {"power": 0.0}
    if power.noise is not None:
        gains = rank_paths(panel, frame, power.noise.whitener(panel), power.curve)
    name = next(iter(gains)) if wanted == "auto" else wanted
    choice = power if name == "power" else fit_path(panel, frame, name)
    if name not in gains:
        return choice
    return replace(choice, rivals=tuple(Rival(other, gains[name] - gains[other]) for other in gains if other != name))


def fit_path(panel: Panel, frame: Frame, name: str, *, with_noise: bool = True) -> PathChoice:
    path = PATHS[name]
    if path.logarithmic and panel.value[panel.mask].min() <= 0:
        advice = advise(RemedyCode.CHOOSE_ANOTHER_PATH)
        raise InputError("The exponential path needs readings above zero.", remedy=advice)
    frame = replace(frame, logarithmic=path.logarithmic)
    z = frame.to_z(panel.value)
    curve = fit_shape(panel, z, path, Whitener(panel))
    noise = estimate_noise(panel, z, curve) if with_noise else None
    if noise is not None and noise.wander.any():
        curve = fit_shape(panel, z, path, noise.whitener(panel), start=curve)
    return PathChoice(curve, frame, noise)
