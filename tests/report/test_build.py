"""The first screen, and reports as of an earlier date."""

import datetime

import pytest
from rig import Rig, plan_with

from laserlife.assessment.outages import outages_of
from laserlife.report.build import make_report
from laserlife.runs.choice import Choice
from laserlife.runs.records import load_records


def test_a_report_as_of_an_earlier_moment_says_what_was_true_then(tmp_path):
    plan = plan_with(test={"hours": 96}, readout={"every_h": 12}, analysis={"n": 2}, use={"target_b10_h": 1e3})
    with Rig(tmp_path, plan, steady_s=1800) as rig:
        rig.start().run(45)
        rig.kill(down_h=3)
        rig.start().run(20)
        rig.world.inject("open", "A2")
        rig.run(3)
        rig.world.inject("interlock", "smu3", lasts_s=60)
        rig.run(2)
        rig.bench.zones[0].channels[0].output.close_ledger()
        then, then_us = rig.status(), round(rig.clock.wall() * 1e6)
        live = make_report(Choice([rig.db])).content
        rig.clock.sleep(1), rig.tell("resume"), rig.tell("retire", serials=["B1"])
        rig.finish(within_h=200)

    earlier = make_report(Choice([rig.db], until_us=then_us)).content
    assert (
        earlier["b10_h"] == pytest.approx(live["b10_h"], rel=1e-3)
        and earlier["status"]["state"] == then.state == "held"
    )
    assert [(d["state"], d["sweeps"]) for d in earlier["status"]["devices"]] == [
        (d.state, d.sweeps) for d in then.devices
    ]
    assert [d["stress_h"] for d in earlier["status"]["devices"]] == pytest.approx(
        [d.stress_h for d in then.devices], abs=0.01
    )
    assert [alarm["message"] for alarm in earlier["status"]["alarms"]] == [alarm.message for alarm in then.alarms]
    answers = earlier["summary"]
    assert answers["bench"]["tone"] == "bad" and "smu3 is held off" in answers["bench"]["details"][0]
    assert "Failed: A2." in answers["changes"]["details"] and "h are left" in answers["remaining"]["headline"]
    assert [x["device"] for x in earlier["needs_a_look"]] == ["A2", "B1", "B2", "B3"]

    final = make_report(Choice([rig.db])).content
    night = final["history"][-2]
    at_us = datetime.datetime.fromisoformat(night["night"]).timestamp() * 1e6
    assert night["b10_h"] == pytest.approx(  # the history takes each oven's mean over the whole test, 0.1 K apart here
        make_report(Choice([rig.db], until_us=int(at_us))).content["b10_h"], rel=0.03
    )
    away, held = outages_of(load_records(rig.db))
    assert (away.oven, held.oven) == (None, "oven2") and 3 <= (
        away.to_us - away.from_us
    ) / 3.6e9 < 4  # a poll on each side
