import shutil

import pytest
from manual import ROOT

import laserlife
from laserlife import InputError, RehearsalStuck, open_run, rehearse
from laserlife.plan.template import start_plan


@pytest.fixture
def plan(tmp_path):
    return start_plan(tmp_path, "smoke")


def test_it_gives_what_the_command_stores(plan, tmp_path, cli):
    run = rehearse(str(plan), tmp_path / "new folder" / "api.db")
    cli("run", plan, "--simulate")
    by_command = open_run(tmp_path / "rehearsal.db")
    assert type(run) is type(by_command)
    assert run.devices.sweeps.tolist() == [5, 5, 5, 5]
    assert run.sweeps.power_mw.equals(by_command.sweeps.power_mw)


def test_it_opens_the_usual_database_with_the_public_function(plan, monkeypatch):
    monkeypatch.setattr(laserlife, "open_run", lambda db: ("opened", db))
    assert rehearse(plan) == ("opened", plan.with_name("rehearsal.db"))


def test_a_stuck_rehearsal_says_why_and_keeps_its_data(plan, tmp_path):
    plan.write_text(plan.read_text() + '[[simulation.faults]]\nat_h = 0.002\nkind = "interlock"\ntarget = "smu"\n')
    with pytest.raises(RehearsalStuck, match=r"wait for an operator\. smu is held"):
        rehearse(plan, tmp_path / "stuck.db")
    assert 0 < open_run(tmp_path / "stuck.db").devices.sweeps.max() < 5


def test_a_batch_takes_its_serials_from_the_list_and_its_name_once(tmp_path):
    plan = start_plan(tmp_path, "burnin")
    devices = tmp_path / "two.csv"
    devices.write_text("socket,serial,lot\nA1,007,W1\nB2,008,W1\n")
    run = rehearse(plan, batch="Monday", devices=devices)
    assert run.verdicts.device.tolist() == ["007", "008"]
    assert (tmp_path / "batches" / "rehearsal-Monday.db").exists()
    with pytest.raises(InputError, match="used already"):
        rehearse(plan, tmp_path / "again.db", batch="Monday", devices=devices)


def test_a_database_that_is_no_rehearsal_is_left_as_it_is(plan, tmp_path, cli):
    db = tmp_path / "imported.db"
    table = shutil.copy(ROOT / "examples" / "drift.csv", tmp_path)
    cli("import", table, "--db", db)
    before = db.read_bytes()
    with pytest.raises(InputError, match=r"never goes into one\. Name another file, as in db="):
        rehearse(plan, db)
    assert db.read_bytes() == before


@pytest.mark.parametrize("wrong", [{"plan": {}}, {"db": 3}, {"batch": 7}, {"devices": ["S1"]}], ids=str)
def test_a_wrong_type_is_named(plan, wrong):
    (name,) = wrong
    with pytest.raises(InputError, match=f"^{name} is of type"):
        rehearse(**{"plan": plan} | wrong)
