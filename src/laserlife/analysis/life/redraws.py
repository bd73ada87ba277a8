"""Fit many possible versions of one sample at once, and pool what each leaves uncertain."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.likelihood import Likelihood, Parameters, log_between
from laserlife.analysis.life.maximum import Maximum, draws_about, is_flat

_MOST_STEPS = 60


@dataclass(frozen=True)
class Redraws:
    """Other lifetimes that the rows of a sample may have, as rows by redraws."""

    lower_h: Floats
    upper_h: Floats

    def take(self, rows: Flags) -> "Redraws":
        return Redraws(self.lower_h[rows], self.upper_h[rows])


def pooled_draws(maximum: Maximum, redraws: Redraws, count: int) -> Parameters | None:
    """About `count` seeded draws of the parameters, shared among the redraws. None if no redraw has a maximum."""
    likelihood = maximum.likelihood
    with np.errstate(all="ignore"):
        theta, information = _maxima(_Likelihoods(likelihood, redraws), maximum.theta)
    if not len(theta):
        return None
    each = max(count // redraws.lower_h.shape[1], 1)
    return likelihood.natural(draws_about(np.random.default_rng(0), theta, information, each))


class _Likelihoods:
    """One `Likelihood` for each redraw, in the same theta. Arrays are redraws by rows."""

    def __init__(self, likelihood: Likelihood, redraws: Redraws) -> None:
        self._of = likelihood
        lower_h = redraws.lower_h.T
        upper_h = redraws.upper_h.T
        self.size = len(lower_h)
        self._exact = lower_h == upper_h
        self._no_start = lower_h == 0
        self._no_end = np.isinf(upper_h)
        self._start = np.where(self._no_start, 0.0, likelihood.centred(lower_h))
        self._end = np.where(self._no_end, 0.0, likelihood.centred(upper_h))

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `theta`: the log-likelihood less a constant, the gradient and the information."""
        design = self._of.design
        count = self._of.count
        start = self._start
        end = self._end
        location = theta[:, :-1] @ design.T
        inverse_sigma = theta[:, -1]
        z_start = np.where(self._no_start, -np.inf, location + inverse_sigma[:, None] * start)
        z_end = np.where(self._no_end, np.inf, location + inverse_sigma[:, None] * end)
        terms = np.zeros((6, *start.shape))
        terms[:3, self._exact] = _exact_terms(self._of.dist, z_start[self._exact])
        terms[:, ~self._exact] = _censored_terms(self._of.dist, z_start[~self._exact], z_end[~self._exact])
        loglik, by_start, start_start, by_end, end_end, start_end = terms * count

        failures = self._exact @ count
        by_inverse_sigma = np.sum(by_start * start + by_end * end, axis=1) + failures / inverse_sigma
        gradient = np.column_stack([(by_start + by_end) @ design, by_inverse_sigma])
        hessian = np.empty((*theta.shape, theta.shape[1]))
        hessian[:, :-1, :-1] = (design.T * (start_start + 2 * start_end + end_end)[:, None]) @ design
        mixed = ((start_start + start_end) * start + (end_end + start_end) * end) @ design
        hessian[:, -1, :-1] = mixed
        hessian[:, :-1, -1] = mixed
        squares = start_start * start**2 + 2 * start_end * start * end + end_end * end**2
        hessian[:, -1, -1] = squares.sum(axis=1) - failures / inverse_sigma**2
        free = self._of.free
        return loglik.sum(axis=1) + failures * np.log(inverse_sigma), gradient[:, :free], -hessian[:, :free, :free]


def _exact_terms(dist: Distribution, z: Floats) -> Floats:
    return np.array([dist.log_pdf(z), dist.score(z), dist.curvature(z)])


def _censored_terms(dist: Distribution, z_start: Floats, z_end: Floats) -> Floats:
    """ln(F(end) - F(start)), its first and second derivative in the start, both in the end, and the mixed one."""
    log_p = np.where(np.isinf(z_end), dist.log_sf(z_start), log_between(dist, z_start, z_end))
    derivatives = []
    for z, sign in ((z_start, -1), (z_end, 1)):
        first = np.where(np.isinf(z), 0.0, sign * np.exp(dist.log_pdf(z) - log_p))
        derivatives += [first, np.where(np.isinf(z), 0.0, first * (dist.score(z) - first))]
    return np.array([log_p, *derivatives, -derivatives[0] * derivatives[2]])


def _maxima(likelihoods: _Likelihoods, start: Floats) -> tuple[Floats, Floats]:
    """Newton's method for all at once. Gives the theta and the information of those that have a peak."""
    theta = np.tile(start, (likelihoods.size, 1))
    loglik, gradient, information = likelihoods.evaluate(theta)
    free = gradient.shape[1]
    pace = np.ones(len(theta))
    for _ in range(_MOST_STEPS):
        usable = np.isfinite(loglik) & (np.linalg.det(information) > 0)
        information[~usable] = np.eye(free)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        at_top = usable & (np.sum(gradient * step, axis=1) < 1e-8)
        loglik[~usable] = np.nan
        if (at_top | ~usable).all():
            break
        trial = theta.copy()
        trial[:, :free] += pace[:, None] * step
        trial_loglik, trial_gradient, trial_information = likelihoods.evaluate(trial)
        better = (trial_loglik >= loglik) & (trial[:, -1] > 0.2 * theta[:, -1]) & ~at_top
        theta[better] = trial[better]
        loglik[better] = trial_loglik[better]
        gradient[better] = trial_gradient[better]
        information[better] = trial_information[better]
        pace = np.where(better, 1.0, pace / 2)
    peaked = np.flatnonzero(at_top)
    peaked = peaked[~is_flat(theta[peaked], information[peaked])]
    return theta[peaked], information[peaked]
