"""Which failures count as random, and over which hours."""

import math
from types import SimpleNamespace

import pytest
from scipy import stats

from laserlife.assessment.random_failures import failed_at_random

KELVIN_PER_EV = 11604.518


def worth_at_use(temp_c):
    """Of an hour at 71 mA, against 40 °C and 30 mA, by the plan's Ea of 0.35 eV and n of 1."""
    return 71 / 30 * math.exp(0.35 * KELVIN_PER_EV * (1 / 313.15 - 1 / (temp_c + 273.15)))


def test_random_failures_count_watched_hours_once_under_their_own_law(eventful):
    unseen_h = eventful.records.status.devices[0].unseen_h
    warm_h = 2 * (7 - unseen_h)
    hot_h = 2 * 7 + 4 - 3 * unseen_h
    use_h = warm_h * worth_at_use(70) + hot_h * worth_at_use(90)
    assert unseen_h > 0.5
    assert eventful.random.failures == 1
    assert eventful.life.sample.failures == 4
    assert eventful.random.fit.high == pytest.approx(stats.chi2.ppf(0.6, df=4) / 2 / use_h * 1e9, rel=0.03)


def test_a_device_that_wore_out_before_it_died_is_no_random_failure():
    lives = [
        SimpleNamespace(device="worn out, then dead", basis="observed"),
        SimpleNamespace(device="a step in its readings", basis="sudden"),
        SimpleNamespace(device="alive", basis="extrapolated"),
    ]
    died = ["worn out, then dead", "dead before any readout"]
    assert failed_at_random(died, lives) == {"a step in its readings", "dead before any readout"}
