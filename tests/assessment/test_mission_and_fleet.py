"""When a mission's target is met, and when spares can be counted."""

import pytest

from laserlife.analysis.estimate import Estimate
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.mission_and_fleet import bias_sentence, mission_and_fleet_of, mission_verdict
from laserlife.runs.records import amended

MISSION = {"hours": 100, "profile": [{"share": 1, "ambient_c": 40}]}


def judged(assessment, drift, **settings):
    records = amended(assessment.records, settings)
    return mission_and_fleet_of(records, Exposure(records), drift, random=assessment.random, sudden=assessment.sudden)


@pytest.mark.parametrize(
    ("hazard_fit", "verdict"),
    [
        (Estimate(5, 2, 9), "met"),
        (Estimate(5, 2, 10), "met"),
        (Estimate(None, None, 9), "met"),
        (Estimate(5, 2, 11), "not shown"),
        (Estimate(5, 2, None), "not shown"),
        (Estimate(50, 10, 90), "not shown"),
        (Estimate(50, None, 90), "not shown"),
        (Estimate(50, 11, 90), "missed"),
    ],
)
def test_a_mission_is_met_on_the_upper_bound_and_missed_on_the_lower(hazard_fit, verdict):
    assert mission_verdict(hazard_fit, target_fit=10) == verdict


@pytest.mark.parametrize(
    ("max_ma", "ending"),
    [
        (Estimate(None, None, None), "sets no limit on the bias."),
        (Estimate(40, None, 60), "No bias is shown to be safe for the mission yet."),
        (Estimate(70, 60, 71), "is 60.0 mA; the best estimate is 70.0 mA."),
        (Estimate(71, 60, 71), "is 60.0 mA."),
        (Estimate(71, 71, 71), "is 71.0 mA, the most that was tested."),
    ],
)
def test_the_safe_bias_is_the_lower_bound(max_ma, ending):
    assert bias_sentence(max_ma, most_ma=71).endswith(ending)


def test_without_a_life_model_nothing_is_shown_and_no_spares_are_counted(eventful):
    found = judged(eventful, drift=None, mission=MISSION | {"target_fit": 10}, fleet={"units": 1000})
    assert found.outlook.verdict == "not shown"
    assert found.spares is None
    assert "Spares need an upper bound" in found.sentences[-1]


def test_a_runs_mission_is_not_shown_while_its_bounds_lie_about_the_target(eventful):
    hazard_fit = judged(eventful, eventful.drift, mission=MISSION).mission.hazard_fit
    between_fit = (hazard_fit.value + hazard_fit.high) / 2
    found = judged(eventful, eventful.drift, mission=MISSION | {"target_fit": between_fit})
    assert found.outlook.verdict == "not shown"


def test_the_largest_bias_is_never_above_the_current_tested(eventful):
    found = judged(eventful, eventful.drift, mission=MISSION | {"hours": 0.01, "target_fit": 1e6})
    assert (found.outlook.verdict, found.outlook.rests_on) == ("met", "steady")
    assert found.max_current_ma.parts == pytest.approx((71, 71, 71))


def test_the_ceiling_is_never_more_than_all_devices(eventful):
    assert judged(eventful, eventful.drift, mission=MISSION | {"hours": 1e5}).mission.ceiling_ppm.high == 1e6
