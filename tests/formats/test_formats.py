"""Each folder here holds what one format version stored, in mid-test. They are never changed."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from rig import Rig, table

from laserlife import open_run
from laserlife.db.schema import REVISION
from laserlife.plan.load import load_plan

FORMATS = sorted(path.parent for path in Path(__file__).parent.glob("*/data.db"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "test"))


def test_this_version_has_a_folder():
    assert FORMATS[-1].name == REVISION


def test_it_opens_whole_and_reports(folder, cli):
    """expected.json was read from the file with plain sqlite3."""
    expected = json.loads((folder / "expected.json").read_text())
    db = folder / "data.db"
    assert {name: len(table(db, name)) for name in expected["rows"]} == expected["rows"]
    run = open_run(db)
    assert (len(run.sweeps), run.sweeps.power_mw.sum()) == pytest.approx((expected["points"], expected["power_mw"]))
    assert expected["note"] in "".join(run.events.message) and run.readings.jitter_ps.max() == expected["jitter_ps"]
    assert {x["device"]: x["state"] for x in cli("status", db, "--json", code=3)["devices"]} == expected["states"]
    found = cli("report", db, "--json")
    assert found["b50_h"]["low"] < expected["true_b50_h"] < found["b50_h"]["high"]


def test_its_test_goes_on_to_the_end(folder):
    before = table(folder / "data.db", "sweeps")
    with Rig(folder, load_plan(folder / "plan.toml"), steady_s=1800) as rig:
        rig.clock.sleep(100 * 3600)
        status = rig.start(resume=True).finish()
    assert (status.state, status.sweeps) == ("complete", status.sweeps_planned)
    assert table(rig.db, "sweeps").iloc[: len(before)].equals(before)


def test_an_import_of_the_first_format_reports_and_takes_more(tmp_path, cli, undrawn):
    """Its plan has a made-up rack. Each device's I_th rises from 10 mA along a line, so its life is known."""
    db = Path(shutil.copy(Path(__file__).parent / "0001" / "imported" / "data.db", tmp_path))
    more = tmp_path / "more.csv"
    more.write_text(
        "device,hours,ith_ma\n" + "".join(f"D5,{hours},{10 + 0.005 * hours}\n" for hours in range(0, 500, 100))
    )
    for count in (4, 5):
        lives_h = {device["device"]: device["life_h"] for device in cli("report", db, "--json")["devices"]}
        assert lives_h == pytest.approx({f"D{k}": 5 / (0.001 * k) for k in range(1, count + 1)}, rel=0.02)
        cli("import", more, "--db", db)


def test_a_newer_format_is_refused_untouched_by_every_command(folder, cli):
    with closing(sqlite3.connect(db := folder / "data.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    (values := folder / "values.csv").write_text("device,hours,oma_dbm\nA1,0,1\n")
    before = db.read_bytes()
    plan = folder / "plan.toml"
    for words in (
        ["run", plan],
        ["run", plan, "--simulate", "--db", db],
        ["import", values, "--db", db],
        ["export", db, "--out", folder / "out"],
        ["note", db, "text"],
        ["push", db, "postgresql://127.0.0.1:1/none"],
        *([name, db] for name in ("status", "report", "serve", "backup", "resume")),
    ):
        assert "newer laserlife" in cli(*words, code=2), words
    assert db.read_bytes() == before
    plan.write_text(plan.read_text().replace("format = 1", "format = 99"))
    assert "newer laserlife" in cli("check", plan, code=2)
