"""Acceleration factors, against published ones."""

import pytest

from laserlife.analysis.acceleration import acceleration_factor


def test_published_acceleration_factors():
    assert acceleration_factor({"temp_c": 0.7}, {"temp_c": 75}, {"temp_c": 20}) == pytest.approx(79.64, abs=0.005)
    swift = acceleration_factor({"temp_c": 0.4, "i": 2}, {"temp_c": 85, "i": 85}, {"temp_c": 45, "i": 60})
    assert swift == pytest.approx(10.238, abs=5e-4)
