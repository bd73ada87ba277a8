"""The advice on more testing, checked by taking it."""

import numpy as np
import pytest
from analysis.lifetimes import USE, generated

from laserlife import LifeOptions, fit_life
from laserlife.analysis.random_failures import random_rate
from laserlife.analysis.targets import b10_outlook, fit_outlook


def test_testing_as_long_as_advised_just_shows_the_target():
    def after(hours):
        life = fit_life([hours], [np.inf], 40, {"temp_c": 100}, LifeOptions(use={"temp_c": 40}, ea_ev=0.7))
        return b10_outlook(life, 2e5, hours), fit_outlook(life, random_rate(0, 40 * hours * 9, {}, 0.9), 1000, hours)

    for k, outlook in enumerate(after(1000)):
        assert outlook.verdict == "not shown"
        assert outlook.hours_needed > 1000
        assert [after(outlook.hours_needed * share)[k].verdict for share in (0.99, 1.01)] == ["not shown", "met"]


def test_as_many_devices_as_advised_show_the_target():
    hours, stress = generated(6)
    life = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE))
    target_h = np.sqrt(life.b10_h.low * life.b10_h.value)
    needed = b10_outlook(life, target_h, 1000).devices_needed
    assert fit_life(hours, hours, needed / 100, stress, LifeOptions(use=USE)).b10_h.low == pytest.approx(
        target_h, rel=0.01
    )
    assert b10_outlook(life, 1.01 * life.b10_h.high, 1000).verdict == "missed"
