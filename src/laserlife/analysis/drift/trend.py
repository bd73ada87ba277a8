"""Each device's fitted path, as draws that carry its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.gls import Curve, Projection, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.estimate import Floats


@dataclass(frozen=True)
class Trend:
    """Arrays are devices by draws. Draw k of every device belongs to one possible truth."""

    panel: Panel
    frame: Frame
    curve: Curve
    fixed: list[Floats]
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
        """At one time for each device."""
        u = (hours / self.panel.span_h)[:, None]
        z = self.amplitude * self.curve.path.f(u, self.theta)
        z = z + sum(size * term for size, term in zip(self.fixed, self.curve.fixed_terms(u), strict=True))
        return z + with_offset * self.offset * np.minimum(ratio(hours, self.panel.last_h, 1.0), 1)[:, None]

    def forecast(self, hours: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
        """A future reading of each device, with bounds that each leave `tail` outside."""
        z = self.z_at(hours)
        middle = np.median(z, axis=1)
        ahead = np.maximum(hours - self.panel.last_h, 0) / self.panel.span_h
        # Each side gets its own width, because far forecasts are skewed.
        sides = np.quantile(z, [0.0668, 0.9332], axis=1) - middle
        widths = -ndtri(tail) * np.sqrt((sides / 1.5) ** 2 + self.white + self.wander * ahead)
        if self.margin is not None:
            widths[:] = self.margin(hours, tail)
        value, one, other = self.frame.to_value(np.column_stack([middle, middle - widths[0], middle + widths[1]])).T
        return value, np.minimum(one, other), np.maximum(one, other)

    def distance(self, criterion: Criterion, first_h: Floats) -> Floats:
        """How far the drift term must rise for a failure. The baseline is the path at the first reading."""
        limit = self.frame.failure_z(criterion, self.z_at(first_h, with_offset=False))
        return limit - sum(self.fixed) - self.offset

    def hours_to(self, distance: Floats, amplitude: Floats | None = None) -> Floats:
        """Inf where the path never gets there."""
        amplitude = self.amplitude if amplitude is None else amplitude
        share = np.maximum(ratio(distance, amplitude), 1e-12)
        return np.where(amplitude > 0, self.curve.path.inverse(share, self.theta) * self.panel.span_h, np.inf)


def solve_fixed(fit: Projection, along: Floats, drift: list[Floats]) -> list[Floats]:
    """Back-substitute for the baseline and annealing terms, given the sizes of the columns after them."""
    sizes = list(drift)
    for c in reversed(range(len(along))):
        explained = sum(fit.r[c, c + 1 + k, :, None] * size for k, size in enumerate(sizes))
        sizes.insert(0, ratio(along[c] - explained, fit.r[c, c, :, None]))
    return sizes[: len(along)]
