"""The maximum of a likelihood, found by Newton's method, with profile-likelihood bounds and draws about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.likelihood import Evaluation, Likelihood, Parameters

Quantity = Callable[[Parameters], Floats]
"""Gives one value for each row of the parameters."""

_MOST_NEWTON_STEPS = 100
_MOST_PROFILE_STEPS = 300
_MOST_HALVINGS = 60


@dataclass(frozen=True, kw_only=True)
class Maximum:
    """The maximum-likelihood fit."""

    likelihood: Likelihood
    theta: Floats
    loglik: float
    information: Floats

    @property
    def parameters(self) -> Parameters:
        return self.likelihood.natural(self.theta)

    def profile_bounds(self, quantity: Quantity, tail: float) -> tuple[float | None, float | None]:
        """The least and greatest `quantity` in the likelihood region. None where the region is open."""
        edge_loglik = self.loglik - ndtri(tail) ** 2 / 2
        with np.errstate(all="ignore"):
            return self._extreme(quantity, edge_loglik, sign=-1.0), self._extreme(quantity, edge_loglik, sign=1.0)

    def _extreme(self, quantity: Quantity, edge_loglik: float, sign: float) -> float | None:
        """The value of `quantity` at the point of the region where `sign * quantity` is greatest."""
        likelihood = self.likelihood
        nudges = 1e-6 * np.eye(len(self.theta))[: likelihood.free]
        flat = np.zeros(likelihood.free)
        here = Evaluation(theta=self.theta, loglik=self.loglik, gradient=flat, information=self.information)
        previous_step = np.zeros(likelihood.free)
        pace = 1.0
        for _ in range(_MOST_PROFILE_STEPS):
            around = quantity(likelihood.natural(np.vstack([here.theta, here.theta + nudges, here.theta - nudges])))
            ahead, behind = around[1:].reshape(2, -1)
            uphill = sign * (ahead - behind)
            if not uphill.any():
                return float(around[0])
            step = _step_to_edge(here, uphill, edge_loglik)
            if step is None:
                return None
            if step @ here.information @ step < 1e-9:
                return float(around[0])
            turned_back = step @ here.information @ previous_step < 0
            pace = pace / 2 if turned_back else min(1.0, 1.3 * pace)
            moved = _advance(likelihood, here.theta, pace * step, at_least=min(here.loglik, edge_loglik) - 0.5)
            if moved is None or not 1e-4 < moved.theta[-1] / self.theta[-1] < 1e4:  # sigma runs away
                return None
            here = moved
            previous_step = step
        return None

    def draws(self, rng: np.random.Generator, count: int) -> Parameters:
        """Draw coefficients and sigma as the sample leaves them uncertain."""
        return self.likelihood.natural(draws_about(rng, self.theta[None], self.information[None], count))


def draws_about(rng: np.random.Generator, theta: Floats, information: Floats, each: int) -> Floats:
    """Draw `each` thetas about every one of several maxima, which lie along the first axis.

    For an uncensored lognormal sample this is exactly the t and chi-square theory of regression.
    """
    maxima, size = theta.shape
    drawn = np.repeat(theta[:, None], each, axis=1)
    if information.shape[-1] == size:  # sigma is fitted
        with_sigma = np.linalg.inv(information)[:, -1]
        inverse_sigma = theta[:, -1:]
        worth = inverse_sigma**2 / (2 * with_sigma[:, -1:])  # in uncensored devices
        chi_square = rng.chisquare(np.maximum(worth - size + 1, 1), (maxima, each))
        change = inverse_sigma * (np.sqrt(chi_square / worth) - 1)
        drawn += change[..., None] * (with_sigma / with_sigma[:, -1:])[:, None]
    root = np.linalg.cholesky(information[:, : size - 1, : size - 1])
    normals = rng.standard_normal((maxima, size - 1, each))
    drawn[..., :-1] += np.linalg.solve(root.swapaxes(1, 2), normals).swapaxes(1, 2)
    return drawn.reshape(-1, size)


def maximise(likelihood: Likelihood, start: Floats | None = None) -> Maximum | None:
    """Find the maximum. None if there is no peak, as when the failures leave a parameter free to run away."""
    with np.errstate(all="ignore"):
        here = likelihood.evaluate(likelihood.start() if start is None else start)
        for _ in range(_MOST_NEWTON_STEPS):
            try:
                step: Floats = np.linalg.solve(here.information, here.gradient).astype(float, copy=False)
            except np.linalg.LinAlgError:
                return None
            if abs(here.gradient @ step) < 1e-11:
                if is_flat(here.theta, here.information):
                    return None
                return Maximum(
                    likelihood=likelihood, theta=here.theta, loglik=here.loglik, information=here.information
                )
            rounding = 1e-9 * (1 + abs(here.loglik))
            moved = _advance(likelihood, here.theta, step, at_least=here.loglik - rounding)
            if moved is None:
                return None
            here = moved
    return None


def is_flat(theta: Floats, information: Floats) -> Flags:
    """Whether a search has ended on a ridge, or with sigma on its way to zero. There may be a leading axis."""
    inverse_sigma = theta[..., -1]
    least_curvature = np.linalg.eigvalsh(information)[..., 0]
    return (least_curvature < 1e-7 * np.maximum(1, inverse_sigma) ** -2.0) | (inverse_sigma > 1e5)


def _step_to_edge(here: Evaluation, uphill: Floats, edge_loglik: float) -> Floats | None:
    """The step to where the local quadratic model of the likelihood region is farthest uphill."""
    try:
        to_top, outward = np.linalg.solve(here.information, np.column_stack([here.gradient, uphill])).T
    except np.linalg.LinAlgError:
        return None
    room = max(2 * (here.loglik - edge_loglik) + here.gradient @ to_top, 0.0)
    return to_top + outward * np.sqrt(room / (uphill @ outward))


def _advance(likelihood: Likelihood, theta: Floats, step: Floats, at_least: float) -> Evaluation | None:
    """Halve the step until it lands where the log-likelihood is `at_least`."""
    for _ in range(_MOST_HALVINGS):
        trial = theta.copy()
        trial[: len(step)] += step
        if trial[-1] > 0.2 * theta[-1]:  # sigma stays positive, and grows fivefold at most
            found = likelihood.evaluate(trial)
            if found.loglik >= at_least:
                return found
        step = step / 2
    return None
