"""How often is a threshold called good yet wrong, and how well is its drift measured? Prints Markdown tables."""

import argparse

import numpy as np
from analysis.sweep_shapes import KINDS, simulate

from laserlife import analyse_sweep

DRIFT = 0.01
REPEATS = 12


def shares(kind, seeds):
    """In per cent of sweeps: good yet wrong, right, marked low, without a threshold, kinked, and with a jump noted."""
    rows = []
    for seed in seeds:
        sweep = simulate(kind, seed)
        found = analyse_sweep(sweep.current_ma, sweep.read(np.random.default_rng(seed)))
        right = found.ith_ma is not None and not sweep.is_wrong(found.ith_ma)
        low = found.quality == "low"
        jump = any(note.code == "abrupt_turn_on" for note in found.notes)
        rows.append([not (right or low), right, low, found.ith_ma is None, bool(found.kinks_ma), jump])
    return 100 * np.mean(rows, axis=0)


def drift_error(kind, seed):
    """The rms error, in points, of a 1 % drift that is measured from two sweeps. NaN if a sweep has no threshold."""
    rng = np.random.default_rng(seed)
    pair = (simulate(kind, seed), simulate(kind, seed, DRIFT))
    found = [[analyse_sweep(sweep.current_ma, sweep.read(rng)).ith_ma for sweep in pair] for _ in range(REPEATS)]
    before, after = np.array(found, dtype=float).T
    return 100 * np.sqrt(np.mean((after / before - 1 - DRIFT) ** 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=10_000)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.trials)
    print("| Sweep | Good yet wrong | Right | Low | No threshold | Kink given | Jump noted |\n|" + "---|" * 7)
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(f'{share:.1f}' for share in shares(kind, seeds))} |", flush=True)
    print("\n| Sweep | Error of a 1 % drift, median laser | 90th percentile |\n|---|---|---|")
    for kind in KINDS[:4]:
        median, high = np.nanquantile([drift_error(kind, seed) for seed in seeds[::20]], [0.5, 0.9])
        print(f"| {kind} | {median:.2f} | {high:.2f} |", flush=True)


if __name__ == "__main__":
    main()
