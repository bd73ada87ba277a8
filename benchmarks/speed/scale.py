"""1,024 devices with daily sweeps for 10,000 h, beside a tenth of the devices and a tenth of the hours."""

import statistics
import time
import urllib.request

from speed.big_run import build
from speed.measure import LASERLIFE, command_s, process, row, running, span, timed

_SAME = 1.15
"""Two times count as the same within this ratio, which is about the scatter between runs."""


def run(folder, peers):
    young, old = build(folder / "full", 128, [1000, 10_000])
    (few,) = build(folder / "tenth", 13, [10_000])
    few_s = command_s(*LASERLIFE, "report", few)
    seconds, peak_mb = process(*LASERLIFE, "report", old)
    size_mb = old.with_suffix(".html").stat().st_size / 1e6
    work = "Report: 1,024 devices, 10,000 h, daily sweeps"
    met = seconds <= 60 and seconds <= 11 * few_s
    row(work, span(seconds), f"104 devices {span(few_s)}", f"{seconds / few_s:.1f}× the time", "60 s, 11×", met)
    met = peak_mb <= 1000 and size_mb < 20
    row("Its memory, and its file", f"{peak_mb:.0f} MB, {size_mb:.1f} MB", "", "", "1 GB, 20 MB", met)

    plan = folder / "full" / "plan.toml"
    with running("sim", plan, until="Ctrl-C"):
        for work, measure in {
            "`status` on that database": lambda db: command_s(*LASERLIFE, "status", db, repeats=5),
            "The live page: status and events": lambda db: page_s(db, "status", "events"),
            "The live page: one device": lambda db: page_s(db, "device?serial=S001-1"),
            "`run`, until the test is taken up again": lambda db: statistics.median(
                resume_s(plan, db) for _ in range(5)
            ),
        }.items():
            young_s = measure(young)
            old_s = measure(old)
            met = old_s <= 2 and old_s <= _SAME * young_s
            row(
                work,
                span(old_s),
                f"at 1,000 h {span(young_s)}",
                f"{old_s / young_s:.2f}× the time",
                "2 s, no growth",
                met,
            )


def page_s(db, *routes):
    with running("serve", db, "--port", 0, until="http://") as (_, line):
        return timed(lambda: [urllib.request.urlopen(f"{line.split()[-1]}api/{x}").read() for x in routes])[0]


def resume_s(plan, db):
    start = time.perf_counter()
    with running("run", plan, "--db", db, until="taken up"):
        return time.perf_counter() - start
