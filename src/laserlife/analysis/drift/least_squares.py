"""Generalised least squares for all devices at once, under white noise plus a random walk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.paths import Path
from laserlife.analysis.estimate import Floats

_NUDGE = 1e-5
"""Of theta, for a derivative."""


class Whitener:
    """Makes the noise of readings white, by a Kalman filter for the walk. Variances are in units of the white noise.

    Its own arrays are readings by devices, so that each step of the filter works on one stretch of memory.
    """

    def __init__(self, panel: Panel, wander: Floats | None = None) -> None:
        """`wander` is, for each device, the walk's variance over the whole test."""
        self._gain: Floats | None = None
        self._scale = panel.mask.T.astype(float, order="C")
        self.end_variance = np.zeros(len(panel.count))
        self.log_determinant = 0.0
        if wander is not None and wander.any():
            self._gain = np.multiply(panel.gaps.T, wander, order="C")
            for gain, is_read in zip(self._gain, self._scale, strict=True):
                ahead = self.end_variance + gain
                np.divide(ahead * is_read, ahead + 1, out=gain)
                self.end_variance = ahead * (1 - gain)
            self._scale *= np.sqrt(1 - self._gain)
            self.log_determinant = -float(np.log1p(-self._gain).sum())

    def apply(self, x: Floats) -> tuple[Floats, Floats]:
        """For columns by devices by readings: the innovations, and the walk's last position."""
        innovations = x.mT.copy()
        state = np.zeros(x.shape[:-1])
        if self._gain is not None:
            for surprise, gain in zip(innovations.swapaxes(0, 1), self._gain, strict=True):
                surprise -= state
                state += gain * surprise
        innovations *= self._scale
        return innovations.mT, state

    def weights(self, q: Floats) -> Floats:
        """The weight of each raw reading in `q @ innovations`."""
        weights = q.T * self._scale
        carried = np.zeros(len(q))
        if self._gain is not None:
            for weight, gain in zip(weights[::-1], self._gain[::-1], strict=True):
                weight += gain * carried
                carried -= weight
        return weights.T


@dataclass(frozen=True)
class DriftCurve:
    """A path with its shape for each device."""

    path: Path
    theta: Floats
    anneal: float | Floats = 0.0
    """The fast term's time constant, over the test's length. If it differs between devices, it is a column."""
    intercept: bool = True

    @property
    def drift_column(self) -> int:
        """Where the drift itself stands among `columns`, which is after the fixed terms."""
        return sum([self.intercept, self.path.anneals])

    def fixed_terms(self, u: Floats) -> list[Floats]:
        """The terms whose size is free for each device, apart from the drift itself."""
        terms = [np.ones(u.shape)] if self.intercept else []
        if self.path.anneals:
            terms.append(-np.expm1(-u / self.anneal))
        return terms

    def columns(self, u: Floats, *, own_shape: bool) -> Floats:
        """The fixed terms, then f, and with `own_shape` the derivative of f by theta."""
        theta = self.theta[:, None]
        drift = self.path.f(u, theta)
        columns = [*self.fixed_terms(u), drift]
        if own_shape and self.path.bend:
            columns.append((self.path.f(u, theta + _NUDGE) - drift) / _NUDGE)
        return np.array(columns)


@dataclass(frozen=True, kw_only=True)
class Projection:
    """A QR decomposition for each device. A column that a device's readings cannot tell has a zero in `r`."""

    q: Floats
    r: Floats
    """Columns by columns by devices."""
    along: Floats
    """The readings' coordinates on `q`: independent, each with the white noise's variance."""
    residual: Floats
    column_walk: Floats
    walk: Floats
    """The walk's last position, as the filter gives it for each column and for the readings."""
    df: int

    def misfit(self) -> float:
        """The sum of the squared residuals of all devices."""
        return float(np.einsum("nj,nj", self.residual, self.residual))

    def variance(self) -> float:
        return self.misfit() / max(self.df, 1)

    def residual_of(self, x: Floats) -> Floats:
        return x - np.einsum("cn,cnj->nj", np.einsum("cnj,nj->cn", self.q, x), self.q)

    def log_determinant(self) -> float:
        diagonal = np.einsum("ccn->cn", self.r)
        return 2 * float(np.log(diagonal[diagonal > 0]).sum())


def project(panel: Panel, z: Floats, columns: Floats, whitener: Whitener) -> Projection:
    """Fit `columns` to the readings `z`, for each device on its own."""
    white, walk = whitener.apply(np.concatenate([columns, z[None]]))
    size = len(columns)
    r = np.zeros((size, size + 1, len(z)))
    rest = white.mT
    tiny = 1e-18 * np.einsum("cjn,cjn->cn", rest[:size], rest[:size])
    df = int(panel.count.sum())
    for c in range(size):  # modified Gram-Schmidt
        column = rest[c]
        products = np.einsum("jn,cjn->cn", column, rest[c:])
        told = (products[0] > tiny[c]) & (panel.count > c)
        per_norm = told / np.sqrt(np.where(told, products[0], 1.0))
        column *= per_norm
        np.multiply(products, per_norm, out=r[c, c:])
        rest[c + 1 :] -= r[c, c + 1 :, None] * column
        df -= int(np.count_nonzero(told))
    return Projection(
        q=white[:size],
        r=r[:, :size],
        along=r[:, size],
        residual=white[size],
        column_walk=walk[:size],
        walk=walk[size],
        df=df,
    )


def fit_curve(panel: Panel, z: Floats, curve: DriftCurve, whitener: Whitener, *, own_shape: bool) -> Projection:
    """Fit a curve's terms to each device. With `own_shape`, each may also depart a little from the curve's theta."""
    return project(panel, z, curve.columns(panel.u, own_shape=own_shape), whitener)


def ratio(top: Any, bottom: Any, *, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where that would divide by zero."""
    with np.errstate(all="ignore"):  # by next to nothing, it is rightly infinite
        quotient = np.divide(top, bottom)
    return quotient if np.all(bottom) else np.where(bottom != 0, quotient, otherwise)
