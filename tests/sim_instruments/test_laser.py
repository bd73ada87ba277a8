import math

import numpy as np
import pytest

from laserlife.sim_instruments.laser import Design, Laser


def light_curve(laser, currents_ma, temp_c):
    points = [laser.operate(current_ma, temp_c) for current_ma in currents_ma]
    return [light_mw for light_mw, _ in points]


def threshold_ma(temp_c):
    currents_ma = [150.0, 200.0]
    slope, offset = np.polyfit(currents_ma, light_curve(Laser(Design(thermal_k_per_w=0)), currents_ma, temp_c), deg=1)
    return -offset / slope


def test_the_threshold_rises_by_e_in_t0():
    assert threshold_ma(85) / threshold_ma(25) == pytest.approx(math.e, rel=0.01)


def test_a_laser_that_heats_itself_rolls_over():
    light_mw = light_curve(Laser(Design(thermal_k_per_w=400)), currents_ma=range(0, 300, 5), temp_c=25)
    assert 5 < np.argmax(light_mw) < 55
    assert light_mw[-1] < max(light_mw) / 2
