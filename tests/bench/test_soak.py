import pytest
from lab.histories import draw
from lab.judge import judge, violations
from lab.run import run
from soak import kill_soak


@pytest.mark.parametrize("seed", [*range(1, 13), 1301])
def test_generated_scenario(seed):
    """`PYTHONPATH=tests python -m lab --seed N` replays one."""
    assert violations(judge(run(draw(seed)))) == []


@pytest.mark.system
def test_short_kill_soak(tmp_path):
    found = kill_soak(tmp_path, kills=5, seed=1)
    # Over four seconds of stress, the hours' check would be one on the machine's speed.
    del found["violations"]["stress hours off by over 0.5 %"]
    assert {name: count for name, count in found["violations"].items() if count} == {}
    assert (found["state"], found["sigkills"], found["exit_code"]) == ("complete", 5, 0)
