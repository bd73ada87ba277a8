"""Each fault has its response, and touches only what it must."""

import pytest
from rig import STRESS_MA, Rig, plan_with


def currents(rig):
    return [rig.current_ma(name) for name in ("smu1", "smu2", "smu3")]


@pytest.mark.parametrize("fault", ["interlock", "front_panel", "power_cycle"])
def test_an_output_that_went_off_stays_off_until_an_operator_resumes(rig, fault):
    rig.start().until_stressed()
    rig.world.inject(fault, "smu1", lasts_s=1)
    rig.run(1)
    assert currents(rig) == [0, STRESS_MA, STRESS_MA]
    assert list(rig.alarms()) == ["hold:smu1"] and len(rig.sent) == 1
    rig.tell("ack", numbers=[])
    rig.kill()
    rig.start().run(1)
    rig.leave()
    rig.start().run(1)
    assert len(rig.source("smu1").switched_on_s) == 1
    rig.tell("resume")
    rig.until_stressed()
    assert (rig.source("smu1").limit_v, rig.source("smu1").guarded, rig.alarms()) == (2.5, True, {})


@pytest.mark.parametrize("line", [":SOUR:CURR 0", ":SOUR:CURR 0.1", ":SENS:VOLT:PROT 20"])
def test_a_source_that_somebody_else_has_set_is_held_off(rig, line):
    rig.start().until_stressed()
    rig.world.handle(rig.world.instruments["smu1"], line)
    rig.run(0.5)
    assert currents(rig) == [0, STRESS_MA, STRESS_MA] and "somebody else" in rig.alarms()["hold:smu1"]
    rig.tell("resume")
    rig.until_stressed()
    assert rig.source("smu1").limit_v == 2.5


def test_an_interlock_that_opens_during_a_cool_down_is_noticed(rig):
    rig.start().until_stressed()
    rig.run_until(lambda: rig.oven_c("oven1") < 50)
    rig.world.inject("interlock", "smu1", lasts_s=1)
    rig.run(2)
    assert currents(rig) == [0, STRESS_MA, STRESS_MA]


def test_an_output_dropped_while_the_daemon_was_dead_needs_resume(rig):
    rig.start().until_stressed()
    rig.kill()
    rig.world.inject("interlock", "smu1", lasts_s=1)
    rig.clock.sleep(3600)
    rig.start().run(0.5)
    assert currents(rig)[0] == 0
    assert (rig.device("A1").stress_h, rig.device("A1").unknown_h) == pytest.approx((0.1, 1), abs=0.12)
    rig.kill()
    rig.world.inject("front_panel", "smu2")
    rig.start(resume=True).until_stressed()


def test_resume_does_not_defeat_an_interlock_that_is_still_open(rig):
    rig.start().until_stressed()
    rig.world.inject("interlock", "smu1")
    rig.run(0.1)
    rig.tell("resume")
    rig.run(0.2)
    assert currents(rig)[0] == 0 and "interlock is open" in rig.alarms()["hold:smu1"]


def test_an_output_dropped_just_before_shutdown_is_not_taken_for_our_own(rig):
    rig.start().until_stressed()
    rig.world.inject("interlock", "smu1", lasts_s=0.001)
    rig.leave(down_h=0.1)
    rig.start().run(1)
    assert currents(rig) == [0, STRESS_MA, STRESS_MA]


@pytest.mark.parametrize(("fault", "resumes"), [("power_cycle", True), ("interlock", False), ("reset", False)])
def test_opting_in_covers_a_confirmed_power_cycle_and_nothing_else(tmp_path, fault, resumes):
    with Rig(tmp_path, plan_with(safety={"resume_after_power_cycle": True})) as rig:
        rig.start().until_stressed()
        if fault == "reset":
            rig.world.handle(rig.world.instruments["smu1"], "*RST")
        else:
            rig.world.inject(fault, "smu1", lasts_s=1)
        rig.run(1)
        assert currents(rig)[0] == STRESS_MA * resumes


def test_opting_in_carries_a_whole_rack_through_a_power_cut(tmp_path):
    with Rig(tmp_path, plan_with(safety={"resume_after_power_cycle": True})) as rig:
        rig.start().until_stressed()
        rig.kill()
        for name in rig.plan.instruments:
            rig.world.inject("power_cycle", name)
        rig.clock.sleep(7200)
        status = rig.start().finish()
        assert status.sweeps == 20
        assert rig.world.lasers["B1"].experience.coldest_c[STRESS_MA] > 87.9


