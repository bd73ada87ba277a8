"""Solder fatigue against closed forms and a known generator."""

import math

import numpy as np
import pytest
from scipy import special, stats

from laserlife import Estimate, InputError, calc

TEST = calc.Cycle(-55, 125, [(100, 0.04)], dwell_min=15, per_day=24)
USE = calc.Cycle(0, 80, [(100, 0.01)], dwell_min=60, per_day=3)


def engelmaier_cycles(strain, mean_c, per_day):
    return 0.5 * (strain / 0.65) ** (1 / (-0.442 - 6e-4 * mean_c + 0.0174 * math.log(1 + per_day)))


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        (calc.coffin_manson(-0.5), 16),
        (calc.engelmaier(), engelmaier_cycles(0.01, 40, 3) / engelmaier_cycles(0.04, 35, 24)),
        (calc.norris_landzberg(1 / 3, 2, 0.122), 0.5 * 16 * math.exp(0.122 * 11604.518 * (1 / 353.15 - 1 / 398.15))),
        (calc.phase_coarsening(), 4 / 4 * 28.29),
    ],
)
def test_each_fatigue_law(law, factor):
    found = calc.cycle_life(
        law, TEST, USE, heights_um=np.array([100.0]), mean_cycles=Estimate(1183, None, None), sd_cycles=269
    )
    assert found.factor == pytest.approx(factor, rel=2e-4)
    assert (found.shape, found.figures["scale_cycles"].value) == pytest.approx((5.040, 1287.8 * factor), rel=3e-4)


def test_heights_through_a_strain_table_give_the_generators_weibull():
    """Strain falls as 1/h and life as 1/strain^2, so Weibull heights of shape 9 give lives of shape 4.5."""
    heights = 250 * np.random.default_rng(0).weibull(9, 20_000)
    test, use = (calc.Cycle(0, 100, [(h, k / h) for h in (100, 200, 300, 400)]) for k in (9, 3))
    found = calc.cycle_life(
        calc.coffin_manson(-0.5), test, use, heights_um=heights, mean_cycles=Estimate(1000, 900, 1200)
    )
    truth = stats.weibull_min(4.5, scale=9000 / special.gamma(1 + 1 / 4.5))
    b10 = found.figures["b10_cycles"]
    assert (found.shape, b10.value) == pytest.approx((4.5, truth.ppf(0.1)), rel=0.02)
    assert (b10.low, b10.high) == pytest.approx((0.9 * b10.value, 1.2 * b10.value))


def falling_strain(at_100_um, power):
    return calc.Cycle(0, 100, [(height_um, at_100_um * (100 / height_um) ** power) for height_um in (100, 400)])


@pytest.mark.parametrize("sd_um", [0, 5, 20, 30])
def test_a_test_that_scattered_more_than_the_heights_keeps_its_own_weibull(sd_um):
    tested = stats.weibull_min(3, scale=1000)
    heights = np.random.default_rng(0).normal(250, sd_um, 2000)
    cycles = falling_strain(0.09, 1), falling_strain(0.03, 1)
    found = calc.cycle_life(
        calc.coffin_manson(-0.5), *cycles, heights, Estimate(tested.mean(), None, None), tested.std()
    )
    assert found.figures["b1_cycles"].value == pytest.approx(9 * tested.ppf(0.01), rel=1e-4)


def test_heights_that_matter_more_in_use_add_to_the_tests_scatter():
    rng = np.random.default_rng(0)
    heights = 250 * rng.weibull(12, 50_000)
    own = 1000 * rng.weibull(3, 50_000)
    in_test = own * heights / 100
    in_use = 9 * own * (heights / 100) ** 3
    cycles = falling_strain(0.09, 0.5), falling_strain(0.03, 1.5)
    found = calc.cycle_life(
        calc.coffin_manson(-0.5), *cycles, heights, Estimate(in_test.mean(), None, None), in_test.std()
    )
    assert found.figures["b10_cycles"].value == pytest.approx(np.quantile(in_use, 0.1), rel=0.06)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"mean_cycles": Estimate(None, 100, None)}, "mean_cycles"),
        ({"mean_cycles": Estimate(0, None, None)}, "mean_cycles"),
        ({"mean_cycles": 1183}, "mean_cycles"),
        ({"sd_cycles": -1}, "sd_cycles"),
        ({"heights_um": np.array([])}, "heights_um"),
        ({"heights_um": np.array([100, np.nan])}, "heights_um"),
        ({"use": calc.Cycle(0, 80, [])}, "use.strain"),
        ({"use": calc.Cycle(0, 80, [(100, 0.1), (100, 0.2)])}, "use.strain"),
        ({"test": calc.Cycle(0, 80, [(100, 0.1)], per_day=0)}, "test.per_day"),
        ({"fatigue": calc.coffin_manson(0)}, "constants"),
    ],
)
def test_bad_input_is_named(change, named):
    good = {"test": TEST, "use": USE, "heights_um": np.array([100.0]), "mean_cycles": Estimate(1183, None, None)}
    with pytest.raises(InputError, match=named):
        calc.cycle_life(**{"fatigue": calc.engelmaier(), **good, **change})
