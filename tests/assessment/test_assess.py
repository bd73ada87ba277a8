"""From a run's database to figures, against the simulator's hidden truth."""

import math

import pytest
from rig import Rig, plan_with
from scipy import stats

from laserlife.assessment.assess import assess_run
from laserlife.assessment.verdict import verdict_of
from laserlife.rehearsal.lot import design_for
from laserlife.report.build import report_of

QUICK = {"test": {"hours": 7}, "readout": {"every_h": 1}, "safety": {"settle_s": 900}}


def true_life_h(rig, serial, stress):
    return rig.world.lasers[serial].life_h / design_for(rig.plan).speed(stress["temp_c"], stress["current_ma"])


def test_stepped_hours_are_converted_to_one_stress(tmp_path):
    cells = [
        {
            "name": "warm",
            "oven": "oven1",
            "temp_c": 70,
            "current_ma": 50,
            "steps": [{"at_h": 3, "temp_c": 90, "current_ma": 71}],
        },
        {"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71},
    ]
    analysis = {"ea_ev": 0.7, "n": 2, "thermal_k_per_w": 60, "t0_k": 60}
    with Rig(tmp_path, plan_with(**QUICK, cells=cells, analysis=analysis, simulation={"noise_pct": 0.02})) as rig:
        rig.start().finish()
    drift = assess_run(rig.db).drift
    stress = drift.crossings[0].readings.lot.stress
    for k, device in enumerate(drift.devices):
        assert device.life_h == pytest.approx(
            true_life_h(rig, device.device, {n: x[k] for n, x in stress.items()}), rel=0.12
        )


def test_random_failures_count_watched_hours_once_under_their_own_law(tmp_path):
    plan = plan_with(
        **QUICK,
        random={"ea_ev": 0.35, "n": 1, "confidence": 0.6},
        analysis={"n": 2},
        screens=[{"quantity": "ith_ma", "max_change_pct": 60}],
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().until_stressed()
        rig.kill(down_h=0.5)
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 4.5)
        rig.world.inject("dead", "B2")
        status = rig.finish()
    assessment = assess_run(rig.db)

    def worth(temp_c):
        return 71 / 30 * math.exp(0.35 * 11604.518 * (1 / 313.15 - 1 / (temp_c + 273.15)))

    unseen_h = status.devices[0].unseen_h
    hours = 2 * (7 - unseen_h) * worth(70) + (2 * 7 + 4 - 3 * unseen_h) * worth(90)
    assert unseen_h > 0.5 and (assessment.random.failures, assessment.drift.life.sample.failures) == (1, 4)
    assert assessment.random.fit.high == pytest.approx(stats.chi2.ppf(0.6, 4) / 2 / hours * 1e9, rel=0.03)
    assert assessment.total_fit.high == assessment.random.fit.high + assessment.drift.life.average_fit.high
    assert "1 sudden failure counts as random" in verdict_of(assessment).details[-1]
    assert (assessment.lot_yield.value, assessment.screened["B2"]) == (0.8, "stopped lasing")
    assert (
        assess_run(rig.db, {"analysis": {"method": "two_segment"}}).levelled.ith_ma.iloc[0]
        != assessment.levelled.ith_ma.iloc[0]
    )


@pytest.mark.parametrize("how", ["references", "bench jump", "reseating"])
def test_what_the_bench_did_to_the_light_is_taken_out(tmp_path, how):
    cells = [
        {"name": "warm", "oven": "oven1", "temp_c": 70, "current_ma": 71},
        {"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71},
        {"name": "ref", "oven": "oven2", "reference": True, "room_c": 23},
    ]
    devices = [
        {"serial": "A1", "cell": "warm", "source": "smu1", "meter": "meter"},
        {"serial": "R", "cell": "ref", "source": "smu2", "meter": "ports:8"},
        {"serial": "B{1..3}", "cell": "hot", "source": "smu3", "series": True, "meter": "ports:{1..3}"},
    ]
    wiring = {"cells": cells, "devices": devices} if how == "references" else {}
    with Rig(tmp_path, plan_with(simulation={"laser": {"median_h": 1e6}, "noise_pct": 0.02}, **wiring)) as rig:
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 5)
        if how == "reseating":
            rig.tell("unload", serials=["B1"])
            rig.run(0.1)
            rig.world.lasers["B1"].coupling = 0.8
            rig.tell("load", serials=["B1"])
        else:
            rig.world.instruments["ports"].gain = 0.8
        rig.finish()
    assessment = assess_run(rig.db)
    raw, corrected = (
        sweeps[sweeps.serial == "B1"].power_mw for sweeps in (assessment.records.sweeps, assessment.levelled)
    )
    assert (raw / corrected).iloc[[0, 1, -1]].to_numpy() == pytest.approx([1, 1, 0.8], abs=0.008)
    if how == "references":
        assert "drifted by up to -20" in assessment.warnings[0] and rig.true_hours("R") == 0


def test_the_report_reads_at_every_age_and_keeps_text_as_text(tmp_path):
    nasty = "<script>$\\x$"
    plan = plan_with(test={"name": nasty, "hours": 5}, readout={"every_h": 1})
    plan = plan.model_validate(
        plan.stored() | {"devices": [d | {"serial": nasty + d["serial"]} for d in plan.stored()["devices"]]}
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().tell("note", text=nasty, serials=[])
        pages = []
        while not rig.bench.done:
            rig.bench.checkpoint()
            pages.append(report_of(assess_run(rig.db)).html)
            rig.run(0.7 if len(pages) < 3 else 3)
        rig.finish()
    pages.append(report_of(assess_run(rig.db)).html)
    assert all("<script>" not in page and "&lt;script&gt;" in page and ">nan" not in page for page in pages)
    assert "There is no reading yet" in pages[0] and "no lifetime" in pages[1] and "B10 life is at least" in pages[-1]
