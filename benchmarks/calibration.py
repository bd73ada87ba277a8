"""How often do the 90 % bounds hold? Prints a Markdown table, ours beside the textbook method's."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one process a core

import numpy as np
from scenarios import EA_EV, SCENARIOS, SIGMA, USE, simulate

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.fit import fit_drift
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.life.fit import LifeOptions, fit_life

TEXTBOOK = DriftOptions(path="power", pooling="none")


def holds(estimate, truth):
    """NaN where the analysis refused to give a figure."""
    return np.nan if estimate is None else (estimate.low or -np.inf) <= truth <= (estimate.high or np.inf)


def trial(name, seed):
    table, b10_h = simulate(SCENARIOS[name], seed)
    life = LifeOptions(use=USE)
    if SCENARIOS[name].failures_only:
        fits = [fit_life(table["hours_lower"], table["hours_upper"], 1, {k: table[k] for k in USE}, life)] * 2
    else:
        criteria = [Criterion.parse("ith_ma", "+50%")]
        fits = [fit_drift(table, criteria, list(USE), life, o, second_opinions=False).life for o in (None, TEXTBOOK)]
    return [
        (
            holds(fit.b10_h, b10_h),
            holds(fit.ea_ev, EA_EV),
            fit.sigma.value / SIGMA if fit.sigma else np.nan,
            (fit.b10_h.value or np.nan) / b10_h if fit.b10_h else np.nan,
        )
        for fit in fits
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.trials)
    columns = "B10 held | Ea held | σ / true | B10 / true"
    print(f"| Scenario | {columns} | Target | Textbook: {columns} |\n|{'---|' * 10}")
    with ProcessPoolExecutor() as pool:
        for name in args.names:
            results = np.array(list(pool.map(trial, [name] * len(seeds), seeds, chunksize=5)), dtype=float)
            held = np.nanmean(results[..., :2], axis=0)
            ratios = np.nanmedian(results[..., 2:], axis=0)
            met = np.all((held[0] >= 0.87) & (held[0] <= 0.93)) and abs(ratios[0, 0] - 1) <= 0.1
            ours, theirs = (
                f"{100 * h[0]:.1f} % | {100 * h[1]:.1f} % | {r[0]:.2f} | {r[1]:.2f}"
                for h, r in zip(held, ratios, strict=True)
            )
            refused = np.isnan(results[:, 0, :2]).any(axis=1).sum()
            title = SCENARIOS[name].title + (f" ({refused} refused)" if refused else "")
            print(f"| {title} | {ours} | {'met' if met else '**missed**'} | {theirs} |", flush=True)


if __name__ == "__main__":
    main()
