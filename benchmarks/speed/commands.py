"""Whole commands, from the start of the process."""

import sys

import pandas as pd
from scenarios import USE, Scenario, simulate
from speed.measure import LASERLIFE, command_s, process, race, row, span

_PANDAS_IMPORT = (
    "import sqlite3, sys, pandas;"
    "pandas.read_csv(sys.argv[1]).to_sql('readings', sqlite3.connect(sys.argv[2]), index=False)"
)


def run(folder, peers):
    pandas_s = command_s(sys.executable, "-c", "import pandas", repeats=9)
    race("`laserlife --help`", command_s(*LASERLIFE, "--help", repeats=9), {"importing pandas": pandas_s}, 1)
    seconds = command_s(*LASERLIFE, "demo", "--out", folder)
    row("`demo`", span(seconds), "", "", "45 s", seconds <= 45)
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


def write(path, devices, readings):
    scenario = Scenario("", wander=0.1, per_cell=devices // 4, readings=readings)  # wander is the slow case
    pd.DataFrame(simulate(scenario, 0)[0]).to_csv(path, index=False)
