"""Lots, weak shares and failure modes, against the laws that generated them."""

import numpy as np
import pytest
from analysis.lifetimes import USE, generated
from scipy import stats

from laserlife import LifeOptions, fit_life

Z10 = stats.norm.ppf(0.1)


def codes(result):
    return {note.code for note in result.notes}


def test_lots_that_differ_are_named_and_the_bound_covers_the_worst():
    lot = np.resize(["A", "B", "C"], 90)
    hours = np.random.default_rng(0).lognormal(np.log(np.where(lot == "B", 3000, 10_000)), 0.4)
    found = fit_life(hours, hours, lot=lot)
    worst_b10_h = 3000 * np.exp(0.4 * Z10)
    assert (found.lots.differ, found.lots.worst) == (True, "B")
    assert found.lots.each[1].b10_h.value == pytest.approx(worst_b10_h, rel=0.15)
    assert found.b10_h.low < worst_b10_h < fit_life(hours, hours).b10_h.low
    assert "lots_differ" in codes(found)


def test_like_lots_are_seldom_said_to_differ_and_bounds_hold_for_further_lots():
    rng = np.random.default_rng(1)
    lot = np.arange(24) % 3
    like = [fit_life(hours, hours, lot=lot) for hours in rng.lognormal(9, 0.5, (100, 24))]
    assert sum(found.lots.differ for found in like) <= 5
    offsets = rng.normal(0, 0.4, (100, 3))[:, lot]
    unlike = [fit_life(hours, hours, lot=lot) for hours in rng.lognormal(9 + offsets, 0.5)]
    assert sum(found.b10_h.low > np.exp(9 + Z10 * np.hypot(0.4, 0.5)) for found in unlike) <= 10


def test_lots_that_each_have_an_oven_give_no_ea_unless_it_is_stated():
    hours, stress = generated(0)
    lot = np.where(stress["temp_c"] > 80, "hot", "cool")
    found = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE), lot=lot)
    assert found.ea_ev is None
    assert found.b10_h.value is None
    assert "lots_confounded" in codes(found)
    stated = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE, ea_ev=0.6), lot=lot)
    assert stated.n.low < 1.5 < stated.n.high
    assert stated.b10_h.value


def test_a_weak_share_is_named_and_b1_allows_for_it():
    hours = np.random.default_rng(2).lognormal(np.log(np.repeat([500, 10_000], [5, 95])), 0.4)
    found = fit_life(hours, hours)
    assert found.weak_share.failures == 5
    assert found.weak_share.share.low < 0.05 < found.weak_share.share.high
    assert found.b1_h.low < 500 * np.exp(0.4 * stats.norm.ppf(0.2)) < found.b1_h.high
    assert "weak_share" in codes(found)


def test_one_population_is_seldom_said_to_have_a_weak_share():
    samples = np.random.default_rng(3).lognormal(9, 0.5, (150, 30))
    assert sum(fit_life(hours, hours).weak_share is not None for hours in samples) <= 7


def test_modes_are_competing_risks():
    by_mode = np.random.default_rng(4).lognormal(np.log(3000), [1.2, 0.3], (600, 2))
    hours = by_mode.min(axis=1)
    found = fit_life(hours, hours, mode=np.array(["facet", "solder"])[by_mode.argmin(axis=1)])
    assert {mode.mode: mode.life.sigma.value for mode in found.modes} == pytest.approx(
        {"facet": 1.2, "solder": 0.3}, rel=0.1
    )
    assert found.cause.failed_share(3000).value == pytest.approx(0.75, abs=0.03)
    assert found.b1_h.low < 3000 * np.exp(1.2 * stats.norm.ppf(0.01)) < found.b1_h.high


def test_a_mode_of_two_failures_is_joined_with_a_note():
    hours = np.random.default_rng(5).lognormal(8, 0.5, 20)
    found = fit_life(hours, hours, mode=["bond"] * 2 + ["facet"] * 18)
    assert found.b10_h == fit_life(hours, hours).b10_h
    assert "modes_joined" in codes(found)
