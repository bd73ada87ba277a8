"""How often do the 90 % bounds of `calc montecarlo` hold the truth, in simulated lots of 24 devices?

Each lot has constants of its own. Its truth is a closed form that shares nothing with laserlife.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from laserlife import Criterion, calc
from laserlife.analysis.drift.crossings import find_crossings
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.table import panels_of

DEVICES = 24
HOURS = np.array([0, 24, 48, 100, 168, 300, 500, 750, 1000, 1500, 2000])
HOTTEST_C = 85
USE_C = 40
FAILING_DRIFT = 0.2
KELVIN_PER_EV = 11604.518
FIGURES = {"B1": "b1_h", "B10": "b10_h", "FIT": "average_fit"}


@dataclass(frozen=True)
class Scenario:
    name: str
    cells_c: tuple[float, ...] = (HOTTEST_C,)
    noise: float = 0.002
    """Of a reading, as a share of the hottest cell's median drift at the end of the test."""
    ea_stated: bool = True
    factor_on: str = "time"


SCENARIOS = (
    Scenario("One cell"),
    Scenario("One cell, ten times the noise", noise=0.02),
    Scenario("Three cells, Ea fitted", cells_c=(85, 70, 55), ea_stated=False),
    Scenario("Two cells, Ea fitted, on the drift", cells_c=(85, 65), ea_stated=False, factor_on="drift"),
)


@dataclass(frozen=True)
class Population:
    """ln(drift at the end of the test) in the hottest cell and the exponent m are bivariate normal."""

    log_drift: float
    log_drift_sd: float
    m: float
    m_sd: float
    correlation: float
    ea_ev: float
    factor_on: str

    @classmethod
    def draw(cls, rng, factor_on):
        m = rng.uniform(0.4, 1.0)
        return cls(
            log_drift=np.log(rng.uniform(0.02, 0.1)),
            log_drift_sd=rng.uniform(0.15, 0.5),
            m=m,
            m_sd=m * rng.uniform(0.04, 0.15),
            correlation=rng.uniform(-0.6, 0.6),
            ea_ev=rng.uniform(0.4, 0.8),
            factor_on=factor_on,
        )

    def slowing(self, temp_c):
        """ln of the factors by which this temperature slows time, and the drift."""
        log_factor = self.ea_ev * KELVIN_PER_EV * (1 / (temp_c + 273.15) - 1 / (HOTTEST_C + 273.15))
        return (log_factor, 0 * log_factor) if self.factor_on == "time" else (0 * log_factor, log_factor)

    def failed(self, log_hours):
        """The share that has failed in use by then. At any one time, ln(drift) is normal."""
        on_time, on_drift = self.slowing(USE_C)
        x = log_hours - on_time - np.log(HOURS[-1])
        variance = (
            self.log_drift_sd**2 + 2 * x * self.correlation * self.log_drift_sd * self.m_sd + (x * self.m_sd) ** 2
        )
        return ndtr((self.log_drift - on_drift + self.m * x - np.log(FAILING_DRIFT)) / np.sqrt(variance))

    def life_h(self, share):
        return np.exp(brentq(lambda log_hours: self.failed(log_hours) - share, 0, 60))

    def readings(self, rng, scenario):
        first, second = rng.standard_normal((2, DEVICES, 1))
        log_drift = self.log_drift + self.log_drift_sd * first
        m = self.m + self.m_sd * (self.correlation * first + np.sqrt(1 - self.correlation**2) * second)
        temp_c = np.resize(scenario.cells_c, DEVICES)
        on_time, on_drift = self.slowing(temp_c[:, None])
        drift = np.exp(log_drift - on_drift) * (HOURS / HOURS[-1] / np.exp(on_time)) ** m
        noise = rng.normal(0, scenario.noise * np.exp(self.log_drift), drift.shape)
        return {
            "device": np.repeat(np.arange(DEVICES), len(HOURS)),
            "hours": np.tile(HOURS, DEVICES),
            "temp_c": np.repeat(temp_c, len(HOURS)),
            "iop_ma": (rng.normal(50, 2, (DEVICES, 1)) * (1 + drift + noise)).ravel(),
        }


def misses(rng, scenario):
    """For each figure of one lot: whether its bounds were too hopeful, and whether they were too gloomy."""
    population = Population.draw(rng, scenario.factor_on)
    failed = np.exp(rng.uniform(np.log(0.005), np.log(0.1)))
    at_h = population.life_h(failed)
    truth = {"b1_h": population.life_h(0.01), "b10_h": population.life_h(0.1)}
    truth["average_fit"] = -np.log1p(-failed) / at_h * 1e9

    (panel,) = panels_of(population.readings(rng, scenario), ["iop_ma"], ["temp_c"])
    crossings = find_crossings(panel, Criterion.parse("iop_ma", f"+{100 * FAILING_DRIFT:g}%"), DriftOptions())
    stated = {"temp_c": population.ea_ev} if scenario.ea_stated else {}
    found = calc.monte_carlo(crossings, {"temp_c": USE_C}, stated, scenario.factor_on, at_h).figures
    rows = []
    for key in FIGURES.values():
        above = found[key].low is not None and found[key].low > truth[key]
        below = found[key].high is not None and found[key].high < truth[key]
        rows.append((below, above) if key == "average_fit" else (above, below))
    return rows


def row(number, lots, seed):
    scenario = SCENARIOS[number]
    rng = np.random.default_rng([seed, number])
    shares = 100 * np.mean([misses(rng, scenario) for _ in range(lots)], axis=0)
    cells = [f"{100 - hopeful - gloomy:.1f} % | {hopeful:.1f} %" for hopeful, gloomy in shares]
    return f"| {scenario.name} | {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lots", type=int, default=600, help="for each scenario")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--rows", type=int, help="run only the first so many scenarios")
    options = parser.parse_args()
    print("| Scenario | " + " | ".join(f"{name} held | too optimistic" for name in FIGURES) + " |")
    print("|---" * (1 + 2 * len(FIGURES)) + "|")
    numbers = range(len(SCENARIOS[: options.rows]))
    with ProcessPoolExecutor() as pool:
        for line in pool.map(partial(row, lots=options.lots, seed=options.seed), numbers):
            print(line, flush=True)


if __name__ == "__main__":
    main()
