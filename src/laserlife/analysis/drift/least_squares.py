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
    """Makes the noise of readings white, by a Kalman filter for the walk. Variances are in units of the white noise."""

    def __init__(self, panel: Panel, wander: Floats | None = None) -> None:
        """`wander` is, for each device, the walk's variance over the whole test."""
        self._gain: Floats | None = None
        self._scale = panel.mask.astype(float)
        self.end_variance = np.zeros(len(panel.count))
        if wander is not None and wander.any():
            growth = wander[:, None] * np.diff(panel.hours, axis=1, prepend=0.0) / panel.span_h
            self._gain = np.zeros(growth.shape)
            for j in range(growth.shape[1]):
                ahead = self.end_variance + growth[:, j]
                self._gain[:, j] = np.where(panel.mask[:, j], ahead / (ahead + 1), 0.0)
                self.end_variance = ahead * (1 - self._gain[:, j])
            self._scale *= np.sqrt(1 - self._gain)
        self.log_determinant = -2 * float(np.log(self._scale[panel.mask]).sum())

    def apply(self, x: Floats) -> tuple[Floats, Floats]:
        """For columns by devices by readings: the innovations, and the walk's last position."""
        state = np.zeros(x.shape[:-1])
        if self._gain is None:
            return x * self._scale, state
        innovation = np.empty(x.shape)
        for j in range(x.shape[-1]):
            surprise = x[..., j] - state
            innovation[..., j] = surprise
            state += self._gain[:, j] * surprise
        return innovation * self._scale, state

    def weights(self, q: Floats) -> Floats:
        """The weight of each raw reading in `q @ innovations`."""
        weights = q * self._scale
        carried = np.zeros(len(q))
        if self._gain is not None:
            for j in reversed(range(q.shape[1])):
                weights[:, j] += self._gain[:, j] * carried
                carried -= weights[:, j]
        return weights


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
        return float(np.sum(self.residual**2))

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
    tiny = 1e-9 * np.sqrt(np.einsum("cnj,cnj->cn", white, white))
    for c in range(size):  # modified Gram-Schmidt
        norm = np.sqrt(np.einsum("nj,nj->n", white[c], white[c]))
        told = (norm > tiny[c]) & (panel.count > c)
        white[c] *= np.divide(1.0, norm, out=np.zeros(len(z)), where=told)[:, None]
        r[c, c] = np.where(told, norm, 0.0)
        r[c, c + 1 :] = np.einsum("nj,cnj->cn", white[c], white[c + 1 :])
        white[c + 1 :] -= r[c, c + 1 :, :, None] * white[c]
    df = int(panel.count.sum() - np.count_nonzero(np.einsum("ccn->cn", r[:, :size])))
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
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    with np.errstate(over="ignore"):  # by next to nothing, it is rightly infinite
        return np.divide(top, bottom, out=out, where=bottom != 0)
