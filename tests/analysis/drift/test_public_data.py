"""Drift fits of public data sets, against R."""

import json

import numpy as np
import pandas as pd
import pytest
from analysis.drifting_lots import fit

from laserlife import LifeOptions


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
        assert {device.device: device.life_h for device in found.devices} == pytest.approx(r["pseudo_hours"], rel=1e-3)
        assert found.life.loglik == pytest.approx(r[dist]["loglik"], abs=1e-4)
        b10 = r[dist]["quantiles"]["0.1"]
        assert found.life.b10_h.value == pytest.approx(b10["hours"], rel=1e-3)
        assert [found.life.b10_h.low, found.life.b10_h.high] == pytest.approx(b10["profile95"], rel=0.01)


def test_gaas_forecasts_hold_and_a_flat_device_does_no_harm(reference_data):
    table = real(reference_data, "gaas_laser")
    criterion = "current_increase_pct 10"
    half = fit(table[table.hours <= 2000], criterion, life=LifeOptions(confidence=0.95), forecast_h=4000)
    low, high = np.array([(device.forecast.low, device.forecast.high) for device in half.devices]).T
    final = table[table.hours == 4000].current_increase_pct.to_numpy()
    assert np.sum((low <= final) & (final <= high)) >= 13
    assert np.mean(high - low) < 4
    plain = fit(
        table[table.hours <= 2000],
        criterion,
        life=LifeOptions(confidence=0.95),
        forecast_h=4000,
        path="linear",
        pooling="none",
    )
    low, high = np.array([(device.forecast.low, device.forecast.high) for device in plain.devices]).T
    assert np.sum((low <= final) & (final <= high)) == 7  # as in R
    b10_h = fit(table, criterion).life.b10_h.value
    for end in (0, 0.05, 0.5, 1.5):
        flat = table[table.device == 101].assign(device=999, current_increase_pct=np.linspace(0, end, 17))
        with_flat = fit(pd.concat([table, flat]), criterion)
        assert with_flat.life.b10_h.value == pytest.approx(b10_h, rel=0.1)
        assert with_flat.devices[-1].censored


def test_real_sets_by_the_default(reference_data):
    led = fit(real(reference_data, "led_a_full"), "relative_output 0.7", stresses=["temp_c", "current_ma"])
    assert any("130 °C, 40 mA departs from it" in warning for warning in led.warnings)
    b = fit(real(reference_data, "device_b"), "power_change_db -0.5", stresses=["temp_c"])
    assert b.paths[0].path == "saturating"
    assert b.life.ea_ev.value == pytest.approx(0.667, abs=0.02)
