"""An undisturbed test, held against what the simulated devices went through."""

import numpy as np
import pytest
from rig import STRESS_MA, Rig, plan_with

from laserlife.db.reader import read


def test_a_whole_test(rig):
    status = rig.start().finish()
    assert (status.state, status.sweeps, status.sweeps_planned, status.alarms) == ("complete", 20, 20, ())
    sweeps = rig.table("sweeps").merge(rig.table("readings"), on="seq")
    for serial, own in sweeps.groupby("serial"):
        laser = rig.world.lasers[serial]
        assert list(own.readout_h) == [0, 4, 8, 12]
        assert own.stress_h.iloc[0] == 0
        assert own.stress_h.iloc[-1] == pytest.approx(rig.true_hours(serial), rel=1e-3)
        assert own.ith_ma.iloc[0] == pytest.approx(laser.ith_ma, rel=0.04)
        assert own.ith_ma.iloc[-1] / own.ith_ma.iloc[0] - 1 == pytest.approx(laser.drift, abs=0.04)
        assert laser.experience.coldest_c[STRESS_MA] > rig.plan.cell["warm" if serial < "B" else "hot"].temp_c - 2.1
        assert laser.experience.largest_rise_ma <= 80 / 20 + 1e-9
    assert abs(sweeps.temp_c - 25).max() <= 2 and sweeps.temp_c.nunique() > 2
    assert all(not rig.source(name).on and not rig.world.instruments[name].errors for name in rig.plan.strings)
    assert not any(chamber.running(rig.clock.elapsed()) for chamber in rig.world.chambers.values())
    assert rig.world.instruments["switch"].rejected == []

    telemetry = rig.table("telemetry")
    assert telemetry[telemetry.instrument == "smu1"].current_ma.to_numpy() == pytest.approx(STRESS_MA, abs=0.01)
    assert telemetry[telemetry.instrument == "oven2"].temp_c.max() == pytest.approx(90, abs=1)
    assert set(rig.table("instruments").name) == set(rig.plan.instruments)
    assert rig.table("ledger").groupby("serial").hours.sum().to_numpy() == pytest.approx(12, abs=0.05)


def test_listed_hours_at_stress_temperature(tmp_path):
    with Rig(
        tmp_path, plan_with(readout={"every_h": None, "at_h": [1, 2.5], "temp_c": None}, test={"hours": 5})
    ) as rig:
        rig.start().finish()
        sweeps = rig.table("sweeps")
    assert list(sweeps[sweeps.serial == "B1"].readout_h) == [0, 1, 2.5, 5]
    assert sweeps.temp_c.to_numpy() == pytest.approx(np.where(sweeps.serial < "B", 70, 90), abs=2)


def test_a_sweep_ends_before_the_brightest_device_passes_the_limit(tmp_path):
    laser = {"slope_w_per_a": 0.5, "ith_ma": 10, "t0_k": 25}
    with Rig(tmp_path, plan_with(limits={"power_mw": 10}, simulation={"laser": laser}, test={"hours": 4})) as rig:
        rig.start().finish()
        assert set(rig.table("sweeps").ended) == {"power limit"}
        assert 7 < max(laser.experience.most_mw for laser in rig.world.lasers.values()) < 10


def test_a_dark_fibre_does_not_let_the_sweep_run_past_the_power_limit(tmp_path):
    laser = {"slope_w_per_a": 0.5, "ith_ma": 10, "t0_k": 25}
    with Rig(tmp_path, plan_with(limits={"power_mw": 10}, simulation={"laser": laser}, test={"hours": 4})) as rig:
        rig.start().until_stressed()
        rig.world.inject("fibre_slip", "A1")
        status = rig.finish()
        assert rig.world.lasers["A1"].experience.most_mw < 10
    assert status.devices[0].state == "active"
    assert "A1 shows no light" in status.alarms[0].message


def test_a_stress_that_would_be_too_bright_is_never_applied(tmp_path):
    laser = {"slope_w_per_a": 0.45, "ith_ma": 5, "t0_k": 300}
    with Rig(tmp_path, plan_with(simulation={"laser": laser})) as rig:
        rig.start().run(4)
        assert "would reach the power limit" in rig.alarms()["hold:smu1"]
        assert all(x.experience.most_mw < 20 and x.experience.most_ma < STRESS_MA for x in rig.world.lasers.values())


def test_no_stress_without_a_baseline(rig):
    rig.world.inject("fibre_slip", "A1", lasts_s=3 * 3600)
    rig.start().run(3.5)
    assert "A1 gives no baseline" in rig.alarms()["hold:smu1"]
    assert rig.true_hours("A1") == 0 < rig.true_hours("A2")
    rig.tell("resume")
    rig.finish()
    first = rig.table("sweeps").query("serial == 'A1' and role == 'readout'").iloc[0]
    assert first.stress_h == 0 < rig.true_hours("A1")


def test_steps_change_the_stress_after_a_readout(tmp_path):
    steps = [{"at_h": 3, "temp_c": 95, "current_ma": 77}]
    cells = [{"name": "warm", "oven": "oven1", "temp_c": 70, "current_ma": 71, "steps": steps}]
    cells += [{"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71}]
    with Rig(tmp_path, plan_with(cells=cells, test={"hours": 8})) as rig:
        rig.start().finish()
        seen = rig.world.lasers["A1"].experience
        ledger = rig.table("ledger").query("serial == 'A1'")
    assert (seen.hours_at[71], seen.hours_at[77]) == pytest.approx((3, 5), abs=0.02)
    assert seen.coldest_c[77] > 92.9
    assert ledger.groupby(ledger.current_ma.round()).hours.sum().to_dict() == pytest.approx({71: 3, 77: 5}, abs=0.02)


def test_the_same_seed_gives_the_same_sweeps(tmp_path):
    def curves(name):
        (tmp_path / name).mkdir()
        with Rig(tmp_path / name, plan_with(test={"hours": 4})) as rig:
            rig.start().finish()
            with read(rig.db) as reader:
                return next(reader.columns("curves"))["power_mw"]

    assert curves("one") == curves("two")
