"""Drift that speeds up. The devices that are furthest along show what the others have ahead of them.

All follow one curve in their own age x: `scale * (x + x^power)`, where x is a device's rate times the time.
"""

from dataclasses import dataclass, fields

import numpy as np

from laserlife.analysis.drift.least_squares import Projection, project, ratio
from laserlife.analysis.drift.noise import Noise
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.pooled import lot_contrast
from laserlife.analysis.drift.pooled_shapes import pick_evenly
from laserlife.analysis.drift.trend import Trend
from laserlife.analysis.estimate import Floats

_CLEARLY = 2.3
"""In standard errors."""
_POWERS = np.array([2.0, 3.0, 4.0, 6.0, 8.0])
_STRENGTHS = np.geomspace(0.02, 300, 40)
"""Of the fastest device's late slope: the part from the power over the part from the line."""
_SCATTERS = np.array([0.2, 0.5, 1.0])
"""How far a device's curvature may be from the common curve's, as a share of it."""
_NEWTON_STEPS = 7


@dataclass(frozen=True, kw_only=True)
class KneeTrend(Trend):
    """A late line whose future bends upward. Its amplitudes remain the line's slopes."""

    power: Floats
    scale: Floats
    """One for each draw."""
    intercept_of_power: Floats
    slope_of_power: Floats
    """Of the line that each device's late readings would give for u^power."""

    def hours_to(self, distance: Floats, amplitude: Floats | None = None) -> Floats:
        slope = (self.amplitude if amplitude is None else amplitude) / self.scale
        rate = _solve(slope, self.slope_of_power, self.power)
        age = _solve(distance / self.scale + rate**self.power * self.intercept_of_power, 1.0, self.power)
        return np.where(slope > 0, np.maximum(ratio(age, rate), 1e-12) * self.panel.span_h, np.inf)


def with_knee(line: Trend, noise: Noise) -> KneeTrend | None:
    """The late line with the knees that its readings allow. None unless they clearly curve upward."""
    panel = line.panel
    fit = _fit_parabola(panel, line.frame.to_z(panel.value), noise)
    slope = np.maximum(ratio(fit.along[1], fit.r[1, 1]), 0)
    if lot_contrast(panel, fit, noise, weights=slope**2 * fit.r[2, 2]) < _CLEARLY:
        return None

    of_powers = [_fit_parabola(panel, panel.u**power, noise) for power in _POWERS]
    slopes = np.array([ratio(each.along[1], each.r[1, 1], otherwise=1.0) for each in of_powers])
    intercepts = np.array([ratio(each.along[0], each.r[0, 0]) for each in of_powers])
    intercepts -= slopes * ratio(fit.r[0, 1], fit.r[0, 0])
    curvatures = np.array([each.along[2] for each in of_powers])

    # The axes are the power, the strength and the device.
    fastest = int(np.argmax(np.where(fit.r[2, 2] > 0, slope, 0)))
    power = _POWERS[:, None, None]
    strength = _STRENGTHS[:, None]
    fastest_rate = (strength / slopes[:, None, fastest, None]) ** (1 / (power - 1))
    scale = slope[fastest] / (fastest_rate * (1 + strength))
    expected = scale * _solve(slope / scale, slopes[:, None], power) ** power * curvatures[:, None]
    variance = noise.white + (_SCATTERS[:, None, None, None] * expected) ** 2
    loglik = -0.5 * np.sum((fit.along[2] - expected) ** 2 / variance + np.log(variance), axis=-1)

    picks = pick_evenly(np.random.default_rng(0), np.logaddexp.reduce(loglik).ravel(), line.amplitude.shape[1])
    which_power = picks // len(_STRENGTHS)
    return KneeTrend(
        **{field.name: getattr(line, field.name) for field in fields(line)},
        power=_POWERS[which_power],
        scale=scale.ravel()[picks],
        intercept_of_power=intercepts[which_power].T,
        slope_of_power=slopes[which_power].T,
    )


def _fit_parabola(panel: Panel, z: Floats, noise: Noise) -> Projection:
    return project(panel, z, np.array([panel.u**k for k in range(3)]), noise.whitener(panel))


def _solve(total: Floats, weight: Floats | float, power: Floats) -> Floats:
    """The x at which `x + weight * x^power` is `total`, by Newton's method from above. Zero if that is negative."""
    total = np.maximum(total, 0)
    x = np.minimum(total, (total / weight) ** (1 / power))
    for _ in range(_NEWTON_STEPS):
        bend = weight * x ** (power - 1)
        x = x - (x * (1 + bend) - total) / (1 + power * bend)
    return x
