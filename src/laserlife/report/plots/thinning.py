"""How much a plot shows of a large test, so that it stays legible and its file small."""

import math
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints

MOST_PANELS = 12
MOST_CELLS = 8
"""In one panel."""
MOST_DEVICES = 40
"""Of one cell."""
MOST_POINTS = 80
"""On one device's line."""


def thinned(count: int, most: int) -> Ints:
    """At most `most` of `count` positions, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def mention_cells_left_out(ax: Any, cells: int) -> None:
    """In the legend, if there are more than `MOST_CELLS`."""
    if cells > MOST_CELLS:
        ax.plot([], [], " ", label=f"{MOST_CELLS} of {cells} cells are drawn")


def device_stride(count: int) -> int:
    """The step through a cell's devices that leaves at most `MOST_DEVICES` of them."""
    return max(math.ceil(count / MOST_DEVICES), 1)


def drawable(current_ma: Floats, light: Floats, largest: float = 1e30) -> Flags:
    """Which points of a sweep are readings, and not NaN or an instrument's code for overflow."""
    return (abs(current_ma) < largest) & (abs(light) < largest)
