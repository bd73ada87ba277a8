"""What keeps a device from passing, each by what the simulator did to it."""

import numpy as np
import pytest
from rig import Rig, plan_with, rack_plan

from laserlife import open_run
from laserlife.assessment.device_verdicts import verdicts_of
from laserlife.plan.sections import Cell, WiredDevice
from laserlife.runs.records import load_records

SCREENS = [{"quantity": "ith_ma", "max_change_pct": 10}, {"quantity": "power_mw", "max_change_pct": 10}]


@pytest.fixture
def batch(tmp_path):
    plan = plan_with(
        test={"hours": 2, "batch": "b"},
        readout={"every_h": None},
        use=None,
        screens=SCREENS,
        simulation={"laser": {"median_h": 1e4}},
    )
    with Rig(tmp_path, plan) as rig:
        yield rig


def not_passing(rig):
    found = verdicts_of(load_records(rig.db)).devices
    return {each.device: (each.verdict, *(r.code for r in each.reasons)) for each in found if each.verdict != "pass"}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("dead", ("fail", "died")),
        ("fibre_slip", ("retest", "no_baseline", "held", "too_few_hours")),
        ("open", ("retest", "no_baseline", "held", "too_few_hours")),
    ],
)
def test_a_batch_ends_without_a_socket_that_gives_no_baseline(batch, fault, expected):
    batch.world.inject(fault, "A1")
    assert batch.start().finish().state == "complete"
    assert not_passing(batch) == {"A1": expected}
    assert batch.true_hours("A1") == 0


def test_thresholds_above_a_failure_level_fail_even_if_they_are_most_of_the_batch(batch):
    batch.start().finish()
    highest = open_run(batch.db).readings.groupby("device").ith_ma.max().sort_values()
    level = {"criteria": [{"quantity": "ith_ma", "fail_at": f"{highest.iloc[:2].mean():.6f}"}]}
    found = verdicts_of(load_records(batch.db, level, "the test")).devices
    assert len(highest) > 2
    assert {each.device for each in found if each.verdict == "fail"} == set(highest.index[1:])


def test_a_device_that_was_out_for_a_while_is_retested(batch):
    batch.start().until_stressed()
    batch.tell("unload", serials=["A2"])
    batch.run(0.5)
    batch.tell("load", serials=["A2"])
    batch.finish()
    assert batch.true_hours("A2") < 1.7
    assert not_passing(batch) == {"A2": ("retest", "coupling", "too_few_hours")}


def test_nothing_passes_in_a_batch_that_is_stopped_early(batch):
    batch.start().until_stressed()
    batch.tell("stop")
    batch.leave()
    assert set(not_passing(batch).values()) == {("retest", "no_last_reading", "too_few_hours")}


def test_an_oven_that_ran_away_passes_none_of_its_devices(batch):
    batch.start().until_stressed()
    batch.world.inject("runaway", "oven2", lasts_s=600)
    batch.run(0.5)
    batch.tell("resume")
    batch.finish()
    assert not_passing(batch) == dict.fromkeys(["B1", "B2", "B3"], ("retest", "overheated"))


def test_a_finished_life_test_names_a_device_without_light_among_its_screened(tmp_path, cli, undrawn):
    with Rig(tmp_path, plan_with(test={"hours": 4}, screens=SCREENS, simulation={"laser": {"median_h": 1e4}})) as rig:
        rig.start().until_stressed()
        rig.world.inject("fibre_slip", "A1")
        rig.finish()
    found = cli("report", rig.db, "--json")
    assert found["screened"]["A1"].startswith("retest")
    assert found["yield"]["value"] == 4 / 5


