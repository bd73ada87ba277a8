import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from laserlife import InputError, LifeOptions, fit_life
from laserlife.analysis.acceleration import acceleration_factor
from laserlife.analysis.life.burn_in import fit_burn_in
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.kaplan_meier import kaplan_meier
from laserlife.analysis.random_failures import random_rate
from laserlife.analysis.rates import log_average_fit, log_hazard_fit, random_fit_bound
from laserlife.analysis.screening import Limit, lot_yield
from laserlife.analysis.targets import b10_outlook, fit_outlook

FILES = ["device_a", "new_technology_ic", "glass_capacitor", "led_a_full", "led_a_subset", "lfp1370"]
USE = {"temp_c": 40, "current_ma": 20}


def fitted(reference_data, name, dist, **options):
    expected = json.loads((reference_data / "reference.json").read_text())[f"life/{name}.csv"]
    t = pd.read_csv(reference_data / f"life/{name}.csv")
    options = LifeOptions(dist, expected[dist].get("use", {}), confidence=0.95, **options)
    return fit_life(
        t.hours_lower, t.hours_upper, t["count"], {c: t[c] for c in expected["covariates"]}, options
    ), expected


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
@pytest.mark.parametrize("name", FILES)
def test_every_fit_matches_r(reference_data, name, dist):
    found, expected = fitted(reference_data, name, dist)
    r = expected[dist]
    assert found.loglik == pytest.approx(r["loglik"], abs=1e-4)
    assert found.sigma.value == pytest.approx(r["sigma"], rel=1e-3)
    law = {"temp_c" if k == "Ea_eV" else k[5:]: v if k == "Ea_eV" else -v for k, v in r["coef"].items() if k != "b0"}
    assert found.law() == pytest.approx(law, rel=1e-3)
    if "Ea_profile95" in r:
        assert [found.ea_ev.low, found.ea_ev.high] == pytest.approx(r["Ea_profile95"], rel=0.01)
    for share, life in zip(("0.01", "0.1", "0.5"), (found.b1_h, found.b10_h, found.b50_h), strict=True):
        assert life.value == pytest.approx(r["quantiles"][share]["hours"], rel=1e-3)
        if bounds := r["quantiles"][share].get("profile95"):
            assert [life.low, life.high] == pytest.approx(bounds, rel=0.01)
    for hours, rates in r.get("at_hours", {}).items():
        at = fitted(reference_data, name, dist, at_h=float(hours))[0]
        assert (at.hazard_fit.value, at.average_fit.value) == pytest.approx(
            (rates["hazard_FIT"], rates["average_FIT"]), rel=1e-3
        )
    if "lack_of_fit" in r:
        assert (found.checks[0].chi2, found.checks[0].df) == pytest.approx(
            (r["lack_of_fit"]["chi2"], r["lack_of_fit"]["df"]), rel=1e-4
        )


def test_the_cell_that_breaks_the_law_is_named(reference_data):
    assert "The cell at 130 °C, 40 mA breaks it" in fitted(reference_data, "led_a_full", "lognormal")[0].warnings[0]


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_the_defective_share_matches_r(reference_data, dist):
    life, expected = fitted(reference_data, "lfp1370", dist)
    found, r = fit_burn_in(life), expected[f"lfp_{dist}"]
    assert (found.defective_share.value, found.mu, found.sigma) == pytest.approx(
        (r["p"], r["mu"], r["sigma"]), rel=1e-3
    )
    assert found.loglik == pytest.approx(r["loglik"], abs=1e-4)
    defect = (
        stats.lognorm(r["sigma"], scale=np.exp(r["mu"]))
        if dist == "lognormal"
        else stats.weibull_min(1 / r["sigma"], scale=np.exp(r["mu"]))
    )
    left = next(step.left_ppm.value for step in found.steps if step.hours == 48)
    assert left == pytest.approx(1e6 * r["p"] * defect.sf(48) / (1 - r["p"] * defect.cdf(48)), rel=1e-3)


def generated(seed, dist="lognormal", each=25, sigmas=(0.5,) * 4):
    rng = np.random.default_rng(seed)
    temp_c, current_ma, sigma = np.repeat([[70, 70, 100, 100], [40, 80, 40, 80], sigmas], each, axis=1)
    w = rng.standard_normal(len(sigma)) if dist == "lognormal" else np.log(rng.standard_exponential(len(sigma)))
    hours = 3000 * np.exp(
        0.6 * 11604.518 * (1 / (temp_c + 273.15) - 1 / 358) - 1.5 * np.log(current_ma / 60) + sigma * w
    )
    return hours, {"temp_c": temp_c, "current_ma": current_ma}


