"""Limits on readings, and the yield."""

import numpy as np
import pytest
from scipy import stats

from laserlife.analysis.screening import Limit, lot_yield


def test_screens_and_yield():
    readings = np.array([10, 10.7, 10.2])
    assert Limit("ith_ma", max_change_pct=5).broken_by(readings) == "ith_ma moved +7.0 %"
    assert Limit("ith_ma", 9, 11, 8).broken_by(readings) is None
    found = lot_yield(45, 48, 0.9)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(45, 48).proportion_ci(0.9))
