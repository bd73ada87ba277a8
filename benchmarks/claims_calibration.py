"""How often is each claim too hopeful, on lots that do not follow our paths? Prints Markdown tables."""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one process a core

import numpy as np
from real_lots import EA_EV, KINDS, USE_C, simulate

from laserlife import Criterion, LifeOptions, fit_drift

MOST_MISSED = 0.10
WITH_TARGET = ("settling", "annealing", "root", "knee", "lots", "lot_an_oven")
USEFUL = ("linear", "like_lots")
MARGIN = 2.5
"""A lot this many times as good as its target should pass."""


def trial(kind, cells, seed):
    """For each claim, its bounds on B10 and on the rate over the truth. Then the same for B1, and the warnings."""
    test = simulate(kind, cells, seed)
    life = LifeOptions(use={"temp_c": USE_C}, ea_ev=EA_EV if cells == 1 else None, at_h=test.service_h)
    result = fit_drift(test.table, [Criterion.parse(test.quantity, test.fail_at)], ["temp_c"], life)
    claims = result.claims.each
    b10 = [(claim.b10_low_h or 0) / test.b10_h for claim in claims]
    fit = [np.inf if claim.average_fit_high is None else claim.average_fit_high / test.average_fit for claim in claims]
    b1_low_h = result.life.b1_h.low if result.life.b1_h else None
    return b10, fit, (b1_low_h or 0) / test.b1_h, {note.code.value for note in result.notes}


def percent(share):
    return f"{100 * share:.1f}"


def claims_row(kind, cells, b10, fit):
    """`b10` and `fit` are tests by claims."""
    missed = np.column_stack([np.mean(b10 > 1, axis=0), np.mean(fit < 1, axis=0)])
    steady = b10[:, 1]
    typical = np.median(steady)
    passes = np.mean(steady >= 1 / MARGIN)
    met = missed[1].max() <= MOST_MISSED and (kind not in USEFUL or (typical >= 0.55 and passes >= 0.8))
    target = ("met" if met else "**missed**") if kind in WITH_TARGET + USEFUL else ""
    shares = " | ".join(" / ".join(map(percent, claim)) for claim in missed)
    return f"| {KINDS[kind]} | {cells} | {shares} | {typical:.2f} | {100 * passes:.0f} % | {target} |"


def warnings_row(kind, cells, codes):
    counts = Counter(code for found in codes for code in found)
    listed = ", ".join(f"`{code}` {percent(count / len(codes))}" for code, count in counts.most_common())
    return f"| {KINDS[kind]} | {cells} | {listed} |"


def weak_sentence(cells, b1, codes):
    named = np.array(["weak_share" in found for found in codes])
    return (
        f"Weak devices, {cells} cell(s): B1's bound is too optimistic in {percent(np.mean(b1 > 1))} % of tests, and"
        f" in {percent(np.mean(b1[named] > 1))} % of the {named.sum()} that name a weak share."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=10_000)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.trials)
    print("| Lot | Cells | Demonstrated | Steady | Fitted | Steady B10 / true | Passes | Target |\n|" + "---|" * 8)
    warned = ["", "| Lot | Cells | Warnings, in % of tests |", "|---|---|---|"]
    weak = [""]
    with ProcessPoolExecutor() as pool:
        for kind in args.kinds:
            for cells in (3,) if kind == "lot_an_oven" else (1, 3):
                results = pool.map(partial(trial, kind, cells), seeds, chunksize=10)
                b10, fit, b1, codes = map(np.array, zip(*results, strict=True))
                print(claims_row(kind, cells, b10, fit), flush=True)
                warned.append(warnings_row(kind, cells, codes))
                if kind == "weak":
                    weak.append(weak_sentence(cells, b1, codes))
    print("\n".join(warned + weak))


if __name__ == "__main__":
    main()
