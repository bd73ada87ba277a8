"""Limits on readings, and the yield."""

import numpy as np
import pytest
from scipy import stats

from laserlife.analysis.screening import lot_limits, lot_yield


def test_limits_relative_to_a_lot_are_sigmas_of_a_normal_one_and_ignore_its_outliers():
    values = stats.norm(10, 0.5).ppf((np.arange(2000) + 0.5) / 2000)
    values[-20:] = 99
    assert lot_limits(values, sigmas=6) == pytest.approx((7, 13), abs=0.01)
    assert lot_limits(values[::110], sigmas=6) is None  # 19 of them
    assert lot_limits(np.ones(50), sigmas=6) is None


def test_the_yield_has_exact_bounds():
    found = lot_yield(45, 48, 0.9)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(45, 48).proportion_ci(0.9))
