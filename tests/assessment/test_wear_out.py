"""From a run's readings to lives, against the simulator's hidden truth."""

from dataclasses import replace

import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess
from laserlife.errors import InputError
from laserlife.rehearsal.lot import design_for
from laserlife.runs.records import amended, load_records


def test_stepped_hours_are_converted_to_one_stress(tmp_path, hourly):
    step = {"at_h": 3, "temp_c": 90, "current_ma": 71}
    plan = plan_with(
        **hourly,
        cells=[
            {"name": "warm", "oven": "oven1", "temp_c": 70, "current_ma": 50, "steps": [step]},
            {"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71},
        ],
        analysis={"ea_ev": 0.7, "n": 2, "thermal_k_per_w": 60, "t0_k": 60},
        simulation={"noise_pct": 0.02},
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().finish()
    assessment = assess(load_records(rig.db), second_opinions=False)
    assert len(assessment.drift.devices) == 5
    for life in assessment.drift.devices:
        stress = assessment.stress.loc[life.device]
        speed = design_for(plan).speed(stress.temp_c, stress.current_ma)
        assert life.life_h == pytest.approx(rig.world.lasers[life.device].life_h / speed, rel=0.12)


def test_a_baseline_alone_gives_no_drift_and_says_so(eventful):
    sweeps = eventful.records.sweeps
    assessment = assess(replace(eventful.records, sweeps=sweeps[sweeps.stress_h == 0], curves={}))
    assert assessment.drift is None
    assert assessment.notes[0].code == "only_baseline"


def test_a_plan_without_use_conditions_gets_one_note_about_them(eventful):
    plan = eventful.records.plan.model_copy(update={"use": None})
    assessment = assess(replace(eventful.records, plan=plan), second_opinions=False)
    assert "no_use_level" in [note.code for note in assessment.drift.notes]
    codes = [note.code for note in assessment.notes]
    assert "no_use_conditions" in codes
    assert "no_use_level" not in codes


def test_a_plan_may_state_regimes_in_place_of_n(eventful):
    def assessed(**analysis):
        return assess(amended(eventful.records, {"analysis": analysis}))

    regimes = [{"up_to_ma": 50, "n": 1}, {"up_to_ma": 71, "n": 2}]
    found = assessed(n=None, regimes=regimes)
    assert found.life.b10_h.value == pytest.approx(eventful.life.b10_h.value * 30 / 50, rel=0.01)
    assert "drive_outside_tested" in {note.code for note in eventful.notes} - {note.code for note in found.notes}
    with pytest.raises(InputError, match="Regimes replace analysis"):
        assessed(regimes=regimes)
    with pytest.raises(InputError, match="71 mA is tested"):
        assessed(n=None, regimes=regimes[:1])
