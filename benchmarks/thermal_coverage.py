"""How often `thermal` gives each constant, and how often its 90 % bounds then hold the truth.

Usage: python benchmarks/thermal_coverage.py [TRIALS [SEED]]
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from analysis.heated_lasers import KINDS, Case, edge_emitter, lot_of

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.thermal import fit_thermal
from laserlife.errors import InputError


def row(draw: Callable[[np.random.Generator], Case], devices: int, trials: int, rng: np.random.Generator) -> list[str]:
    given: dict[str, list[tuple[Estimate, float]]] = {"thermal_k_per_w": [], "t0_k": [], "t1_k": []}
    seconds = 0.0
    for _ in range(trials):
        laser, bench = draw(rng)
        sweeps = bench.sweep([laser] if devices == 1 else lot_of(laser, devices, rng), rng)
        began = time.process_time()
        try:
            result = fit_thermal(sweeps)
        except InputError:
            continue
        seconds += time.process_time() - began
        has_constants = laser.least_ith_c is None
        truths = (laser.k_per_w, laser.t0_k if has_constants else np.nan, laser.t1_k if has_constants else np.nan)
        for name, truth in zip(given, truths, strict=True):
            if found := getattr(result, name):
                given[name].append((found, truth))
    ratios = [np.array(found.parts) / truth for found, truth in given["thermal_k_per_w"] if truth]
    usual = "{:.2f} ({:.2f} to {:.2f})".format(*np.median(ratios, axis=0)) if ratios else ""
    resistance, t0, t1 = (shares(pairs, trials) for pairs in given.values())
    return [resistance, usual, t0, t1, f"{1e3 * seconds / trials / devices:.0f}"]


def shares(pairs: list[tuple[Estimate, float]], trials: int) -> str:
    held = [found.low <= truth <= found.high for found, truth in pairs if not np.isnan(truth)]
    return f"{100 * len(pairs) / trials:.0f}" + (f" / {100 * np.mean(held):.0f}" if held else "")


def main(trials: int = 200, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    print("| Lasers | R given / held, % | Median R ÷ truth | T0 given / held, % | T1 given / held, % | ms a device |")
    print("|---|---|---|---|---|---|")
    for name, draw in KINDS.items():
        print("|", " | ".join([name, *row(draw, 1, trials, rng)]), "|", flush=True)
    print("|", " | ".join(["Lot of 8 edge emitters, 5 K", *row(edge_emitter, 8, trials // 2, rng)]), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
