"""Baselines at several temperatures, judged by what the simulated lasers went through."""

import pytest
from rig import STRESS_MA, Rig, plan_with

from laserlife.plan.checks import problems_of
from laserlife.rehearsal.run import rehearse
from laserlife.runs.thermal_sweeps import thermal_sweeps

SERIALS = ["A1", "A2", "B1", "B2", "B3"]


def thermal_plan(temps_c, **changes):
    return plan_with(**{"test": {"hours": 4}, "readout": {"baseline_temps_c": temps_c}} | changes)


def swept_at_c(rig, role):
    sweeps = rig.table("sweeps")
    return sweeps[sweeps.role == role].groupby("serial").temp_c.agg(lambda temps: [round(t / 5) * 5 for t in temps])


def test_each_device_is_swept_at_each_temperature_before_any_stress(tmp_path):
    with Rig(tmp_path, thermal_plan([25, 50, 70])) as rig:  # 25 is the usual readout's, and 70 a stress
        rig.start()
        rig.run_until(lambda: any(rig.true_hours(serial) > 0 for serial in ("A1", "A2")))
        assert rig.status().sweeps == len(SERIALS)
        assert swept_at_c(rig, "thermal")[["A1", "A2"]].tolist() == [[50, 70]] * 2
        status = rig.finish()
        assert swept_at_c(rig, "thermal").tolist() == [[50, 70]] * 5
        assert swept_at_c(rig, "readout").tolist() == [[25, 25]] * 5
        assert (rig.table("sweeps").query("role == 'thermal'").stress_h == 0).all()
        assert status.sweeps == status.sweeps_planned
        assert [rig.true_hours(serial) for serial in SERIALS] == pytest.approx([4] * 5, abs=0.05)


def test_a_kill_between_temperatures_loses_and_repeats_none(tmp_path):
    with Rig(tmp_path, thermal_plan([45, 65])) as rig:
        rig.start()
        rig.run_until(lambda: rig.bench.context.devices["B1"].swept_at_c)
        rig.kill(down_h=1)
        rig.start().finish()
        assert swept_at_c(rig, "thermal").tolist() == [[45, 65]] * 5


def test_a_cold_baseline_ends_at_the_power_limit(tmp_path):
    """These lasers would give over 8 mW at the end of a sweep at -20 °C."""
    laser = {"ith_ma": 16, "slope_w_per_a": 0.2, "t0_k": 40}
    plan = thermal_plan([-20, 45], limits={"power_mw": 8}, simulation={"laser": laser})
    with Rig(tmp_path, plan) as rig:
        rig.start()
        rig.run_until(lambda: all(len(device.swept_at_c) == 2 for device in rig.bench.context.devices.values()))
        lasers = rig.world.lasers.values()
        assert min(laser.operate(40, -20)[0] for laser in lasers) > 8
        assert 6 < max(laser.experience.most_mw for laser in lasers) <= 8


def test_a_laser_that_is_too_hot_to_lase_has_not_failed(tmp_path):
    plan = thermal_plan([45, 100], simulation={"laser": {"ith_ma": 12, "t0_k": 55}})
    with Rig(tmp_path, plan) as rig:
        assert min(laser.ith_ma for laser in rig.world.lasers.values()) * 3.9 > 40  # its threshold at 100 °C
        status = rig.start().finish()
        assert {device.state for device in status.devices} == {"active"}
        assert rig.world.lasers["A1"].experience.most_ma == STRESS_MA


@pytest.mark.parametrize(
    ("temps_c", "message"),
    [((25, 45), "two temperatures besides"), ((45, 47, 65), "5 K apart"), ((45, 104), "reaches limits.temp_c")],
)
def test_temperatures_that_cannot_serve_are_refused(temps_c, message):
    plan = plan_with()
    plan = plan.model_copy(update={"readout": plan.readout.model_copy(update={"baseline_temps_c": temps_c})})
    (problem,) = problems_of(plan)
    assert problem.place == ("readout", "baseline_temps_c")
    assert message in problem.message


def test_an_oven_that_nothing_measures_gives_its_planned_temperatures(tmp_path):
    manual = {"oven{1..2}": {"model": "manual", "address": None}}
    rehearse(thermal_plan([55, 85], instruments=manual), tmp_path / "data.db")
    assert [sweep.temp_c for sweep in thermal_sweeps(tmp_path / "data.db") if sweep.device == "A1"] == [25, 55, 85]
