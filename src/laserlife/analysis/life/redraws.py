"""Fit many possible versions of one sample at once, and pool what each leaves uncertain."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.life.likelihood import Likelihood, Parameters
from laserlife.analysis.life.maximum import Maximum, draws_about, is_flat

_MOST_STEPS = 60
_AT_TOP = 1e-8


@dataclass(frozen=True)
class Redraws:
    """Other lifetimes that the rows of a sample may have, as rows by redraws."""

    lower_h: Floats
    upper_h: Floats

    def take(self, rows: Ints) -> "Redraws":
        return Redraws(self.lower_h[rows], self.upper_h[rows])


def pooled_draws(maximum: Maximum, redraws: Redraws, count: int) -> Parameters | None:
    """About `count` seeded draws of the parameters, shared among the redraws. None if no redraw has a maximum."""
    likelihood = maximum.likelihood
    with np.errstate(all="ignore"):
        likelihoods = likelihood.of_redraws(redraws.lower_h.T, redraws.upper_h.T)
        theta, information = _maxima(likelihoods, np.tile(maximum.theta, (redraws.lower_h.shape[1], 1)))
    if not len(theta):
        return None
    each = max(count // redraws.lower_h.shape[1], 1)
    return likelihood.natural(draws_about(np.random.default_rng(0), theta, information, each))


def _maxima(likelihoods: Likelihood, start: Floats) -> tuple[Floats, Floats]:
    """Newton's method for all at once. Gives the theta and the information of those that have a peak."""
    here = likelihoods.evaluate(start)
    free = likelihoods.free
    pace = np.ones(len(start))
    for _ in range(_MOST_STEPS):
        usable = np.isfinite(here.loglik) & (np.linalg.det(here.information) > 0)
        here.information[~usable] = np.eye(free)
        here.loglik[~usable] = np.nan
        step = np.linalg.solve(here.information, here.gradient[..., None])[..., 0]
        at_top = usable & (np.vecdot(here.gradient, step) < _AT_TOP)
        if (at_top | ~usable).all():
            break
        theta = here.theta.copy()
        theta[:, :free] += pace[:, None] * step
        trial = likelihoods.evaluate(theta)
        better = (trial.loglik >= here.loglik) & (theta[:, -1] > 0.2 * here.theta[:, -1]) & ~at_top
        here.put(better, trial.take(better))
        pace = np.where(better, 1.0, pace / 2)
    peaks = here.take(at_top)
    peaks = peaks.take(~is_flat(peaks.theta, peaks.information))
    return peaks.theta, peaks.information
