"""A stress supply with relays to one shared source meter, and the ovens that a person works."""

import random

import pytest
from rig import STRESS_MA, Rig, rack_plan

from laserlife.errors import InputError
from laserlife.rehearsal.rack import turn_dial

ADAPTER = "TCPIP0::127.0.0.1::16234::SOCKET"


def relayed(**changes):
    on_bus = {"prologix": ADAPTER}
    wiring = {"cell": "hot", "sweep_source": "smu", "mw_per_v": 4}
    return rack_plan(
        {
            "supply": {"model": "b2900"},
            "smu": {"model": "keithley2400", "address": "GPIB0::24::INSTR"} | on_bus,
            "daq": {"model": "34970a", "address": "GPIB0::9::INSTR"} | on_bus,
        },
        [
            wiring
            | {"serial": "A{1..2}", "source": "supply:1", "series": True}
            | {"meter": "daq:{101..102}", "relay": "daq:{201..202}"},
            wiring | {"serial": "B", "source": "supply:2", "meter": "daq:103", "relay": "daq:203"},
        ],
        **changes,
    )


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, relayed()) as made:
        yield made
        for socket in made.world.sockets.values():
            assert socket.paralleled == 0 and socket.laser.experience.most_ma <= STRESS_MA
            assert socket.laser.experience.coldest_c.get(STRESS_MA, 90) > 87


def moved_live(rig):
    return sum(socket.moved_live for socket in rig.world.sockets.values())


def test_each_device_is_swept_alone(rig):
    assert rig.start().finish().sweeps == 12 and moved_live(rig) == 0 and not rig.world.instruments["daq"].closed
    sweeps = rig.table("sweeps").merge(rig.table("readings"), on="seq")
    assert set(sweeps.series) == {1} and sweeps.forward_v.between(1, 2).all()
    for name, laser in rig.world.lasers.items():
        assert sweeps[sweeps.serial == name].ith_ma.iloc[0] == pytest.approx(laser.ith_ma, rel=0.05)
        assert rig.device(name).stress_h == pytest.approx(rig.true_hours(name), rel=1e-3)


def test_kills_and_link_faults_never_move_a_relay_under_current(rig):
    rng = random.Random(1)
    kills = 0
    rig.start()
    while not rig.bench.done:
        assert rig.clock.elapsed() < 100 * 3600, rig.alarms()
        rig.step()
        if any(part.state.hold for part in rig.bench.sources):
            rig.tell("resume")
        if rig.world.instruments["daq"].closed and rng.random() < 0.015:
            rig.kill(down_h=0.01)
            rig.start()
            kills += 1
        elif rng.random() < 0.002:
            rig.world.inject(rng.choice(["timeout", "late", "cut", "garble", "drop"]), rng.choice(["smu", "daq"]))
    status = rig.finish()
    assert kills > 5 and moved_live(rig) == 0 and status.sweeps == 12
    assert {device.state for device in status.devices} == {"active"}


def test_a_current_left_on_the_shared_source_is_counted_and_taken_off_first(rig):
    rig.start().run_until(lambda: rig.current_ma("smu") > 20)
    (serial,) = (name for name, socket in rig.world.sockets.items() if socket.circuit is not socket.home)
    rig.kill(down_h=2)
    rig.start().run(0.01)
    assert rig.current_ma("smu") == 0 and not rig.world.instruments["daq"].closed
    assert {d.device: round(d.unknown_h) for d in rig.status().devices if d.unknown_h} == {serial: 2}


@pytest.mark.parametrize("latch", [True, False])
def test_a_scanner_that_loses_power_in_mid_sweep_fails_no_device(rig, latch):
    rig.world.instruments["daq"].relays_latch = latch
    rig.start().run_until(lambda: rig.current_ma("smu") > 20)
    rig.world.inject("power_cycle", "daq")
    status = rig.finish()
    assert status.sweeps == 12 and {device.state for device in status.devices} == {"active"}


