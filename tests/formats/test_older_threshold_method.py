"""Format 0001 holds readings of the first threshold method. Here they are made to differ grossly from today's."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from rig import Rig, table

from laserlife import open_run
from laserlife.plan.load import load_plan
from laserlife.runs.derive import method_label

FIRST = Path(__file__).parent / "0001"


def copied(folder, ith_share=1.0, slope_share=1.0):
    """The stored test, as if its method had read every threshold and slope at these shares of the truth."""
    folder.mkdir()
    shutil.copy(FIRST / "plan.toml", folder)
    db = Path(shutil.copy(FIRST / "data.db", folder))
    with closing(sqlite3.connect(db)) as connection, connection:
        scale = "UPDATE readings SET ith_ma = ith_ma * ?, slope_w_per_a = slope_w_per_a * ?"
        connection.execute(scale, (ith_share, slope_share))
        for name, value in connection.execute("SELECT name, value FROM states WHERE kind = 'device'").fetchall():
            state = json.loads(value)
            for summary in filter(None, (state["last"], state["last"]["first"])):
                summary["ith_ma"] *= ith_share
                summary["slope"] *= slope_share
            update = "UPDATE states SET value = ? WHERE kind = 'device' AND name = ?"
            connection.execute(update, (json.dumps(state), name))
    return db


def test_reports_and_exports_derive_its_readings_anew(tmp_path, cli, undrawn):
    true = copied(tmp_path / "true")
    misread = copied(tmp_path / "misread", ith_share=0.5)
    stored = table(misread, "readings")
    assert method_label(load_plan(FIRST / "plan.toml")) not in set(stored.method)

    cli("export", misread, "--out", tmp_path / "tables")
    exported = pd.read_csv(tmp_path / "tables" / "readings.csv")
    for readings in (exported, open_run(misread).readings):
        assert readings.ith_ma.min() == pytest.approx(2 * stored.ith_ma.min(), rel=0.01)

    with closing(sqlite3.connect(misread)) as connection, connection:
        connection.execute("UPDATE readings SET ith_ma = 10")
    assert cli("report", misread, "--json")["b50_h"] == cli("report", true, "--json")["b50_h"]


def test_a_test_in_mid_run_holds_new_sweeps_against_old_ones_read_in_the_same_way(tmp_path):
    outcomes = []
    for db in (copied(tmp_path / "true"), copied(tmp_path / "misread", ith_share=0.5, slope_share=1.3)):
        with Rig(db.parent, load_plan(db.parent / "plan.toml"), steady_s=1800) as rig:
            rig.clock.sleep(100 * 3600)
            rig.start(resume=True)
            held_against = {name: device.last for name, device in rig.bench.context.devices.items()}
            status = rig.finish()
        outcomes.append((held_against, status.devices, list(table(db, "events").kind)))
    assert outcomes[0] == outcomes[1]
