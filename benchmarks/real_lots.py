"""Lots that settle, anneal, speed up or differ, with every size drawn afresh. Nothing here comes from laserlife."""

from dataclasses import dataclass

import numpy as np

EA_EV = 0.6
USE_C = 55.0
TEST_H = 2000.0
SCHEDULES_H = (np.linspace(0, TEST_H, 13), np.array([0, 24, 48, 168, 500, 1000, TEST_H]), np.linspace(0, TEST_H, 21))
FIVE_READOUTS_H = np.array([0, 168, 500, 1000, TEST_H])
_POPULATION = 20_000

KINDS = {
    "linear": "Linear",
    "five_readouts": "Linear, five readouts",
    "power": "Power law, exponent 0.5 to 0.9",
    "settling": "Settling, then a line",
    "annealing": "Annealing, then a line",
    "root": "√t + t",
    "knee": "A knee that has begun",
    "lots": "Three lots, each in every oven",
    "lot_an_oven": "One lot an oven",
    "weak": "5 % weak devices",
    "dormant": "Dormant until half life",
    "like_lots": "Linear, in three lots that are alike",
}
LOSE_POWER = ("knee", "dormant")
"""These fail at -20 % of their power, and the others at +50 % of their threshold."""


@dataclass(frozen=True)
class Test:
    table: dict
    quantity: str
    fail_at: str
    service_h: float
    b1_h: float
    b10_h: float
    average_fit: float
    """The last three are the truth at use."""


def slower(temp_c, ea_ev=EA_EV):
    """Than at 85 °C."""
    return np.exp(ea_ev / 8.617333262e-5 * (1 / (temp_c + 273.15) - 1 / 358.15))


def simulate(kind, cells, seed):
    """22 devices at 85 °C, or 15 each at 70, 85 and 100 °C."""
    rng = np.random.default_rng([seed, cells, list(KINDS).index(kind)])
    temp_c = np.full(22, 85.0) if cells == 1 else np.repeat([70.0, 85.0, 100.0], 15)
    hours = FIVE_READOUTS_H if kind == "five_readouts" else SCHEDULES_H[rng.integers(3)]
    sigma = rng.uniform(0.35, 0.7)
    shape, reach = _shape(kind, rng)
    median_h = TEST_H / reach / slower(temp_c.max()) if reach else rng.uniform(8000, 20_000)

    lot_sd = rng.uniform(0.2, 0.6) if kind in ("lots", "lot_an_oven") else 0.0
    lot = np.arange(len(temp_c)) // 15 if kind == "lot_an_oven" else np.arange(len(temp_c)) % 3
    lot_effect = lot_sd * rng.standard_normal(3)
    weak_share = 0.05 if kind == "weak" else 0.0
    weak_factor = rng.uniform(0.03, 0.12)
    early_size = {"settling": 1, "annealing": -1}.get(kind, 0) * rng.uniform(0.01, 0.05)
    early_h = np.exp(rng.uniform(np.log(30), np.log(500))) * slower(temp_c, rng.uniform(0, EA_EV))

    def devices(count, lot_offset):
        """The life at 85 °C that each would have without its early change, and the size of that change."""
        life_h = median_h * np.exp(lot_offset + sigma * rng.standard_normal(count))
        life_h *= np.where(rng.random(count) < weak_share, weak_factor, 1.0)
        return life_h, early_size * rng.lognormal(0, 0.3, count)

    criterion = -0.2 if kind in LOSE_POWER else 0.5
    life_h, early = devices(len(temp_c), lot_effect[lot])
    drift = criterion * shape(hours / (life_h * slower(temp_c))[:, None])
    drift += early[:, None] * -np.expm1(-hours / early_h[:, None])
    steps = rng.standard_normal(drift.shape) * np.sqrt(np.diff(hours, prepend=0) / TEST_H)
    drift += rng.uniform(0, 0.003) * np.cumsum(steps, axis=1)
    value = rng.lognormal(np.log(8), 0.05, (len(temp_c), 1)) * np.maximum(1 + drift, 0.01)
    value *= 1 + rng.uniform(0.001, 0.004) * rng.standard_normal(drift.shape)

    quantity = "power_mw" if kind in LOSE_POWER else "ith_ma"
    by_device = {"device": [f"D{k:02d}" for k in range(len(temp_c))], "temp_c": temp_c}
    if lot_sd or kind == "like_lots":
        by_device["lot"] = [f"L{number}" for number in lot]
    table = {name: np.repeat(column, len(hours)) for name, column in by_device.items()}
    table |= {"hours": np.tile(hours, len(temp_c)), quantity: value.ravel()}

    # The truth is that of the process, so each of these devices is from a lot of its own.
    life_h, early = devices(_POPULATION, lot_sd * rng.standard_normal(_POPULATION))
    at_use_h = life_h * slower(USE_C) * (1 - early / criterion)
    worn_out = np.exp(rng.uniform(np.log(0.02), np.log(0.9)))
    b1_h, b10_h, service_h = np.quantile(at_use_h, [0.01, 0.1, worn_out])
    average_fit = -1e9 * np.log1p(-worn_out) / service_h
    return Test(table, quantity, f"{100 * criterion:+g}%", service_h, b1_h, b10_h, average_fit)


def _shape(kind, rng):
    """Progress against age, both 1 at failure. Where it matters: the median age of the hottest cell at the end."""
    if kind == "power":
        exponent = rng.uniform(0.5, 0.9)
        return lambda age: age**exponent, None
    if kind == "root":
        share = rng.uniform(0.2, 0.8)
        return lambda age: share * np.sqrt(age) + (1 - share) * age, rng.uniform(0.02, 0.2)
    if kind == "dormant":
        return lambda age: np.maximum(2 * age - 1, 0), rng.uniform(0.05, 0.3)
    if kind != "knee":
        return lambda age: age, None
    slow = rng.uniform(0.1, 0.35)
    if rng.random() < 0.5:
        power = rng.uniform(3, 6)
        return lambda age: slow * age + (1 - slow) * age**power, rng.uniform(0.3, 0.7)
    corner = rng.uniform(0.3, 0.7)
    return lambda age: slow * age + (1 - slow) * np.maximum(age - corner, 0) / (1 - corner), corner * rng.uniform(
        0.7, 1.3
    )
