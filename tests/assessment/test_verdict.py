"""The verdict's rules, on made-up grounds."""

from dataclasses import replace

import pytest

from laserlife.analysis.all_causes import UNKNOWN_RATE, AllCauses, Sudden
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.checks import Check
from laserlife.analysis.targets import Outlook
from laserlife.assessment.verdict import Grounds, judge, verdict_of

MET = Outlook("B10", "met", "Enough.")
MISSED = Outlook("Rate", "missed", "Too high.")
NOT_SHOWN = Outlook("Mission", "not shown", "Too early.")
PASSED = Check("fit", passed=True, message="It fits.")
FAILED = Check("sigma", passed=False, message="The cells differ.")


@pytest.mark.parametrize(
    ("outlooks", "tone", "headline"),
    [
        ([MET], "good", "The lot meets its target."),
        ([MET, MET], "good", "The lot meets its targets."),
        ([MISSED], "bad", "The lot misses its target."),
        ([MET, MISSED, NOT_SHOWN], "bad", "The lot misses a target."),
        ([NOT_SHOWN], "open", "The target cannot be shown yet."),
        ([NOT_SHOWN, NOT_SHOWN], "open", "The targets cannot be shown yet."),
        ([MET, NOT_SHOWN], "open", "Not every target is shown yet."),
    ],
)
def test_the_worst_target_decides(outlooks, tone, headline):
    verdict = judge(Grounds(outlooks=outlooks, checks=[PASSED]))
    assert (verdict.tone, verdict.headline) == (tone, headline)


def test_one_failed_check_of_the_model_leaves_a_met_target_open():
    verdict = judge(Grounds(outlooks=[MET], checks=[PASSED, FAILED]))
    assert verdict.tone == "open"
    assert verdict.headline == "The figures meet the target, but the model behind them fails a check."


def test_a_failed_check_does_not_excuse_a_missed_target():
    assert judge(Grounds(outlooks=[MISSED], checks=[FAILED])).tone == "bad"


@pytest.mark.parametrize(("check", "tone"), [(PASSED, "good"), (FAILED, "open")])
def test_a_runs_verdict_takes_the_checks_of_its_life_fit(eventful, check, tone):
    drift = replace(eventful.drift, life=replace(eventful.life, checks=(check,)))
    assessment = replace(
        eventful, drift=drift, outlooks=(MET,), sudden=Sudden(random_failures=0, random_fit=UNKNOWN_RATE)
    )
    assert verdict_of(assessment).tone == tone


def test_sudden_failures_leave_the_verdict_open_unless_a_target_judges_them():
    causes = AllCauses(Estimate(900, 500, 2000), Estimate(0.25, 0.1, 0.4), at_h=2500)
    grounds = Grounds(outlooks=[MET], sudden_failures=2, all_causes=causes)
    verdict = judge(grounds)
    assert verdict.tone == "open"
    assert verdict.details == [
        "B10: met. Enough.",
        "From all causes, with 2 sudden failures, B10 is 900 h (500 to 2,000), and the share that fails within"
        " 2,500 h is 25 % (10 to 40).",
    ]
    assert judge(replace(grounds, judges_all_causes=True)).tone == "good"


def test_a_good_verdict_says_in_its_headline_that_failures_were_excluded():
    assert judge(Grounds(outlooks=[MET], excluded=2)).headline == "The lot meets its target, with 2 device(s) excluded."


def test_a_runs_verdict_names_its_sudden_failure(eventful):
    assert "with 1 sudden failure" in verdict_of(eventful).details[-1]


def test_without_a_target_the_verdict_gives_the_life():
    verdict = judge(Grounds(b10_h=Estimate(None, 5000, None)))
    assert (verdict.tone, verdict.headline) == ("open", "B10 life is at least 5,000 h.")


def test_without_a_life_the_verdict_gives_the_only_warning_or_points_to_several():
    assert judge(Grounds(warnings=["Too early."])).details == ["Too early."]
    assert "Before you sign" in judge(Grounds(warnings=["Too early.", "Too few."])).details[0]
