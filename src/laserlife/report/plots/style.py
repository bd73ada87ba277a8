"""How every plot looks. Cells differ in marker as well as colour (Okabe-Ito), for colour-blind readers."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from laserlife.analysis.estimate import Estimate, Floats, figure

INK = "#1c2430"
GREY = "#8a93a0"
BLUE = "#0072B2"
RED = "#D55E00"
WIDTH_IN = 9.6
FORECAST_DASHES = (0, (3, 2))
_COLOURS = (BLUE, "#009E73", "#E69F00", RED, "#CC79A7", "#56B4E9", "#7a6a00", "#555555")
_MARKERS = "os^DvP<X>*"

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ee",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a $ in a device's name is a $
    "svg.hashsalt": "laserlife",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style. A plot must be both drawn and saved within it."""
    with mpl.rc_context(_SETTINGS):
        yield


def panels(count: int, height: float = 2.9) -> tuple[Figure, list[Any]]:
    """A new drawing and its axes, in rows that are each `height` inches high."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    drawing = Figure(figsize=(WIDTH_IN, height * rows), layout="constrained")
    return drawing, [drawing.add_subplot(rows, columns, place + 1) for place in range(count)]


def columns_of(estimates: Sequence[Estimate]) -> Floats:
    """The values, the lower bounds and the upper bounds, as three arrays with NaN for what is unknown."""
    return np.array([(estimate.value, estimate.low, estimate.high) for estimate in estimates], dtype=float).T


def log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers. Call it after the limits are set."""
    low, high = sorted(axis.get_view_interval())
    within_decade: tuple[int, ...] = (1, 2, 5) if high / low < 200 else (1,)
    if isinstance(axis, XAxis) and high >= 1e5 and 10 < high / low < 200:  # long numbers side by side
        within_decade = (1, 3)
    axis.set_major_locator(LogLocator(subs=within_decade, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, digits=2) if value >= 10 else f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
