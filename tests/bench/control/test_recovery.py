"""Kills, link faults, disks, clocks and changed plans."""

import sqlite3

import numpy as np
import pytest
from rig import STRESS_MA, Rig, plan_with

from laserlife.bench.control.startup import open_bench
from laserlife.db.reader import read
from laserlife.db.writer import StorageError
from laserlife.errors import InputError


def test_a_restart_adopts_the_stress_without_disturbing_it(rig):
    rig.start().until_stressed()
    rig.kill(down_h=2)
    rig.start()
    lowest_ma = min(rig.step() or rig.current_ma("smu1") for _ in range(200))
    device = rig.device("A1")
    assert lowest_ma == STRESS_MA and len(rig.source("smu1").switched_on_s) == 1
    assert device.stress_h == pytest.approx(rig.true_hours("A1"), abs=0.04)
    assert 2 <= device.unseen_h < 2.2


def test_a_long_outage_skips_no_readout_and_miscounts_no_hour(rig):
    rig.start().until_stressed()
    rig.kill(down_h=30)
    status = rig.start().finish()
    assert status.sweeps == 20
    assert status.devices[0].stress_h == pytest.approx(rig.true_hours("A1"), rel=1e-3)
    assert status.devices[0].stress_h > 38


@pytest.mark.parametrize("every", [97, 331])
def test_kills_at_any_step_lose_and_repeat_nothing(tmp_path, every):
    with Rig(tmp_path, plan_with(test={"hours": 2}, readout={"every_h": 1}, safety={"settle_s": 0})) as rig:
        kills = 0
        while not rig.start().bench.done:
            for _ in range(every + 37 * kills):
                rig.step()
            if rig.bench.done:
                break
            rig.kill(down_h=0.001)
            kills += 1
        status = rig.finish()
        sweeps = rig.table("sweeps")
        assert kills > 3 and status.alarms == ()
        assert sorted(zip(sweeps.serial, sweeps.readout_h, strict=True)) == [
            (d.serial, h) for d in rig.plan.devices for h in (0, 1, 2)
        ]


def test_a_clean_exit_switches_off_and_a_restart_waits_for_the_oven(rig):
    rig.start().until_stressed()
    assert rig.leave(down_h=5) == []
    assert not any(rig.source(name).on for name in rig.plan.strings) and rig.oven_c("oven2") < 30
    rig.start().until_stressed()
    assert rig.world.lasers["B1"].experience.coldest_c[STRESS_MA] > 87.9
    assert rig.device("B1").stress_h == pytest.approx(rig.true_hours("B1"), abs=0.04)


def test_keeping_the_stress_is_a_choice(rig):
    rig.start().until_stressed()
    rig.leave(keep_stress=True, down_h=1)
    assert rig.current_ma("smu3") == STRESS_MA and rig.oven_c("oven2") > 88
    assert rig.start().finish().devices[2].unseen_h == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("target", ["smu3", "ports"])
@pytest.mark.parametrize("fault", ["timeout", "late", "cut", "garble", "drop", "overflow"])
def test_a_spoiled_sweep_is_kept_as_invalid_and_taken_again(tmp_path, fault, target):
    with Rig(tmp_path) as rig:
        rig.start().run_until(lambda: rig.current_ma("smu3") > 20)
        rig.world.inject(fault, target)
        rig.until_stressed()
        sweeps = rig.table("sweeps").query("serial == 'B1'")
        with read(rig.db) as reader:
            current, _, power = dict(reader.curves(list(sweeps.seq)))[sweeps.seq.iloc[-1]]
        laser = rig.world.lasers["B1"]
        laser.aged_h = 0
        assert list(sweeps.role) == ["invalid", "readout"] and rig.alarms() == {}
    assert current == pytest.approx(np.linspace(0, 40, 21), abs=0.01)
    assert power == pytest.approx([laser.operate(x, sweeps.temp_c.iloc[-1])[0] for x in current], abs=0.08)


def test_a_meter_that_forgets_its_units_in_mid_sweep_gives_no_reading(rig):
    rig.start().run_until(lambda: rig.current_ma("smu3") > 11)
    rig.world.instruments["ports"].reset(rig.clock.elapsed())  # as on GPIB, where the link would survive
    rig.until_stressed()
    assert list(rig.table("sweeps").query("serial == 'B1'").role) == ["invalid", "readout"]


def test_another_instrument_at_the_address_is_not_driven(rig):
    rig.start().until_stressed()
    rig.leave()
    racked = rig.world.instruments
    racked["smu1"], racked["smu2"] = racked["smu2"], racked["smu1"]
    rig.start().run(1.5)
    assert "this test has been using" in rig.alarms()["lost:smu1"]
    assert rig.current_ma("smu1") == rig.current_ma("smu2") == 0


