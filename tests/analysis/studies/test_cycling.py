"""Solder fatigue against closed forms and a known generator."""

import math

import numpy as np
import pytest
from scipy import special, stats

from laserlife import Estimate, calc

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
