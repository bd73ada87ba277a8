"""How the forecast of B10 has moved from night to night."""

import numpy as np
from matplotlib.figure import Figure

from laserlife.assessment.history import History
from laserlife.report.plots.style import BLUE, INK, columns_of, log_ticks, panels


def history_plot(history: History, target_h: float | None) -> Figure | None:
    """None until two nights have a B10, or a lower bound on it."""
    night_hours = []
    estimates = []
    for night in history.nights:
        if night.b10_h and (night.b10_h.value or night.b10_h.low):
            night_hours.append(night.hours)
            estimates.append(night.b10_h)
    if len(estimates) < 2:
        return None
    hours = np.array(night_hours)
    value, low, high = columns_of(estimates)

    drawing, (ax,) = panels(1, height=2.8)
    ax.vlines(hours, low, high, color=BLUE, lw=1.2)
    ax.plot(hours, value, "o-", color=BLUE, label="B10, with its bounds")
    only_bound = np.isnan(value)
    if only_bound.any():
        ax.plot(hours[only_bound], low[only_bound], "^", color=BLUE, mfc="none", label="at least")
    if target_h:
        ax.axhline(target_h, color=INK, ls="--", label="target")
    ax.set(yscale="log", xlim=(0, 1.03 * hours.max()), xlabel="Stress hours by that night", ylabel="B10 life (h)")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing
