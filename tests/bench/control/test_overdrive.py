"""Sequences that could take a laser past its power limit. Light is what the simulated laser really gave."""

import pytest
from rig import STRESS_MA, Rig, plan_with, rack_plan

from laserlife.rehearsal.rack import turn_dial

LIMIT_MW = 8
LASER = {"ith_ma": 10, "slope_w_per_a": 0.21, "median_h": 1e6}
"""At 71 mA it gives 5.5 mW in the oven at 90 °C, and over 12 mW in the room."""
SMU = {"model": "keithley2400"}
METER = {"model": "n774x"}


def lone_lasers(count=1, cell=None, instruments=None, laser=LASER, **changes):
    sources = {f"smu{k}": SMU for k in range(1, count + 1)}
    devices = [
        {"serial": f"A{k}", "cell": "hot", "source": f"smu{k}", "meter": f"ports:{k}"} for k in range(1, count + 1)
    ]
    usual = {"limits": {"power_mw": LIMIT_MW}, "simulation": {"laser": laser}, "use": None}
    return rack_plan(sources | {"ports": METER} | (instruments or {}), devices, cell, **usual | changes)


def most_mw(rig):
    rig.world.catch_up()
    return max(laser.experience.most_mw for laser in rig.world.lasers.values())


def until_stressing(rig):
    rig.run_until(lambda: all(channel.state.stressing for channel in rig.bench.channels))
    rig.run(0.1)


@pytest.fixture
def eight_tecs(tmp_path):
    instruments = dict.fromkeys(("oven{1..2}", "smu{1..3}", "meter", "switch"))
    for name, model, first in (("tec{1..8}", "arroyo_tec", 16101), ("smu{1..8}", "keithley2400", 16111)):
        instruments[name] = {"model": model, "address": f"TCPIP0::127.0.0.1::{{{first}..{first + 7}}}::SOCKET"}
    plan = plan_with(
        instruments=instruments,
        cells=[{"name": f"c{k}", "oven": f"tec{k}", "temp_c": 90, "current_ma": STRESS_MA} for k in range(1, 9)],
        devices=[{"serial": f"A{k}", "cell": f"c{k}", "source": f"smu{k}", "meter": f"ports:{k}"} for k in range(1, 9)],
        limits={"power_mw": LIMIT_MW},
        safety={"poll_s": 10, "settle_s": 30},
        simulation={"laser": LASER, "oven_lag_s": 30},
    )
    with Rig(tmp_path, plan, steady_s=10) as rig:
        rig.backend.latency_s = 0.03
        until_stressing(rig.start())
        yield rig


def test_seven_hung_ovens_do_not_keep_the_eighth_from_being_guarded(eight_tecs):
    rig = eight_tecs
    for k in range(1, 8):
        rig.world.inject("hang", f"tec{k}")
    rig.run(30 / 3600)
    rig.world.inject("front_panel", "tec8")
    rig.run((10 + 2 + 0.5) / 3600)  # a poll and a ramp
    assert [rig.current_ma(f"smu{k}") for k in range(1, 9)] == [STRESS_MA] * 7 + [0]
    rig.run((120 + 5 + 2 - 42.5) / 3600)  # to lost_s, a timeout and a ramp after they hung
    assert not any(rig.source(name).on for name in rig.plan.strings) and most_mw(rig) < LIMIT_MW


def test_a_pause_takes_one_ramp_whatever_else_hangs(eight_tecs):
    rig = eight_tecs
    rig.tell("readout", serials=[])
    rig.run_until(lambda: rig.oven_c("tec1") < 30 and rig.current_ma("smu1") > 30)
    for name in ("ports", "smu8", *(f"tec{k}" for k in range(1, 9))):
        rig.world.inject("hang", name)
    rig.run(1 / 3600)
    assert rig.current_ma("smu1") > 30  # it waits for the meter
    rig.tell("pause")
    rig.run(1.5 / 3600)
    assert [rig.source(f"smu{k}").on for k in range(1, 9)] == [False] * 7 + [True]
    rig.run(0.1)
    assert "NOT confirmed off" in rig.alarms()["unsafe:smu8"]


@pytest.mark.parametrize("coupling", [0.9, 0.7, 0.3, 0.02, 0.0])
def test_sweeps_after_a_loss_of_coupling_still_end_under_the_limit(tmp_path, coupling):
    plan = lone_lasers(readout={"every_h": 2, "sweep": {"stop_ma": 80, "points": 41}})
    with Rig(tmp_path, plan) as rig:
        until_stressing(rig.start())
        rig.world.lasers["A1"].coupling = coupling
        assert rig.finish().sweeps == 7
        assert 0.85 * LIMIT_MW < most_mw(rig) < LIMIT_MW


def test_a_fibre_that_is_dark_from_the_start_stops_the_first_sweep_half_way(tmp_path):
    with Rig(tmp_path, lone_lasers(readout={"sweep": {"stop_ma": 80, "points": 41}})) as rig:
        rig.world.inject("fibre_slip", "A1")
        rig.start().run(1)
        assert rig.device("A1").hold_code == "no_baseline"
        assert rig.world.lasers["A1"].experience.most_ma == 40 and most_mw(rig) < LIMIT_MW


@pytest.mark.parametrize("fault", ["fibre_slip", "fibre_loose"])
def test_a_step_in_current_waits_for_a_light_path_that_can_be_trusted(tmp_path, fault):
    cell = {"temp_c": 50, "current_ma": 40, "steps": [{"at_h": 4, "current_ma": 78}]}
    with Rig(tmp_path, lone_lasers(cell=cell)) as rig:
        until_stressing(rig.start())
        rig.world.inject(fault, "A1", lasts_s=8 * 3600)
        rig.run(7)
        assert rig.device("A1").hold_code == "light_in_doubt"
        rig.run(2)
        rig.tell("resume")
        rig.run(1)
        assert rig.device("A1").hold_code == "stress_out_of_reach" and most_mw(rig) < LIMIT_MW


def test_a_step_in_power_does_not_take_a_loose_fibre_for_a_weak_laser(tmp_path):
    cell = {"temp_c": 50, "power_mw": 5, "steps": [{"at_h": 4, "power_mw": 6}]}
    with Rig(tmp_path, lone_lasers(cell=cell, readout={"sweep": {"stop_ma": 60}})) as rig:
        until_stressing(rig.start())
        rig.world.inject("fibre_loose", "A1", lasts_s=8 * 3600)
        rig.run(7)
        assert rig.device("A1").hold_code == "light_in_doubt" and "loop:A1" in rig.alarms()
        rig.run(2)
        rig.tell("resume")
        rig.run(1)
        assert rig.world.sockets["A1"].light_mw(rig.clock.elapsed()) == pytest.approx(6, rel=0.02)
        assert most_mw(rig) < LIMIT_MW


def test_a_fibre_that_creeps_as_slowly_as_ageing_cannot_take_the_loop_past_the_limit(tmp_path):
    plan = lone_lasers(
        cell={"temp_c": 50, "power_mw": 6}, test={"hours": 96}, readout={"every_h": 24, "sweep": {"stop_ma": 60}}
    )
    with Rig(tmp_path, plan, steady_s=900) as rig:
        until_stressing(rig.start())
        for _ in range(90):
            rig.world.lasers["A1"].coupling *= 0.995
            rig.run(1)
        assert 7 < most_mw(rig) < LIMIT_MW and rig.device("A1").hold_code == "light_in_doubt"


def test_an_operator_can_vouch_for_a_laser_that_heat_really_makes_that_dim(tmp_path):
    with Rig(tmp_path, lone_lasers(cell={"current_ma": 80}, laser=LASER | {"slope_w_per_a": 0.3})) as rig:
        laser = rig.world.lasers["A1"]
        laser.design = type(laser.design)(**vars(laser.design) | {"t1_k": 60})
        rig.start().run(2)
        assert rig.device("A1").hold_code == "light_in_doubt"
        rig.tell("resume", serials=["A1"])
        assert rig.finish().devices[0].stress_h == pytest.approx(12, abs=0.1) and most_mw(rig) < LIMIT_MW


@pytest.mark.parametrize("by_itself", [False, True])
def test_a_power_cut_withdraws_the_word_for_an_oven_that_nothing_measures(tmp_path, by_itself):
    manual = {"oven": {"model": "manual", "address": ""}}
    plan = lone_lasers(
        instruments=manual,
        laser=LASER | {"ith_ma": 30, "slope_w_per_a": 0.15},  # at 90 °C, where it is read out
        readout={"temp_c": None, "sweep": {"stop_ma": 60}},
        safety={"resume_after_power_cycle": by_itself},
    )
    with Rig(tmp_path, plan) as rig:
        turn_dial(rig.world, "oven", 90)
        rig.start().run(0.5)
        rig.tell("resume", serials=["oven"])
        until_stressing(rig)
        rig.kill()
        turn_dial(rig.world, "oven", None)
        rig.world.inject("power_cycle", "smu1")
        rig.clock.sleep(10 * 3600)
        rig.start(resume=not by_itself).run(24)
        assert rig.current_ma("smu1") == 0 and "resume DB oven" in rig.alarms()["manual:oven"]
        assert most_mw(rig) < LIMIT_MW and rig.device("A1").stress_h < 0.2
        turn_dial(rig.world, "oven", 90)
        rig.run(0.5)
        rig.tell("resume", serials=["oven"])
        until_stressing(rig)


