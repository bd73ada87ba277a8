"""Which failures count as random, and over which hours."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from laserlife.analysis.all_causes import came_early
from laserlife.assessment.failures import sudden_failures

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
        SimpleNamespace(device="worn out, then dead", basis="observed", censored=False),
        SimpleNamespace(device="a step in its readings", basis="sudden", censored=True),
        SimpleNamespace(device="alive", basis="extrapolated", censored=False),
    ]
    dead = SimpleNamespace(failed_between_h=[4, 5])
    records = SimpleNamespace(
        devices={"worn out, then dead": dead, "dead before any readout": dead, "a dead reference": dead},
        plan=SimpleNamespace(analysis=SimpleNamespace(sudden="random")),
        classifications={},
    )
    stressed = [life.device for life in lives] + ["dead before any readout"]
    found = sudden_failures(records, SimpleNamespace(devices=lives), stressed)
    assert found == {"a step in its readings", "dead before any readout"}


def test_failures_are_called_early_only_if_a_constant_rate_would_seldom_give_them():
    rng = np.random.default_rng(0)
    called = []
    for _ in range(2000):
        failed_h = rng.exponential(8000, 32)
        called.append(came_early(failed_h[failed_h < 1000], np.minimum(failed_h, 1000)))
    assert 0.005 < np.mean(called) <= 0.05
    assert came_early(np.array([40, 160]), np.array([40, 160] + [1000] * 30))
