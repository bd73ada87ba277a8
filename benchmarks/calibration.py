"""How often do the fitted 90 % bounds hold on our own paths? Prints Markdown tables, ours beside the textbook's."""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one process a core

import numpy as np
from scenarios import EA_EV, SCENARIOS, SIGMA, USE, simulate
from scipy.special import log_ndtr, ndtri

from laserlife import Criterion, DriftOptions, LifeOptions, fit_drift, fit_life

TEXTBOOK = DriftOptions(path="power", pooling="none")
SERVICE = 0.7
"""The service life, in true B10 lives."""


def misses(estimate, truth):
    """Whether the truth lies below the bounds, and whether above. NaN where the analysis refused a figure."""
    if estimate is None:
        return np.nan, np.nan
    return truth < (estimate.low or -np.inf), truth > (estimate.high or np.inf)


def trial(name, seed):
    """Our misses and ratios, the textbook's misses on B10, and our warnings."""
    table, b10_h = simulate(SCENARIOS[name], seed)
    life = LifeOptions(use=USE, at_h=SERVICE * b10_h)
    true_fit = -1e9 * log_ndtr(-ndtri(0.1) - np.log(SERVICE) / SIGMA) / life.at_h
    if SCENARIOS[name].failures_only:
        result = ours = textbook = fit_life(
            table["hours_lower"], table["hours_upper"], 1, {k: table[k] for k in USE}, life
        )
    else:
        criteria = [Criterion.parse("ith_ma", "+50%")]
        result = fit_drift(table, criteria, list(USE), life)
        ours = result.life
        textbook = fit_drift(table, criteria, list(USE), life, TEXTBOOK, second_opinions=False).life
    missed = [
        misses(ours.b10_h, b10_h),
        misses(ours.average_fit, true_fit),
        misses(ours.ea_ev, EA_EV),
        misses(textbook.b10_h, b10_h),
    ]
    ratios = [ours.sigma.value / SIGMA if ours.sigma else np.nan, ((ours.b10_h and ours.b10_h.value) or np.nan) / b10_h]
    return missed, ratios, {note.code.value for note in result.notes}


def print_row(title, missed, ratios):
    refused = np.isnan(missed[:, :3]).any(axis=(1, 2))
    b10, fit, ea, _ = 100 * missed[~refused].mean(axis=0)
    textbook = 100 * np.nanmean(missed[:, 3], axis=0)
    held = [100 - sides.sum() for sides in (b10, fit, ea)]
    sigma, life = np.nanmedian(ratios, axis=0)
    met = all(87 <= round(share, 1) <= 93 for share in held) and abs(sigma - 1) <= 0.1
    cells = [
        title + (f" ({refused.sum()} refused)" if refused.any() else ""),
        f"{held[0]:.1f} ({b10[0]:.1f})",
        f"{held[1]:.1f} ({fit[1]:.1f})",
        f"{held[2]:.1f}",
        f"{sigma:.2f}",
        f"{life:.2f}",
        "met" if met else "**missed**",
        f"{100 - textbook.sum():.1f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.trials)
    print("| Scenario | B10 | FIT | Ea | σ / true | B10 / true | Target | Textbook B10 |\n|" + "---|" * 8)
    warned = {}
    with ProcessPoolExecutor() as pool:
        for name in args.names:
            missed, ratios, codes = zip(*pool.map(trial, [name] * len(seeds), seeds, chunksize=5), strict=True)
            print_row(SCENARIOS[name].title, np.array(missed, dtype=float), ratios)
            warned[name] = Counter(code for found in codes for code in found)
    print("\n| Scenario | Warnings, in % of tests |\n|---|---|")
    for name, counts in warned.items():
        listed = ", ".join(f"`{code}` {100 * count / len(seeds):.1f}" for code, count in counts.most_common())
        print(f"| {SCENARIOS[name].title} | {listed} |")


if __name__ == "__main__":
    main()
