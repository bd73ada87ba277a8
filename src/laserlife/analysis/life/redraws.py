"""Fit many possible versions of one sample at once, and pool what each leaves uncertain."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.life.likelihood import Evaluation, Parameters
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
    found, peaked = _maxima(maximum, redraws)
    if not peaked.any():
        return None
    each = max(count // len(peaked), 1)
    rng = np.random.default_rng(0)
    return maximum.likelihood.natural(draws_about(rng, found.theta[peaked], found.information[peaked], each))


def maxima_of(maximum: Maximum, redraws: Redraws) -> list[Maximum | None]:
    """The fit of each redraw, for its parameters and their draws. Its `likelihood` stays that of the sample."""
    found, peaked = _maxima(maximum, redraws)
    each = zip(found.theta, found.loglik, found.information, peaked, strict=True)
    return [
        replace(maximum, theta=theta, loglik=loglik, information=information) if has_peak else None
        for theta, loglik, information, has_peak in each
    ]


@np.errstate(all="ignore")
def _maxima(maximum: Maximum, redraws: Redraws) -> tuple[Evaluation, Flags]:
    """Newton's method for all at once, from the sample's `maximum`. Gives where each ends, and whether on a peak."""
    likelihoods = maximum.likelihood.of_redraws(redraws.lower_h.T, redraws.upper_h.T)
    here = likelihoods.evaluate(np.tile(maximum.theta, (redraws.lower_h.shape[1], 1)))
    free = likelihoods.free
    pace = np.ones(len(here.theta))
    for _ in range(_MOST_STEPS):
        usable = np.isfinite(here.loglik) & (np.linalg.det(here.information) > 0)
        if not usable.all():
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
        if better.all():
            here = trial
        else:
            here.put(better, trial.take(better))
        pace = np.where(better, 1.0, pace / 2)
    at_top[at_top] = ~is_flat(here.theta[at_top], here.information[at_top])
    return here, at_top
