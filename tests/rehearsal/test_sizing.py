import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import nct, norm
from sizing_plans import DEMO_USE, MISSION, TWO_CELLS_IN_ONE_OVEN, plan_from

from laserlife.assessment.assess import assess
from laserlife.errors import InputError
from laserlife.rehearsal.lot import design_for, junction_c
from laserlife.rehearsal.rack import lasers_of
from laserlife.rehearsal.run import rehearse
from laserlife.rehearsal.sizing.draws import Draw, draw_lots
from laserlife.rehearsal.sizing.quick_test import QuickTest
from laserlife.rehearsal.sizing.resize import resized, stressed_devices
from laserlife.rehearsal.sizing.response import Response
from laserlife.rehearsal.sizing.search import Search
from laserlife.rehearsal.sizing.study import size_plan
from laserlife.rehearsal.sizing.trials import Outcome, Trial, Trials, chance_of
from laserlife.rehearsal.true_life import true_b10_h
from laserlife.runs.records import load_records

SPOT = {"every_h": 200, "temp_c": 25, "wavelength_nm": 1310, "spot": {"current_ma": 40}}
STEPS_AND_REFERENCES = {
    "cells": [
        {"name": "70C", "oven": "oven2", "reference": True},
        {"name": "95C", "oven": "oven2", "temp_c": 95, "current_ma": 60, "steps": [{"at_h": 400, "current_ma": 80}]},
    ],
    "devices": TWO_CELLS_IN_ONE_OVEN,
    "readout": SPOT,
    "criteria": None,
    "analysis": {"ea_ev": 0.7, "n": 2},
}
AT_CONSTANT_POWER = {
    "instruments": {
        "oven": {"model": "espec", "address": "TCPIP0::127.0.0.1::15001::SOCKET"},
        "smu{1..3}": {"model": "keithley2600", "address": "TCPIP0::127.0.0.1::{15011..15013}::SOCKET"},
    },
    "devices": [
        {"serial": "D{1..3}", "cell": "80C-10mW", "source": "smu{1..3}:1", "meter": "smu{1..3}:2", "mw_per_ma": 10}
    ],
    "readout": {"every_h": 1250, "wavelength_nm": 1550, "sweep": {"stop_ma": 130, "points": 27}},
}
DIM_AND_DYING = {"slope_w_per_a": 0.1, "sudden_per_1000h": 1e-9}
JUDGED_BY_RATE = """
[use]
temp_c = 25
voltage_v = 5
target_fit = 100

[analysis]
ea_ev = 0.7

[random]
ea_ev = 0.35
n = 0

[simulation]
oven_scatter_c = 0

[simulation.laser]
slope_w_per_a = 0.016
median_h = 30000
sigma = 0.2
drift_exponent = 1
"""


def codes(sizing):
    return [note.code for note in sizing.notes]


def spot_plan(use, laser=None, **sections):
    simulation = {"laser": laser or {}}
    return plan_from("basic", use=DEMO_USE | use, simulation=simulation, **STEPS_AND_REFERENCES | sections)


@pytest.mark.parametrize(
    ("template", "sections", "quantity"),
    [
        ("basic", STEPS_AND_REFERENCES, "power_mw"),
        ("atlas", {"readout": {"every_h": 930, "wavelength_nm": 850, "spot": {"voltage_v": 5}}}, "power_mw"),
        ("dfb", AT_CONSTANT_POWER, "iop_ma"),
    ],
    ids=["steps and references", "modules", "sweeps at constant power"],
)
def test_a_quick_test_drifts_like_a_rehearsal_of_the_same_lasers(template, sections, quantity, tmp_path):
    laser = {"median_h": 6000, "thermal_k_per_w": 20}
    plan = plan_from(template, simulation={"noise_pct": 0.01, "oven_scatter_c": 0, "laser": laser}, **sections)
    rehearse(plan, tmp_path / "rehearsal.db")
    slow = assess(load_records(tmp_path / "rehearsal.db"), second_opinions=False)

    lasers = lasers_of(plan)
    life_h = np.array([lasers[device.serial].life_h for device in stressed_devices(plan)])
    draw = Draw(life_h, dies_at_h=np.inf * life_h, rank=0.5, seed=1)
    quick = assess(QuickTest(plan, Response(plan, design_for(plan))).records(draw), second_opinions=False)

    def changes(assessment):
        readings = assessment.readings.groupby("serial")[quantity]
        return (readings.last() / readings.first() - 1).to_numpy()

    assert len(quick.readings) == len(slow.readings)
    assert changes(quick) == pytest.approx(changes(slow), rel=0.15, abs=2e-3)
    assert quick.random.fit.high == pytest.approx(slow.random.fit.high, rel=0.01)