def test_an_excursion_trips_one_oven_and_current_returns_only_after_settling(rig):
    rig.start().until_stressed()
    rig.world.inject("stall", "oven2", lasts_s=1800)
    rig.run(0.4)
    assert currents(rig) == [STRESS_MA, STRESS_MA, 0] and not rig.source("smu3").on
    assert list(rig.alarms()) == ["temperature:oven2"]
    rig.run_until(lambda: rig.oven_c("oven2") > 88.1)
    back_s = rig.clock.elapsed()
    rig.run_until(lambda: currents(rig)[2] > 0)
    assert rig.clock.elapsed() - back_s >= 300 - 60
    rig.run(0.1)
    assert rig.alarms() == {}
    assert rig.world.lasers["B1"].experience.coldest_c[STRESS_MA] > 90 - 5 - 2.5


def test_a_runaway_oven_is_stopped_and_waits_for_an_operator(rig):
    rig.start().until_stressed()
    rig.world.inject("runaway", "oven2", lasts_s=3600)
    rig.run(3)
    assert rig.current_ma("smu3") == 0 and "hold:oven2" in rig.alarms()
    assert not rig.world.chambers["oven2"].running(rig.clock.elapsed())
    assert rig.world.chambers["oven2"].high_c == 105
    assert rig.world.lasers["B1"].experience.hottest_c < 101
    rig.tell("resume")
    assert rig.finish().sweeps == 20


def test_an_oven_whose_own_limit_fails_is_stopped_by_the_daemon(rig):
    rig.start().until_stressed()
    rig.world.chambers["oven2"].high_c = 200
    rig.world.inject("runaway", "oven2")
    rig.run_until(lambda: not rig.world.chambers["oven2"].running(rig.clock.elapsed()))
    assert 105 < rig.oven_c("oven2") < 111


