"""Censored regression of ln(life), by Newton's method.

In `theta = (beta / sigma, 1 / sigma)` the log-likelihood is concave, so there is one maximum and
the likelihood region around it is convex.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.distributions import Distribution

Quantity = Callable[[Floats, Floats], Floats]
"""Of coefficients (rows by coefficients) and sigma (rows): one value a row."""


class Likelihood:
    def __init__(
        self,
        dist: Distribution,
        lower_h: Floats,
        upper_h: Floats,
        count: Floats,
        covariates: Floats,
        offset: Floats | float = 0.0,
        sigma: float | None = None,
    ) -> None:
        """`covariates` has no constant column. `offset` is the known part of ln(life)."""
        self.dist, self.sigma = dist, sigma or dist.sigma
        exact, right, left = lower_h == upper_h, np.isinf(upper_h), lower_h == 0
        low = np.log(np.where(left, upper_h, lower_h)) - offset
        total = count.sum()
        self._y_mean = count @ low / total
        self._x_mean = count @ covariates / total
        self._x_scale = np.sqrt(count @ (covariates - self._x_mean) ** 2 / total)
        # z = rows @ theta. Each column lies together in memory, which the sums over rows like.
        columns = np.vstack(
            [-np.ones(len(low)), (self._x_mean - covariates).T / self._x_scale[:, None], low - self._y_mean]
        )

        def part(rows: Flags) -> tuple[Floats, Floats]:
            return columns.compress(rows, axis=1).T, count.compress(rows)

        self._exact, self._right, self._left = part(exact), part(right), part(left)
        rows_low, between_count = part(between := ~(exact | right | left))
        rows_high = rows_low.copy()
        rows_high[:, -1] += np.log(upper_h[between] / lower_h[between])
        self._between = rows_low, rows_high, between_count
        self._jacobian = self._exact[1] @ np.log(lower_h.compress(exact))
        self._spread = max(np.sqrt(count @ (low - self._y_mean) ** 2 / total), 0.1)
        self.free = len(columns) - (self.sigma is not None)

    def start(self) -> Floats:
        theta = np.zeros(len(self._x_mean) + 2)
        theta[-1] = 1 / (self.sigma or self._spread)
        return theta

    def natural(self, theta: Floats) -> tuple[Floats, Floats]:
        """Intercept and slopes, and sigma. Works on rows of theta too."""
        sigma = 1 / theta[..., -1]
        slopes = theta[..., 1:-1] * sigma[..., None] / self._x_scale
        intercept = theta[..., 0] * sigma + self._y_mean - slopes @ self._x_mean
        return np.concatenate([intercept[..., None], slopes], axis=-1), sigma

    def evaluate(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Log-likelihood on the scale of hours, its gradient, and the information, for the free part."""
        dist, size = self.dist, len(theta)
        value, gradient, hessian = -self._jacobian, np.zeros(size), np.zeros((size, size))
        rows, count = self._exact
        if len(count):
            z, failures = rows @ theta, count.sum()
            value += count @ dist.log_pdf(z) + failures * np.log(theta[-1])
            gradient += (count * dist.score(z)) @ rows
            hessian += (rows.T * (count * dist.curvature(z))) @ rows
            gradient[-1] += failures / theta[-1]
            hessian[-1, -1] -= failures / theta[-1] ** 2
        for (rows, count), log_tail, sign in ((self._right, dist.log_sf, -1), (self._left, dist.log_cdf, 1)):
            if len(count):
                z = rows @ theta
                log_p = log_tail(z)
                slope = sign * np.exp(dist.log_pdf(z) - log_p)
                value += count @ log_p
                gradient += (count * slope) @ rows
                hessian += (rows.T * (count * slope * (dist.score(z) - slope))) @ rows
        rows_low, rows_high, count = self._between
        if len(count):
            z_low, z_high = rows_low @ theta, rows_high @ theta
            log_p = log_between(dist, z_low, z_high)
            at_low, at_high = np.exp(dist.log_pdf(z_low) - log_p), np.exp(dist.log_pdf(z_high) - log_p)
            each = at_high[:, None] * rows_high - at_low[:, None] * rows_low
            value += count @ log_p
            gradient += count @ each
            hessian += (rows_high.T * (count * at_high * dist.score(z_high))) @ rows_high
            hessian -= (rows_low.T * (count * at_low * dist.score(z_low))) @ rows_low + (each.T * count) @ each
        return float(value), gradient[: self.free], -hessian[: self.free, : self.free]


