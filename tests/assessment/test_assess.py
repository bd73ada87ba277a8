"""What assessing a whole run adds to its parts: the total rate, other settings, and the notes."""

from dataclasses import replace

from laserlife.assessment.assess import assess, assess_run
from laserlife.cli.remedies import FLAGS


def test_the_total_rate_adds_wear_out_and_random_failures(eventful):
    assert eventful.total_fit.high == eventful.random.fit.high + eventful.life.average_fit.high


def test_another_threshold_method_analyses_the_sweeps_afresh(eventful, eventful_db):
    other = assess_run(eventful_db, {"analysis": {"method": "two_segment"}})
    assert other.levelled.ith_ma.iloc[0] != eventful.levelled.ith_ma.iloc[0]


def test_a_remedy_names_the_plans_key_and_can_be_worded_again(eventful):
    plan = eventful.records.plan
    without_n = plan.model_copy(update={"analysis": plan.analysis.model_copy(update={"n": None})})
    assessment = assess(replace(eventful.records, plan=without_n), second_opinions=False)
    (note,) = [note for note in assessment.notes if note.code == "no_credit_for_milder_use"]
    assert "analysis.n" in note.text
    assert note.text in assessment.warnings
    assert "--n" in note.worded(FLAGS).text