def test_a_lost_oven_takes_its_lasers_off_until_it_is_back(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start().until_stressed()
        rig.world.inject("hang", "oven2", lasts_s=420)
        rig.run(0.11)
        assert currents(rig) == [STRESS_MA, STRESS_MA, 0] and "lost:oven2" in rig.alarms()
        rig.until_stressed()
        assert rig.alarms() == {}


def test_a_setpoint_changed_at_the_panel_is_not_fought(rig):
    rig.start().until_stressed()
    rig.world.handle(rig.world.instruments["oven1"], "TEMP, S30.0")
    rig.run(1)
    assert currents(rig) == [0, 0, STRESS_MA]
    assert rig.world.chambers["oven1"].setpoint_c == 30 and "30 °C" in rig.alarms()["hold:oven1"]


def test_the_oven_does_not_cool_while_a_source_cannot_be_reached(tmp_path):
    with Rig(tmp_path, plan_with(readout={"every_h": 0.3}, test={"hours": 0.6})) as rig:
        rig.start().until_stressed()
        rig.world.inject("hang", "smu1", lasts_s=1500)
        rig.run(0.4)
        assert rig.oven_c("oven1") > 68 and "lost:smu1" in rig.alarms()
        assert "smu1" in rig.leave()[0]
        assert rig.world.chambers["oven1"].running(rig.clock.elapsed())
        assert not rig.world.chambers["oven2"].running(rig.clock.elapsed())


def test_a_hung_instrument_or_a_long_sweep_does_not_delay_an_oven_on_another_link(tmp_path):
    plan = plan_with(
        safety={"poll_s": 10, "settle_s": 30}, readout={"sweep": {"settle_s": 8}}, simulation={"oven_lag_s": 20}
    )
    with Rig(tmp_path, plan, steady_s=10) as rig:
        rig.start().run_until(lambda: rig.current_ma("smu1") > 10)
        oven = rig.world.instruments["oven1"]
        oven.longest_unwatched_s = 0
        for name in ("smu3", "ports", "meter"):
            rig.world.inject("hang", name)
        rig.run(0.06)
        assert 9 < oven.longest_unwatched_s <= 10.001


@pytest.mark.parametrize("fault", ["open", "short"])
def test_a_lone_device_that_opens_or_shorts_has_failed(rig, fault):
    rig.start().until_stressed()
    rig.world.inject(fault, "A1")
    rig.run(0.5)
    assert currents(rig) == [0, STRESS_MA, STRESS_MA] and not rig.source("smu1").on
    assert (rig.device("A1").state, rig.device("A1").reason) == ("failed", f"{fault} circuit")
    status = rig.finish()
    assert status.sweeps == status.sweeps_planned == 17


def test_every_channel_opening_at_once_is_the_cabling(rig):
    rig.start().until_stressed()
    for serial in ("A1", "A2"):
        rig.world.inject("open", serial, lasts_s=1800)
    rig.run(1)
    assert "cabling" in rig.alarms()["hold:smu1"]
    rig.tell("resume")
    assert {device.state for device in rig.finish().devices} == {"active"}


def test_an_open_string_is_held_and_blames_no_device(rig):
    rig.start().until_stressed()
    rig.world.inject("open", "B2", lasts_s=3000)
    rig.run(1)
    assert currents(rig) == [STRESS_MA, STRESS_MA, 0]
    assert [rig.device(serial).state for serial in ("B1", "B2", "B3")] == ["held"] * 3
    rig.tell("retire", serials=["B2"], failed=True)
    rig.tell("resume")
    assert [device.state for device in rig.finish().devices[2:]] == ["active", "failed", "active"]


def test_a_string_at_its_voltage_limit_is_held(rig):
    rig.start().until_stressed()
    laser = rig.world.lasers["B1"]
    laser.design = type(laser.design)(**vars(laser.design) | {"series_ohm": 90})
    rig.source("smu3").circuit.rewired(rig.clock.elapsed())
    rig.run(0.2)
    assert "voltage limit" in rig.alarms()["hold:smu3"] and currents(rig)[2] == 0


@pytest.mark.parametrize(("fault", "reason"), [("short", "shorted"), ("dead", "stopped lasing")])
def test_a_death_in_a_string_is_confirmed_by_a_second_sweep_and_spares_the_rest(rig, fault, reason):
    rig.start().until_stressed()
    rig.world.inject(fault, "B2")
    status = rig.finish()
    assert [(d.state, d.reason, d.sweeps) for d in status.devices[2:]] == [
        ("active", "", 4),
        ("failed", reason, 2),
        ("active", "", 4),
    ]
    assert list(rig.table("sweeps").query("serial == 'B2'").role) == ["readout", "suspect", "readout"]


def test_one_bad_sweep_fails_nothing(rig):
    rig.start().until_stressed()
    laser = rig.world.lasers["A1"]
    laser.condition = "dead"
    rig.run_until(lambda: rig.oven_c("oven1") < 30 and rig.current_ma("smu1") == 40)
    rig.run_until(lambda: rig.current_ma("smu1") == 0)
    laser.condition = "alive"
    assert rig.finish().devices[0].state == "active"
    assert list(rig.table("sweeps").query("serial == 'A1'").role[:3]) == ["readout", "suspect", "readout"]


@pytest.mark.parametrize("gain", [0.0, 0.5, 0.93])
def test_every_device_changing_at_once_is_a_bench_alarm(tmp_path, gain):
    with Rig(tmp_path, plan_with(simulation={"laser": {"median_h": 1e5}}, test={"hours": 8})) as rig:
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 5)
        rig.world.instruments["ports"].gain = gain
        rig.run(10)
        assert rig.bench.done == (gain > 0.9)  # a change beyond jump_pct is held as well
        if not rig.bench.done:
            assert rig.device("B1").hold_code == "changed_together"
            rig.tell("resume")
        status = rig.finish()
    assert {device.state for device in status.devices} == {"active"}
    assert ["points to the bench" in alarm.message for alarm in status.alarms] == [True]


def test_a_small_step_of_the_meter_shows_through_ordinary_ageing(tmp_path):
    with Rig(tmp_path, plan_with(readout={"every_h": 2}, test={"hours": 8})) as rig:
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 6.5)
        assert rig.alarms() == {}
        rig.world.inject("meter_drift", "ports")
        assert ["on ports" in alarm.message for alarm in rig.finish().alarms] == [True]


def test_a_dead_meter_costs_a_readout_but_not_the_test(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start().until_stressed()
        rig.world.instruments["meter"].sensor_plugged = False
        rig.run_until(lambda: "readout:smu2" in rig.alarms() and "readout:smu1" in rig.alarms())
        rig.until_stressed()
        rig.world.instruments["meter"].sensor_plugged = True
        status = rig.finish()
    assert (status.sweeps, status.sweeps_planned, status.alarms) == (18, 20, ())
