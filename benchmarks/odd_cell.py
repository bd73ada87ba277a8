"""How often is a lack of fit reported, with every cell on the law and with the top one off it? Prints a table."""

import argparse

import numpy as np

from laserlife import LifeOptions, fit_life

DESIGNS = ((4, 8, 1.0), (5, 8, 1.0), (5, 20, 0.6), (8, 5, 1.0))
"""Cells, devices a cell, and the share that fails before the test ends."""


def warns(cells, each, failing, top_life, seed):
    rng = np.random.default_rng([cells, each, seed])
    current_ma = np.repeat(np.geomspace(40, 120, cells), each)
    hours = 9000 * (current_ma / 40) ** -3 * rng.lognormal(0, 0.5, len(current_ma))
    hours[-each:] *= top_life
    end_h = np.quantile(hours, failing)
    upper = np.where(hours <= end_h, hours, np.inf)
    result = fit_life(np.minimum(hours, end_h), upper, stress={"current_ma": current_ma}, options=LifeOptions())
    return any(note.code == "lack_of_fit" for note in result.notes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    seeds = range(parser.parse_args().trials)
    print("| Cells | Devices a cell | Failed | On the law | Top cell lives 0.3 times as long |\n|" + "---|" * 5)
    for cells, each, failing in DESIGNS:
        false, true = (np.mean([warns(cells, each, failing, life, seed) for seed in seeds]) for life in (1.0, 0.3))
        print(f"| {cells} | {each} | {100 * failing:.0f} % | {100 * false:.1f} | {100 * true:.0f} |", flush=True)


if __name__ == "__main__":
    main()
