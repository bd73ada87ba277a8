"""Each device's fitted path, as draws that carry its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.least_squares import DriftCurve, Projection, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.quantiles import median, quantiles

_SIDE_SIGMAS = 1.5
_SIDE_QUANTILES = (0.0668, 0.9332)
"""Where a normal is that many standard deviations from its middle."""
_COMPLETE = 12
"""Time constants, after which an early term has nothing left to add."""
_HALVINGS = 20


class Forecast(NamedTuple):
    """A future reading of each device, with its bounds."""

    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, kw_only=True)
class Trend:
    """The fitted paths of a lot.

    Arrays are devices by draws. Draw k of every device belongs to one possible truth.
    """

    panel: Panel
    frame: Frame
    curve: DriftCurve
    fixed: list[Floats]
    """The size of each of the curve's fixed terms."""
    amplitude: Floats
    theta: Floats
    offset: Floats
    """Where the random walk and any steps have taken the device by its last reading."""
    white: Floats
    wander: Floats
    """Variances, for each device: of a reading, and of the walk over one test length."""
    margin: Callable[[Floats, float], Floats] | None = None
    """For a trend with one draw: the half-width of a forecast, at these hours and with this tail outside."""

    def z_at(self, hours: Floats, with_offset: bool = True) -> Floats:
        """The path at one time for each device. The offset grows evenly up to the last reading."""
        u = (hours / self.panel.span_h)[:, None]
        terms = zip(self.fixed, self.curve.fixed_terms(u), strict=True)
        z = self.drift_at(hours) + sum(size * term for size, term in terms)
        if not with_offset:
            return z
        elapsed = np.minimum(ratio(hours, self.panel.last_h, otherwise=1.0), 1)
        return z + self.offset * elapsed[:, None]

    @cached_property
    def drift_so_far(self) -> Floats:
        """How far the drift term has risen by each device's last reading."""
        return self.drift_at(self.panel.last_h)

    @cached_property
    def median_drift(self) -> Floats:
        """Each device's `drift_so_far`, over its draws."""
        return median(self.drift_so_far)

    @cached_property
    def median_amplitude(self) -> Floats:
        return median(self.amplitude)

    def drift_at(self, hours: Floats) -> Floats:
        return self.amplitude * self.curve.path.f((hours / self.panel.span_h)[:, None], self.theta)

    def forecast(self, hours: Floats, tail: float) -> Forecast:
        """Forecast each device's reading, with bounds that each leave `tail` outside."""
        z = self.z_at(hours)
        middle = median(z)
        if self.margin is not None:
            below = above = self.margin(hours, tail)
        else:
            ahead = np.maximum(hours - self.panel.last_h, 0) / self.panel.span_h
            # Each side gets its own width, because far forecasts are skewed.
            path_sd = (quantiles(z, _SIDE_QUANTILES) - middle) / _SIDE_SIGMAS
            below, above = -ndtri(tail) * np.sqrt(path_sd**2 + self.white + self.wander * ahead)
        value, one, other = self.frame.to_value(np.column_stack([middle, middle - below, middle + above])).T
        return Forecast(value, low=np.minimum(one, other), high=np.maximum(one, other))

    def distance(self, criterion: Criterion, baseline_z: Floats) -> Floats:
        """How far the drift term must rise for a failure, once any early term is complete."""
        return self.frame.failure_z(criterion, baseline_z) - sum(self.fixed) - self.offset

    def hours_to(self, distance: Floats, amplitude: Floats | None = None) -> Floats:
        """When the path has gone this `distance`. Inf where it never gets there."""
        amplitude = self.amplitude if amplitude is None else amplitude
        share = np.maximum(ratio(distance, amplitude), 1e-12)
        u = np.where(amplitude > 0, self.curve.path.inverse(share, self.theta), np.inf)
        if self.curve.path.anneals:
            u = self._within_early_term(u, distance, amplitude)
        return u * self.panel.span_h

    def _within_early_term(self, u: Floats, distance: Floats, amplitude: Floats) -> Floats:
        """Find by bisection those crossings that come before the early term is complete."""
        arrays = np.broadcast_arrays(u, distance, amplitude, self.theta, self.fixed[-1], self.curve.anneal)
        u, distance, amplitude, theta, early, anneal = arrays
        soon = amplitude * self.curve.path.f(_COMPLETE * anneal, theta) >= distance
        distance, amplitude, theta, early, anneal = (array[soon] for array in arrays[1:])
        before = np.zeros(len(distance))
        step = _COMPLETE * anneal
        for _ in range(_HALVINGS):
            step = step / 2
            trial = before + step
            short = amplitude * self.curve.path.f(trial, theta) - early * np.exp(-trial / anneal) < distance
            before = np.where(short, trial, before)
        u = u.copy()
        u[soon] = before + step
        return u


@dataclass(frozen=True)
class TrendFit:
    """A trend, and how clearly each device drifts."""

    trend: Trend
    drifting: Flags
    """Which devices belong to the drifting population."""
    receding: Flags
    """Which clearly move away from the criterion."""
    se: Floats
    """The standard error of each amplitude. Inf where a device's readings cannot give one."""

    @property
    def measurable(self) -> Flags:
        return np.isfinite(self.se)

    def without_drift(self) -> "TrendFit":
        return replace(self, drifting=np.zeros_like(self.drifting))


def solve_fixed(fit: Projection, along: Floats, drift: list[Floats]) -> list[Floats]:
    """Back-substitute for the baseline and annealing terms, given the sizes of the columns after them."""
    sizes = list(drift)
    for c in reversed(range(len(along))):
        explained = sum(fit.r[c, c + 1 + k, :, None] * size for k, size in enumerate(sizes))
        sizes.insert(0, ratio(along[c] - explained, fit.r[c, c, :, None]))
    return sizes[: len(along)]
