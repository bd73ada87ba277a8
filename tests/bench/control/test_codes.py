"""Holds and alarms say by a code what happened, now and as of an earlier moment."""

import pytest

from laserlife.runs.records import load_records


@pytest.mark.parametrize(
    ("fault", "target", "serial", "code"),
    [
        ("interlock", "smu1", "A1", "output_went_off"),
        ("power_cycle", "smu1", "A1", "power_cycled"),
        ("open", "B2", "B1", "circuit_fault"),
        ("front_panel", "oven2", "B1", "oven_stopped"),
        ("runaway", "oven2", "B1", "oven_alarm"),
    ],
)
def test_a_hold_has_the_code_of_its_cause_until_it_is_released(rig, fault, target, serial, code):
    rig.start().until_stressed()
    rig.world.inject(fault, target, lasts_s=1800)
    rig.run(1)
    assert rig.device(serial).hold_code == code
    assert "hold" in [alarm.code for alarm in rig.status().alarms]

    then_us = round(rig.clock.wall() * 1e6)
    rig.run(1)
    rig.tell("resume")
    assert rig.device(serial).hold_code is None
    earlier = {device.device: device for device in load_records(rig.db, until_us=then_us).status.devices}
    assert earlier[serial].hold_code == code


def test_an_alarm_names_its_kind_and_what_it_is_about(rig):
    rig.start().until_stressed()
    rig.world.inject("short", "A1")
    rig.run(0.5)
    rig.world.inject("hang", "smu2")
    rig.run(0.5)
    assert {(alarm.code, alarm.about) for alarm in rig.status().alarms} == {("lost", "smu2"), ("device", "A1")}
