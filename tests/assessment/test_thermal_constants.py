"""A rehearsal measures its simulator's thermal resistance, and that figure's bounds reach the lives."""

import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess_run
from laserlife.assessment.drawn_lives import drawn_lives_of

LASER = {"thermal_k_per_w": 150, "t0_k": 70, "ith_ma": 8, "slope_w_per_a": 0.2, "median_h": 400, "drift_exponent": 1}
MISSION = {"hours": 2000, "target_fit": 1000, "profile": [{"share": 1, "ambient_c": 50}]}


@pytest.fixture(scope="module")
def db(made_once):
    def rehearse(folder):
        plan = plan_with(
            test={"hours": 100},
            readout={"every_h": 20, "baseline_temps_c": [45, 65, 85], "sweep": {"stop_ma": 70, "points": 51}},
            analysis={"ea_ev": 0.7, "n": 2},
            random={"ea_ev": 0.35, "n": 0},
            mission=MISSION,
            simulation={"laser": LASER},
        )
        with Rig(folder, plan, steady_s=3600) as rig:
            rig.start().finish(within_h=200)

    return made_once("thermal-constants", rehearse) / "data.db"


def test_a_rehearsal_recovers_its_simulators_constants_and_uses_them(db):
    found = assess_run(db)
    for estimate, truth in ((found.thermal.thermal_k_per_w, 150), (found.thermal.t0_k, 70), (found.thermal.t1_k, 200)):
        assert estimate.low < truth < estimate.high
        assert estimate.value == pytest.approx(truth, rel=0.1)
    assert found.temperature == "junction"
    assert found.records.plan.analysis.thermal_k_per_w == found.thermal.thermal_k_per_w.value
    assert len(found.readings) == 5 * 6


def test_the_bounds_cover_those_at_either_end_of_the_resistance(db):
    def at(k_per_w, **more):
        return assess_run(db, {"analysis": {"thermal_k_per_w": k_per_w, **more}})

    def figures(found):
        return {
            "b10": found.life.b10_h,
            "steady": found.drift.claims.steady.life.b10_h,
            "random": found.random.fit,
            "mission": found.mission_and_fleet.mission.hazard_fit,
        }

    middle, low, high = (figures(at(k_per_w)) for k_per_w in (150, 100, 200))
    covering = at(150, thermal_bounds_k_per_w=[100, 200])
    for name, found in figures(covering).items():
        assert found.value == middle[name].value
        assert found.high == pytest.approx(max(low[name].high, high[name].high))
        assert found.high > 1.02 * middle[name].high
    assert covering.drift.claims.steady.b10_low_h == pytest.approx(low["steady"].low)


def test_a_stated_resistance_goes_first_and_is_doubted_if_the_baselines_disagree(db):
    found = assess_run(db, {"analysis": {"thermal_k_per_w": 40}})
    assert found.records.plan.analysis.thermal_k_per_w == 40
    assert "thermal_not_used" in [note.code for note in found.notes]


def test_a_monte_carlo_in_a_report_takes_the_reports_own_law(demo):
    found = assess_run(demo / "data.db", {"analysis": {"monte_carlo": True}})
    drawn = drawn_lives_of(found).study.figures["b10_h"]
    assert drawn.value == pytest.approx(found.life.b10_h.value, rel=0.3)
    assert drawn.low < found.records.truth.b10_h < drawn.high
