"""What more confidence costs in spares."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from scipy.special import ndtr, ndtri

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.shown import figure_text
from laserlife.report.plots.style import BLUE, INK, RED, panels

_MARKED = np.array([0.01, 0.1, 0.25, 0.5, 0.8, 0.9, 0.95, 0.99, 0.999, 0.9999])
_MARGIN = 0.15
"""In standard deviations."""


def spares_plot(expected: Estimate, stock_at: Callable[[float], int], confidence: float) -> Figure:
    """The stock against the chance that it is enough, on normal paper, with the stock that was chosen."""
    chosen = ndtri(confidence)
    ends = ndtri([min(confidence, 0.5), max(confidence, 0.999)]) + np.array([-_MARGIN, _MARGIN])
    z = np.union1d(np.linspace(ends[0], ends[1], num=300), [chosen])
    stock = stock_at(confidence)
    stocks = [stock if each == chosen else stock_at(ndtr(each)) for each in z]
    needed = "stock needed" if expected.high is None else "stock needed at the rate's upper bound"

    drawing, (ax,) = panels(1, height=3.8)
    ax.step(z, stocks, where="pre", color=BLUE, lw=1.6, label=needed)
    ax.plot(chosen, stock, "o", color=RED, ms=7, label=f"{stock:,} for {100 * confidence:g} %")
    if expected.value is not None:
        ax.axhline(expected.value, color=INK, ls="--", lw=1, label=f"failures expected: {figure_text(expected)}")
    ax.set_xticks(ndtri(_MARKED), [f"{100 * chance:g} %" for chance in _MARKED])
    ax.set(xlim=ends, xlabel="Chance that the stock is enough", ylabel="Spares")
    if max(stocks) == 0:
        ax.set_ylim(-0.05, 1.05)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:z,.0f}"))
    drawing.legend(loc="outside lower center", ncols=3)
    return drawing
