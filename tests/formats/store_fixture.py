"""Store a test in mid-run in this version's format: `PYTHONPATH=tests python tests/formats/store_fixture.py`."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from rig import Rig

from laserlife.db.schema import REVISION
from laserlife.plan.load import load_plan

HERE = Path(__file__).parent
TABLES = ("plans", "instruments", "sweeps", "readings", "measurements", "imports", "telemetry", "ledger", "events")
NOTE = "Fibres cleaned"
JITTER_PS = 94


def run_until_killed(rig):
    """It has a note, an imported value, a failed device and a held output."""
    rig.start().run_until(lambda: rig.bench.zones[1].state.due_h >= 16, within_h=100)
    rig.until_stressed()
    rig.tell("note", text=NOTE, serials=[])
    value = {"at_us": rig.bench.journal.now_us(), "serial": "B1", "stress_h": 16, "temp_c": None}
    file = {"path": "eye.csv", "sha256": "0" * 64, "read_as": []}
    rig.tell("import", file=file, values=[value | {"quantity": "jitter_ps", "value": JITTER_PS}])
    rig.world.inject("open", "A2")
    rig.run(0.5)
    rig.world.inject("interlock", "smu1", lasts_s=60)
    rig.run(0.5)
    rig.bench.checkpoint()
    rig.kill()


def read_with_sqlite(db):
    with closing(sqlite3.connect(db)) as connection:
        rows = {name: connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in TABLES}
        curves = [np.frombuffer(blob, "<f8") for (blob,) in connection.execute("SELECT power_mw FROM curves")]
    return {"rows": rows, "points": sum(map(len, curves)), "power_mw": float(np.concatenate(curves).sum())}


def main():
    first = HERE / "0001"
    folder = HERE / REVISION
    folder.mkdir()
    shutil.copy(first / "plan.toml", folder)
    with tempfile.TemporaryDirectory() as scratch:
        with Rig(Path(scratch), load_plan(folder / "plan.toml"), steady_s=600) as rig:
            run_until_killed(rig)
        shutil.copy(rig.db, folder)
    expected = read_with_sqlite(folder / "data.db") | {
        "note": NOTE,
        "jitter_ps": JITTER_PS,
        "states": {"A1": "held", "A2": "failed", "B1": "active", "B2": "active", "B3": "active"},
        "true_b50_h": json.loads((first / "expected.json").read_text())["true_b50_h"],  # the same plan and lasers
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