def test_a_brighter_laser_that_joins_a_string_is_proved_for_itself(tmp_path):
    def string(count):
        devices = [{"serial": f"S{{1..{count}}}", "cell": "hot", "source": "smu", "series": True}]
        devices[0]["meter"] = f"ports:{{1..{count}}}"
        simulation = {"laser": LASER}
        return rack_plan({"smu": SMU, "ports": METER}, devices, limits={"power_mw": LIMIT_MW}, simulation=simulation)

    with Rig(tmp_path, string(3)) as rig:
        circuit = rig.source("smu").circuit
        newcomer = circuit.lasers.pop()
        newcomer.slope *= 1.8
        rig.plan = string(2)
        until_stressing(rig.start())
        rig.leave()
        circuit.lasers.append(newcomer)
        rig.plan = string(3)
        rig.start(accept_changes=True).run(3)
        assert "S3 would reach the power limit" in rig.alarms()["hold:smu"] and most_mw(rig) < LIMIT_MW


def test_lasers_at_constant_power_that_change_places_keep_their_own_currents(tmp_path):
    def wired(*serials):
        devices = [
            {"serial": serial, "cell": "hot", "source": f"smu{k}", "meter": f"ports:{k}"}
            for k, serial in enumerate(serials, 1)
        ]
        changes = {"limits": {"power_mw": LIMIT_MW}, "simulation": {"laser": LASER}, "use": None}
        instruments = {"smu1": SMU, "smu2": SMU, "ports": METER}
        return rack_plan(instruments, devices, {"temp_c": 50, "power_mw": 6}, **changes)

    with Rig(tmp_path, wired("P", "Q")) as rig:
        sockets = rig.world.sockets
        sockets["Q"].laser.slope *= 1.6
        until_stressing(rig.start())
        before_ma = [rig.current_ma("smu1"), rig.current_ma("smu2")]
        rig.leave()
        sockets["P"].laser, sockets["Q"].laser = sockets["Q"].laser, sockets["P"].laser
        for socket in sockets.values():
            socket.home.lasers = [socket.laser]
        rig.plan = wired("Q", "P")
        until_stressing(rig.start(accept_changes=True))
        assert [rig.current_ma("smu2"), rig.current_ma("smu1")] == pytest.approx(before_ma, rel=0.01)
        assert most_mw(rig) < LIMIT_MW


def test_a_lowered_power_limit_takes_a_laser_off_that_is_above_it(tmp_path):
    with Rig(tmp_path, lone_lasers()) as rig:
        until_stressing(rig.start())
        rig.leave(keep_stress=True)
        rig.plan = lone_lasers(limits={"power_mw": 5})
        rig.start(accept_changes=True).run(3 / 3600)
        assert rig.current_ma("smu1") == 0
        rig.world.lasers["A1"].experience.most_mw = 0
        rig.run(2)
        assert rig.device("A1").hold_code == "stress_out_of_reach" and 4 < most_mw(rig) < 5


def test_a_laser_that_was_changed_during_a_pause_is_looked_at_on_its_way_up(tmp_path):
    with Rig(tmp_path, lone_lasers()) as rig:
        until_stressing(rig.start())
        rig.tell("pause")
        rig.run(0.1)
        rig.world.lasers["A1"].slope *= 1.8
        rig.tell("resume")
        rig.run(0.5)
        assert rig.device("A1").hold_code == "stress_out_of_reach" and most_mw(rig) < LIMIT_MW


def test_a_laser_near_its_limit_comes_off_before_a_cooling_oven_has_reached_trip_c(tmp_path):
    plan = lone_lasers(limits={"power_mw": 7}, safety={"trip_c": 15, "poll_s": 10})
    with Rig(tmp_path, plan, steady_s=10) as rig:
        until_stressing(rig.start())
        rig.world.inject("stall", "oven")
        rig.run_until(lambda: rig.current_ma("smu1") == 0)
        assert rig.oven_c("oven") > 80 and most_mw(rig) < 7
