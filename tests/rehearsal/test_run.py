import pytest

from laserlife.plan.load import load_plan
from laserlife.plan.template import start_plan
from laserlife.rehearsal.run import rehearse


@pytest.fixture
def plan_path(tmp_path):
    return start_plan(tmp_path, "smoke")


def test_a_rehearsal_that_needs_an_operator_says_so(plan_path, cli):
    open_door = '[[simulation.faults]]\nat_h = 0.002\nkind = "interlock"\ntarget = "smu"\n'
    plan_path.write_text(plan_path.read_text() + open_door)
    assert "wait for an operator. smu is held" in cli("run", plan_path, "--simulate", code=3)
    assert "--simulate' runs the rehearsal again" in cli("status", plan_path.with_name("rehearsal.db"), code=3)


def test_a_batch_without_a_list_is_told_the_flag(plan_path, cli):
    assert "Give --devices FILE." in cli("run", plan_path, "--simulate", "--batch", "one", code=2)


def test_progress_runs_from_nothing_to_the_planned_hours(plan_path):
    plan = load_plan(plan_path)
    calls = []
    rehearsal = rehearse(plan, plan_path.with_name("rehearsal.db"), lambda *call: calls.append(call))
    assert rehearsal.stuck is None
    assert calls[0] == (0, plan.test.hours)
    assert any(0 < hours < plan.test.hours for hours, _ in calls)
    assert calls[-1] == (plan.test.hours, plan.test.hours)
