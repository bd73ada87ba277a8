"""The likelihood of a censored regression of ln(life) on the stresses.

In `theta = (beta / sigma, 1 / sigma)` the log-likelihood is concave, so there is one maximum and
the likelihood region around it is convex.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.life.censoring import terms_of
from laserlife.analysis.life.distributions import Distribution


@dataclass(frozen=True)
class Parameters:
    """A law's parameters on their natural scale. With one more leading axis, those of many laws."""

    coefficients: Floats
    """The intercept, then the slopes."""
    sigma: Floats


@dataclass(slots=True)
class Evaluation:
    """The log-likelihood at `theta`, on the scale of hours, with its derivatives in the free parameters.

    At many thetas, each field has one more leading axis.
    """

    theta: Floats
    loglik: Any
    gradient: Floats
    information: Floats

    def take(self, chosen: Any) -> "Evaluation":
        return Evaluation(self.theta[chosen], self.loglik[chosen], self.gradient[chosen], self.information[chosen])

    def put(self, chosen: Any, other: "Evaluation") -> None:
        """Replace the chosen ones by `other`, which holds as many."""
        self.theta[chosen] = other.theta
        self.loglik[chosen] = other.loglik
        self.gradient[chosen] = other.gradient
        self.information[chosen] = other.information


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
        self._count = count
        self._offset = offset
        log_h = _log_hours(lower_h, upper_h)
        # Each column lies together in memory, which the sums over rows like.
        columns = np.empty((covariates.shape[1] + 2, len(count)))
        columns[0] = -1.0
        columns[1:-1] = covariates.T
        columns[-1] = log_h - offset
        share = count / count.sum()
        means = columns[1:] @ share
        columns[1:] -= means[:, None]
        spreads = np.sqrt(columns[1:] ** 2 @ share)
        columns[1:-1] /= -spreads[:-1, None]
        self._x_mean, self._y_mean = means[:-1], means[-1]
        self._x_scale, self._y_spread = spreads[:-1], max(spreads[-1], 0.1)
        self._columns = columns
        """What the elements of theta multiply to give each row's standardised time."""
        self.free = len(columns) if self.sigma is None else len(columns) - 1
        """How many elements of theta are fitted. The last, 1 / sigma, may be fixed."""
        self._set_times(lower_h, upper_h, log_h)

    def _set_times(self, lower_h: Floats, upper_h: Floats, log_h: Floats) -> None:
        exact_count = self._count * (lower_h == upper_h)
        self._failures = exact_count.sum(axis=-1)
        self._jacobian = np.vecdot(exact_count, log_h)
        self._terms = terms_of(self.dist, self._columns, self._count, lower_h, upper_h)

    def of_redraws(self, lower_h: Floats, upper_h: Floats) -> "Likelihood":
        """The likelihoods of the same rows with other times, given as redraws by rows. Each takes its own theta."""
        log_h = _log_hours(lower_h, upper_h)
        stack = copy(self)
        stack._columns = np.empty((len(log_h), *self._columns.shape))
        stack._columns[:, :-1] = self._columns[:-1]
        stack._columns[:, -1] = log_h - (self._offset + self._y_mean)
        stack._set_times(lower_h, upper_h, log_h)
        return stack

    @property
    def size(self) -> int:
        """How many numbers an evaluation at one theta works on."""
        return sum(term.columns.size for term in self._terms)

    def start(self, near: Parameters | None = None) -> Floats:
        """A theta from which to search: that of the law `near`, or else one without slopes."""
        theta = np.zeros(len(self._x_mean) + 2)
        theta[-1] = 1 / (self.sigma or (near.sigma if near else self._y_spread))
        if near:
            slopes = near.coefficients[1:]
            theta[0] = (near.coefficients[0] + slopes @ self._x_mean - self._y_mean) * theta[-1]
            theta[1:-1] = slopes * self._x_scale * theta[-1]
        return theta

    def natural(self, theta: Floats) -> Parameters:
        """Convert one theta, or rows of them, to the natural scale."""
        sigma = 1 / theta[..., -1]
        coefficients = theta[..., :-1] * sigma[..., None]
        coefficients[..., 1:] /= self._x_scale
        coefficients[..., 0] += self._y_mean - coefficients[..., 1:] @ self._x_mean
        return Parameters(coefficients, sigma)

    def evaluate(self, theta: Floats) -> Evaluation:
        """At one theta, or at rows of them."""
        inverse_sigma = theta.T[-1]
        loglik = self._failures * np.log(inverse_sigma) - self._jacobian
        gradient = np.zeros(theta.shape)
        information = np.zeros((*theta.shape, theta.shape[-1]))
        gradient.T[-1] = by_inverse_sigma = self._failures / inverse_sigma
        information.T[-1, -1] = by_inverse_sigma / inverse_sigma
        for term in self._terms:
            its_loglik, its_gradient, its_information = term.sums(theta)
            loglik += its_loglik
            gradient += its_gradient
            information += its_information
        if self.sigma is None:
            return Evaluation(theta, loglik, gradient, information)
        return Evaluation(theta, loglik, gradient[..., :-1], information[..., :-1, :-1])


def _log_hours(lower_h: Floats, upper_h: Floats) -> Floats:
    """Of the time that each row is known by: its lower bound, unless that is zero."""
    return np.log(np.where(lower_h == 0, upper_h, lower_h))
