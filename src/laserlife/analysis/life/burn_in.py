"""Burn-in: a small share of the lot is defective and fails early, and the rest does not fail (Meeker's LFP)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from laserlife.analysis.acceleration import acceleration_factor
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.analysis.life.fit import LifeResult
from laserlife.analysis.life.likelihood import log_between
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_USUAL_HOURS = (0, 1, 4, 12, 24, 48, 96, 168, 336, 500, 1000, 2000)


@dataclass(frozen=True)
class BurnInStep:
    hours: float
    left_ppm: Estimate
    """Defective devices among those that survive this much burn-in."""


@dataclass(frozen=True)
class BurnIn(Noted):
    stress: dict[str, float]
    """The hours are hours at this stress."""
    defective_share: Estimate | None = None
    mu: float | None = None
    sigma: float | None = None
    """Of the defective devices' life."""
    loglik: float | None = None
    steps: tuple[BurnInStep, ...] = ()


def fit_burn_in(life: LifeResult) -> BurnIn:
    """Several cells are pooled at the harshest of them, which needs a stated law."""
    sample, dist = life.sample, distribution(life.dist)
    if len(life.cells) > 1 and set(life.fixed) != set(sample.stress):
        raise InputError("Burn-in needs one stress level, or", remedy=advise(RemedyCode.STATE_LAW_TO_POOL))
    law = {name: k for name, k in life.law().items() if name in life.fixed}
    stress = {name: float(values.max()) for name, values in sample.stress.items()}
    worth = acceleration_factor(law, sample.stress, stress)
    sample = sample.with_times(sample.lower_h * worth, sample.upper_h * worth)
    if sample.failures < 5 or sample.failed.all():
        return BurnIn(
            stress,
            notes=(
                Note(
                    AnalysisCode.TOO_FEW_FOR_BURN_IN, "A defective share needs at least 5 failures and some survivors."
                ),
            ),
        )

    def cost(parameters: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(-_loglik(sample, dist, *parameters), nan=1e300, posinf=1e300))

    times = np.log(sample.upper_h[sample.failed])
    start = [times.mean(), np.log(times.std() + 0.1), logit(sample.failures / sample.count.sum())]
    best = minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxiter": 5000})
    mu, sigma = best.x[0], dist.sigma or np.exp(best.x[1])
    covariance = _covariance(cost, best.x, [0, 2] if dist.sigma else [0, 1, 2])
    seen = np.exp(dist.log_cdf((np.log(sample.lower_h.max()) - mu) / sigma))
    if covariance is None or seen < 0.7 or covariance[2, 2] > 1:
        why = "Failures had not died down by the end of the test, so a defective share cannot be told from wear-out."
        return BurnIn(stress, notes=(Note(AnalysisCode.FAILURES_NOT_DIED_DOWN, why),))

    points = np.vstack([best.x, np.random.default_rng(0).multivariate_normal(best.x, covariance, 20_000)])
    share, outside = expit(points[:, 2]), tail(life.confidence)

    def estimate(values: Floats) -> Estimate:
        return Estimate.of(values[0], *np.quantile(values, [outside, 1 - outside]))

    def left_ppm(hours: float) -> Estimate:
        z = (np.log(max(hours, 1e-300)) - points[:, 0]) / (dist.sigma or np.exp(points[:, 1]))
        alive = share * np.exp(dist.log_sf(z))
        return estimate(1e6 * alive / (1 - share + alive))

    steps = tuple(BurnInStep(h, left_ppm(h)) for h in _USUAL_HOURS if h <= 1.5 * sample.lower_h.max())
    return BurnIn(stress, estimate(share), float(mu), float(sigma), float(-best.fun), steps)


def _loglik(sample: Sample, dist: Distribution, mu: float, log_sigma: float, logit_share: float) -> float:
    sigma = dist.sigma or np.exp(log_sigma)
    z_low, z_high = ((np.log(hours) - mu) / sigma for hours in (sample.lower_h, sample.upper_h))
    exact = dist.log_pdf(z_low) - np.log(sigma * sample.lower_h)
    failed = log_expit(logit_share) + np.where(z_low == z_high, exact, log_between(dist, z_low, z_high))
    survived = np.log1p(-expit(logit_share) * np.exp(dist.log_cdf(z_low)))
    return float(sample.count @ np.where(sample.failed, failed, survived))


def _covariance(cost: Any, at: Floats, free: list[int]) -> Floats | None:
    steps = 1e-3 * np.eye(len(at))[free]
    information = np.array(
        [[cost(at + a + b) - cost(at + a - b) - cost(at - a + b) + cost(at - a - b) for a in steps] for b in steps]
    ) / (4 * 1e-6)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 1e-6 + 1e-10 * information.max():
        return None
    covariance = np.zeros((len(at), len(at)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    return covariance
