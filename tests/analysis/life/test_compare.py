"""The ratio of two lives, and whether it shows a difference."""

import math

import numpy as np
import pytest
from analysis.lifetimes import USE, generated

from laserlife import LifeOptions, fit_life
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.compare import compare_lives, ratio_of, shows_difference


def life_of(seed, factor=1.0, ea_ev=0.6, until_h=np.inf):
    hours, stress = generated(seed, each=8)
    hours = factor * hours * np.exp((ea_ev - 0.6) * 11604.518 * (1 / (stress["temp_c"] + 273.15) - 1 / 358))
    upper_h = np.where(hours < until_h, hours, np.inf)
    return fit_life(np.minimum(hours, until_h), upper_h, stress=stress, options=LifeOptions(use=USE))


def test_groups_share_one_law_and_get_a_narrow_ratio():
    found = compare_lives({"old": life_of(0), "new": life_of(1, factor=2)})
    ratio = found.ratios["new"]
    assert found.law_is_shared
    assert ratio.low < 2 < ratio.high
    assert math.log(ratio.high / ratio.low) == pytest.approx(2 * 1.645 * 0.5 * math.sqrt(2 / 32), rel=0.2)


def test_groups_whose_data_refuse_one_law_keep_their_own():
    found = compare_lives({"old": life_of(0), "new": life_of(1, ea_ev=1.3)})
    assert (found.law_is_shared, found.law_differs) == (False, True)
    assert found.ratios["new"].low < math.exp(0.7 * 11604.518 * (1 / 313.15 - 1 / 358)) < found.ratios["new"].high


def test_a_group_without_failures_lives_at_least_so_many_times_as_long():
    lives = {"worn": life_of(0), "lasting": life_of(1, factor=100, until_h=10_000)}
    ratio = compare_lives(lives).ratios["lasting"]
    assert ratio.value is None
    assert 3 < ratio.low < 100
    assert compare_lives(dict(reversed(lives.items()))).ratios["worn"].high == pytest.approx(1 / ratio.low)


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
