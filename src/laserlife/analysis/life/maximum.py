"""The maximum of a likelihood, found by Newton's method, and draws about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.likelihood import Evaluation, Likelihood, Parameters

_MOST_NEWTON_STEPS = 100
MOST_HALVINGS = 60
_NEAR_TOP = 1e-6
_AT_TOP = 1e-11
"""The square of a step, in standard errors. A sharp peak is one step from the first. A ridge shows by the second."""


@dataclass(frozen=True, kw_only=True)
class Maximum:
    """The maximum-likelihood fit."""

    likelihood: Likelihood
    theta: Floats
    loglik: float
    information: Floats

    @cached_property
    def parameters(self) -> Parameters:
        return self.likelihood.natural(self.theta)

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


def maximise(likelihood: Likelihood, near: Parameters | None = None) -> Maximum | None:
    """Find the maximum. None if there is no peak, as when the failures leave a parameter free to run away.

    A law that is `near` it only shortens the search.
    """
    with np.errstate(all="ignore"):
        here = likelihood.evaluate(likelihood.start(near))
        for _ in range(_MOST_NEWTON_STEPS):
            try:
                step: Floats = np.linalg.solve(here.information, here.gradient).astype(float, copy=False)
            except np.linalg.LinAlgError:
                return None
            squared_errors = abs(here.gradient @ step)
            if squared_errors < _AT_TOP and is_flat(here.theta, here.information):
                return None
            if squared_errors < _AT_TOP or (squared_errors < _NEAR_TOP and _is_sharp(here)):
                theta = here.theta.copy()
                theta[: len(step)] += step
                loglik = float(here.loglik + squared_errors / 2)
                return Maximum(likelihood=likelihood, theta=theta, loglik=loglik, information=here.information)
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


def _is_sharp(here: Evaluation) -> bool:
    """Whether every element of theta is known to within ten units, and sigma is not next to nothing."""
    return bool(np.linalg.eigvalsh(here.information)[0] > 0.01 and here.theta[-1] < 1e3)


def _advance(likelihood: Likelihood, theta: Floats, step: Floats, at_least: float) -> Evaluation | None:
    """Halve the step until it lands where the log-likelihood is `at_least`."""
    for _ in range(MOST_HALVINGS):
        trial = theta.copy()
        trial[: len(step)] += step
        if trial[-1] > 0.2 * theta[-1]:  # sigma stays positive, and grows fivefold at most
            found = likelihood.evaluate(trial)
            if found.loglik >= at_least:
                return found
        step = step / 2
    return None
