"""Edited plans, traded instruments, restored backups, and faults that come together."""

import shutil

import pytest
from rig import STRESS_MA, Rig, plan_with, rack_plan

from laserlife.db.backup import back_up
from laserlife.errors import InputError

TECS = {"oven{1..2}": {"model": "arroyo_tec"}}


def trade(rig, one, other):
    racked = rig.world.instruments
    racked[one], racked[other] = racked[other], racked[one]


def test_accepting_a_plan_does_not_accept_ovens_that_have_traded_places(tmp_path):
    with Rig(tmp_path, plan_with(instruments=TECS)) as rig:
        rig.start().until_stressed()
        rig.leave()
        trade(rig, "oven1", "oven2")
        rig.plan = plan_with(instruments=TECS, test={"hours": 16})
        with pytest.raises(InputError, match=r"oven1 now answers as .* knows as oven2. They have traded places"):
            rig.start(accept_changes=True)
        trade(rig, "oven1", "oven2")
        assert rig.start(accept_changes=True).finish().sweeps == 25


def test_ovens_with_one_identity_are_told_apart_by_their_setpoints(rig):
    rig.start().until_stressed()
    rig.leave()
    trade(rig, "oven1", "oven2")
    rig.plan = plan_with(test={"hours": 16})
    rig.start(accept_changes=True).run(2)
    assert rig.device("A1").hold_code == "ovens_traded" and rig.world.lasers["A1"].experience.hottest_c < 72


def test_meters_that_trade_gpib_addresses_under_a_running_daemon_give_no_reading(tmp_path):
    meters = {f"pm{k}": {"model": "pm100d", "address": f"GPIB0::{k}::INSTR"} for k in (1, 2)}
    devices = [{"serial": f"A{k}", "cell": "hot", "source": f"smu{k}", "meter": f"pm{k}"} for k in (1, 2)]
    plan = rack_plan(meters | {"smu1": {"model": "keithley2400"}, "smu2": {"model": "keithley2400"}}, devices)
    with Rig(tmp_path, plan) as rig:
        rig.start().run(2)
        one, other = (rig.world.instruments[name] for name in meters)
        one.handle, other.handle = other.handle, one.handle
        rig.run(4)
        assert [device.sweeps for device in rig.status().devices] == [1, 1]
        assert "this test has been using" in rig.alarms()["readout:smu1"]


def test_a_device_that_is_put_back_without_a_word_still_stops_a_rise_by_its_light(rig):
    rig.start().until_stressed()
    rig.tell("retire", serials=["B1"])
    rig.tell("unload", serials=["B1"])
    rig.tell("pause")
    rig.run(0.1)
    rig.world.lasers["B1"].slope *= 5
    rig.tell("resume")
    rig.run(0.5)
    assert "B1 would reach the power limit" in rig.alarms()["hold:smu3"]
    assert rig.world.lasers["B1"].experience.most_mw < rig.plan.limits.power_mw


def test_a_replaced_instrument_is_accepted_by_name(rig):
    rig.start().until_stressed()
    rig.leave()
    meter = rig.world.instruments["meter"]
    meter.handle = lambda now_s, line, handle=meter.handle: (
        (handle(now_s, line) or "").replace("-meter", "-spare") or None
    )
    rig.start(accept_changes=True).finish()
    (accepted,) = rig.table("events").query("kind == 'plan'").message
    assert "another instrument as meter" in accepted and "SIMULATED-spare" in accepted


def test_a_restart_with_an_edited_plan_goes_on_guarding_under_the_stored_one(rig):
    rig.start().until_stressed()
    rig.kill()
    rig.plan = plan_with(test={"hours": 100})
    rig.start(keep_guarding=True).run(0.1)
    assert rig.bench.plan.test.hours == 12 and rig.current_ma("smu3") == STRESS_MA
    assert "test.hours: 12.0 -> 100.0" in rig.sent[0] and list(rig.alarms()) == ["plan"]
    rig.world.inject("stall", "oven2")
    rig.run(0.5)
    assert rig.current_ma("smu3") == 0
    rig.leave()
    with pytest.raises(InputError, match="--accept-changes"):  # now that nothing is on
        rig.start(keep_guarding=True)
    assert "plan" not in rig.start(keep_guarding=True, accept_changes=True).alarms()


def four_lone_channels(ovens):
    numbers = range(1, 5)
    instruments = dict.fromkeys(("oven{1..2}", "smu{1..3}", "meter", "switch"))
    for name, model, first, count in (
        ("tec", "arroyo_tec", 16101, ovens),
        ("smu", "keithley2400", 16111, 4),
        ("pm", "pm100d", 16121, 4),
    ):
        for k in range(count):
            instruments[f"{name}{k + 1}"] = {"model": model, "address": f"TCPIP0::127.0.0.1::{first + k}::SOCKET"}
    return plan_with(
        instruments=instruments,
        cells=[{"name": f"c{k}", "oven": f"tec{k}", "temp_c": 50 + 10 * k, "current_ma": 71} for k in numbers[:ovens]],
        devices=[
            {"serial": f"A{k}", "cell": f"c{min(k, ovens)}", "source": f"smu{k}", "meter": f"pm{k}"} for k in numbers
        ],
        test={"hours": 4},
    )


