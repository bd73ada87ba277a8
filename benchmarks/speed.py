"""Whole commands against their time targets: the median of three runs."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from scenarios import USE, Scenario, simulate


def seconds(*arguments):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "laserlife", *map(str, arguments)], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    print("| Command | Time | Target |\n|---|---|---|")

    def row(name, took_s, target_s):
        print(f"| {name} | {took_s:.1f} s | {target_s} s{', **missed**' * (took_s > target_s)} |", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        row("`demo`", seconds("demo", "--out", folder), 45)
        for devices, readings, target_s in ((48, 21, 4), (1000, 100, 20)):
            path = Path(folder, "drift.csv")
            scenario = Scenario("", wander=0.1, per_cell=devices // 4, readings=readings)  # wander is the slow case
            pd.DataFrame(simulate(scenario, 0)[0]).to_csv(path, index=False)
            use = [f"--use={name}={level}" for name, level in USE.items()]
            row(
                f"`drift`, {devices:,} devices of {readings} readings",
                seconds("drift", path, "--fail-at=+50%", *use),
                target_s,
            )


if __name__ == "__main__":
    main()
