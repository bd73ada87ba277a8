"""Simulated life tests with a known truth. Nothing here comes from laserlife."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

EA_EV = 0.7
N = 2.0
SIGMA = 0.5
USE = {"temp_c": 45.0, "current_ma": 50.0}
TEST_H = 2000.0
CRITERION = 0.5


@dataclass(frozen=True)
class Scenario:
    title: str
    noise: float = 0.002
    exponent: float = 0.6
    exponent_sd: float = 0.0
    wander: float = 0.0
    """Standard deviation of a random walk by the end of the test, as a share of the device's drift."""
    oven_k: float = 0.0
    """Temperature error shared by an oven's readout, and not measured."""
    per_cell: int = 12
    readings: int = 21
    drift: float = 0.045
    """Of the median device at the middle of the stresses, by the end of the test."""
    temps_c: tuple[float, ...] = (80.0, 95.0)
    foreign_path: bool = False
    failures_only: bool = False
    """No drift to see: only failure times, cut off when a fifth of the lot has failed."""


SCENARIOS = {
    "noise_0.2": Scenario("3 to 6 % drift, 0.2 % noise"),
    "noise_0.4": Scenario("3 to 6 % drift, 0.4 % noise", noise=0.004),
    "exponents": Scenario("Exponents differ (0.6 ± 0.08)", exponent_sd=0.08),
    "wander": Scenario("Wandering drift", wander=0.12),
    "oven_0.1": Scenario("0.1 K shared by a readout", oven_k=0.1),
    "oven_0.3": Scenario("0.3 K shared by a readout", oven_k=0.3),
    "eight": Scenario("8 devices a cell", per_cell=8),
    "cold_cell": Scenario("Censored: a third of the lot hardly drifts", temps_c=(30.0, 80.0, 95.0), exponent=0.8),
    "censored": Scenario("Censored: 80 % survive, failure times only", per_cell=30, failures_only=True),
    "censored_close": Scenario(
        "The same, with ovens 7 K apart instead of 15", per_cell=30, failures_only=True, temps_c=(88.0, 95.0)
    ),
    "foreign": Scenario("True path is none of ours (t^0.5 + t)", foreign_path=True),
}


def log_acceleration(temp_c, current_ma):
    """ln(life) relative to 87.5 °C and 80 mA."""
    return EA_EV / 8.617333262e-5 * (1 / (temp_c + 273.15) - 1 / 360.65) - N * np.log(current_ma / 80)


def simulate(scenario, seed):
    """A long table of I_th readings (or a life table), and the true B10 at use."""
    rng = np.random.default_rng(seed)
    s = scenario
    cells = [(t, i) for t in s.temps_c for i in (70.0, 90.0)]
    temp_c, current_ma = np.repeat(np.array(cells), s.per_cell, axis=0).T
    mu = np.log(TEST_H) + np.log(CRITERION / s.drift) / s.exponent
    life_h = np.exp(mu + log_acceleration(temp_c, current_ma) + SIGMA * rng.standard_normal(len(temp_c)))
    b10_h = float(np.exp(mu + log_acceleration(USE["temp_c"], USE["current_ma"]) + SIGMA * ndtri(0.1)))
    stress = {"temp_c": temp_c, "current_ma": current_ma}
    if s.failures_only:
        end_h = np.quantile(life_h, 0.2)
        table = {"hours_lower": np.minimum(life_h, end_h), "hours_upper": np.where(life_h < end_h, life_h, np.inf)}
        return table | stress, b10_h

    hours = np.linspace(0, TEST_H, s.readings)
    age = hours / life_h[:, None]
    exponent = s.exponent + s.exponent_sd * np.clip(rng.standard_normal((len(age), 1)), -3, 3)
    drift = CRITERION * (0.6 * np.sqrt(age) + 0.4 * age if s.foreign_path else age**exponent)
    steps = rng.standard_normal(age.shape) * np.sqrt(np.diff(hours, prepend=0) / TEST_H)
    drift = drift + s.wander * drift[:, -1:] * np.cumsum(steps, axis=1)
    oven_k = s.oven_k * rng.standard_normal((len(s.temps_c), s.readings))[np.searchsorted(s.temps_c, temp_c)]
    ith_ma = rng.lognormal(np.log(10), 0.05, (len(age), 1)) * (1 + drift) * np.exp(oven_k / 55)
    ith_ma *= 1 + s.noise * rng.standard_normal(age.shape)
    table = {
        "device": np.repeat([f"D{k:04d}" for k in range(len(age))], s.readings),
        "hours": np.tile(hours, len(age)),
        "ith_ma": ith_ma.ravel(),
    }
    return table | {name: np.repeat(x, s.readings) for name, x in stress.items()}, b10_h
