from dataclasses import replace

import numpy as np
import pytest
from analysis.heated_lasers import KINDS, Bench, Laser, edge_emitter, lot_of, vcsel

from laserlife.analysis.thermal import fit_thermal
from laserlife.errors import InputError


def swept(*lasers, seed=0, **bench):
    return Bench(**bench).sweep(lasers or [Laser()], np.random.default_rng(seed))


def holds(found, truth):
    return found.low < truth < found.high


def codes(found):
    return [note.code for note in found.notes]


def test_the_worked_edge_emitter():
    sweeps = swept()
    assert [sweep.power_mw[-1] for sweep in sweeps] == pytest.approx([25.993, 22.517, 19.118, 15.719], abs=5e-4)
    found = fit_thermal(sweeps)
    values = [found.thermal_k_per_w.value, found.t0_k.value, found.t1_k.value]
    assert values == pytest.approx([80, 60, 200], rel=0.005)
    assert found.devices[0].self_heating_k == pytest.approx(80 * (140 - 15.719) / 1e3, rel=0.005)
    assert not found.notes


def test_bounds_allow_for_the_method_without_any_noise():
    resistance = fit_thermal(swept()).thermal_k_per_w
    assert resistance.high > resistance.value / (1 - 0.16)
    wider = fit_thermal(swept(), confidence=0.99).thermal_k_per_w
    assert wider.low < resistance.low and wider.high > resistance.high


@pytest.mark.parametrize(
    "kind", ["Edge emitter, 5 K of self-heating", "The same, in a fibre", "VCSEL with kinks", "VCSEL in a fibre"]
)
def test_bounds_hold_the_truth(kind):
    rng = np.random.default_rng(0)
    held = []
    for _ in range(25):
        laser, bench = KINDS[kind](rng)
        if found := fit_thermal(bench.sweep([laser], rng)).thermal_k_per_w:
            held.append(holds(found, laser.k_per_w))
    assert len(held) >= 15 and np.mean(held) >= 0.8


def test_pulsed_sweeps_give_t0_and_t1_but_no_resistance():
    found = fit_thermal(swept(Laser(k_per_w=0), noise=0.002))
    assert found.thermal_k_per_w is None and codes(found) == ["self_heating_not_seen"]
    assert holds(found.t0_k, 60) and holds(found.t1_k, 200)


def test_a_meter_that_is_not_linear_does_not_pass_for_heat():
    assert fit_thermal(swept(Laser(k_per_w=0, droop_per_mw=0.01 / 28))).thermal_k_per_w is None


def test_a_lot_shows_what_its_devices_are_too_noisy_for():
    found = fit_thermal(swept(*[Laser(k_per_w=50)] * 30, noise=0.02))
    assert sum(device.thermal_k_per_w is None for device in found.devices) > 15
    assert holds(found.thermal_k_per_w, 50)


def test_one_badly_mounted_device_is_named_and_leaves_the_lot_alone():
    lasers = [*lot_of(Laser(), 7, np.random.default_rng(0)), Laser(k_per_w=240)]
    found = fit_thermal(swept(*lasers, noise=0.002))
    assert found.thermal_k_per_w.value == pytest.approx(80, rel=0.1)
    assert codes(found) == ["thermal_resistances_differ"] and "D08" in found.warnings[0]


@pytest.mark.parametrize("least_ith_c", [30, 50, 80])
def test_a_threshold_with_a_minimum_has_no_t0(least_ith_c):
    rng = np.random.default_rng(0)
    laser, bench = vcsel(rng)
    found = fit_thermal(bench.sweep([replace(laser, least_ith_c=least_ith_c)], rng))
    assert found.t0_k is None and holds(found.thermal_k_per_w, laser.k_per_w)


def test_a_slope_that_does_not_fall_has_no_t1():
    found = fit_thermal(swept(Laser(t1_k=1e9), noise=0.002))
    assert found.t1_k is None and "no_temperature_trend" in codes(found) and holds(found.t0_k, 60)


def test_light_that_misses_the_meter_is_allowed_for_or_stated():
    sweeps = swept(share=0.1)
    unstated = fit_thermal(sweeps)
    assert unstated.thermal_k_per_w.value < 72 and holds(unstated.thermal_k_per_w, 80)
    assert codes(unstated) == ["light_may_be_partial"]
    assert fit_thermal(sweeps, light_share=0.1).thermal_k_per_w.value == pytest.approx(80, rel=0.005)


def test_a_dark_level_a_reversed_meter_and_bad_rows_change_nothing():
    sweeps = [replace(sweep, power_mw=-(sweep.power_mw + 0.4)) for sweep in swept()]
    sweeps[1].power_mw[50] = 9.9e37
    sweeps[2].voltage_v[60] = np.nan
    sweeps[3].voltage_v[70:72] = 21
    found = fit_thermal(sweeps[::-1])
    assert [found.thermal_k_per_w.value, found.t0_k.value] == pytest.approx([80, 60], rel=0.005)


def test_a_sweep_that_does_not_lase_and_a_device_without_enough_are_left_out():
    sweeps = swept(Laser(), Laser(), temps_c=(25, 45, 65, 200), noise=0.001)
    found = fit_thermal([sweep for sweep in sweeps if (sweep.device, sweep.temp_c) != ("D02", 45)])
    assert codes(found) == ["sweep_left_out", "device_not_fitted"]
    assert found.devices[1].t0_k is None and holds(found.thermal_k_per_w, 80)


def test_temperatures_given_to_the_wrong_sweeps_give_no_constants():
    rng = np.random.default_rng(0)
    laser, bench = edge_emitter(rng, rise_k=30, times_ith=6)
    a, b, c, d = bench.sweep([laser], rng)
    found = fit_thermal([a, replace(b, temp_c=c.temp_c), replace(c, temp_c=b.temp_c), d])
    assert found.thermal_k_per_w is found.t0_k is found.t1_k is None
    assert "poor_thermal_fit" in codes(found)


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        ([], "no sweep"),
        (swept(temps_c=(24.8, 25.3, 85)), "only 24.8 °C and 85 °C"),
        ([replace(sweep, voltage_v=sweep.voltage_v * np.nan) for sweep in swept()], "no voltage"),
        ([replace(sweep, temp_c=np.nan) for sweep in swept()], "no temperature"),
        (swept(share=1000), "Check the units"),
        (swept() + swept(Laser(ith_ma=11), temps_c=[25]), "cannot be from the same device at the same age"),
    ],
)
def test_refusals(sweeps, message):
    with pytest.raises(InputError, match=message):
        fit_thermal(sweeps)
