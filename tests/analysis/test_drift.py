import json

import numpy as np
import pandas as pd
import pytest

from laserlife import Criterion, DriftOptions, InputError, LifeOptions, fit_drift

HOURS = np.linspace(0, 2000, 21)
LIVES_H = np.exp(np.random.default_rng(0).normal(np.log(8000), 0.3, 24))
SHAPES = {
    "linear": lambda age: 0.5 * age,
    "sqrt": lambda age: 0.5 * np.sqrt(age),
    "power": lambda age: 0.5 * age**0.7,
    "exponential": lambda age: 1.5**age - 1,
    "log": lambda age: 0.5 * np.log1p(30 * age) / np.log1p(30),
    "saturating": lambda age: 0.5 * np.expm1(-2 * age) / np.expm1(-2),
}


def lot(drift, noise=0.001, hours=HOURS, seed=1):
    rng = np.random.default_rng(seed)
    ith = rng.uniform(9, 11, (len(drift), 1)) * (1 + drift) * rng.normal(1, noise, drift.shape)
    names = np.repeat([f"D{k}" for k in range(len(drift))], len(hours))
    return pd.DataFrame({"device": names, "hours": np.tile(hours, len(drift)), "ith": ith.ravel()})


def fit(table, *criteria, stresses=(), life=None, opinions=False, **options):
    parsed = [Criterion.parse(*text.split()) for text in criteria or ["ith +50%"]]
    return fit_drift(table, parsed, stresses, life, DriftOptions(**options), second_opinions=opinions)


def lives(result):
    return np.array([device.life_h for device in result.devices])


@pytest.mark.parametrize("pooling", ["auto", "none"])
@pytest.mark.parametrize("path", SHAPES)
def test_each_path_recovers_its_own_lifetimes(path, pooling):
    found = fit(lot(SHAPES[path](HOURS / LIVES_H[:, None]), noise=1e-5), path=path, pooling=pooling)
    assert lives(found) == pytest.approx(LIVES_H, rel=0.05)


@pytest.mark.parametrize(
    ("true", "chosen"), [("linear", "power"), ("power", "power"), ("log", "log"), ("saturating", "saturating")]
)
def test_the_path_is_chosen_from_the_data(true, chosen):
    found = fit(lot(SHAPES[true](HOURS / LIVES_H[:, None] * 2), noise=3e-4), opinions=True)
    assert found.paths[0].path == chosen != found.runner_up.path
    assert np.median(lives(found) / LIVES_H * 2) == pytest.approx(1, abs=0.05)


def test_annealing_is_modelled_or_skipped():
    anneal = np.random.default_rng(2).normal(-0.04, 0.02, (24, 1)) * -np.expm1(-HOURS / 80)
    table = lot(0.5 * HOURS / LIVES_H[:, None] + anneal, noise=3e-4)
    found = fit(table)
    assert found.paths[0].path == "multi"
    assert lives(found) == pytest.approx(LIVES_H * (1 - anneal[:, -1] / 0.5), rel=0.08)
    assert lives(fit(table, path="linear", skip_h=400)) == pytest.approx(LIVES_H * (1 + anneal[:, -1]), rel=0.03)


def test_a_shared_shape_keeps_noise_out_of_sigma_and_real_differences_are_kept():
    age = HOURS / (8 * LIVES_H[:, None])
    table = lot(0.5 * age**0.6, noise=0.004)
    true_sigma = np.log(LIVES_H).std(ddof=1)
    pooled, alone = fit(table), fit(table, path="power", pooling="none")
    assert pooled.life.sigma.value == pytest.approx(true_sigma, rel=0.25)
    assert np.log(lives(pooled) / LIVES_H).std() < np.log(lives(alone) / LIVES_H).std() / 2
    exponents = np.linspace(0.45, 0.85, 24)[:, None]
    assert fit(lot(0.5 * (8 * age) ** exponents, noise=3e-4)).paths[0].exponent_scatter == pytest.approx(
        exponents.std(), rel=0.1
    )