def log_between(dist: Distribution, z_low: Floats, z_high: Floats) -> Floats:
    """ln(F(high) - F(low)), from whichever tail is the smaller."""
    from_above = np.array([dist.log_sf(z_low), dist.log_sf(z_high)])
    from_below = np.array([dist.log_cdf(z_high), dist.log_cdf(z_low)])
    larger, smaller = np.where(z_low > 0, from_above, from_below)
    return larger + np.log(-np.expm1(smaller - larger))


@dataclass(frozen=True)
class Maximum:
    likelihood: Likelihood
    theta: Floats
    loglik: float
    information: Floats

    def profile_bounds(self, quantity: Quantity, tail: float) -> tuple[float | None, float | None]:
        """The least and greatest `quantity` in the likelihood region. None where the region is open."""
        floor = self.loglik - ndtri(tail) ** 2 / 2
        with np.errstate(all="ignore"):
            return self._extreme(quantity, floor, -1.0), self._extreme(quantity, floor, 1.0)

    def _extreme(self, quantity: Quantity, floor: float, sign: float) -> float | None:
        likelihood, theta = self.likelihood, self.theta
        nudges = 1e-6 * np.eye(len(theta))[: likelihood.free]
        value, gradient, information = self.loglik, np.zeros(likelihood.free), self.information
        previous, pace = np.zeros(likelihood.free), 1.0
        for _ in range(300):
            around = quantity(*likelihood.natural(np.vstack([theta, theta + nudges, theta - nudges])))
            uphill = sign * np.subtract(*around[1:].reshape(2, -1))
            if not uphill.any():
                return float(around[0])
            try:
                to_top, outward = np.linalg.solve(information, np.column_stack([gradient, uphill])).T
            except np.linalg.LinAlgError:
                return None
            # Go to where the local quadratic model of the region is farthest uphill.
            room = max(2 * (value - floor) + gradient @ to_top, 0.0)
            step = to_top + outward * np.sqrt(room / (uphill @ outward))
            if step @ information @ step < 1e-9:
                return float(around[0])
            pace = pace / 2 if step @ information @ previous < 0 else min(1.0, 1.3 * pace)
            moved = _advance(likelihood, theta, pace * step, min(value, floor) - 0.5)
            if moved is None or not 1e-4 < moved[0][-1] / self.theta[-1] < 1e4:
                return None
            (theta, (value, gradient, information)), previous = moved, step
        return None

    def draws(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Coefficients and sigma as the sample leaves them uncertain.

        For an uncensored lognormal sample this is exactly the t and chi-square theory of regression.
        """
        size = len(self.theta)
        theta, covariance = np.tile(self.theta, (count, 1)), np.linalg.inv(self.information)
        if self.likelihood.sigma is None:
            worth = self.theta[-1] ** 2 / (2 * covariance[-1, -1])  # in uncensored devices
            inverse_sigma = self.theta[-1] * np.sqrt(rng.chisquare(max(worth - size + 1, 1), count) / worth)
            theta += np.outer(inverse_sigma - self.theta[-1], covariance[-1] / covariance[-1, -1])
        root = np.linalg.cholesky(self.information[: size - 1, : size - 1])
        theta[:, :-1] += np.linalg.solve(root.T, rng.standard_normal((size - 1, count))).T
        return self.likelihood.natural(theta)


def maximise(likelihood: Likelihood, start: Floats | None = None) -> Maximum | None:
    """None if the likelihood has no peak, as when the failures leave a parameter free to run away."""
    theta = likelihood.start() if start is None else start
    with np.errstate(all="ignore"):
        value, gradient, information = likelihood.evaluate(theta)
        for _ in range(100):
            try:
                step: Floats = np.linalg.solve(information, gradient).astype(float, copy=False)
            except np.linalg.LinAlgError:
                return None
            if abs(gradient @ step) < 1e-11:
                flat = np.linalg.eigvalsh(information)[0] < 1e-7 * max(1, theta[-1]) ** -2 or theta[-1] > 1e5
                return None if flat else Maximum(likelihood, theta, value, information)
            if (moved := _advance(likelihood, theta, step, value - 1e-9 * (1 + abs(value)))) is None:
                return None
            theta, (value, gradient, information) = moved
    return None


def _advance(
    likelihood: Likelihood, theta: Floats, step: Floats, at_least: float
) -> tuple[Floats, tuple[float, Floats, Floats]] | None:
    """Halve the step until it lands where the log-likelihood is `at_least`."""
    for _ in range(60):
        trial = theta.copy()
        trial[: len(step)] += step
        if trial[-1] > 0.2 * theta[-1] and (found := likelihood.evaluate(trial))[0] >= at_least:
            return trial, found
        step = step / 2
    return None
