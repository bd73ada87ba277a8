"""Sweeps whose light does not rise along one line: jumps, early kinks, settling meters and hysteresis."""

import numpy as np
import pytest
from analysis.sweep_shapes import simulate

from laserlife import analyse_sweep


def codes(found):
    return [note.code for note in found.notes]


def noisy(light, seed):
    rng = np.random.default_rng(seed)
    return light * rng.normal(1, 0.002, len(light)) + rng.normal(0, 0.005, len(light))


def straight(current, ith, slope=0.25):
    return slope * np.maximum(current - ith, 0) + 0.002 * current


@pytest.mark.parametrize("first_error_mw", [0, -2, -20, 3])
def test_an_abrupt_turn_on_is_placed_in_its_jump_even_while_the_meter_settles(first_error_mw):
    current = np.arange(100.0, 601, 10)
    wavy = 0.55 * (current - 155) + 2.5 * np.sin(current / 33)
    light = np.where(current > 184, wavy, 0.001 * current) + first_error_mw * 0.3 ** np.arange(51)
    found = analyse_sweep(current, light)
    assert 180 < found.ith_ma < 190
    assert (found.quality, codes(found)[-1]) == ("low", "abrupt_turn_on")
    assert "between 180 and 190 mA" in found.warnings[-1]
    assert [group.reason for group in found.dropped] == ["still settling at the start"] * bool(first_error_mw)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("slope_after", [0.45, 0.12])
def test_a_kink_just_above_threshold_is_named_and_does_not_move_it(slope_after, seed):
    current = np.arange(1.0, 301)
    light = straight(current, 18) + (slope_after - 0.25) * np.maximum(current - 27.3, 0)
    found = analyse_sweep(current, noisy(light * (1 - current / 1200), seed))
    assert found.ith_ma == pytest.approx(18, rel=0.02)
    assert found.kinks_ma[0] == pytest.approx(27.3, abs=1)
    assert (found.quality, codes(found)) == ("low", ["kink_near_threshold"])


def test_a_kink_that_grows_does_not_make_the_threshold_leap():
    current = np.linspace(0, 60, 121)
    kinked = [straight(current, 18) + more * np.maximum(current - 27, 0) for more in np.linspace(0, 0.15, 76)]
    found = np.array([analyse_sweep(current, light).ith_ma for light in kinked])
    assert found == pytest.approx(18, rel=0.02)
    assert abs(np.diff(found)).max() < 0.02 * 18


@pytest.mark.parametrize(
    ("kind", "most_wrong"), [("plain", 1), ("kink_up", 20), ("kink_down", 3), ("jump", 11), ("settling", 8)]
)
def test_good_means_good(kind, most_wrong):
    """The limits lie about three standard errors above the shares in docs/calibration.md."""
    wrong = 0
    doubted = 0
    for seed in range(300):
        sweep = simulate(kind, seed)
        found = analyse_sweep(sweep.current_ma, sweep.read(np.random.default_rng(seed)))
        wrong += found.quality != "low" and sweep.is_wrong(found.ith_ma)
        doubted += found.quality == "low" or bool(found.kinks_ma)
        assert found.quality != "low" or found.notes
    assert wrong <= most_wrong
    assert kind != "plain" or doubted <= 4


@pytest.mark.parametrize("width", [0.04, 0.06, 0.08])
def test_a_wide_knee_is_no_kink(width):
    current = np.linspace(0, 60, 151)
    found = analyse_sweep(current, noisy(5 * width * np.logaddexp(0, (current / 20 - 1) / width), seed=0))
    assert (found.ith_ma, found.quality, found.kinks_ma) == (pytest.approx(20, rel=0.02), "good", ())


UP = np.linspace(0, 40, 81)


def there_and_back(up, down, first):
    current = np.concatenate([UP, UP[::-1]] if first == "up" else [UP[::-1], UP])
    return current, np.concatenate([up, down[::-1]] if first == "up" else [down[::-1], up])


@pytest.mark.parametrize("first", ["up", "down"])
@pytest.mark.parametrize("sign", [1, -1])
def test_legs_with_different_thresholds_give_both_and_a_low_quality(first, sign):
    current, light = there_and_back(straight(UP, 12), straight(UP, 10.5), first)
    found = analyse_sweep(current, sign * light)
    assert (found.ith_ma, found.quality) == (pytest.approx(12), "low")
    assert codes(found)[-1] == "hysteresis"
    assert "12 mA going up, and a threshold of 10.5 mA going down" in found.warnings[-1]


def test_a_bistable_laser_turns_off_below_where_it_turned_on():
    up, down = (np.where(at < UP, straight(UP, 10), 0.002 * UP) for at in (16.2, 13.2))
    found = analyse_sweep(*there_and_back(up, down, "up"))
    assert (found.ith_ma, codes(found)) == (pytest.approx(16.2, abs=0.25), ["hysteresis", "abrupt_turn_on"])


def test_legs_that_differ_only_in_light_keep_their_quality():
    current, light = there_and_back(straight(UP, 12), 0.96 * straight(UP, 12), "up")
    found = analyse_sweep(current, light)
    assert (found.ith_ma, found.quality, codes(found)) == (pytest.approx(12, rel=0.003), "good", ["hysteresis"])
    assert "% less light" in found.warnings[0]


def test_a_laser_that_dies_at_the_top_is_not_averaged_with_itself():
    found = analyse_sweep(*there_and_back(straight(UP, 12), 0.002 * UP, "up"))
    assert (found.ith_ma, found.quality) == (pytest.approx(12), "low")
    assert "no threshold going down" in found.warnings[0]


def test_like_legs_are_one_sweep_as_if_in_any_order():
    noted = 0
    for seed in range(200):
        sweep = simulate("plain", seed)
        rng = np.random.default_rng(seed)
        current = np.concatenate([sweep.current_ma, sweep.current_ma[::-1]])
        light = np.concatenate([sweep.read(rng), sweep.read(rng)[::-1]])
        found = analyse_sweep(current, light)
        order = rng.permutation(len(current))
        shuffled = analyse_sweep(current[order], light[order])
        assert "hysteresis" not in codes(shuffled)
        noted += "hysteresis" in codes(found)
        assert "hysteresis" in codes(found) or found.ith_ma == pytest.approx(shuffled.ith_ma, rel=0.005)
    assert noted <= 2
