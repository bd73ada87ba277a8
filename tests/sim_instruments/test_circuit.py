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
