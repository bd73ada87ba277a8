"""The studies against closed forms and known generators."""

import math

import numpy as np
import pytest
from scipy import special, stats

from laserlife import Criterion, Estimate, LifeOptions, calc, fit_drift, fit_life


@pytest.mark.parametrize("z", [-37, -20, 0, 20, 1e3])
def test_far_tail_hazards_stay_finite_and_accurate(z):
    found = calc.wear_out(calc.Law.through(1e5, 0.01), 1e5 * math.exp(0.01 * z))
    # Far out, the normal hazard is z + 1/z - 2/z^3.
    standard = z + 1 / z - 2 / z**3 if z > 100 else stats.norm.pdf(z) / stats.norm.sf(z)
    assert found.hazard_fit.value == pytest.approx(1e9 * standard / (1e3 * math.exp(0.01 * z)), rel=1e-8, abs=0)
    assert found.average_fit.value == pytest.approx(-1e4 * special.log_ndtr(-z) / math.exp(0.01 * z), rel=1e-8, abs=0)


def test_a_hazard_below_any_float_keeps_its_logarithm():
    found = calc.wear_out(calc.Law.through(1e9, 0.1), 1)
    assert found.hazard_fit.value == 0
    assert found.log10_hazard_fit.value == pytest.approx(stats.lognorm(0.1, scale=1e9).logpdf(1) / math.log(10) + 9)


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_times_to_a_ppm_and_a_hazard(dist):
    law = calc.Law.through(1e6, 0.5, dist=dist)
    theirs = (
        stats.lognorm(0.5, scale=1e6) if dist == "lognormal" else stats.weibull_min(2, scale=1e6 / math.log(2) ** 0.5)
    )
    assert theirs.cdf(calc.hours_to_ppm(law, 3).value) == pytest.approx(3e-6)
    hours = calc.hours_until_hazard(law, 50).value
    assert 1e9 * theirs.pdf(hours) / theirs.sf(hours) == pytest.approx(50) and hours < 1e6
    assert (calc.hours_until_hazard(law, 1900).value is None) == (dist == "lognormal")


@pytest.mark.parametrize("mean", [0, 0.01, 0.5, 13.46, 5000])
@pytest.mark.parametrize("confidence", [0.6, 0.999])
def test_the_stock_is_the_poisson_quantile(mean, confidence):
    assert calc.spares(1000, mean, 1e6, confidence).stock == (stats.poisson.ppf(confidence, mean) if mean else 0)


def test_a_fits_bounds_carry_through_a_mission():
    rng = np.random.default_rng(0)
    temp_c, current_ma = np.repeat([[90, 90, 120, 120], [8, 11, 8, 11]], 20, axis=1)
    hours = np.exp(
        9 + 11604.5 * (1 / (temp_c + 273.15) - 1 / 373.15) - 4 * np.log(current_ma / 9) + rng.normal(0, 0.5, 80)
    )
    life = fit_life(
        hours,
        hours,
        1,
        {"temp_c": temp_c, "current_ma": current_ma},
        LifeOptions(use={"temp_c": 70, "current_ma": 7}, at_h=5e4),
    )
    steady = calc.run_mission(life.model, calc.Bias(7), calc.Profile(5e4, [(0.5, 70), (0.5, 70)]))
    assert vars(steady.hazard_fit) == pytest.approx(vars(life.hazard_fit), rel=1e-4)
    profile = calc.Profile(3e4, [(0.9, 50), (0.1, 95)])
    most = calc.largest_bias(life.model, calc.Bias(7), profile, 100)
    assert most.low < most.value < most.high
    assert calc.run_mission(life.model, calc.Bias(most.low), profile).hazard_fit.high == pytest.approx(100, rel=1e-3)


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
    assert [x.value for x in b_lives(calc.simulate_pairs(TRUE, 0.2, 38))] == pytest.approx(
        38 * true_lives_h(), rel=0.02
    )
    assert [x.value for x in b_lives(calc.simulate_pairs(TRUE, 0.2, 38, "drift"))] == pytest.approx(
        true_lives_h(38), rel=0.03
    )


def test_monte_carlo_recovers_a_generator_and_its_bounds_come_from_the_devices():
    def study(count):
        rng, hours = np.random.default_rng(1), np.array([0, 50, 100, 200, 400, 800, 1500, 3000])
        (a, m), temp_c = pairs(rng, count), np.resize([80, 60], count)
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

    many, few = study(600), study(24)
    assert vars(many.pairs) == pytest.approx(vars(TRUE), abs=0.06, rel=0.1) and many.pairs.slope == pytest.approx(
        -0.08, rel=0.1
    )
    assert many.factor == pytest.approx(37.98, rel=0.25)
    for wide, narrow, truth in zip(b_lives(few), b_lives(many), 37.98 * true_lives_h(), strict=True):
        assert narrow.low < truth < narrow.high
        assert math.log(wide.high / wide.low) > 3 * math.log(narrow.high / narrow.low)


TEST = calc.Cycle(-55, 125, [(100, 0.04)], dwell_min=15, per_day=24)
USE = calc.Cycle(0, 80, [(100, 0.01)], dwell_min=60, per_day=3)


def engelmaier_cycles(strain, mean_c, per_day):
    return 0.5 * (strain / 0.65) ** (1 / (-0.442 - 6e-4 * mean_c + 0.0174 * math.log(1 + per_day)))


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        (calc.coffin_manson(-0.5), 16),
        (calc.engelmaier(), engelmaier_cycles(0.01, 40, 3) / engelmaier_cycles(0.04, 35, 24)),
        (calc.norris_landzberg(1 / 3, 2, 0.122), 0.5 * 16 * math.exp(0.122 * 11604.518 * (1 / 353.15 - 1 / 398.15))),
        (calc.phase_coarsening(), 4 / 4 * 28.29),
    ],
)
def test_each_fatigue_law(law, factor):
    found = calc.cycle_life(law, TEST, USE, np.array([100.0]), Estimate(1183, None, None), 269)
    assert found.factor == pytest.approx(factor, rel=2e-4)
    assert (found.shape, found.figures["scale_cycles"].value) == pytest.approx((5.040, 1287.8 * factor), rel=3e-4)


def test_heights_through_a_strain_table_give_the_generators_weibull():
    """Strain falls as 1/h and life as 1/strain^2, so Weibull heights of shape 9 give lives of shape 4.5."""
    heights = 250 * np.random.default_rng(0).weibull(9, 20_000)
    test, use = (calc.Cycle(0, 100, [(h, k / h) for h in (100, 200, 300, 400)]) for k in (9, 3))
    found = calc.cycle_life(calc.coffin_manson(-0.5), test, use, heights, Estimate(1000, 900, 1200))
    truth = stats.weibull_min(4.5, scale=9000 / special.gamma(1 + 1 / 4.5))
    b10 = found.figures["b10_cycles"]
    assert (found.shape, b10.value) == pytest.approx((4.5, truth.ppf(0.1)), rel=0.02)
    assert (b10.low, b10.high) == pytest.approx((0.9 * b10.value, 1.2 * b10.value))
