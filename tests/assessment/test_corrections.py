"""What the bench did to the light is taken out. Each run loses a fifth of B1's light between two readouts."""

import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess
from laserlife.runs.records import load_records

WITH_REFERENCE = {
    "cells": [
        {"name": "warm", "oven": "oven1", "temp_c": 70, "current_ma": 71},
        {"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71},
        {"name": "ref", "oven": "oven2", "reference": True, "room_c": 23},
    ],
    "devices": [
        {"serial": "A1", "cell": "warm", "source": "smu1", "meter": "meter"},
        {"serial": "R", "cell": "ref", "source": "smu2", "meter": "ports:8"},
        {"serial": "B{1..3}", "cell": "hot", "source": "smu3", "series": True, "meter": "ports:{1..3}"},
    ],
}


def dim_the_meter(rig):
    rig.world.instruments["ports"].gain = 0.8


def reseat_b1(rig):
    rig.tell("unload", serials=["B1"])
    rig.run(0.1)
    rig.world.lasers["B1"].coupling = 0.8
    rig.tell("load", serials=["B1"])


def run_with(mishap, folder, **wiring):
    plan = plan_with(simulation={"laser": {"median_h": 1e6}, "noise_pct": 0.02}, **wiring)
    with Rig(folder, plan, steady_s=900) as rig:
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 5)
        mishap(rig)
        rig.run(12)
        if not rig.bench.done:  # a jump on a whole meter waits for the operator
            rig.tell("resume")
        rig.finish()
    return rig


def assert_corrected(rig, code):
    assessment = assess(load_records(rig.db), second_opinions=False)
    raw = assessment.records.sweeps.query("serial == 'B1'")
    corrected = assessment.levelled.query("serial == 'B1'")
    for quantity in ("power_mw", "slope_w_per_a"):
        gains = (raw[quantity] / corrected[quantity]).to_numpy()
        assert gains[[0, 1, -1]] == pytest.approx([1, 1, 0.8], abs=0.008)
    assert assessment.notes[0].code == code
    return assessment


def test_references_correct_their_meter(tmp_path):
    rig = run_with(dim_the_meter, tmp_path, **WITH_REFERENCE)
    assessment = assert_corrected(rig, "meter_drifted")
    assert "drifted by up to -20" in assessment.warnings[0]
    assert rig.true_hours("R") == 0


def test_a_jump_on_a_whole_meter_is_levelled(tmp_path):
    assert_corrected(run_with(dim_the_meter, tmp_path), "bench_jumps_levelled")


def test_a_reseated_device_is_levelled(tmp_path):
    assert_corrected(run_with(reseat_b1, tmp_path), "reseating_levelled")
