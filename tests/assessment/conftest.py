import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess_run


@pytest.fixture(scope="session")
def hourly():
    """The changes to the rig's plan for a short test with many readouts."""
    return {"test": {"hours": 7}, "readout": {"every_h": 1}, "safety": {"settle_s": 900}}


@pytest.fixture(scope="session")
def eventful_db(tmp_path_factory, hourly):
    """A finished run whose daemon was away for half an hour, and in which B2 died between 4 and 5 h. Read only."""
    plan = plan_with(
        **hourly,
        random={"ea_ev": 0.35, "n": 1, "confidence": 0.6},
        analysis={"n": 2},
        screens=[{"quantity": "ith_ma", "max_change_pct": 60}],
    )
    with Rig(tmp_path_factory.mktemp("eventful"), plan) as rig:
        rig.start().until_stressed()
        rig.kill(down_h=0.5)
        rig.start().run_until(lambda: rig.bench.zones[1].state.hours > 4.5)
        rig.world.inject("dead", "B2")
        rig.finish()
    return rig.db


@pytest.fixture(scope="session")
def eventful(eventful_db):
    """The assessment of that run."""
    return assess_run(eventful_db)
