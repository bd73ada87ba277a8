"""A mission under a fitted law."""

import numpy as np
import pytest

from laserlife import LifeOptions, calc, fit_life


def test_a_fits_bounds_carry_through_a_mission():
    rng = np.random.default_rng(0)
    temp_c, current_ma = np.repeat([[90, 90, 120, 120], [8, 11, 8, 11]], 20, axis=1)
    hours = np.exp(
        9 + 11604.5 * (1 / (temp_c + 273.15) - 1 / 373.15) - 4 * np.log(current_ma / 9) + rng.normal(0, 0.5, 80)
    )
    life = fit_life(
        hours,
        hours,
        stress={"temp_c": temp_c, "current_ma": current_ma},
        options=LifeOptions(use={"temp_c": 70, "current_ma": 7}, at_h=5e4),
    )
    steady = calc.run_mission(life.model, calc.Bias(7), calc.Profile(5e4, [(0.5, 70), (0.5, 70)]))
    assert vars(steady.hazard_fit) == pytest.approx(vars(life.hazard_fit), rel=1e-4)
    profile = calc.Profile(3e4, [(0.9, 50), (0.1, 95)])
    most = calc.largest_bias(life.model, calc.Bias(7), profile, 100)
    assert most.low < most.value < most.high
    assert calc.run_mission(life.model, calc.Bias(most.low), profile).hazard_fit.high == pytest.approx(100, rel=1e-3)
