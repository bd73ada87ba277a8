"""The likelihood of a censored regression of ln(life) on the stresses.

In `theta = (beta / sigma, 1 / sigma)` the log-likelihood is concave, so there is one maximum and
the likelihood region around it is convex.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.distributions import Distribution, Function


@dataclass(frozen=True)
class Parameters:
    """A law's parameters on their natural scale. With one more leading axis, those of many laws."""

    coefficients: Floats
    """The intercept, then the slopes."""
    sigma: Floats


@dataclass(slots=True)
class Evaluation:
    """The log-likelihood at `theta`, on the scale of hours, with its derivatives in the free parameters."""

    theta: Floats
    loglik: float
    gradient: Floats
    information: Floats


@dataclass(frozen=True)
class _Rows:
    """The observations with one kind of censoring. Their standardised times are `design @ theta`."""

    design: Floats
    count: Floats


@dataclass(slots=True)
class _Sums:
    """The log-likelihood and its derivatives, as each kind of observation is added."""

    loglik: Any
    gradient: Floats
    hessian: Floats


class Likelihood:
    """For exact, right-censored, left-censored and interval-censored lifetimes together."""

    def __init__(
        self,
        dist: Distribution,
        *,
        lower_h: Floats,
        upper_h: Floats,
        count: Floats,
        covariates: Floats,
        offset: Floats | float = 0.0,
        sigma: float | None = None,
    ) -> None:
        """`covariates` has no constant column. `offset` is the known part of ln(life). `sigma` fixes the scale."""
        self.dist = dist
        self.sigma = sigma or dist.sigma
        exact = lower_h == upper_h
        right = np.isinf(upper_h)
        left = lower_h == 0
        between = ~(exact | right | left)
        log_h = np.log(np.where(left, upper_h, lower_h)) - offset
        total = count.sum()
        self._y_mean = count @ log_h / total
        self._x_mean = count @ covariates / total
        self._x_scale = np.sqrt(count @ (covariates - self._x_mean) ** 2 / total)
        self._y_spread = max(np.sqrt(count @ (log_h - self._y_mean) ** 2 / total), 0.1)
        # Each column lies together in memory, which the sums over rows like.
        columns = np.vstack(
            [-np.ones(len(log_h)), (self._x_mean - covariates).T / self._x_scale[:, None], log_h - self._y_mean]
        )

        self.design = columns[:-1].T
        """For all rows: what the elements of theta multiply, except the last."""
        self.count = count
        self._offset = offset

        def rows_of(chosen: Flags) -> _Rows:
            return _Rows(columns.compress(chosen, axis=1).T, count.compress(chosen))

        self._exact = rows_of(exact)
        self._right = rows_of(right)
        self._left = rows_of(left)
        self._between = rows_of(between)
        self._between_ends = self._between.design.copy()
        self._between_ends[:, -1] += np.log(upper_h[between] / lower_h[between])
        self._jacobian = self._exact.count @ np.log(lower_h.compress(exact))
        self.free = len(columns) if self.sigma is None else len(columns) - 1
        """How many elements of theta are fitted. The last, 1 / sigma, may be fixed."""

    def start(self) -> Floats:
        """A theta from which to search."""
        theta = np.zeros(len(self._x_mean) + 2)
        theta[-1] = 1 / (self.sigma or self._y_spread)
        return theta

    def centred(self, hours: Floats) -> Floats:
        """What the last element of theta would multiply if the rows had these hours."""
        return np.log(hours) - self._offset - self._y_mean

    def natural(self, theta: Floats) -> Parameters:
        """Convert one theta, or rows of them, to the natural scale."""
        sigma = 1 / theta[..., -1]
        slopes = theta[..., 1:-1] * sigma[..., None] / self._x_scale
        intercept = theta[..., 0] * sigma + self._y_mean - slopes @ self._x_mean
        return Parameters(np.concatenate([intercept[..., None], slopes], axis=-1), sigma)

    def evaluate(self, theta: Floats) -> Evaluation:
        size = len(theta)
        sums = _Sums(-self._jacobian, np.zeros(size), np.zeros((size, size)))
        if len(self._exact.count):
            self._add_exact(sums, theta)
        if len(self._right.count):
            self._add_one_sided(sums, theta, self._right, log_tail=self.dist.log_sf, sign=-1)
        if len(self._left.count):
            self._add_one_sided(sums, theta, self._left, log_tail=self.dist.log_cdf, sign=1)
        if len(self._between.count):
            self._add_between(sums, theta)
        return Evaluation(
            theta=theta,
            loglik=float(sums.loglik),
            gradient=sums.gradient[: self.free],
            information=-sums.hessian[: self.free, : self.free],
        )

    def _add_exact(self, sums: _Sums, theta: Floats) -> None:
        design = self._exact.design
        count = self._exact.count
        z = design @ theta
        failures = count.sum()
        sums.loglik += count @ self.dist.log_pdf(z) + failures * np.log(theta[-1])
        sums.gradient += (count * self.dist.score(z)) @ design
        sums.hessian += (design.T * (count * self.dist.curvature(z))) @ design
        sums.gradient[-1] += failures / theta[-1]
        sums.hessian[-1, -1] -= failures / theta[-1] ** 2

    def _add_one_sided(self, sums: _Sums, theta: Floats, rows: _Rows, *, log_tail: Function, sign: int) -> None:
        z = rows.design @ theta
        log_p = log_tail(z)
        slope = sign * np.exp(self.dist.log_pdf(z) - log_p)
        sums.loglik += rows.count @ log_p
        sums.gradient += (rows.count * slope) @ rows.design
        sums.hessian += (rows.design.T * (rows.count * slope * (self.dist.score(z) - slope))) @ rows.design

    def _add_between(self, sums: _Sums, theta: Floats) -> None:
        starts = self._between.design
        ends = self._between_ends
        count = self._between.count
        z_low = starts @ theta
        z_high = ends @ theta
        log_p = log_between(self.dist, z_low, z_high)
        at_low = np.exp(self.dist.log_pdf(z_low) - log_p)
        at_high = np.exp(self.dist.log_pdf(z_high) - log_p)
        gradients = at_high[:, None] * ends - at_low[:, None] * starts
        sums.loglik += count @ log_p
        sums.gradient += count @ gradients
        sums.hessian += (ends.T * (count * at_high * self.dist.score(z_high))) @ ends
        from_starts = (starts.T * (count * at_low * self.dist.score(z_low))) @ starts
        sums.hessian -= from_starts + (gradients.T * count) @ gradients


def log_between(dist: Distribution, z_low: Floats, z_high: Floats) -> Floats:
    """ln(F(high) - F(low)), from whichever tail is the smaller."""
    from_above = np.array([dist.log_sf(z_low), dist.log_sf(z_high)])
    from_below = np.array([dist.log_cdf(z_high), dist.log_cdf(z_low)])
    larger, smaller = np.where(z_low > 0, from_above, from_below)
    return larger + np.log(-np.expm1(smaller - larger))
