"""Life fits against R and surpyval, and what they refuse."""

import numpy as np
import pytest
from analysis.lifetimes import USE, fitted, generated
from scipy import optimize, stats

from laserlife import InputError, LifeOptions, fit_life

FILES = ["device_a", "new_technology_ic", "glass_capacitor", "led_a_full", "led_a_subset", "lfp1370"]


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
@pytest.mark.parametrize("name", FILES)
def test_every_fit_matches_r(reference_data, name, dist):
    found, expected = fitted(reference_data, name, dist)
    r = expected[dist]
    assert found.loglik == pytest.approx(r["loglik"], abs=1e-4)
    assert found.sigma.value == pytest.approx(r["sigma"], rel=1e-3)
    law = {}
    for term, coefficient in r["coef"].items():
        if term == "Ea_eV":
            law["temp_c"] = coefficient
        elif term != "b0":  # the logarithm of a stress, named after a prefix
            law[term[5:]] = -coefficient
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


@pytest.mark.parametrize(
    ("dist", "theirs"), [("lognormal", "LogNormal"), ("weibull", "Weibull"), ("exponential", "Exponential")]
)
def test_all_kinds_of_censoring_agree_with_surpyval(dist, theirs):
    surpyval = pytest.importorskip("surpyval")
    hours, stress = generated(1, dist)
    # Its codes: 1 is a survivor, -1 failed before the first readout, 2 in an interval, 0 at a known time.
    kind = np.select([hours > 8000, hours < 800, np.arange(100) % 2 == 1], [1, -1, 2], 0)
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

    def extreme_hazard(sign):
        region = {"type": "ineq", "fun": room}
        best = optimize.minimize(
            lambda p: sign * log_hazard(p), [9, 0.6], constraints=region, bounds=[(8, 10), (0.2, 2)]
        )
        return np.exp(sign * best.fun)

    ends = [extreme_hazard(sign=1), extreme_hazard(sign=-1)]
    assert [found.hazard_fit.low, found.hazard_fit.high] == pytest.approx(ends, rel=1e-3)


def test_a_stated_law_is_the_same_as_converting_the_hours():
    hours, stress = generated(2)
    found = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE, ea_ev=0.7, n=2))
    logs = (
        np.log(hours)
        + 0.7 * 11604.518 * (1 / 313.15 - 1 / (stress["temp_c"] + 273.15))
        + 2 * np.log(stress["current_ma"] / 20)
    )
    assert (found.b50_h.value, found.sigma.value) == pytest.approx((np.exp(logs.mean()), logs.std()), rel=1e-5)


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
    lower = np.minimum(hours, 300)
    upper = np.full(100, np.inf)
    lower[failing] = upper[failing] = hours[failing]
    found = fit_life(
        lower[cells], upper[cells], 1, {name: levels[cells] for name, levels in stress.items()}, LifeOptions(use=USE)
    )
    assert found.ea_ev is None
    assert any(reason in w and "ea_ev=" in w for w in found.warnings)
    true_b10_h = 3000 * np.exp(0.6 * 11604.518 * (1 / 313.15 - 1 / 358) + 1.5 * np.log(3) - 0.5 * 1.2816)
    assert found.b10_h.value is None
    assert 0 < found.b10_h.low < true_b10_h
    assert found.average_fit.high > 0


def test_no_failures_and_a_stated_law_give_the_chi_square_bound():
    options = LifeOptions("exponential", {"temp_c": 20}, ea_ev=0.7, confidence=0.8)
    found = fit_life([3760.4], [np.inf], 8, {"temp_c": 75}, options)
    assert found.average_fit.high == pytest.approx(961.1, rel=1e-3)
    assert fit_life([1000], [np.inf], 8, {"temp_c": 75}, LifeOptions(use={"temp_c": 90})).b10_h is None


def test_jitter_in_one_temperature_gives_no_activation_energy():
    hours, _ = generated(5)
    found = fit_life(
        hours, hours, stress={"temp_c": np.linspace(84.6, 85.4, 100)}, options=LifeOptions(use={"temp_c": 40})
    )
    assert found.ea_ev is None
    assert found.b10_h.value is None


def test_failures_with_no_spread_give_no_model():
    for lower, upper in (([100] * 5, [100] * 5), ([100] * 5, [200] * 5)):
        assert fit_life(lower, upper).sigma is None


def test_bad_rows_are_named():
    with pytest.raises(InputError, match="Row 2"):
        fit_life([1, 5], [1, 4])


def test_without_bounds_the_values_are_the_same_and_it_says_so():
    hours, stress = generated(1, "lognormal")
    full = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE))
    bare = fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE, bounds=False))
    assert (bare.b10_h.value, bare.b10_h.low, bare.ea_ev.value) == (full.b10_h.value, None, full.ea_ev.value)
    assert {note.code for note in bare.notes} - {note.code for note in full.notes} == {"bounds_left_out"}
    assert bare.checks == ()