def test_a_laser_that_dies_is_a_random_failure_and_adds_no_more_hours():
    plan = plan_from("dfb", **AT_CONSTANT_POWER, simulation={"oven_scatter_c": 0, "laser": {"n": 0, "median_h": 1e6}})
    draw = Draw(life_h=np.full(3, 1e6), dies_at_h=np.array([np.inf, 2000, np.inf]), rank=0.5, seed=1)
    found = assess(QuickTest(plan, Response(plan, design_for(plan))).records(draw), second_opinions=False)
    assert found.random.failures == 1
    assert found.random.device_hours == pytest.approx(8.344 * (5000 + 1250 + 5000), rel=1e-3)


def test_stratified_lots_give_the_chance_of_a_tolerance_bound():
    """The bound mean - k s of a normal sample has a noncentral t distribution."""
    plan = spot_plan({}, {"median_h": 1, "sigma": 1})
    response = Response(plan, design_for(plan))
    expected = nct.sf(1.5 * math.sqrt(4), df=3, nc=1.4 * math.sqrt(4))
    chances = []
    for seed in range(30):
        trials = []
        for draw in draw_lots(plan, response, 48, np.random.default_rng(seed), tail_z=1.28):
            log_lives = np.log(draw.life_h)
            passes = log_lives.mean() - 1.5 * log_lives.std(ddof=1) > -1.4
            trials.append(Trial(draw.rank, (), clean=passes, random_failures=0, ea_width_ev=None, has_model=True))
        chances.append(chance_of(trials, lambda trial: trial.clean))
    values = [chance.value for chance in chances]
    assert np.mean(values) == pytest.approx(expected, abs=0.025)
    assert np.std(values) < 0.7 * math.sqrt(expected * (1 - expected) / 48)
    assert np.mean([chance.error for chance in chances]) == pytest.approx(np.std(values), rel=0.4)


class KnownTrials(Trials):
    """Lots whose bound on wear-out is that of a normal mean: 0.5 inside the target, less 1.645 standard errors."""

    def run(self, devices, hours, lots, *, evenly=False):
        limit_z = norm.ppf(0.1)
        ranks = (np.arange(lots) + 0.5) / lots
        bounds_z = limit_z - 0.5 + (1.645 - norm.ppf(ranks)) / math.sqrt(devices)
        outcomes = [Outcome(z <= limit_z, "", wear_z=z, random_fit=1.0) for z in bounds_z]
        return [Trial(rank, (each,), each.met, 0, None, True) for rank, each in zip(ranks, outcomes, strict=True)]


@pytest.mark.parametrize("planned", [4, 20, 200])
def test_the_search_finds_the_textbook_sample_size(planned):
    trials = KnownTrials(spot_plan({"target_b10_h": 1e4}), seed=1, on_lot=None)
    search = Search(trials, planned, 1000, trials.run(planned, 1000, 100), effort=2)
    assert search.fewest_devices() == math.ceil(((1.645 + norm.ppf(0.8)) / 0.5) ** 2)
    if planned < 25:
        assert search.fewest_hours() is None


def test_24_lasers_need_552_for_100_fit(tmp_path, cli):
    cli("init", tmp_path, "--template", "atlas")
    path = tmp_path / "plan.toml"
    rack = path.read_text(encoding="utf-8").partition("[use]")[0].replace("temp_c = 75", "temp_c = 80")
    path.write_text(rack.replace("every_h = 168", "every_h = 1000") + JUDGED_BY_RATE, encoding="utf-8")
    plot = tmp_path / "size.png"
    found = cli("size", path, "--devices", 24, "--hours", 5000, "--lots", 10, "--plot", plot, "--json")
    assert (found["chance"], found["obstacle"], found["hours_needed"]) == (0, "random", None)
    assert found["random_floor_fit"] == pytest.approx(2300, abs=1)
    assert found["devices_needed"] == pytest.approx(552, abs=1)
    assert [size["devices"] * size["hours"] for size in found["curve"]] == pytest.approx(
        [552 * 5000] * len(found["curve"]), rel=0.01
    )
    assert "ea_ev" in found["assumed"] and "sigma" not in found["assumed"]
    assert len(found["curve"]) > 2 and plot.stat().st_size > 1000