@pytest.mark.parametrize(
    ("dist", "theirs"), [("lognormal", "LogNormal"), ("weibull", "Weibull"), ("exponential", "Exponential")]
)
def test_all_kinds_of_censoring_agree_with_surpyval(dist, theirs):
    surpyval = pytest.importorskip("surpyval")
    hours, stress = generated(1, dist)
    kind = np.where(hours > 8000, 1, np.where(hours < 800, -1, np.arange(100) % 2 * 2))
    lower = np.select([kind == 1, kind == -1, kind == 2], [8000, 0, hours // 400 * 400], hours)
    upper = np.select([kind == 1, kind == -1, kind == 2], [np.inf, 800, lower + 400], hours)
    count = 1 + np.arange(100) % 3
    found = fit_life(lower, upper, count, stress, LifeOptions(dist, USE))
    x = np.column_stack([np.where(kind == -1, upper, lower), np.where(kind == 1, lower, upper)])
    z = np.column_stack([11604.518 / (stress["temp_c"] + 273.15) - 32.4, np.log(stress["current_ma"] / 60)])
    model = surpyval.AFT(getattr(surpyval, theirs)).fit(x=x, Z=z, c=kind, n=count)
    assert found.loglik == pytest.approx(-model.neg_ll(), abs=1e-3)
    assert (found.ea_ev.value, found.n.value) == pytest.approx(abs(model.params[-2:]), rel=2e-3)


def test_hazard_bounds_match_a_plain_constrained_search():
    hours = np.random.default_rng(0).lognormal(9, 0.6, 20)
    found = fit_life(hours, hours, options=LifeOptions(at_h=2000))

    def room(p):
        return stats.lognorm(p[1], scale=np.exp(p[0])).logpdf(hours).sum() - found.loglik + stats.chi2.ppf(0.9, 1) / 2

    def log_hazard(p):
        law = stats.lognorm(p[1], scale=np.exp(p[0]))
        return law.logpdf(2000) - law.logsf(2000) + np.log(1e9)

    ends = [
        np.exp(
            s
            * optimize.minimize(
                lambda p, s=s: s * log_hazard(p),
                [9, 0.6],
                constraints={"type": "ineq", "fun": room},
                bounds=[(8, 10), (0.2, 2)],
            ).fun
        )
        for s in (1, -1)
    ]
    assert [found.hazard_fit.low, found.hazard_fit.high] == pytest.approx(ends, rel=1e-3)


def test_a_stated_law_is_the_same_as_converting_the_hours():
    hours, stress = generated(2)
    found = fit_life(hours, hours, 1, stress, LifeOptions(use=USE, ea_ev=0.7, n=2))
    logs = (
        np.log(hours)
        + 0.7 * 11604.518 * (1 / 313.15 - 1 / (stress["temp_c"] + 273.15))
        + 2 * np.log(stress["current_ma"] / 20)
    )
    assert (found.b50_h.value, found.sigma.value) == pytest.approx((np.exp(logs.mean()), logs.std()), rel=1e-5)


def test_unequal_scatter_is_flagged():
    hours, stress = generated(3, sigmas=(0.2, 0.2, 0.2, 1.0))
    assert any(
        "σ differs" in w and "100 °C, 80 mA" in w
        for w in fit_life(hours, hours, 1, stress, LifeOptions(use=USE)).warnings
    )


@pytest.mark.parametrize(
    ("failing", "cells", "reason"),
    [
        (slice(0), slice(None), "No device failed"),
        (slice(99, 100), slice(None), "Only one device failed"),
        (slice(75, 100), slice(None), "All failures are at 100 °C"),
        (slice(None), np.r_[:25, 75:100], "confounded"),
    ],
)
def test_what_the_data_cannot_tell_is_refused_and_the_rest_is_bounded(failing, cells, reason):
    hours, stress = generated(4)
    lower, upper = np.minimum(hours, 300), np.full(100, np.inf)
    lower[failing] = upper[failing] = hours[failing]
    found = fit_life(lower[cells], upper[cells], 1, {k: x[cells] for k, x in stress.items()}, LifeOptions(use=USE))
    assert found.ea_ev is None and any(reason in w and "--ea" in w for w in found.warnings)
    true_b10_h = 3000 * np.exp(0.6 * 11604.518 * (1 / 313.15 - 1 / 358) + 1.5 * np.log(3) - 0.5 * 1.2816)
    assert found.b10_h.value is None and 0 < found.b10_h.low < true_b10_h and found.average_fit.high > 0


def test_no_failures_and_a_stated_law_give_the_chi_square_bound():
    options = LifeOptions("exponential", {"temp_c": 20}, ea_ev=0.7, confidence=0.8)
    found = fit_life([3760.4], [np.inf], 8, {"temp_c": 75}, options)
    assert found.average_fit.high == pytest.approx(961.1, rel=1e-3)
    assert fit_life([1000], [np.inf], 8, {"temp_c": 75}, LifeOptions(use={"temp_c": 90})).b10_h is None


def test_jitter_in_one_temperature_gives_no_activation_energy():
    hours, _ = generated(5)
    found = fit_life(hours, hours, 1, {"temp_c": np.linspace(84.6, 85.4, 100)}, LifeOptions(use={"temp_c": 40}))
    assert found.ea_ev is None and found.b10_h.value is None


def test_failures_with_no_spread_give_no_model():
    for lower, upper in (([100] * 5, [100] * 5), ([100] * 5, [200] * 5)):
        assert fit_life(lower, upper).sigma is None


def test_bad_rows_are_named():
    with pytest.raises(InputError, match="Row 2"):
        fit_life([1, 5], [1, 4])


def test_published_figures():
    assert acceleration_factor({"temp_c": 0.7}, {"temp_c": 75}, {"temp_c": 20}) == pytest.approx(79.64, abs=0.005)
    swift = acceleration_factor({"temp_c": 0.4, "i": 2}, {"temp_c": 85, "i": 85}, {"temp_c": 45, "i": 60})
    assert swift == pytest.approx(10.238, abs=5e-4)
    assert [random_fit_bound(0, 8 * 299_480, c) for c in (0.6, 0.9)] == pytest.approx([382.5, 961.1], abs=0.05)
    assert random_rate(3, 1e6, {}, 0.9).fit.high == pytest.approx(stats.chi2.ppf(0.9, 8) / 2 * 1e3)
    hours = 2.4e6 * np.array([0.61813, 1, 87_600 / 2.4e6])
    assert np.exp(log_hazard_fit(DISTRIBUTIONS["lognormal"], np.log(2.4e6), 1, hours)) == pytest.approx(
        [349.8, 332.5, 19.0], abs=0.05
    )
    assert log_average_fit(DISTRIBUTIONS["lognormal"], -40.0, 1e9) == pytest.approx(stats.norm.logcdf(-40))


def test_kaplan_meier_agrees_with_scipy():
    hours = np.random.default_rng(0).integers(1, 30, 60).astype(float)
    failed = np.arange(60) % 3 > 0
    at, share = kaplan_meier(fit_life(hours, np.where(failed, hours, np.inf)).sample)
    assert share == pytest.approx(stats.ecdf(stats.CensoredData.right_censored(hours, ~failed)).cdf.evaluate(at))


def test_testing_as_long_as_advised_just_shows_the_target():
    def after(hours):
        life = fit_life([hours], [np.inf], 40, {"temp_c": 100}, LifeOptions(use={"temp_c": 40}, ea_ev=0.7))
        return b10_outlook(life, 2e5, hours), fit_outlook(life, random_rate(0, 40 * hours * 9, {}, 0.9), 1000, hours)

    for k, outlook in enumerate(after(1000)):
        assert outlook.verdict == "not shown" and outlook.hours_needed > 1000
        assert [after(outlook.hours_needed * x)[k].verdict for x in (0.99, 1.01)] == ["not shown", "met"]


def test_as_many_devices_as_advised_show_the_target():
    hours, stress = generated(6)
    life = fit_life(hours, hours, 1, stress, LifeOptions(use=USE))
    target_h = np.sqrt(life.b10_h.low * life.b10_h.value)
    needed = b10_outlook(life, target_h, 1000).devices_needed
    assert fit_life(hours, hours, needed / 100, stress, LifeOptions(use=USE)).b10_h.low == pytest.approx(
        target_h, rel=0.01
    )
    assert b10_outlook(life, 1.01 * life.b10_h.high, 1000).verdict == "missed"


def test_screens_and_yield():
    readings = np.array([10, 10.7, 10.2])
    assert Limit("ith_ma", max_change_pct=5).broken_by(readings) == "ith_ma moved +7.0 %"
    assert Limit("ith_ma", 9, 11, 8).broken_by(readings) is None
    found = lot_yield(45, 48, 0.9)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(45, 48).proportion_ci(0.9))


def test_without_bounds_the_values_are_the_same_and_it_says_so():
    hours, stress = generated(1, "lognormal")
    full, bare = (fit_life(hours, hours, 1, stress, LifeOptions(use=USE, bounds=x)) for x in (True, False))
    assert (bare.b10_h.value, bare.b10_h.low, bare.ea_ev.value) == (full.b10_h.value, None, full.ea_ev.value)
    assert len(bare.warnings) == 1 and "left out" in bare.warnings[0] and bare.checks == ()
