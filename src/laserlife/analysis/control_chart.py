"""A p chart of the batches' yields, with exact binomial limits."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import binom, hypergeom

from laserlife.analysis.estimate import Flags, Floats, Ints

_TAIL = 0.00135
"""The chance beyond each limit: that of three sigmas."""
_SUSPECT_BELOW = 0.01


@dataclass(frozen=True)
class ControlChart:
    centre: float
    lower: Floats
    upper: Floats
    """For each batch: the lowest and the highest yield that is in control."""
    out_of_control: Flags


def control_chart(passed: Ints, tested: Ints) -> ControlChart:
    """The centre is the pooled yield, without the batches that are out of control.

    A bad batch would widen its own limits. So the suspects are left out first, and those that then lie within their
    limits are taken back.
    """
    left_out = _suspects(passed, tested)
    while True:
        kept_passed = passed[~left_out].sum()
        kept_tested = tested[~left_out].sum()
        chance = np.clip(kept_passed, 0.5, kept_tested - 0.5) / kept_tested  # no reject yet does not mean none ever
        fewest = binom.ppf(_TAIL, tested, chance)
        most = binom.isf(_TAIL, tested, chance)
        outside = (passed < fewest) | (passed > most)
        if outside[left_out].all():
            return ControlChart(float(kept_passed / kept_tested), fewest / tested, most / tested, outside)
        left_out &= outside


def _suspects(passed: Ints, tested: Ints) -> Flags:
    """Batches that differ from the rest by Fisher's exact test, taken out clearest first. At least half remain."""
    suspect = np.zeros(len(tested), dtype=bool)
    for _ in range(len(tested) // 2):
        rest = np.flatnonzero(~suspect)
        rejects = (tested - passed)[rest]
        shape = (tested[rest].sum(), rejects.sum(), tested[rest])
        as_bad = hypergeom.sf(rejects - 1, *shape)
        as_good = hypergeom.cdf(rejects, *shape)
        chances = np.minimum(as_bad, 2 * as_good)  # of two batches that differ, the worse is the suspect
        if chances.min() >= _SUSPECT_BELOW:
            break
        suspect[rest[chances.argmin()]] = True
    return suspect
