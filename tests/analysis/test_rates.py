"""The three rates that are called FIT."""

import numpy as np
import pytest
from scipy import stats

from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.rates import log_average_fit, log_hazard_fit, random_fit_bound


def test_published_bounds_on_a_constant_rate():
    bounds = [random_fit_bound(0, 8 * 299_480, confidence) for confidence in (0.6, 0.9)]
    assert bounds == pytest.approx([382.5, 961.1], abs=0.05)


def test_published_points_of_a_goldthwaite_curve():
    hours = 2.4e6 * np.array([0.61813, 1, 87_600 / 2.4e6])
    log_fit = log_hazard_fit(DISTRIBUTIONS["lognormal"], mu=np.log(2.4e6), sigma=1, hours=hours)
    assert np.exp(log_fit) == pytest.approx([349.8, 332.5, 19.0], abs=0.05)


def test_the_average_rate_stays_exact_far_in_the_tail():
    assert log_average_fit(DISTRIBUTIONS["lognormal"], -40.0, 1e9) == pytest.approx(stats.norm.logcdf(-40))
