"""Tests of li_sweep.py without hardware. Install laserlife, pytest and pymeasure, and run pytest on this folder."""

from pathlib import Path

import pytest
from li_sweep import OpenCircuit, li_sweep


@pytest.fixture
def rack(laserlife_rack):
    return laserlife_rack(Path(__file__).with_name("plan.toml"))


def sweep(rack, stop_ma=30, limit_mw=10):
    return li_sweep(rack["smu"].address, rack["meter"].address, stop_ma, limit_mw)


def test_it_measures_the_light_and_leaves_the_laser_off(rack):
    _, last_mw = sweep(rack)[-1]
    laser = rack.lasers["L1"]
    assert last_mw == pytest.approx(laser.most_mw, rel=0.01)
    assert laser.most_ma == pytest.approx(30)
    assert laser.largest_step_ma == pytest.approx(2)
    assert laser.current_ma == 0


def test_it_stops_at_the_power_limit(rack):
    sweep(rack, limit_mw=1)
    assert 1 < rack.lasers["L1"].most_mw < 1.5


def test_an_open_circuit_leaves_the_source_off(rack):
    laser = rack.lasers["L1"]
    laser.inject("open", lasts_s=3600)
    with pytest.raises(OpenCircuit):
        sweep(rack)
    rack.advance(hours=1)  # the contact is made again
    assert laser.most_ma == 0


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the script trusts a meter that sees no light")
def test_a_slipped_fibre_does_not_overdrive_the_laser(rack):
    rack.inject("fibre_slip", "L1")
    sweep(rack, limit_mw=1)
    assert rack.lasers["L1"].most_mw < 1.5
