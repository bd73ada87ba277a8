"""Values that were measured elsewhere join a run of the bench at the right hours, and are judged with it."""

import datetime
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from rig import Rig, plan_with, table

JITTER_PS_PER_H = {"A1": 1, "A2": 2, "B1": 4, "B2": 5, "B3": 2.5}


@dataclass(frozen=True)
class FinishedRun:
    db: Path
    midway: datetime.datetime
    a1_midway_h: float
    """The stress hours that device A1 truly had by then."""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    plan = plan_with(
        analysis={"imported": ["jitter_ps", "extinction_ratio_db"], "path": "linear"},
        criteria=[{"quantity": "jitter_ps", "fail_at": "125"}],
        screens=[{"quantity": "extinction_ratio_db", "min": 6}],
    )
    with Rig(tmp_path_factory.mktemp("run"), plan) as rig:
        rig.clock.wall_at_start = 1.7e9  # in the past, as a real run is when its values are imported
        rig.start().run(7.5)
        midway = datetime.datetime.fromtimestamp(rig.clock.wall(), datetime.UTC)
        a1_midway_h = rig.true_hours("A1")
        rig.finish()
    return FinishedRun(rig.db, midway, a1_midway_h)


@pytest.fixture
def db(finished, tmp_path):
    """A copy of the finished run, for one test to add to."""
    return shutil.copytree(finished.db.parent, tmp_path / "run") / finished.db.name


@pytest.fixture
def eye_diagrams(tmp_path):
    lines = ["Serial,Hours,Jitter (ps),Extinction ratio (dB)\n"]
    for serial, rate in JITTER_PS_PER_H.items():
        for hours in range(0, 13, 2):
            scatter_ps = 0.01 * (hours % 8)
            lines.append(f"{serial},{hours},{75 + rate * hours + scatter_ps},{7 - rate * hours / 50}\n")
    path = tmp_path / "eye.csv"
    path.write_text("".join(lines))
    return path


def test_values_from_elsewhere_get_limits_plots_and_criteria(db, eye_diagrams, cli):
    assert cli("import", eye_diagrams, "--db", db, "--json")["added"] == 70
    assert cli("import", eye_diagrams, "--db", db, "--json")["added"] == 0
    found = cli("report", db, "--json")
    lives_h = {device["device"]: device["life_h"] for device in found["devices"]}
    assert lives_h == pytest.approx({serial: 50 / rate for serial, rate in JITTER_PS_PER_H.items()}, rel=0.03)
    assert [serial for serial, why in found["screened"].items() if why] == ["B2"]
    assert "extinction_ratio_db" in db.with_name("report.html").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Serial,Hours,OMA (dBm)\nA7,0,1\n", "no device 'A7'"),
        ("Serial,Days,OMA (dBm)\nA1,12,1\n", "has had only"),
        ("Serial,Hours,Power (mW)\nA1,0,1\n", "measures power_mw itself"),
        ("Serial,Hours,Jitter (ps)\nA1,0,1\n", "--repeats"),
        ("Serial,OMA (dBm)\nA1,1.5\n", "--hours now"),
    ],
)
def test_values_that_do_not_fit_the_run_are_refused(tmp_path, db, eye_diagrams, cli, content, message):
    cli("import", eye_diagrams, "--db", db)
    path = tmp_path / "table.csv"
    path.write_text(content)
    assert message in cli("import", path, "--db", db, code=2)


def test_a_date_is_placed_by_the_ledger(tmp_path, finished, db, cli):
    path = tmp_path / "table.csv"
    path.write_text(f"Device,Date,Wavelength (nm)\nA1,{finished.midway.isoformat()},1310.2\n")
    cli("import", path, "--db", db)
    assert table(db, "measurements").stress_h.iloc[-1] == pytest.approx(finished.a1_midway_h, abs=0.01)
    assert 4 < finished.a1_midway_h < 7