def test_the_oven_waits_while_the_shared_source_may_be_driving(rig):
    rig.start().run_until(lambda: rig.current_ma("smu") > 20)
    rig.world.inject("hang", "smu", lasts_s=400)
    rig.run(0.1)
    assert rig.oven_c("oven") < 27 and "lost:smu" in rig.alarms() and not rig.source("supply:1").on
    assert rig.finish().state == "complete" and moved_live(rig) == 0


def test_a_stranger_s_relay_is_not_opened_under_stress_nor_joined_by_a_second(rig):
    rig.start().run_until(lambda: rig.current_ma("supply:2") == STRESS_MA)
    rig.world.handle(rig.world.instruments["daq"], "ROUT:CLOS (@203)")
    rig.run(6)
    assert rig.device("B").state == "held" and "daq:203 is closed" in rig.alarms()["readout:supply:1"]
    assert rig.leave() == [] and not rig.world.instruments["daq"].closed and moved_live(rig) == 1


def manual(**oven):
    instruments = {"oven": {"model": "manual", "address": ""} | oven, "smu": {"model": "keithley2400"}}
    device = {"serial": "A", "cell": "hot", "source": "smu", "meter": "daq:101", "mw_per_v": 4}
    return rack_plan(instruments | {"daq": {"model": "34970a"}}, [device], test={"hours": 4})


def test_a_manual_oven_is_asked_for_and_then_watched_by_its_thermocouple(tmp_path):
    with Rig(tmp_path, manual(thermocouple="daq:120")) as rig:
        rig.start().run(0.05)
        assert list(rig.alarms()) == ["manual:oven"] and ["Set oven to 25 °C" in text for text in rig.sent] == [True]
        turn_dial(rig.world, "oven", 25)
        rig.run(3)
        assert "Set oven to 90 °C" in rig.alarms()["manual:oven"] and rig.current_ma("smu") == 0
        turn_dial(rig.world, "oven", 90)
        rig.run(1)
        assert rig.current_ma("smu") == STRESS_MA and rig.alarms() == {}
        turn_dial(rig.world, "oven", 70)
        rig.run(0.2)
        assert rig.current_ma("smu") == 0 and "temperature:oven" in rig.alarms()
        assert rig.leave() == [] and rig.sent[-1].startswith("Switch oven off by hand.")


@pytest.mark.parametrize("reads", [9.9e37, -9.9e37, 3200])
def test_an_open_thermocouple_takes_the_lasers_off(tmp_path, reads):
    with Rig(tmp_path, manual(thermocouple="daq:120")) as rig:
        rig.start()
        for temp_c in (25, 90):
            turn_dial(rig.world, "oven", temp_c)
            rig.run(1)
        assert rig.current_ma("smu") == STRESS_MA
        rig.world.instruments["daq"].thermocouples.clear()
        rig.world.instruments["daq"].open_thermocouple = reads
        rig.run(0.2)
        assert rig.current_ma("smu") == 0 and "lost:oven" in rig.alarms()


def test_an_unmeasured_oven_needs_a_word_by_name_for_each_temperature(tmp_path):
    with Rig(tmp_path, manual()) as rig:
        with pytest.raises(InputError):
            rig.start().tell("resume", serials=["oven"])  # it has not been asked for anything yet
        for temp_c in (25, 90, 25):
            rig.run_until(lambda temp_c=temp_c: f"to {temp_c} °C" in rig.alarms().get("manual:oven", ""))
            turn_dial(rig.world, "oven", temp_c)
            rig.tell("resume")
            rig.run(1)
            assert rig.current_ma("smu") == 0 and rig.status().ovens[0].state == "waiting for an operator"
            rig.tell("resume", serials=["oven"])
            rig.run(0.1)
        assert rig.finish().sweeps == 2 and rig.table("sweeps").temp_c.isna().all()
        assert rig.device("A").stress_h == pytest.approx(rig.true_hours("A"), rel=1e-3)
