"""Burn-in: a small share of the lot is defective and fails early, and the rest does not fail (Meeker's LFP)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.censoring import log_between
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_USUAL_HOURS = (0, 1, 4, 12, 24, 48, 96, 168, 336, 500, 1000, 2000)
_LEAST_FAILURES = 5
_LEAST_SEEN = 0.7
"""The share of the defective devices that must have failed by the end of the test."""
_DRAWS = 20_000


@dataclass(frozen=True)
class BurnInStep:
    """What one length of burn-in leaves."""

    hours: float
    left_ppm: Estimate
    """Defective devices among those that survive this much burn-in."""


@dataclass(frozen=True)
class BurnIn(Noted):
    """The defective share of a lot and its life. Where the data cannot give them, `notes` says why."""

    stress: dict[str, float]
    """The hours are hours at this stress."""
    defective_share: Estimate | None = None
    mu: float | None = None
    sigma: float | None = None
    """Of the defective devices' life."""
    loglik: float | None = None
    steps: tuple[BurnInStep, ...] = ()


def fit_burn_in(life: LifeResult) -> BurnIn:
    """Fit the limited failure population model F(t) = p G(t), with Wald bounds.

    The parameters are G's mu and ln sigma, and logit p. Several cells are pooled at the harshest of them, which
    needs a stated law.
    """
    if len(life.cells) > 1 and set(life.fixed) != set(life.sample.stress):
        raise InputError("Burn-in needs one stress level.", remedy=advise(RemedyCode.STATE_LAW_TO_POOL))
    dist = distribution(life.dist)
    stress = {name: float(values.max()) for name, values in life.sample.stress.items()}
    sample = life.sample.converted_to(stress, life.stated_law())
    if sample.failures < _LEAST_FAILURES or sample.failed.all():
        why = f"A defective share needs at least {_LEAST_FAILURES} failures and some survivors."
        return BurnIn(stress, notes=(Note(AnalysisCode.TOO_FEW_FOR_BURN_IN, why),))

    def cost(parameters: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(-_loglik(sample, dist, parameters), nan=1e300, posinf=1e300))

    from scipy.optimize import minimize  # slow to import, and few reports need it

    log_h = np.log(sample.upper_h[sample.failed])
    start = [log_h.mean(), np.log(log_h.std() + 0.1), logit(sample.failures / sample.count.sum())]
    best = minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxiter": 5000})
    mu, log_sigma, _ = best.x
    sigma = dist.sigma or np.exp(log_sigma)
    covariance = _covariance(cost, best.x, free=[0, 2] if dist.sigma else [0, 1, 2])
    longest_h = sample.lower_h.max()
    seen = np.exp(dist.log_cdf((np.log(longest_h) - mu) / sigma))
    if covariance is None or seen < _LEAST_SEEN or covariance[2, 2] > 1:
        why = "Failures had not died down by the end of the test, so a defective share cannot be told from wear-out."
        return BurnIn(stress, notes=(Note(AnalysisCode.FAILURES_NOT_DIED_DOWN, why),))

    points = np.vstack([best.x, np.random.default_rng(0).multivariate_normal(best.x, covariance, _DRAWS)])
    steps = [
        BurnInStep(hours, _estimate(_left_ppm(dist, points, hours), life.confidence))
        for hours in _USUAL_HOURS
        if hours <= 1.5 * longest_h
    ]
    return BurnIn(
        stress=stress,
        defective_share=_estimate(expit(points[:, 2]), life.confidence),
        mu=float(mu),
        sigma=float(sigma),
        loglik=float(-best.fun),
        steps=tuple(steps),
    )


def _estimate(values: Floats, confidence: float) -> Estimate:
    """The first of `values` is that of the best fit, and the rest are draws."""
    low, high = np.quantile(values, [tail(confidence), 1 - tail(confidence)])
    return Estimate.of(values[0], low, high)


def _left_ppm(dist: Distribution, points: Floats, hours: float) -> Floats:
    """The defective devices among the survivors of a burn-in, for each row of parameters."""
    mu, log_sigma, logit_share = points.T
    share = expit(logit_share)
    z = (np.log(max(hours, 1e-300)) - mu) / (dist.sigma or np.exp(log_sigma))
    alive = share * np.exp(dist.log_sf(z))
    return 1e6 * alive / (1 - share + alive)


def _loglik(sample: Sample, dist: Distribution, parameters: Floats) -> float:
    mu, log_sigma, logit_share = parameters
    sigma = dist.sigma or np.exp(log_sigma)
    z_low = (np.log(sample.lower_h) - mu) / sigma
    z_high = (np.log(sample.upper_h) - mu) / sigma
    exact = dist.log_pdf(z_low) - np.log(sigma * sample.lower_h)
    failed = log_expit(logit_share) + np.where(z_low == z_high, exact, log_between(dist, z_low, z_high))
    survived = np.log1p(-expit(logit_share) * np.exp(dist.log_cdf(z_low)))
    return float(sample.count @ np.where(sample.failed, failed, survived))


def _covariance(cost: Callable[[Floats], float], at: Floats, free: list[int]) -> Floats | None:
    """The inverse of the observed information in the `free` parameters, or None if it is singular."""
    step = 1e-3
    nudges = step * np.eye(len(at))[free]

    def second_difference(a: Floats, b: Floats) -> float:
        return cost(at + a + b) - cost(at + a - b) - cost(at - a + b) + cost(at - a - b)

    information = np.array([[second_difference(a, b) for a in nudges] for b in nudges]) / (4 * step**2)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 1e-6 + 1e-10 * information.max():
        return None
    covariance = np.zeros((len(at), len(at)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    return covariance