@pytest.mark.parametrize(("ovens", "struck"), [(1, 3), (4, 4), (4, 2)])
@pytest.mark.parametrize(
    ("fault", "code"), [("open", "circuit_fault"), ("short", "circuit_fault"), ("fibre_loose", "changed_together")]
)
def test_faults_that_come_together_anywhere_in_the_rack_wait_for_the_operator(tmp_path, ovens, struck, fault, code):
    with Rig(tmp_path, four_lone_channels(ovens), steady_s=300) as rig:
        rig.start().until_stressed()
        for k in range(1, struck + 1):
            rig.world.inject(fault, f"A{k}", lasts_s=8 * 3600)
        rig.run(9)
        assert not rig.bench.done
        assert [device.hold_code for device in rig.status().devices] == [code] * struck + [None] * (4 - struck)
        rig.tell("resume")
        status = rig.finish()
    assert {(device.state, device.sweeps) for device in status.devices} == {("active", 2)}


def test_an_open_waits_for_channels_that_carry_no_current_just_then(tmp_path):
    with Rig(tmp_path, four_lone_channels(4)) as rig:
        rig.start().until_stressed()
        rig.tell("readout", serials=["A2"])
        rig.run(0.05)
        for serial in ("A1", "A2"):
            rig.world.inject("open", serial)
        rig.run(2)
        assert [device.state for device in rig.status().devices] == ["held", "held", "active", "active"]


def test_an_open_waits_for_a_source_that_is_silent_just_then(tmp_path):
    with Rig(tmp_path, four_lone_channels(1), steady_s=7200) as rig:
        rig.start().until_stressed()
        rig.world.inject("hang", "smu2", lasts_s=3600)
        for serial in ("A1", "A2"):
            rig.world.inject("open", serial)
        rig.bench.wake_channels()
        rig.run(2)
        assert [device.state for device in rig.status().devices] == ["held", "held", "active", "active"]
        assert rig.device("A2").stress_h <= rig.true_hours("A2") + 1e-3


@pytest.mark.parametrize("slipped_h", [0, 5])
def test_a_short_in_a_string_is_not_put_down_to_a_neighbour_whose_fibre_has_slipped(rig, slipped_h):
    rig.start().until_stressed()
    rig.world.lasers["B2"].coupling = 0.0
    rig.run(slipped_h)
    rig.world.inject("short", "B1")
    rig.run(5)
    assert rig.device("B2").state != "failed" and "B1" in " ".join(rig.alarms().values())


def test_a_bridged_socket_is_no_sign_of_a_short_in_a_dark_neighbour(rig):
    rig.start().until_stressed()
    rig.tell("retire", serials=["B1"])
    rig.world.inject("short", "B1")
    rig.world.lasers["B2"].coupling = 0.0
    rig.run(5)
    assert rig.device("B2").state == "active" and "shows no light" in rig.alarms()["light:B2"]


def test_a_device_that_moves_to_an_oven_that_is_behind_repeats_no_readout_and_skips_none(tmp_path):
    plan = four_lone_channels(2)
    with Rig(tmp_path, plan) as rig:
        rig.start().until_stressed()
        rig.tell("unload", serials=["A1"])
        rig.run(6)
        rig.leave()
        rig.world.swap("A1", "A2")
        first, second, *others = plan.devices
        moved = [first.model_copy(update={"serial": "A2"}), second.model_copy(update={"serial": "A1"}), *others]
        rig.plan = type(plan).model_validate(plan.stored() | {"devices": [device.model_dump() for device in moved]})
        rig.start(accept_changes=True).tell("load", serials=["A1"])
        rig.finish()
        sweeps = rig.table("sweeps").query("serial == 'A2' and role != 'suspect'")
    assert list(sweeps.role) == ["readout", "readout", "extra", "extra"]
    assert list(sweeps.stress_h) == pytest.approx([0, 4, 4, 8], abs=0.2)


def test_an_oven_that_falls_silent_has_not_settled_meanwhile(tmp_path):
    with Rig(tmp_path, plan_with(safety={"settle_s": 30, "lost_s": 240})) as rig:
        rig.start().run_until(lambda: rig.bench.zones[0].state.arrived)
        rig.world.inject("hang", "oven1")
        rig.run(1)
        assert rig.world.lasers["A1"].experience.most_ma == 0


def test_a_lowered_voltage_limit_is_no_open_circuit(rig):
    rig.start().run_until(lambda: rig.current_ma("smu1") > 5)
    rig.source("smu1").limit_v = 0.7
    rig.run(0.2)
    rig.tell("resume")
    assert {device.state for device in rig.finish().devices} == {"active"}


def test_a_device_that_is_retired_before_its_source_is_heard_has_the_gap_as_unknown(rig):
    rig.start().until_stressed()
    rig.bench.checkpoint()
    rig.kill(down_h=2)
    rig.start().tell("retire", serials=["B1"])
    rig.run(0.1)
    assert rig.device("B1").unknown_h == pytest.approx(2, abs=0.05) == rig.device("B2").unseen_h


