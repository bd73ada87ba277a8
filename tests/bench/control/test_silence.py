"""While current flows, or should, somebody is watching or somebody has been told."""

import re
import shlex

import pytest
from rig import Rig, in_this_process, plan_with

from laserlife.runs.status import read_status


@pytest.fixture
def slow(tmp_path):
    with Rig(tmp_path, plan_with(alerts={"repeat_h": 6}), steady_s=600) as rig:
        rig.start().until_stressed()
        yield rig


def test_an_alarm_is_repeated_until_it_is_acknowledged(slow):
    slow.world.inject("interlock", "smu1", lasts_s=1)
    slow.run(10)
    slow.leave()
    slow.start().run(10)
    assert ["smu1 is held" in text for text in slow.sent] == [True] * 4
    assert slow.sent[-1].startswith("Unanswered for 18.")
    slow.tell("ack", numbers=[])
    slow.run(20)
    assert len(slow.sent) == 4


def test_a_long_pause_is_reported_again_and_again(slow):
    slow.tell("pause")
    slow.run(5.5)
    assert slow.sent == []
    slow.run(14)
    assert ["has been paused" in text for text in slow.sent] == [True] * 3
    slow.tell("resume")
    assert slow.alarms() == {}


def test_a_device_that_stays_unloaded_is_reported_with_its_string(slow):
    slow.tell("unload", serials=["B2"])
    slow.run(7)
    assert ["B2 is still unloaded, and B1, B3 must wait" in text for text in slow.sent] == [True]


def test_an_alarm_that_was_kept_back_is_sent_if_it_lasts(rig):
    rig.start().until_stressed()
    rig.world.inject("hang", "smu1", lasts_s=300)
    rig.run(0.2)
    rig.world.inject("hang", "smu1")
    rig.run(0.2)
    assert len(rig.sent) == 1
    rig.run(1)
    assert ["Lost smu1" in text for text in rig.sent] == [True, True]


def test_a_restart_says_so_only_after_a_crash(rig):
    rig.start().until_stressed()
    rig.leave(keep_stress=True)
    rig.start().run(0.1)
    assert rig.sent == []
    rig.kill(down_h=2)
    rig.start()
    assert [bool(re.search(r"after a crash.* 2\.\d+ h", text)) for text in rig.sent] == [True]


def test_the_devices_that_a_lost_source_keeps_idle_are_named(rig):
    rig.start().until_stressed()
    rig.world.inject("hang", "smu1")
    rig.run(5)
    assert rig.status().ovens[0].state == "waiting for smu1" and rig.current_ma("smu2") == 0
    assert any("A2 must wait, without stress" in text for text in rig.sent)
    assert "A1 may carry current, unwatched" in rig.alarms()["lost:smu1"]


def test_status_shows_no_old_reading_as_a_present_one(rig):
    rig.start().until_stressed()
    rig.world.inject("hang", "oven2")
    rig.run(0.2)
    warm, hot = rig.status().ovens
    assert (warm.state, hot.state, hot.temp_c) == ("stressing", "lost", None)
    assert warm.temp_c == pytest.approx(70, abs=1)
    rig.kill()
    assert [(oven.state, oven.temp_c) for oven in rig.status().ovens] == [("unwatched", None)] * 2


def test_a_readout_that_has_to_wait_says_so(rig):
    rig.start().until_stressed()
    rig.world.inject("interlock", "smu1")
    rig.run(0.1)
    assert "A1 must wait" in rig.tell("readout", serials=["A1", "B1"]).message
    rig.tell("pause")
    assert "waits until the test is resumed" in rig.tell("readout", serials=[]).message


def test_the_commands_of_an_alarm_work_as_typed_from_anywhere(tmp_path, monkeypatch):
    (folder := tmp_path / "my tests").mkdir()
    with Rig(folder) as rig:
        rig.start().until_stressed()
        rig.world.inject("open", "A1")
        rig.run(0.5)
        rig.leave()
    monkeypatch.chdir("/")
    (alarm,) = read_status(rig.db).alarms
    assert rig.sent == [alarm.message]
    load, ack = (shlex.split(words) for words in re.findall(r"'laserlife ([^']+)'", alarm.message))
    assert "Acknowledged 1" in in_this_process(*ack) and "Loaded A1" in in_this_process(*load)
