"""Lifetimes from pairs (a, m), against a known generator."""

import math

import numpy as np
import pytest
from scipy import stats

from laserlife import Criterion, calc, fit_drift

TRUE = calc.Pairs(ln_a=-7.0, ln_a_sd=0.6, slope=-0.08, intercept=0.0, scatter=0.03)


def pairs(rng, count):
    ln_a = rng.normal(TRUE.ln_a, TRUE.ln_a_sd, count)
    return np.exp(ln_a), TRUE.slope * ln_a + rng.normal(0, TRUE.scatter, count)


def true_lives_h(factor=1.0):
    a, m = pairs(np.random.default_rng(0), 1_000_000)
    return np.quantile((0.2 * factor / a) ** (1 / m), [0.01, 0.1, 0.5])


def b_lives(found):
    return [found.figures[name] for name in ("b1_h", "b10_h", "b50_h")]


def test_drawn_pairs_give_the_generators_lives():
    assert [life.value for life in b_lives(calc.simulate_pairs(TRUE, 0.2, 38))] == pytest.approx(
        38 * true_lives_h(), rel=0.02
    )
    assert [life.value for life in b_lives(calc.simulate_pairs(TRUE, 0.2, 38, "drift"))] == pytest.approx(
        true_lives_h(38), rel=0.03
    )


def test_monte_carlo_recovers_a_generator_and_its_bounds_come_from_the_devices():
    def study(count):
        rng = np.random.default_rng(1)
        hours = np.array([0, 50, 100, 200, 400, 800, 1500, 3000])
        a, m = pairs(rng, count)
        temp_c = np.resize([80, 60], count)
        pace = np.exp(0.6 * 11604.518 * (1 / 353.15 - 1 / (temp_c + 273.15)))
        iop = 50 * (1 + a[:, None] * (hours * pace[:, None]) ** m[:, None] + rng.normal(0, 2e-5, (count, 8)))
        table = {
            "device": np.repeat(range(count), 8),
            "hours": np.tile(hours, count),
            "iop": iop.ravel(),
            "temp_c": np.repeat(temp_c, 8),
        }
        drift = fit_drift(table, [Criterion.parse("iop", "+20%")], ["temp_c"], second_opinions=False)
        return calc.monte_carlo(drift.crossings[0], {"temp_c": 25}, {}, confidence=0.99)

    many = study(600)
    few = study(24)
    assert vars(many.pairs) == pytest.approx(vars(TRUE), abs=0.06, rel=0.1)
    assert many.pairs.slope == pytest.approx(-0.08, rel=0.1)
    assert many.factor == pytest.approx(37.98, rel=0.25)
    for wide, narrow, truth in zip(b_lives(few), b_lives(many), 37.98 * true_lives_h(), strict=True):
        assert narrow.low < truth < narrow.high
        assert math.log(wide.high / wide.low) > 3 * math.log(narrow.high / narrow.low)


def one_cell(a, m, noise=0.0):
    hours = np.array([0, 50, 100, 200, 400, 800, 1500, 3000])
    iop = 50 * (1 + a[:, None] * hours ** m[:, None] + noise)
    table = {"device": np.repeat(range(len(a)), 8), "hours": np.tile(hours, len(a)), "iop": iop.ravel()}
    return calc.monte_carlo(
        fit_drift(table, [Criterion.parse("iop", "+20%")], second_opinions=False).crossings[0], {}, {}
    )


@pytest.mark.parametrize("count", [8, 24])
def test_the_bounds_on_a_b_life_are_the_tolerance_limits_of_the_drift_then(count):
    """At any one time ln(drift) is a normal sample, whose tolerance limits come from the noncentral t."""
    a, m = pairs(np.random.default_rng(2), count)
    found = one_cell(a, m)
    for name, share in (("b1_h", 0.01), ("b10_h", 0.1)):
        for hours, level in ((found.figures[name].low, 0.95), (found.figures[name].high, 0.05)):
            log_drift = np.log(a * hours**m)
            t = (math.log(0.2) - log_drift.mean()) / stats.sem(log_drift)
            assert stats.nct.cdf(t, count - 1, stats.norm.isf(share) * math.sqrt(count)) == pytest.approx(
                level, abs=0.012
            )


def test_reading_noise_is_not_taken_for_scatter_of_the_pairs():
    rng = np.random.default_rng(3)
    a, m = pairs(rng, 400)
    found = one_cell(a, m, noise=rng.normal(0, 3e-3, (400, 8)))
    assert np.std(found.devices[:, 0]) > 1.2 * np.log(a).std()
    assert found.pairs.ln_a_sd == pytest.approx(np.log(a).std(), rel=0.1)
