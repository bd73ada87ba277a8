"""A weak share: a few devices that fail far sooner than the distribution of the rest allows."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Flags, Floats, tail
from laserlife.analysis.life.causes import Cause
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.redraws import Redraws, maxima_of
from laserlife.analysis.life.sample import DEVICE, Sample, name_some
from laserlife.analysis.rates import FIT_HOURS
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note

_SIGNIFICANCE = 0.02
_MOST_SHARE = 0.25
_MOST_LIFE_RATIO = 0.4
_FEWEST_OTHERS = 8
"""Failures, beside the weak ones."""
_MOST_GAPS = 3
_WORTH_A_FIT = 0.3
"""Of the logarithm of the p that is needed: what a gap must reach while the suspects still widen σ."""
_DRAWS = 400


@dataclass(frozen=True)
class WeakShare:
    """The devices that are too early to belong with the rest."""

    failures: int
    share: Estimate
    life_ratio: float
    """Their typical life over that of the rest."""
    devices: tuple[str, ...]
    """Their names, if the sample has any."""


@dataclass(frozen=True)
class WeakFit:
    weak: WeakShare
    cause: Cause | None = field(repr=False)
    """Both populations together, at use conditions."""


@dataclass(frozen=True, kw_only=True)
class _Gap:
    """The time without a failure after the earliest `failures`, at the stress of the last of them."""

    failures: float
    from_h: float
    to_h: float
    stress: Stress

    def p_under(self, law: Law) -> Floats:
        z = (np.log([[self.from_h], [self.to_h]]) - law.mu(self.stress)) / law.sigma
        log_last, log_next = law.dist.log_cdf(z)
        return np.exp(self.failures * (log_last - log_next))

    def is_significant(self, model: LifeModel, significance: float) -> bool:
        """By its p, averaged over the laws that the model leaves possible."""
        # About half of them give a larger p than the best one does, so the mean is at least half of that.
        if self.p_under(model.best()) > 2 * significance:
            return False
        return bool(np.mean(self.p_under(model.possible_laws(_DRAWS))) < significance)


def fit_weak_share(sample: Sample, model: LifeModel, use: Stress | None) -> WeakFit | None:
    """None unless a weak share shows. `use` is None where the model does not reach the use conditions."""
    weak = _weak_rows(sample, model)
    rest = None if weak is None else model.form.fit(sample.take(~weak))
    if weak is None or rest is None:
        return None
    found = sample.take(weak)
    failures = found.failures
    devices = float(sample.count.sum())
    typical_h = np.where(found.lower_h > 0, np.sqrt(found.lower_h * found.upper_h), found.upper_h / 2)
    log_ratio = float(np.average(np.log(typical_h) - rest.best().mu_by_row(found.stress), weights=found.count))
    if log_ratio > np.log(_MOST_LIFE_RATIO):
        return None
    outside = tail(model.form.confidence or 0.9)
    share = Estimate.of(
        failures / devices,
        low=betaincinv(failures, devices - failures + 1, outside),
        high=betaincinv(failures + 1, devices - failures, 1 - outside),
    )
    names = tuple(found.labels[DEVICE].tolist()) if DEVICE in found.labels else ()
    cause = None if use is None else _mixture(rest, use, weak=failures, devices=devices, log_ratio=log_ratio)
    return WeakFit(WeakShare(round(failures), share, float(np.exp(log_ratio)), names), cause)


def weak_note(weak: WeakShare) -> Note:
    who = name_some(weak.devices) if weak.devices else f"{weak.failures} device(s)"
    finding = (
        f"A weak share of {weak.share.times(100).text('%', digits=2)} fails early: {who}, with about"
        f" {weak.life_ratio:.2g} of the life of the rest. B1 and the bounds allow for them; the other values treat"
        " the lot as one population."
    )
    return Note(AnalysisCode.WEAK_SHARE, finding, advise(RemedyCode.TRY_BURN_IN))


def _weak_rows(sample: Sample, model: LifeModel) -> Flags | None:
    """Look for a gap above the earliest failures.

    Given k failures before some age, all k lie before an earlier age with the probability (F(earlier) / F(age))^k.
    """
    law = model.best()
    mu = law.mu_by_row(sample.stress) + np.zeros(len(sample.count))
    failed = np.flatnonzero(sample.failed)
    order = failed[np.argsort((np.log(sample.upper_h) - mu)[failed])]
    earlier = np.cumsum(sample.count[order])[:-1]
    with np.errstate(divide="ignore"):
        last = (np.log(sample.upper_h) - mu)[order][:-1]
        following = np.minimum.accumulate((np.log(sample.lower_h) - mu)[order][::-1])[::-1][1:]
    few = (earlier <= _MOST_SHARE * sample.count.sum()) & (sample.failures - earlier >= _FEWEST_OTHERS)
    gaps = np.flatnonzero(few & (following > last))
    log_p = earlier[gaps] * (law.dist.log_cdf(last[gaps] / law.sigma) - law.dist.log_cdf(following[gaps] / law.sigma))

    significance = _SIGNIFICANCE / ((gaps + 1) * (gaps + 2))  # these shares of it sum to 1
    widest = np.argsort(log_p)[:_MOST_GAPS]
    worth_a_fit = np.sort(widest[log_p[widest] <= _WORTH_A_FIT * np.log(significance[widest])])[::-1]
    if not len(worth_a_fit):
        return None
    gaps, significance = gaps[worth_a_fit], significance[worth_a_fit]
    weak = np.zeros((len(gaps), len(mu)), dtype=bool)
    weak[:, order] = np.arange(len(order)) <= gaps[:, None]
    # So that they do not widen σ, each fit knows of its suspects only that they failed before the next one.
    lower_h = np.where(weak, 0.0, sample.lower_h)
    upper_h = np.where(weak, np.exp(mu) * np.exp(following[gaps, None]), sample.upper_h)
    for k, maximum in enumerate(maxima_of(model.maximum, Redraws(lower_h.T, upper_h.T))):
        row = order[gaps[k]]
        stress = {name: levels[row] for name, levels in sample.stress.items()}
        gap = _Gap(failures=earlier[gaps[k]], from_h=sample.upper_h[row], to_h=upper_h[k, row], stress=stress)
        if maximum and gap.is_significant(LifeModel(form=model.form, maximum=maximum), significance[k]):
            return weak[k]
    return None


def _mixture(rest: LifeModel, use: Stress, *, weak: float, devices: float, log_ratio: float) -> Cause:
    """F = p F_weak + (1 - p) F_rest. The weak have the law and σ of the rest, and a shorter life."""
    rng = np.random.default_rng(0)
    laws = rest.possible_laws()
    dist = laws.dist
    share = rng.beta(weak + 0.5, devices - weak + 0.5, len(laws.sigma))
    mu = laws.mu(use) + np.array([log_ratio + laws.sigma / np.sqrt(weak) * rng.standard_normal(len(share)), 0 * share])
    log_shares = np.log([share, 1 - share])
    outside = tail(rest.form.confidence or 0.9)

    def log_mean(log_function: Callable[[Floats], Floats], hours: float) -> Floats:
        return np.logaddexp(*(log_shares + log_function((np.log(hours) - mu) / laws.sigma)))

    def estimate(per_hour: Floats) -> Estimate:
        return Estimate.of(*np.quantile(FIT_HOURS * per_hour, [0.5, outside, 1 - outside]))

    def average_fit(hours: float) -> Estimate:
        failed = np.exp(log_mean(dist.log_cdf, hours))
        return estimate(np.where(failed < 1e-6, failed, -log_mean(dist.log_sf, hours)) / hours)

    def hazard_fit(hours: float) -> Estimate:
        return estimate(np.exp(log_mean(dist.log_pdf, hours) - log_mean(dist.log_sf, hours)) / laws.sigma / hours)

    return Cause(average_fit, hazard_fit)
