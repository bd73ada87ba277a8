import pytest
from rig import STRESS_MA

from laserlife.errors import InputError


@pytest.mark.parametrize("cool", [False, True])
def test_pause_stops_the_hours_and_survives_a_restart(rig, cool):
    rig.start().until_stressed()
    reply = rig.tell("pause", cool=cool)
    rig.run(1)
    assert all(channel.output.on is False for channel in reply.once_off) and len(reply.once_off) == 3
    rig.kill()
    rig.start().run(3)
    assert rig.status().state == "paused" and rig.true_hours("B1") < 0.3
    assert (rig.oven_c("oven2") < 40) == cool
    rig.tell("resume")
    assert rig.finish().devices[2].stress_h == pytest.approx(12, abs=0.05)


def test_an_extra_readout_is_not_a_scheduled_one(rig):
    rig.start().until_stressed()
    rig.tell("readout", serials=["B2"])
    assert rig.finish().sweeps == 20
    assert list(rig.table("sweeps").query("role == 'extra'").serial) == ["B2"]


def test_unloading_idles_the_string_and_loading_marks_the_reseating(rig):
    rig.start().until_stressed()
    assert "B1, B3" in rig.tell("unload", serials=["B2"]).message
    rig.run(1)
    assert (rig.current_ma("smu1"), rig.current_ma("smu3")) == (STRESS_MA, 0)
    rig.world.lasers["B2"].coupling = 0.7
    rig.tell("load", serials=["B2"])
    status = rig.finish()
    assert list(rig.table("sweeps").query("serial == 'B2'").seating) == [0, 1, 1, 1, 1]
    assert status.alarms == ()
    assert status.devices[3].stress_h == pytest.approx(rig.true_hours("B2"), rel=1e-3)


def test_a_retired_device_is_switched_off_and_has_not_failed(rig):
    rig.start().until_stressed()
    rig.tell("retire", serials=["A1"], reason="needed elsewhere")
    status = rig.finish()
    assert (status.devices[0].state, status.devices[0].reason) == ("retired", "needed elsewhere")
    assert status.devices[0].stress_h == pytest.approx(rig.true_hours("A1"), abs=0.04)
    assert rig.true_hours("A1") < 0.3 and status.sweeps == status.sweeps_planned == 17


def test_a_loose_contact_can_be_put_back(rig):
    rig.start().until_stressed()
    rig.world.inject("open", "A1", lasts_s=1800)
    rig.run(1)
    rig.tell("load", serials=["A1"])
    assert rig.finish().devices[0].state == "active" and rig.true_hours("A1") > 10


def test_a_wrong_serial_changes_nothing(rig):
    rig.start()
    with pytest.raises(InputError, match=r"no device 'B22'.*Did you mean 'B2'"):
        rig.tell("retire", serials=["A1", "B22"])
    assert rig.device("A1").state == "active"


def test_an_alarm_is_stored_and_sent_once(rig):
    rig.start().until_stressed()
    rig.world.inject("short", "A1")
    rig.run(1)
    rig.kill()
    rig.start().run(1)
    (alarm,) = rig.status().alarms
    assert [text.startswith("A1 has failed") for text in rig.sent] == [True, False]  # the other is of the restart
    rig.tell("ack", numbers=[alarm.id])
    assert rig.status().alarms == () and (rig.table("events").kind == "alarm").sum() == 1
