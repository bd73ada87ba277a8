"""Medians and quantiles of draws, along the last axis.

They equal NumPy's, which selects. Its vectorised sort is several times as fast on rows of a few hundred.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Floats


def median(draws: Floats) -> Any:
    ordered = _ordered(draws)
    size = ordered.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def quantiles(draws: Floats, shares: Sequence[float]) -> Floats:
    """One for each share, along the first axis."""
    ordered = _ordered(draws)
    last = ordered.shape[-1] - 1
    found = []
    for share in shares:
        below, beyond = divmod(share * last, 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
        found.append(low + beyond * (high - low))
    return np.array(found)


def _ordered(draws: Floats) -> Floats:
    """A row with a NaN, which sorts last, becomes all NaN."""
    ordered = np.sort(draws)
    unknown = np.isnan(ordered[..., -1])
    if unknown.any():
        ordered[unknown] = np.nan
    return ordered
