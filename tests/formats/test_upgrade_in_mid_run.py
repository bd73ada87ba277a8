"""A test that format 0001 left under stress goes on by itself, and its guard knows what the stored sweeps showed."""

import shutil
from pathlib import Path

import pytest
from rig import Rig

from laserlife.bench.rack.rack import open_rack
from laserlife.plan.load import load_plan
from laserlife.plan.sources import source_setup
from laserlife.runs.stored import stored_test

NEAR_THE_LIMIT = Path(__file__).parent / "0001" / "near_the_limit"


def set_the_rack_as_it_was_left(rig):
    states = stored_test(rig.db).states
    with open_rack(rig.plan.instruments, rig.clock, rig.backend) as rack:
        rack.oven("oven").set_temperature(90, 105)
        rack.oven("oven").start()
        rig.clock.sleep(states["run"]["run"]["beat"][1] - rig.clock.elapsed())
        for name, channel in states["channel"].items():
            source = rack.source(name, source_setup(rig.plan, name))
            source.configure()
            source.switch_on()
            source.set_level(channel["loop_ma"] or 71)
    rig.world.inject("fibre_loose", "A1")


@pytest.mark.parametrize("held_constant", ["current", "power"])
def test_it_goes_on_without_an_operator_and_a_loose_fibre_misleads_no_sweep(tmp_path, held_constant):
    folder = Path(shutil.copytree(NEAR_THE_LIMIT / held_constant, tmp_path / "test"))
    with Rig(folder, load_plan(folder / "plan.toml")) as rig:
        set_the_rack_as_it_was_left(rig)
        before_ma = [rig.current_ma("smu1"), rig.current_ma("smu2")]
        rig.clock.sleep(600)
        rig.start()
        if held_constant == "current":  # a loop goes down once, to come up under watch
            assert min(rig.step() or rig.current_ma("smu1") for _ in range(100)) == 71
        rig.run(0.2)
        assert [rig.current_ma("smu1"), rig.current_ma("smu2")] == pytest.approx(before_ma, rel=0.005)
        status = rig.finish()
        assert (status.state, status.sweeps) == ("complete", 8)
        assert [device.stress_h for device in status.devices] == pytest.approx([12, 12], abs=0.2)
        assert 7 < rig.world.lasers["A1"].experience.most_mw < 8
