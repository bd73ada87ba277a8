"""Lifetimes from drift, against lots whose lifetimes are known."""

import numpy as np
import pytest
from analysis.drifting_lots import HOURS, LIVES_H, SHAPES, fit, lives, lot


@pytest.mark.parametrize("pooling", ["auto", "none"])
@pytest.mark.parametrize("path", SHAPES)
def test_each_path_recovers_its_own_lifetimes(path, pooling):
    found = fit(lot(SHAPES[path](HOURS / LIVES_H[:, None]), noise=1e-5), path=path, pooling=pooling)
    assert lives(found) == pytest.approx(LIVES_H, rel=0.05)


def test_a_shared_shape_keeps_noise_out_of_sigma_and_real_differences_are_kept():
    age = HOURS / (8 * LIVES_H[:, None])
    table = lot(0.5 * age**0.6, noise=0.004)
    true_sigma = np.log(LIVES_H).std(ddof=1)
    pooled = fit(table)
    alone = fit(table, path="power", pooling="none")
    assert pooled.life.sigma.value == pytest.approx(true_sigma, rel=0.25)
    assert np.log(lives(pooled) / LIVES_H).std() < np.log(lives(alone) / LIVES_H).std() / 2
    exponents = np.linspace(0.45, 0.85, 24)[:, None]
    assert fit(lot(0.5 * (8 * age) ** exponents, noise=3e-4)).paths[0].exponent_scatter == pytest.approx(
        exponents.std(), rel=0.1
    )


def test_a_sudden_failure_is_observed_and_does_not_bend_the_others():
    table = lot(SHAPES["power"](HOURS / LIVES_H[:, None]))
    table.loc[(table.device == "D3") & (table.hours > 1250), "ith"] *= 2
    table.loc[(table.device == "D5") & (table.hours == 700), "ith"] *= 3
    found = fit(table)
    sudden = found.devices[3]
    assert (sudden.basis, sudden.bounds_h, sudden.censored) == ("sudden", (1200, 1300), False)
    assert np.delete(lives(found), 3) == pytest.approx(np.delete(LIVES_H, 3), rel=0.05)
    assert "lone reading" in found.warnings[0]
    assert "D5" in found.warnings[0]
    apart = fit(table, sudden="random")
    assert apart.devices[3].censored
    assert apart.life.sample.failures == 23


def test_the_first_criterion_met_ends_the_life():
    table = lot(0.5 * HOURS / LIVES_H[:, None], noise=1e-4)
    table["power_dbm"] = 3 - 3 * (table.hours / 8000) + np.random.default_rng(0).normal(0, 1e-4, len(table))
    table["power_mw"] = 10 ** (table.power_dbm / 10)
    table["steady"] = lot(np.zeros((24, 21))).ith
    for second in ("power_dbm -3dB", "power_mw -3dB", "power_mw 1", "power_dbm -49.881%"):
        found = fit(table, "ith +50%", second, "steady +50%")
        assert lives(found) == pytest.approx(np.minimum(LIVES_H, 8000), rel=0.02)


def test_no_drift_gives_a_lower_bound_and_no_lifetime():
    for seed in range(5):
        found = fit(lot(np.zeros((24, 21)), seed=seed))
        assert all(device.censored for device in found.devices)
        assert found.life.b10_h.value is None
        assert 0 < found.life.b10_h.low <= 2 * 10 * 2000


@pytest.mark.parametrize("readings", [1, 2, 3, 4])
def test_a_young_test_gives_what_it_can(readings):
    found = fit(lot(0.5 * HOURS[1 : readings + 1] / LIVES_H[:, None] * 4, hours=HOURS[1 : readings + 1]), opinions=True)
    assert (found.life.b10_h.value is None) == (readings < 3)
    assert any("few" in warning for warning in found.warnings) == (readings < 4)


def test_the_back_test_notices_a_change_of_course():
    bent = 0.5 * (HOURS + 3 * np.maximum(HOURS - 1100, 0)) / LIVES_H[:, None]
    assert any("back-test failed" in warning for warning in fit(lot(bent), opinions=True).warnings)
    straight = fit(lot(0.5 * HOURS / LIVES_H[:, None]), opinions=True).back_test
    assert straight.held >= 18
    assert (straight.from_h, straight.devices) == (1000, 24)


def test_a_wandering_device_that_levels_off_short_of_the_criterion_survives():
    walk = np.cumsum(np.random.default_rng(2).normal(0, 0.002, (24, 21)), axis=1)
    ends = np.where(np.arange(24) < 12, 0.35, 0.8)[:, None]
    found = fit(lot(-ends * np.expm1(-HOURS / 1000) + walk, noise=0.0005), path="saturating")
    assert found.paths[0].wander > 0
    assert [device.censored for device in found.devices] == [True] * 12 + [False] * 12