def test_no_size_will_do_for_a_lot_that_misses_its_target():
    plan = spot_plan({})
    sizing = size_plan(spot_plan({"target_b10_h": 5 * true_b10_h(plan, design_for(plan))}), lots=2)
    assert (sizing.chance.value, sizing.obstacle, sizing.devices_needed, sizing.curve) == (0, "wear-out", None, ())
    assert {"no_size_will_do", "guess_misses_target", "guesses_assumed"} <= set(codes(sizing))


def test_criteria_on_imported_values_alone_cannot_be_sized():
    criteria = [{"quantity": "jitter_ps", "fail_at": "+20%"}]
    with pytest.raises(InputError, match="imported value"):
        size_plan(spot_plan({}, criteria=criteria, analysis={"imported": ["jitter_ps"]}))


def test_a_plan_without_a_target_still_gets_its_width_on_ea_and_a_seed_repeats_it():
    plan = plan_from("basic", readout=SPOT, criteria=None, simulation={"laser": DIM_AND_DYING})
    first, again, other = (size_plan(plan, lots=1, seed=seed) for seed in (1, 1, 2))
    assert first.chance is None and {"no_target_to_size", "not_simulated"} <= set(codes(first))
    assert 0 < first.ea_width_ev == again.ea_width_ev != other.ea_width_ev


def test_each_target_is_judged_apart():
    plan = spot_plan({"target_b10_h": 100, "target_fit": 1}, mission=MISSION | {"target_fit": 1e9})
    (trial,) = Trials(plan, seed=1, on_lot=lambda: None).run(4, 1000, lots=1)
    assert [outcome.met for outcome in trial.outcomes] == [True, False, True] and not trial.met


@pytest.mark.parametrize(
    ("baseline_temps_c", "analysis"),
    [([25, 50, 75], {}), ([], {"thermal_k_per_w": 50, "thermal_bounds_k_per_w": [49.9, 50.1]})],
    ids=["measured", "stated with bounds"],
)
def test_self_heating_counts_toward_the_random_bound(baseline_temps_c, analysis):
    readout = {"every_h": 250, "temp_c": 25, "wavelength_nm": 1310, "sweep": {"stop_ma": 45, "points": 16}}
    plan = plan_from(
        "basic",
        readout=readout | {"baseline_temps_c": baseline_temps_c},
        use=DEMO_USE | {"target_fit": 1e5},
        analysis=analysis,
        simulation={"oven_scatter_c": 0, "laser": {"thermal_k_per_w": 50}},
    )
    (trial,) = Trials(plan, seed=1, on_lot=lambda: None).run(8, 1000, lots=1)
    design = design_for(plan)
    use_k, *stress_k = (273.15 + junction_c(design, *at) for at in ((40, 45), (80, 70), (80, 95)))
    device_hours = sum(4000 * math.exp(0.35 / 8.617333e-5 * (1 / use_k - 1 / hot_k)) for hot_k in stress_k)
    assert trial.outcomes[0].random_fit == pytest.approx(2.302585e9 / device_hours, rel=0.01)


def test_a_resized_plan_keeps_its_shares():
    plan = resized(plan_from("demo"), devices=10, hours=2000)
    assert sorted(Counter(device.cell for device in plan.devices).values()) == [2, 2, 3, 3]
    assert len(plan.schedule_h) == 51
    stepped = resized(spot_plan({}), devices=9, hours=500)
    assert Counter(device.cell for device in stepped.devices) == {"95C": 9, "70C": 4}
    assert stepped.cell["95C"].steps[0].at_h == 200


@pytest.mark.parametrize(
    ("template", "laser", "options", "message"),
    [
        ("demo", {"ith_ma": 80}, {}, "gives no reading|limits"),
        ("demo", {"slope_w_per_a": 2}, {}, "limits.power_mw"),
        ("dfb", {"slope_w_per_a": 0.01}, {}, "cannot give 10 mW"),
        ("demo", {}, {"devices": 3}, "at least 4"),
        ("demo", {}, {"hours": math.nan}, "above zero"),
    ],
)
def test_a_test_that_could_not_run_is_refused(template, laser, options, message):
    with pytest.raises(InputError, match=message):
        size_plan(plan_from(template, simulation={"laser": laser}), lots=1, **options)
