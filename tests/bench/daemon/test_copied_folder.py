"""A test's folder is copied to start the next test, with the old database still in it."""

import shutil

import pytest
from rig import PLAN_TEXT, Rig, table

from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.errors import InputError
from laserlife.plan.load import load_plan
from laserlife.runs.stored import stored_test

EDITS = {
    "name": ('name = "Two ovens"', 'name = "Next"'),
    "operator": ('operator = "tests"', 'operator = "another"'),
    "lot": ('cell = "warm"\n', 'cell = "warm"\nlot = "L2"\n'),
}


def opened(rig, folder, **options):
    """As a real test, whose instruments are the rig's."""
    path = folder / "plan.toml"
    return open_bench(load_plan(path), folder / "data.db", rig.clock, backend=rig.backend, plan_file=path, **options)


@pytest.fixture
def rig(tmp_path):
    (first := tmp_path / "first").mkdir()
    (first / "plan.toml").write_text(PLAN_TEXT)
    with Rig(first) as made:
        yield made


def edited_copy(rig, status, edit):
    with opened(rig, rig.db.parent) as bench:
        announce(bench)
        bench.run.status = status
        sign_off(bench, "Left.")
    copy = shutil.copytree(rig.db.parent, rig.db.parent.with_name("my copy"))
    (copy / "plan.toml").write_text(PLAN_TEXT.replace(*edit))
    return copy


@pytest.mark.parametrize("label", EDITS)
def test_a_complete_test_is_relabelled_only_on_purpose(rig, cli, label):
    copy = edited_copy(rig, "complete", EDITS[label])
    assert "To start a new test, name a new file with --db" in cli("run", copy / "plan.toml", code=2)
    assert len(table(copy / "data.db", "plans")) == 1
    assert f'laserlife report "{copy / "data.db"}"' in cli("run", copy / "plan.toml", "--accept-changes")
    assert len(table(copy / "data.db", "plans")) == 2


def test_a_complete_test_still_takes_a_new_use_condition(rig, cli):
    copy = edited_copy(rig, "complete", ("temp_c = 40", "temp_c = 55"))
    assert "already complete" in cli("run", copy / "plan.toml")
    assert stored_test(copy / "data.db").plan.use.temp_c == 55


def test_an_unfinished_test_is_relabelled_in_its_own_folder_but_not_in_a_copy(rig):
    copy = edited_copy(rig, "running", EDITS["name"])
    with pytest.raises(InputError, match="would relabel it"), opened(rig, copy, keep_guarding=True):
        pass
    shutil.copy(copy / "plan.toml", rig.db.parent)
    with opened(rig, rig.db.parent, keep_guarding=True) as bench:
        assert bench.plan.test.name == "Next"
