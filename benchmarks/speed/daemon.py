"""The bench's memory over a long test, and the daemon's load while nothing is due. Linux only."""

import os
import sys
import time
from pathlib import Path

from speed.measure import process, row, running
from speed.racks import rack

from laserlife.runs.status import read_status

_REHEARSE = """
import pathlib, sys
from laserlife.plan.load import load_plan
from laserlife.rehearsal.run import rehearse

plan = pathlib.Path(sys.argv[1])
assert rehearse(load_plan(plan), plan.with_suffix(".db")).stuck is None
"""


def run(folder, peers):
    peaks_mb = []
    for hours in (1000, 10_000):
        rack(plan := folder / f"{hours}.toml", 1, hours, points=21)
        peaks_mb.append(process(sys.executable, "-c", _REHEARSE, plan)[1])
    short, long = peaks_mb
    work = "Peak memory of bench and simulators, 8 devices, 10,000 h"
    row(work, f"{long:.0f} MB", f"1,000 h {short:.0f} MB", f"{long / short - 1:+.1%}", "+10%", long <= 1.1 * short)

    rack(plan := folder / "plan.toml", 4, 1000, points=21, lag_s=0.5, safety="settle_s = 1")
    with running("sim", plan, until="Ctrl-C"), running("run", plan, until="readout is done") as (daemon, _):
        while any(oven.state != "stressing" for oven in read_status(folder / "data.db").ovens):
            assert daemon.poll() is None
            time.sleep(2)
        time.sleep(10)  # the first rise to stress
        before_s = cpu_s(daemon.pid)
        time.sleep(60)
        load = (cpu_s(daemon.pid) - before_s) / 60
    row("The daemon between readouts, 32 devices", f"{load:.2%} of a core", "", "", "1%", load < 0.01)


def cpu_s(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13])) / os.sysconf(
        "SC_CLK_TCK"
    )
