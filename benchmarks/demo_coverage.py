"""The whole demo over many seeds: how often do its 90 % bounds hold the simulator's truth?"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np


def demo(seed):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "laserlife", "demo", "--out", folder, "--seed", str(seed), "--json"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = list(pool.map(demo, range(1, parser.parse_args().seeds + 1)))
    print("| Figure | Bounds held the truth | Median estimate / truth |\n|---|---|---|")
    for key in ("ea_ev", "n", "sigma", "b10_h", "hazard_fit"):
        value, low, high, truth = np.array([[*run[key].values(), run["truth"][key]] for run in runs]).T
        print(
            f"| `{key}` | {np.sum((low <= truth) & (truth <= high))} of {len(runs)} | {np.median(value / truth):.2f} |"
        )
    widths = [run["ea_ev"]["high"] - run["ea_ev"]["low"] for run in runs]
    print(f"\nWidest interval on Ea: {max(widths):.2f} eV. Fewest sweeps: {min(run['sweeps'] for run in runs)}.")


if __name__ == "__main__":
    main()
