"""A constant failure rate and its chi-square bounds."""

import numpy as np
import pytest
from scipy import stats

from laserlife.analysis.random_failures import random_rate


@pytest.mark.parametrize("confidence", [0.6, 0.9])
@pytest.mark.parametrize("failures", [1, 3, 20])
def test_each_bound_on_a_random_rate_comes_from_its_own_tail(failures, confidence):
    fit = random_rate(failures, device_hours=1e6, stress={}, confidence=confidence).fit
    assert fit.value == pytest.approx(1e3 * failures)
    assert fit.low == pytest.approx(1e3 * stats.chi2.ppf(1 - confidence, df=2 * failures) / 2)
    assert fit.high == pytest.approx(1e3 * stats.chi2.ppf(confidence, df=2 * failures + 2) / 2)


def test_without_failures_a_random_rate_has_only_an_upper_bound():
    fit = random_rate(0, device_hours=1e6, stress={}, confidence=0.9).fit
    assert (fit.value, fit.low) == (None, None)
    assert fit.high == pytest.approx(1e3 * np.log(10))
