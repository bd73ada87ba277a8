"""What a report says, as of now and as of an earlier moment."""

import datetime
from types import SimpleNamespace

import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess
from laserlife.assessment.outages import outages_of
from laserlife.report.as_json import assessment_json
from laserlife.report.content import content_json, content_of
from laserlife.report.plots.ovens import oven_plot
from laserlife.runs.choice import Choice, chosen_records

HOUR_US = 3.6e9


def assessed(db, until_us=None):
    (records,) = chosen_records(Choice([db], until_us=until_us))
    return assess(records, second_opinions=False)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A finished run, with what was known at a moment when A2 had just failed and the source of B1 to B3 was held."""
    plan = plan_with(test={"hours": 96}, readout={"every_h": 12}, analysis={"n": 2}, use={"target_b10_h": 1e3})
    with Rig(tmp_path_factory.mktemp("run"), plan, steady_s=1800) as rig:
        rig.start().run(45)
        rig.kill(down_h=3)
        rig.start().run(20)
        rig.world.inject("open", "A2")
        rig.run(3)
        rig.world.inject("interlock", "smu3", lasts_s=60)
        rig.run(2)
        rig.bench.zones[0].channels[0].output.close_ledger()
        status_then = rig.status()
        then_us = round(rig.clock.wall() * 1e6)
        json_then = assessment_json(assessed(rig.db))
        rig.clock.sleep(1)
        rig.tell("resume")
        rig.tell("retire", serials=["B1"])
        rig.finish(within_h=200)
    return SimpleNamespace(db=rig.db, then_us=then_us, status_then=status_then, json_then=json_then)


@pytest.fixture(scope="module")
def earlier(run):
    """The report as of that moment, made after the end."""
    return content_json(content_of(assessed(run.db, until_us=run.then_us)))


@pytest.fixture(scope="module")
def final(run):
    return assessed(run.db)


def test_an_earlier_report_has_the_life_that_was_forecast_then(run, earlier):
    assert earlier["b10_h"] == pytest.approx(run.json_then["b10_h"], rel=1e-3)


def test_an_earlier_report_has_the_status_of_then(run, earlier):
    status = earlier["status"]
    assert status["state"] == run.status_then.state == "held"
    for device, then in zip(status["devices"], run.status_then.devices, strict=True):
        assert (device["state"], device["sweeps"]) == (then.state, then.sweeps)
        assert device["stress_h"] == pytest.approx(then.stress_h, abs=0.01)
    assert [alarm["message"] for alarm in status["alarms"]] == [alarm.message for alarm in run.status_then.alarms]


def test_an_earlier_report_answers_as_it_would_have_then(earlier):
    answers = earlier["summary"]
    assert answers["bench"]["tone"] == "bad"
    assert "smu3 is held" in answers["bench"]["details"][0]
    assert "Failed: A2." in answers["changes"]["details"]
    assert "h are left" in answers["remaining"]["headline"]
    assert [flagged["device"] for flagged in earlier["needs_a_look"]] == ["A2", "B1", "B2", "B3"]


def test_every_warning_has_a_note_with_its_code(earlier):
    assert [note["text"] for note in earlier["notes"]] == earlier["warnings"]
    assert "unwatched_hours" in [note["code"] for note in earlier["notes"]]


def test_a_night_in_the_history_agrees_with_the_report_as_of_that_night(run, final):
    night = content_json(content_of(final))["history"][-2]
    at_us = int(datetime.datetime.fromisoformat(night["night"]).timestamp() * 1e6)
    as_of_night = assessment_json(assessed(run.db, until_us=at_us))
    # The history takes each oven's mean over the whole test, which is 0.1 K from that of the night.
    assert night["b10_h"] == pytest.approx(as_of_night["b10_h"], rel=0.03)


def test_the_outages_are_the_crash_and_the_hold(final):
    away, held = outages_of(final.records)
    assert (away.oven, held.oven) == (None, "oven2")
    assert 3 <= (away.to_us - away.from_us) / HOUR_US < 4  # a poll on each side


def test_the_oven_plot_shades_both_outages(final):
    (legend,) = oven_plot(final.records, outages_of(final.records)).legends
    assert [text.get_text() for text in legend.get_texts()] == ["daemon away", "held, lost or off temperature"]
