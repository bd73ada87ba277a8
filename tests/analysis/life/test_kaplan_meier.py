"""The Kaplan-Meier estimate, against scipy."""

import numpy as np
import pytest
from scipy import stats

from laserlife import fit_life
from laserlife.analysis.life.kaplan_meier import kaplan_meier


def test_kaplan_meier_agrees_with_scipy():
    hours = np.random.default_rng(0).integers(1, 30, 60).astype(float)
    failed = np.arange(60) % 3 > 0
    at, share = kaplan_meier(fit_life(hours, np.where(failed, hours, np.inf)).sample)
    assert share == pytest.approx(stats.ecdf(stats.CensoredData.right_censored(hours, ~failed)).cdf.evaluate(at))