def test_opens_that_come_apart_are_failures(tmp_path):
    with Rig(tmp_path, four_lone_channels(1)) as rig:
        rig.start().until_stressed()
        for serial in ("A1", "A2"):
            rig.world.inject("open", serial)
            rig.run(0.5)
        assert [device.state for device in rig.finish().devices] == ["failed", "failed", "active", "active"]


@pytest.mark.parametrize("unwatched", [False, True])
def test_a_module_whose_lead_is_open_earns_no_hours(tmp_path, unwatched):
    modules = {"serial": "M{1..3}", "cell": "hot", "source": "smu", "meter": "ports:{1..3}", "parallel": True}
    plan = rack_plan(
        {"smu": {"model": "keithley2400"}, "ports": {"model": "n774x"}, "daq": {"model": "34970a"}},
        [modules | {"shunt": "daq:{101..103}", "shunt_ohm": 0.5}],
        cell={"voltage_v": 3.3},
        use=None,
        limits={"voltage_v": 3.6},
        readout={"every_h": 12, "temp_c": None, "sweep": None, "spot": {"voltage_v": 3.3}},
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().run(2)
        rig.world.inject("open", "M2", lasts_s=5 * 3600)
        if unwatched:
            rig.kill(down_h=2)
            rig.start()
        rig.run(1)
        assert "draws no current" in rig.alarms()["idle:M2"]
        status = rig.finish()
        for device in status.devices:
            true_h = sum(hours for ma, hours in rig.world.lasers[device.device].experience.hours_at.items() if ma)
            assert device.stress_h - 0.01 < true_h < device.stress_h + (2.2 if unwatched else 0.2)
    assert status.alarms == () and status.devices[1].stress_h < 7.1


@pytest.mark.parametrize(
    ("before", "after", "labels"),
    [
        ((12, 5), (12, 1), [0, 5, 9, 10, 11, 12]),
        ((10, 5), (10, 0.5), [0, 5, 9, 9.5, 10]),
        ((10, 5), (5, 5), [0, 5, 9]),
        ((10, 5), (7, 5), [0, 5, 9]),
        ((10, 5), (12, 8), [0, 5, 9, 12]),
    ],
)
def test_an_edit_of_the_schedule_moves_no_hour_and_drops_no_last_readout(tmp_path, before, after, labels):
    def scheduled(hours, every_h):
        return plan_with(test={"hours": hours}, readout={"every_h": every_h})

    with Rig(tmp_path, scheduled(*before), steady_s=300) as rig:
        rig.start().run_until(lambda: min(zone.state.hours for zone in rig.bench.zones) > 9)
        rig.leave(keep_stress=True)
        rig.plan = scheduled(*after)
        status = rig.start(accept_changes=True).finish()
        sweeps = rig.table("sweeps").query("serial == 'B1' and role == 'readout'")
        assert list(sweeps.readout_h) == pytest.approx(labels, abs=0.2)
        assert list(sweeps.stress_h) == pytest.approx(list(sweeps.readout_h), abs=0.05)
        assert sweeps.stress_h.iloc[-1] == pytest.approx(rig.true_hours("B1"), abs=0.02)
    assert status.sweeps == status.sweeps_planned and {device.missed for device in status.devices} == {0}


def test_a_restored_backup_is_known_as_one(rig):
    rig.start().until_stressed()
    rig.bench.checkpoint()
    back_up(rig.db, copy := rig.db.with_name("copy.db"))
    rig.tell("retire", serials=["A2"])
    rig.tell("pause")
    rig.run(3)
    rig.tell("resume")
    rig.run(1)
    rig.leave(keep_stress=True)
    shutil.copy(copy, rig.db)
    for _ in range(2):  # however often it is started with --resume
        rig.start(resume=True).run(1)
        assert rig.device("A1").hold_code == "restored" and rig.current_ma("smu1") == 0
        rig.leave()
    assert len(rig.source("smu2").switched_on_s) == 1 and any("is a backup" in text for text in rig.sent)
    rig.start().tell("retire", serials=["A2"])
    rig.tell("resume")
    first = rig.finish().devices[0]
    assert first.stress_h < rig.true_hours("A1") < first.stress_h + first.unknown_h and first.unknown_h > 4
    assert len(rig.source("smu2").switched_on_s) == 1


def test_glitches_on_both_sides_of_a_pause_cost_no_readout(rig):
    def spoil_a_sweep():
        rig.run_until(lambda: rig.oven_c("oven2") < 30 and 10 < rig.current_ma("smu3") < 30)
        rig.world.inject("garble", "ports")
        rig.run_until(lambda: rig.current_ma("smu3") == 0)

    rig.start().until_stressed()
    spoil_a_sweep()
    spoil_a_sweep()
    rig.tell("pause")
    rig.run(0.25)
    rig.tell("resume")
    spoil_a_sweep()
    status = rig.finish()
    assert (status.sweeps, status.alarms) == (20, ())
    assert list(rig.table("sweeps").query("serial == 'B1'").role).count("invalid") == 3