def test_outliers_of_a_lot_at_the_start_and_in_their_change(tmp_path, cli):
    rng = np.random.default_rng(0)
    first, change = rng.normal(10, 0.5, 60), rng.normal(0.01, 0.003, 60)
    first[20], change[7], change[50] = 14, 0.04, -0.02
    rows = [f"S{k:02d},0,{first[k]}\nS{k:02d},48,{first[k] * (1 + change[k])}\n" for k in range(60)]
    (tmp_path / "screens.toml").write_text('[[screens]]\nquantity = "ith_ma"\noutlier_sigmas = 6\n')
    table = tmp_path / "lot.csv"
    table.write_text("device,hours,ith_ma\n" + "".join(rows))
    cli("import", table, "--db", tmp_path / "lot.db", "--settings", tmp_path / "screens.toml")
    failed = verdicts_of(load_records(tmp_path / "lot.db")).having("fail")
    codes = {each.device: [reason.code for reason in each.reasons] for each in failed}
    assert codes == {"S07": ["outlier_in_change"], "S20": ["outlier_at_start"], "S50": ["outlier_in_change"]}


def test_a_jump_is_no_pass_even_if_it_breaks_no_screen(batch):
    batch.plan = batch.plan.with_sections(screens=())
    batch.start().until_stressed()
    batch.world.lasers["A1"].ith_ma *= 1.4
    batch.finish()
    assert not_passing(batch) == {"A1": ("retest", "jumped")}


def lone_lasers(folder, count, references=0, **changes):
    wires = [{"source": f"smu{k + 1}", "meter": f"ports:{k + 1}"} for k in range(count + references)]
    devices = [
        wire | {"serial": f"D{k + 1}", "cell": "hot" if k < count else "reference"} for k, wire in enumerate(wires)
    ]
    instruments = {wire["source"]: {"model": "keithley2400"} for wire in wires} | {"ports": {"model": "n774x"}}
    usual = {
        "test": {"hours": 2, "batch": "b"},
        "readout": {"every_h": None, "sweep": None, "spot": {"current_ma": 40}},
        "use": None,
        "screens": [{"quantity": "power_mw", "max_change_pct": 2}],
        "simulation": {"laser": {"median_h": 1e5}},
    }
    plan = rack_plan(instruments, devices[:count], **usual | changes)
    if references:
        cells = (*plan.cells, Cell(name="reference", oven="oven", reference=True))
        plan = plan.with_sections(cells=cells, devices=tuple(WiredDevice(**device) for device in devices))
    return Rig(folder, plan)


@pytest.mark.parametrize(
    ("references", "fault", "target", "expected"),
    [(0, "meter_drift", "ports", "retest"), (1, "fibre_loose", "D4", "retest"), (2, "fibre_loose", "D4", "pass")],
)
def test_good_lasers_are_not_failed_by_their_meter_or_a_reference(tmp_path, references, fault, target, expected):
    with lone_lasers(tmp_path, 3, references) as rig:
        rig.world.inject(fault, target, at_s=5000)
        rig.start().finish()
    assert [each.verdict for each in verdicts_of(load_records(rig.db)).devices] == [expected] * 3


def test_a_readout_without_light_in_mid_test_is_a_retest(batch):
    batch.plan = batch.plan.with_sections(readout=batch.plan.readout.model_copy(update={"every_h": 1}))
    batch.start().until_stressed()
    batch.world.inject("fibre_slip", "A1", lasts_s=1.6 * 3600)
    batch.finish()
    assert not_passing(batch) == {"A1": ("retest", "missed_readout")}


def test_a_short_that_was_held_with_others_still_fails_when_it_is_read_again(batch):
    batch.start().until_stressed()
    for fault, serial in (("short", "B1"), ("dead", "B2")):
        batch.world.inject(fault, serial)
    batch.run_until(lambda: "hold:smu3" in batch.alarms())
    batch.tell("resume")
    batch.finish()
    assert not_passing(batch) == dict.fromkeys(["B1", "B2"], ("fail", "died"))


def test_a_batch_that_is_stopped_without_its_daemon_gets_its_verdicts(batch, cli):
    batch.start().until_stressed()
    batch.leave()
    assert "0 of 5 pass" in cli("stop", batch.db)
    assert batch.db.with_name("data-verdicts.csv").exists()