def test_a_measured_temperature_is_corrected_and_an_unmeasured_one_widens_the_bounds():
    table, off_k = lot(SHAPES["power"](HOURS / (4 * LIVES_H[:, None]))), np.random.default_rng(3).normal(0, 0.4, 21)

    def width(result):
        return np.log(result.life.b50_h.high / result.life.b50_h.low)

    clean, table = fit(table), table.assign(ith=table.ith * np.tile(np.exp(off_k / 55), 24))
    blind, told = fit(table), fit(table.assign(measured_c=25 + np.tile(off_k, 24)))
    assert blind.paths[0].shared_noise == pytest.approx(off_k.std() / 55, rel=0.25) and width(blind) > 2.5 * width(
        clean
    )
    assert told.paths[0].per_k == pytest.approx(1 / 55, rel=0.05) and width(told) < 1.3 * width(clean)


def test_a_sudden_failure_is_observed_and_does_not_bend_the_others():
    table = lot(SHAPES["power"](HOURS / LIVES_H[:, None]))
    table.loc[(table.device == "D3") & (table.hours > 1250), "ith"] *= 2
    table.loc[(table.device == "D5") & (table.hours == 700), "ith"] *= 3
    found = fit(table)
    assert (found.devices[3].basis, found.devices[3].bounds_h, found.devices[3].censored) == (
        "sudden",
        (1200, 1300),
        False,
    )
    assert np.delete(lives(found), 3) == pytest.approx(np.delete(LIVES_H, 3), rel=0.05)
    assert "lone reading" in found.warnings[0] and "D5" in found.warnings[0]
    apart = fit(table, sudden="random")
    assert apart.devices[3].censored and apart.life.sample.failures == 23


def test_the_first_criterion_met_ends_the_life():
    table = lot(0.5 * HOURS / LIVES_H[:, None], noise=1e-4)
    table["power_dbm"] = 3 - 3 * (table.hours / 8000) + np.random.default_rng(0).normal(0, 1e-4, len(table))
    table["power_mw"], table["steady"] = 10 ** (table.power_dbm / 10), lot(np.zeros((24, 21))).ith
    for second in ("power_dbm -3dB", "power_mw -3dB", "power_mw 1", "power_dbm -49.881%"):
        found = fit(table, "ith +50%", second, "steady +50%")
        assert lives(found) == pytest.approx(np.minimum(LIVES_H, 8000), rel=0.02)


def test_no_drift_gives_a_lower_bound_and_no_lifetime():
    for seed in range(5):
        found = fit(lot(np.zeros((24, 21)), seed=seed))
        assert all(device.censored for device in found.devices)
        assert found.life.b10_h.value is None and 0 < found.life.b10_h.low <= 2 * 10 * 2000


@pytest.mark.parametrize("readings", [1, 2, 3, 4])
def test_a_young_test_gives_what_it_can(readings):
    found = fit(lot(0.5 * HOURS[1 : readings + 1] / LIVES_H[:, None] * 4, hours=HOURS[1 : readings + 1]), opinions=True)
    assert (found.life.b10_h.value is None) == (readings < 3)
    assert any("few" in warning for warning in found.warnings) == (readings < 4)


def test_the_back_test_notices_a_change_of_course():
    bent = 0.5 * (HOURS + 3 * np.maximum(HOURS - 1100, 0)) / LIVES_H[:, None]
    assert any("back-test failed" in warning for warning in fit(lot(bent), opinions=True).warnings)
    straight = fit(lot(0.5 * HOURS / LIVES_H[:, None]), opinions=True).back_test
    assert straight.held >= 18 and (straight.from_h, straight.devices) == (1000, 24)


@pytest.mark.parametrize("text", ["50%", "+0%", "-120%", "fast", "1e999"])
def test_an_unclear_criterion_is_refused(text):
    with pytest.raises(InputError):
        Criterion.parse("ith", text)


def real(reference_data, name):
    return pd.read_csv(reference_data / f"drift/{name}.csv").rename(columns={"unit": "device"})


