import math
import random

import pytest

from laserlife.sim_instruments.chamber import Chamber


@pytest.fixture
def chamber():
    return Chamber(lag_s=100, scatter_k=0.3, rng=random.Random(0))


def test_an_oven_lags(chamber):
    chamber.change(0, running=True, setpoint_c=85.0)
    assert chamber.temp_c(100) == pytest.approx(85 - 62 / math.e, abs=0.6)


def test_an_oven_never_settles_twice_alike(chamber):
    ends_c = set()
    for start_s in range(0, 50_000, 10_000):
        chamber.change(start_s, running=True, setpoint_c=85.0)
        ends_c.add(round(chamber.temp_c(start_s + 2000), 2))
    assert len(ends_c) == 5
    assert max(abs(end_c - 85) for end_c in ends_c) < 1
