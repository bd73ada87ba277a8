"""Simulated L-I sweeps with a known threshold. Nothing here comes from laserlife."""

from dataclasses import dataclass

import numpy as np

KINDS = ("plain", "kink_up", "kink_down", "jump", "settling")


@dataclass(frozen=True)
class Sweep:
    current_ma: np.ndarray
    clean_mw: np.ndarray
    noise_mw: np.ndarray
    """The standard deviation of each reading."""
    ith_ma: float
    step_ma: float

    def read(self, rng):
        return self.clean_mw + self.noise_mw * rng.standard_normal(len(self.clean_mw))

    def is_wrong(self, ith_ma):
        """By over 3 % and over one step."""
        return abs(ith_ma - self.ith_ma) > max(0.03 * self.ith_ma, self.step_ma)


def simulate(kind, seed, drift=0.0):
    """One laser and one way to sweep it. `drift` raises its threshold by that share, and changes nothing else."""
    rng = np.random.default_rng([KINDS.index(kind), seed])

    def log_uniform(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    first_ith_ma = log_uniform(0.5, 2000)
    ith_ma = first_ith_ma * (1 + drift)
    step = 1 / log_uniform(6, 100)
    top = log_uniform(1.8, 8)
    current_ma = first_ith_ma * np.arange(rng.choice([0, 0, 0.3]) + step * rng.random(), top, step)
    x = current_ma / ith_ma

    width = log_uniform(0.002, 0.035)
    if rng.random() < 0.5:
        above = (x - 1 + np.sqrt((x - 1) ** 2 + 4 * width**2 * x)) / 2
    else:
        above = width * np.logaddexp(0, (x - 1) / width)
    if kind in ("kink_up", "kink_down"):
        at = 1 + log_uniform(0.1, min(1.8, 0.7 * (top - 1)))
        ratio = log_uniform(1.2, 3) if kind == "kink_up" else log_uniform(0.35, 0.83)
        blur = log_uniform(0.001, 0.02)
        above = above + (ratio - 1) * blur * np.logaddexp(0, (x - at) / blur)
    if kind == "jump" or (kind == "settling" and rng.random() < 0.5):
        above = np.where(x > 1, x - 1 + log_uniform(0.03, 1), 0)
    rollover = log_uniform(4, 100)
    light = above * np.maximum(1 - np.maximum(x - 1, 0) / (2 * rollover), 0)
    light = light + log_uniform(0.001, 0.04) * np.minimum(x, 1) + rng.normal(0, 0.01)
    if kind == "settling":
        light = light + rng.choice([-1, 1]) * log_uniform(0.01, 0.3) * rng.uniform(0.1, 0.6) ** np.arange(len(x))
    noise = np.hypot(log_uniform(1e-4, 5e-3), log_uniform(5e-4, 1e-2) * light)
    scale_mw = log_uniform(0.1, 1) * first_ith_ma
    return Sweep(current_ma, scale_mw * light, scale_mw * noise, ith_ma, step * first_ith_ma)