@pytest.mark.parametrize(
    ("name", "key", "criterion", "options"),
    [
        ("gaas_laser", "intercept", "current_increase_pct 10", {"path": "linear"}),
        ("gaas_laser", "origin", "current_increase_pct 10", {"path": "linear", "baseline": 0}),
        ("device_b", "pseudo", "power_change_db -0.5", {"path": "saturating", "baseline": 0}),
        ("led_a_full", "sqrt", "relative_output 0.7", {"path": "sqrt"}),
        ("led_a_full", "exponential", "relative_output 0.7", {"path": "exponential"}),
    ],
)
def test_textbook_crossings_and_fits_match_r(reference_data, name, key, criterion, options):
    r = json.loads((reference_data / "reference.json").read_text())[f"drift/{name}.csv"][key]
    table = real(reference_data, name)
    table = table[table.device.astype(str).isin(r["pseudo_hours"])]
    for dist in ("lognormal", "weibull"):
        life = LifeOptions(dist, r[dist].get("use", {}), confidence=0.95)
        found = fit(table, criterion, stresses=r["covariates"], life=life, pooling="none", **options)
        assert {d.device: d.life_h for d in found.devices} == pytest.approx(r["pseudo_hours"], rel=1e-3)
        assert found.life.loglik == pytest.approx(r[dist]["loglik"], abs=1e-4)
        b10 = r[dist]["quantiles"]["0.1"]
        assert found.life.b10_h.value == pytest.approx(b10["hours"], rel=1e-3)
        assert [found.life.b10_h.low, found.life.b10_h.high] == pytest.approx(b10["profile95"], rel=0.01)


def test_gaas_forecasts_hold_and_a_flat_device_does_no_harm(reference_data):
    table, criterion = real(reference_data, "gaas_laser"), "current_increase_pct 10"
    half = fit(table[table.hours <= 2000], criterion, life=LifeOptions(confidence=0.95), forecast_h=4000)
    low, high = np.array([(device.forecast.low, device.forecast.high) for device in half.devices]).T
    final = table[table.hours == 4000].current_increase_pct.to_numpy()
    assert np.sum((low <= final) & (final <= high)) >= 13 and np.mean(high - low) < 4
    plain = fit(
        table[table.hours <= 2000],
        criterion,
        life=LifeOptions(confidence=0.95),
        forecast_h=4000,
        path="linear",
        pooling="none",
    )
    assert (
        sum(d.forecast.low <= x <= d.forecast.high for d, x in zip(plain.devices, final, strict=True)) == 7
    )  # as in R
    b10_h = fit(table, criterion).life.b10_h.value
    for end in (0, 0.05, 0.5, 1.5):
        flat = table[table.device == 101].assign(device=999, current_increase_pct=np.linspace(0, end, 17))
        with_flat = fit(pd.concat([table, flat]), criterion)
        assert with_flat.life.b10_h.value == pytest.approx(b10_h, rel=0.1) and with_flat.devices[-1].censored


def test_real_sets_by_the_default(reference_data):
    led = fit(real(reference_data, "led_a_full"), "relative_output 0.7", stresses=["temp_c", "current_ma"])
    assert any("130 °C, 40 mA breaks it" in warning for warning in led.warnings)
    b = fit(real(reference_data, "device_b"), "power_change_db -0.5", stresses=["temp_c"])
    assert b.paths[0].path == "saturating" and b.life.ea_ev.value == pytest.approx(0.667, abs=0.02)


def test_a_cooler_baseline_that_could_pass_for_drift_is_named_unless_t0_is_stated():
    table, cooler_k = lot(SHAPES["power"](HOURS / (20 * LIVES_H[:, None]))), 0.5 * np.tile(HOURS == 0, 24)
    table = table.assign(ith_ma=table.ith * np.exp(-cooler_k / 60), measured_c=70 - cooler_k)
    told = fit(table, "ith_ma +50%", per_k={"ith_ma": 1 / 60})
    assert "State T0" in " ".join(fit(table, "ith_ma +50%").warnings) and "T0" not in " ".join(told.warnings)
    assert told.paths[0].exponent.value == pytest.approx(0.7, abs=0.05)


def test_fast_early_drift_is_not_blamed_on_a_baseline_a_little_cooler():
    table = lot(SHAPES["linear"](HOURS / LIVES_H[:, None]) + 0.05 * (HOURS > 0))
    found = fit(table.assign(measured_c=25 + 0.2 * (table.hours > 0)))
    assert found.paths[0].per_k == 0


def test_a_wandering_device_that_levels_off_short_of_the_criterion_survives():
    walk = np.cumsum(np.random.default_rng(2).normal(0, 0.002, (24, 21)), axis=1)
    ends = np.where(np.arange(24) < 12, 0.35, 0.8)[:, None]
    found = fit(lot(-ends * np.expm1(-HOURS / 1000) + walk, noise=0.0005), path="saturating")
    assert found.paths[0].wander > 0 and [d.censored for d in found.devices] == [True] * 12 + [False] * 12
