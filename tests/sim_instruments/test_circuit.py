import math
import random

import pytest

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.laser import Design, Laser


def test_ageing_follows_what_the_device_saw():
    design = Design(thermal_k_per_w=0, median_h=1000, median_junction_c=100, median_current_ma=60, ea_ev=0.7, n=2)
    laser = Laser(design)
    circuit = Circuit([laser], Chamber(lag_s=1, scatter_k=0, rng=random.Random(0), room_c=75))
    circuit.drive(now_s=0, current_ma=30, voltage_v=5)
    circuit.drive(now_s=3600 * 500, current_ma=0, voltage_v=5)
    circuit.catch_up(now_s=3600 * 5000)
    assert laser.aged_h == pytest.approx(500 / 4 * math.exp(0.7 * 11604.518 * (1 / 373.15 - 1 / 348.15)))


def test_a_diary_tells_a_rise_from_time_that_passes():
    laser = Laser(Design())
    laser.experience.diary = []
    circuit = Circuit([laser], Chamber(lag_s=1, scatter_k=0, rng=random.Random(0), room_c=75))
    circuit.drive(100.0, current_ma=40, voltage_v=5)
    circuit.drive(160.0, current_ma=20, voltage_v=5)
    circuit.drive(170.0, current_ma=0, voltage_v=5)
    told = [(stretch.from_s, stretch.to_s, stretch.current_ma, stretch.raised) for stretch in laser.experience.diary]
    assert told == [(100, 100, 40, True), (100, 160, 40, False), (160, 160, 20, False), (160, 170, 20, False)]
    assert laser.experience.diary[0].light_mw == laser.experience.most_mw
