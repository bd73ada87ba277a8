"""The ratio of two lives, and whether it shows a difference."""

import math

import pytest

from laserlife.analysis.estimate import Estimate
from laserlife.assessment.comparison import ratio_of, shows_difference


def test_the_bounds_of_a_ratio_add_in_quadrature_from_opposite_sides():
    top = Estimate(200, low=200 * math.exp(-0.3), high=200 * math.exp(0.5))
    bottom = Estimate(100, low=100 * math.exp(-1.2), high=100 * math.exp(0.4))
    ratio = ratio_of(top, bottom)
    assert (ratio.value, ratio.low, ratio.high) == pytest.approx((2, 2 * math.exp(-0.5), 2 * math.exp(1.3)))


def test_a_lone_bound_gives_no_ratio():
    assert ratio_of(Estimate(None, 100, None), Estimate(100, 50, 200)) is None


def test_a_difference_is_shown_only_by_bounds_that_leave_out_one():
    assert shows_difference(Estimate(2, 1.1, 4))
    assert shows_difference(Estimate(0.5, 0.2, 0.9))
    assert not shows_difference(Estimate(2, 1, 4))