@pytest.mark.parametrize("trouble", ["full", "locked"])
def test_a_disk_that_refuses_loses_nothing_and_safety_goes_on(tmp_path, trouble):
    with Rig(tmp_path, plan_with(test={"hours": 1}, readout={"every_h": 0.5})) as rig:
        rig.start().until_stressed()
        ours = rig.bench.journal.writer.connection.connection
        other = sqlite3.connect(rig.db, isolation_level=None)
        ours.execute("PRAGMA busy_timeout=0")
        if trouble == "locked":
            other.execute("BEGIN IMMEDIATE")
        else:
            ours.execute("PRAGMA max_page_count=1")
            rig.tell("note", text="x" * 100_000, serials=[])
        rig.run(0.2)
        assert "storage" in rig.alarms() and any(trouble in message for message in rig.sent)
        assert rig.current_ma("smu3") == STRESS_MA
        rig.world.inject("stall", "oven2", lasts_s=900)
        rig.run(0.15)
        assert rig.current_ma("smu3") == 0
        rig.run(1)
        assert rig.current_ma("smu1") == 0 and rig.true_hours("A1") < 0.55
        other.close()
        ours.execute("PRAGMA max_page_count=1000000")
        status = rig.finish()
        assert (status.sweeps, status.alarms) == (15, ())
        assert status.devices[0].stress_h == pytest.approx(rig.true_hours("A1"), rel=5e-3)


def test_a_real_test_syncs_every_commit(rig):
    with open_bench(rig.plan, rig.db, rig.clock, backend=rig.backend) as bench:
        assert bench.journal.writer.connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2  # FULL


def test_no_output_goes_on_before_that_is_stored(rig):
    """Otherwise, after a power cut, an output that an interlock had dropped would pass for one never switched on."""
    writer = rig.start().bench.journal.writer
    commit = writer.commit

    def full_once_an_output_is_to_go_on(rows):
        if any(table == "states" and row["value"].get("expected_on") for table, row in rows):
            raise StorageError("database or disk is full")
        commit(rows)

    writer.commit = full_once_an_output_is_to_go_on
    rig.run(1)
    assert any("disk is full" in message for message in rig.sent)
    assert [rig.source(name).switched_on_s for name in rig.plan.strings] == [[], [], []]
    writer.commit = commit
    rig.until_stressed()


@pytest.mark.parametrize("step_h", [-30, 30])
def test_clock_steps_change_no_hour(rig, step_h):
    rig.start().until_stressed()
    rig.clock.wall_at_start += step_h * 3600
    rig.run(1)
    rig.kill(down_h=0.5)
    rig.clock.wall_at_start += step_h * 3600
    status = rig.start().finish()
    assert status.devices[0].stress_h == pytest.approx(rig.true_hours("A1"), rel=1e-3) == pytest.approx(12, abs=0.05)
    assert (rig.table("events").kind == "clock").sum() == 1


def test_after_a_reboot_the_gap_comes_from_the_wall_clock(rig):
    rig.start().until_stressed()
    rig.kill(down_h=1)
    rig.clock.boot_id = "another boot"
    rig.start().run(0.1)
    assert rig.device("A1").stress_h == pytest.approx(rig.true_hours("A1"), abs=0.04)


def test_a_harmless_change_is_recorded_and_another_needs_the_flag(rig):
    rig.start().until_stressed()
    rig.leave(keep_stress=True)
    rig.plan = plan_with(use={"temp_c": 55})
    rig.start().run(0.1)
    rig.leave(keep_stress=True)
    assert "use.temp_c: 40.0 -> 55.0" in rig.table("events").query("kind == 'plan'").message.iloc[0]
    rig.plan = plan_with(use={"temp_c": 55}, limits={"voltage_v": 2.2}, test={"hours": 8})
    with pytest.raises(InputError, match=r"(?s)limits.voltage_v: 2.5 -> 2.2.*--accept-changes"):
        rig.start()
    status = rig.start(accept_changes=True).finish()
    assert (status.sweeps, status.alarms, rig.source("smu1").limit_v) == (15, (), 2.2)
    assert rig.source("smu1").relays_moved_live == 0 and len(rig.table("plans")) == 3


def test_a_finished_test_can_be_lengthened(rig):
    rig.start().finish()
    rig.plan = plan_with(test={"hours": 16})
    status = rig.start(accept_changes=True).finish()
    assert (status.state, status.sweeps, status.sweeps_planned) == ("complete", 25, 25)


def test_a_new_test_refuses_a_rack_that_is_already_live(rig):
    rig.start().until_stressed()
    rig.kill()
    rig.db = rig.db.with_name("mistyped.db")
    with pytest.raises(InputError, match="already on"):
        rig.start()
    assert rig.current_ma("smu1") == STRESS_MA and not rig.db.exists()
