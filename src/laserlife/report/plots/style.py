"""How every plot looks. Cells differ in marker as well as colour (Okabe-Ito), for colour-blind readers."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from laserlife.analysis.estimate import figure

INK, GREY = "#1c2430", "#8a93a0"
_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#56B4E9", "#7a6a00", "#555555")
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
    """Draw and save inside this."""
    with mpl.rc_context(_SETTINGS):
        yield


def panels(count: int, height: float = 2.9) -> tuple[Figure, list[Any]]:
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    drawing = Figure(figsize=(9.6, height * rows), layout="constrained")
    return drawing, [drawing.add_subplot(rows, columns, k + 1) for k in range(count)]


def thinned(count: int, most: int) -> NDArray[np.intp]:
    """Evenly spread positions, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def log_ticks(axis: Axis) -> None:
    """Call after the limits are set."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, 2) if value >= 10 else f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def to_svg(drawing: Figure) -> bytes:
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
