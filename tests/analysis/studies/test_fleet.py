"""Spares against the Poisson distribution, and against simulated fleets."""

import numpy as np
import pytest
from scipy import stats

from laserlife import Estimate, LifeOptions, calc, fit_life
from laserlife.analysis.studies.fleet import renewal_spares


@pytest.mark.parametrize("mean", [0, 0.01, 0.5, 13.46, 5000])
@pytest.mark.parametrize("confidence", [0.6, 0.999])
def test_the_stock_is_the_poisson_quantile(mean, confidence):
    assert calc.spares(1000, mean, 1e6, confidence).stock == (stats.poisson.ppf(confidence, mean) if mean else 0)


def simulated_failures(units, median_h, sigma, hours, random_fit=0.0, dist="lognormal", fleets=2000):
    """The failures of each of many fleets, in which a unit that fails is replaced at once."""
    rng = np.random.default_rng(0)
    clock_h = np.zeros(units * fleets)
    failures = np.zeros(units * fleets)
    running = np.arange(units * fleets)
    while count := len(running):
        w = rng.standard_normal(count) if dist == "lognormal" else np.log(rng.exponential(size=count) / np.log(2))
        life_h = median_h * np.exp(sigma * w)
        if random_fit:
            life_h = np.minimum(life_h, rng.exponential(1e9 / random_fit, count))
        clock_h[running] += life_h
        running = running[clock_h[running] <= hours]
        failures[running] += 1
    return failures.reshape(fleets, units).sum(axis=1)


@pytest.mark.parametrize(
    ("units", "median_h", "sigma", "random_fit", "dist"),
    [
        (200, 30_000, 2.5, 0, "lognormal"),
        (200, 30_000, 0.5, 0, "lognormal"),
        (100, 30_000, 0.5, 20_000, "lognormal"),
        (100, 30_000, 0.001, 1000, "lognormal"),
        (1, 30_000, 1, 0, "lognormal"),
        (20, 1000, 10, 0, "lognormal"),
        (3, 500, 0.05, 0, "lognormal"),
        (1, 100, 0.3, 0, "lognormal"),
        (1, 1, 3, 0, "lognormal"),
        (50, 30_000, 3, 500, "weibull"),
        (50, 30_000, 0.1, 500, "weibull"),
    ],
)
def test_renewal_gives_a_simulated_fleets_failures(units, median_h, sigma, random_fit, dist):
    law = calc.Law.through(median_h, sigma, dist=dist)
    found = renewal_spares(units, law, 175_200, {}, random_fit=random_fit)
    failures = simulated_failures(units, median_h, sigma, 175_200, random_fit, dist)
    assert found.expected.value == pytest.approx(failures.mean(), abs=4 * stats.sem(failures))
    assert np.mean(failures <= found.stock) > 0.88
    assert np.mean(failures < found.stock) < 0.92


@pytest.mark.parametrize(("units", "mean_h"), [(1, 1e4), (300, 1e7), (10**12, 1e16), (10**8, 1e5), (2, 10)])
def test_an_exponential_life_and_a_random_rate_renew_as_poisson(units, mean_h):
    law = calc.Law.through(mean_h * np.log(2), 1, dist="exponential")
    found = renewal_spares(units, law, 1e5, {}, random_fit=1e9 / mean_h, confidence=0.99)
    mean = 2 * units * 1e5 / mean_h
    assert found.expected.value == pytest.approx(mean, rel=1e-6)
    assert found.stock == pytest.approx(stats.poisson.ppf(0.99, mean), rel=1e-6)


def test_lives_without_scatter_renew_like_clockwork():
    assert renewal_spares(100, calc.Law.through(10_000, 1e-9), 35_000, {}).stock == 300


def test_failures_beyond_counting_give_no_stock():
    assert renewal_spares(1, calc.Law.through(1e-30, 1), 1e6, {}) is None


def test_a_missions_damage_stands_for_a_stress():
    """Half the hours at a life of 20,000 h and half at 60,000 h wear as a life of 30,000 h does."""
    law = calc.Law.through(20_000, 0.5, stress={"current_ma": 30}, slopes={"current_ma": 1})

    def log_damage(it):
        return np.log(sum(87_600 / np.exp(it.mu({"current_ma": level})) for level in (30, 10)))

    found = renewal_spares(200, law, 175_200, log_damage)
    assert found.stock == pytest.approx(np.quantile(simulated_failures(200, 30_000, 0.5, 175_200), 0.9), abs=2)


def fitted(sigma, devices=30):
    hours = 30_000 * np.exp(sigma * stats.norm.ppf((np.arange(devices) + 0.5) / devices))
    return fit_life(hours, hours, options=LifeOptions(dist="lognormal")).model


@pytest.mark.parametrize("sigma", [0.02, 0.5, 2.5])
def test_a_fits_bounds_hold_the_true_fleet_and_narrow_with_more_devices(sigma):
    failures = simulated_failures(100, 30_000, sigma, 175_200, random_fit=2000)
    few, many = (renewal_spares(100, fitted(sigma, n), 175_200, {}, random_fit=2000) for n in (30, 3000))
    assert few.expected.low <= many.expected.low <= many.expected.high <= few.expected.high
    assert few.expected.low < failures.mean() < few.expected.high
    assert many.expected.value == pytest.approx(failures.mean(), rel=0.005)
    assert few.stock >= many.stock >= np.quantile(failures, 0.89)


def test_a_random_rate_with_only_an_upper_bound_gives_only_that():
    found = renewal_spares(1000, fitted(0.1), 1000, {}, random_fit=Estimate(None, None, 20_000))
    assert (found.expected.value, found.expected.high) == (None, pytest.approx(20))
    assert found.stock == stats.poisson.ppf(0.9, 20)
