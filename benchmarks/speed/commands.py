"""Whole commands, from the start of the process."""

import compileall
import io
import statistics
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
from scenarios import USE, Scenario, simulate
from speed.measure import LASERLIFE, command_s, process, race, row, span

_RELEASED = "fd4d0c7"
_TURNS = 5
_PANDAS_IMPORT = (
    "import sqlite3, sys, pandas;"
    "pandas.read_csv(sys.argv[1]).to_sql('readings', sqlite3.connect(sys.argv[2]), index=False)"
)


def run(folder, peers):
    pandas_s = command_s(sys.executable, "-c", "import pandas", repeats=9)
    race("`laserlife --help`", command_s(*LASERLIFE, "--help", repeats=9), {"importing pandas": pandas_s}, 1)
    seconds = command_s(*LASERLIFE, "demo", "--out", folder)
    row("`demo`", span(seconds), "", "", "45 s", seconds <= 45)
    report_beside_released(folder)
    path = folder / "drift.csv"
    use = [f"--use={name}={level}" for name, level in USE.items()]
    for devices, readings, target_s in ((48, 21, 4), (1000, 100, 20)):
        write(path, devices, readings)
        seconds = command_s(*LASERLIFE, "drift", path, "--fail-at=+50%", *use)
        work = f"`drift`, {devices:,} devices of {readings} readings"
        row(work, span(seconds), "", "", f"{target_s} s", seconds <= target_s)
    small_s, small_mb = process(*LASERLIFE, "import", path, "--fail-at=+50%", "--db", folder / "small.db")
    write(path, 10_000, 100)
    seconds, peak_mb = process(*LASERLIFE, "import", path, "--fail-at=+50%", "--db", folder / "large.db")
    ours = f"{span(seconds)}, {peak_mb:,.0f} MB"
    beside = f"a tenth {span(small_s)}, {small_mb:.0f} MB"
    met = seconds <= 11 * small_s and peak_mb <= 11 * small_mb
    row("`import`, a million rows", ours, beside, f"{seconds / small_s:.1f}× the time", "11×", met)
    pandas_s, pandas_mb = process(sys.executable, "-c", _PANDAS_IMPORT, path, folder / "pandas.db")
    beside = f"pandas {span(pandas_s)}, {pandas_mb:.0f} MB"
    met = seconds <= 4 * pandas_s and peak_mb <= 600
    work = "The same, beside `read_csv` and `to_sql`"
    row(work, ours, beside, f"{seconds / pandas_s:.1f}× the time", "4×, 600 MB", met)


def report_beside_released(folder):
    """Each version reports on its own demo. They take turns, so that a busy spell of the machine slows both."""
    work = "`report` on the demo"
    source = released_source(folder / "released")
    if source is None:
        row(work, "not run", f"{_RELEASED} is not in this clone; `git fetch --unshallow` may bring it", target="2×")
        return
    released = ("env", f"PYTHONPATH={source}", *LASERLIFE)
    its_demo = folder / "released-demo"
    process(*released, "demo", "--out", its_demo)
    commands = [
        (*released, "report", its_demo / "data.db"),
        (*LASERLIFE, "report", folder / "data.db"),
        (*LASERLIFE, "report", its_demo / "data.db"),
    ]
    turns = [[process(*command)[0] for command in commands] for _ in range(_TURNS)]
    released_s, ours_s, derived_s = map(statistics.median, zip(*turns, strict=True))
    race(work, ours_s, {_RELEASED: released_s}, 2)
    race(f"The same on the demo of {_RELEASED}, whose sweeps are analysed afresh", derived_s, {_RELEASED: released_s})


def released_source(folder):
    """The released commit's `src`, compiled as an installed package is. None without git or that commit."""
    try:
        words = ["git", "archive", _RELEASED, "src"]
        archive = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return folder / "src"


def write(path, devices, readings):
    scenario = Scenario("", wander=0.1, per_cell=devices // 4, readings=readings)  # wander is the slow case
    pd.DataFrame(simulate(scenario, 0)[0]).to_csv(path, index=False)
