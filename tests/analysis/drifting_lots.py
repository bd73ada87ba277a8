"""Lots for the tests, whose thresholds drift along known paths."""

import numpy as np
import pandas as pd

from laserlife import Criterion, DriftOptions, fit_drift

HOURS = np.linspace(0, 2000, 21)
LIVES_H = np.exp(np.random.default_rng(0).normal(np.log(8000), 0.3, 24))
SHAPES = {
    "linear": lambda age: 0.5 * age,
    "sqrt": lambda age: 0.5 * np.sqrt(age),
    "power": lambda age: 0.5 * age**0.7,
    "exponential": lambda age: 1.5**age - 1,
    "log": lambda age: 0.5 * np.log1p(30 * age) / np.log1p(30),
    "saturating": lambda age: 0.5 * np.expm1(-2 * age) / np.expm1(-2),
}


def lot(drift, noise=0.001, hours=HOURS, seed=1):
    rng = np.random.default_rng(seed)
    ith = rng.uniform(9, 11, (len(drift), 1)) * (1 + drift) * rng.normal(1, noise, drift.shape)
    names = np.repeat([f"D{k}" for k in range(len(drift))], len(hours))
    return pd.DataFrame({"device": names, "hours": np.tile(hours, len(drift)), "ith": ith.ravel()})


def fit(table, *criteria, stresses=(), life=None, opinions=False, **options):
    parsed = [Criterion.parse(*text.split()) for text in criteria or ["ith +50%"]]
    return fit_drift(table, parsed, stresses, life=life, options=DriftOptions(**options), second_opinions=opinions)


def lives(result):
    return np.array([device.life_h for device in result.devices])
