"""Wear-out and sudden failures together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.causes import Cause, constant_cause, either, together
from laserlife.analysis.life.floor import milder
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.analysis.rates import FIT_HOURS, random_fit_bound

UNKNOWN_RATE = Estimate(None, None, None)
_ALL_EARLY = 0.045
_MOSTLY_EARLY = 0.005
"""The two tests for early failures share a significance of 5 %."""


@dataclass(frozen=True, kw_only=True)
class Sudden:
    """The failures that the wear-out fit leaves out."""

    random_failures: int
    random_fit: Estimate
    """At use conditions. Without a law it is only an upper bound, which takes no credit for the harsher test."""
    modes: tuple[ModeLife, ...] = ()
    """Those with a life distribution of their own."""
    early_share: Estimate | None = None
    """Of the devices, if the random failures came too early for a constant rate."""
    in_life_fit: bool = False
    """Whether the other sudden failures count as wear-out, whose bounds then allow for more of them."""

    @property
    def failures(self) -> int:
        return self.random_failures + sum(mode.failures for mode in self.modes)

    def cause(self, *, unseen: bool) -> Cause:
        """With `unseen`, the bounds allow for random failures even if there has been none."""
        rate = self.random_fit
        if not self.random_failures:
            rate = Estimate(0.0, 0.0, rate.high if unseen and not self.in_life_fit else 0.0)
        random = constant_cause(rate)
        if self.early_share:
            random = either(random, _defective_share(self.early_share), Estimate.up_to)
        return together([random, *(mode.life.cause or constant_cause(UNKNOWN_RATE) for mode in self.modes)])


@dataclass(frozen=True)
class AllCauses:
    """At use conditions. The hopeful side is that of the fitted claim, and the other that of the best reliable one."""

    b10_h: Estimate
    failed_share: Estimate
    """By `at_h`."""
    at_h: float


def all_causes(fitted: LifeResult, reliable: Sequence[LifeResult], sudden: Sudden) -> AllCauses | None:
    """None if wear-out has no figure at use conditions."""
    if fitted.cause is None:
        return None
    best = with_sudden(fitted, sudden, unseen=True)
    each = [with_sudden(life, sudden, unseen=True) for life in reliable]
    lows_h = [low_h for cause in each if (low_h := cause.life_h(0.1).low) is not None]
    highs = [high for cause in each if (high := cause.failed_share(fitted.at_h).high) is not None]
    b10_h = best.life_h(0.1)
    share = best.failed_share(fitted.at_h)
    return AllCauses(
        b10_h=Estimate(b10_h.value, max(lows_h, default=None), b10_h.high),
        failed_share=Estimate(share.value, share.low, min(highs, default=None)),
        at_h=fitted.at_h,
    )


def with_sudden(wear_out: LifeResult, sudden: Sudden, *, unseen: bool = False) -> Cause:
    return together([wear_out.cause or constant_cause(UNKNOWN_RATE), sudden.cause(unseen=unseen)])


def kept_apart(drift: DriftResult) -> Sudden:
    """The sudden failures that a table's life fit leaves out. A table has no law that would carry them to use."""
    failures = sum(device.basis == "sudden" and device.censored for device in drift.devices)
    return Sudden(random_failures=failures, random_fit=_without_credit(drift, failures))


def _without_credit(drift: DriftResult, failures: int) -> Estimate:
    """The bound on a constant rate, with each hour at a stress at least as harsh as use counted as one."""
    life = drift.life
    stress = drift.crossings[0].readings.lot.stress
    if stress.keys() != life.use.keys():
        return UNKNOWN_RATE
    hours = 0.0
    for row, device in enumerate(drift.devices):
        if all(milder(name, level, than=float(stress[name][row])) > -1 for name, level in life.use.items()):
            hours += min(device.tested_h, device.life_h) if device.basis == "sudden" else device.tested_h
    return Estimate(None, None, random_fit_bound(failures, hours, life.confidence)) if hours else UNKNOWN_RATE


def came_early(failed_by_h: Floats, on_test_h: Floats) -> bool:
    """Whether failures came sooner than a constant rate allows, which spreads them evenly over the device-hours."""
    if len(failed_by_h) < 2 or not on_test_h.any():
        return False
    spent = np.minimum(on_test_h, failed_by_h[:, None]).sum(axis=1) / on_test_h.sum()
    fisher_p = gammaincc(len(spent), -np.log(np.maximum(spent, 1e-300)).sum())
    return bool(spent.max() ** len(spent) < _ALL_EARLY or fisher_p < _MOSTLY_EARLY)


def _defective_share(share: Estimate) -> Cause:
    """A share that is lost at the very start, at any stress."""

    def average_fit(hours: float) -> Estimate:
        lost = min(share.high or 1.0, 1 - 1e-12)
        return Estimate(None, None, -math.log1p(-lost) * FIT_HOURS / hours)

    return Cause(average_fit, lambda hours: Estimate(None, None, 0.0))
