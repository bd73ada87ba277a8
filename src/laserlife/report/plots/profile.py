"""Which temperatures of a mission profile use up the life."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.estimate import figure
from laserlife.analysis.studies.mission import MissionResult, MissionRow
from laserlife.report.figures import hazard_text
from laserlife.report.plots.style import BLUE, GREY, INK, RED, columns_of, log_ticks, panels

_MOST_LABELLED = 8
_MOST_TICKS = 12


def profile_plot(result: MissionResult) -> Figure:
    """On the left each temperature's share of the hours and of the ageing, and on the right its median life."""
    rows = sorted(result.rows, key=lambda row: row.ambient_c)
    drawing, (left, right) = panels(2, height=3.8)
    _draw_shares(left, rows)
    _draw_lives(right, rows)
    drawing.suptitle(f"The hazard at the mission's end, at its hottest point, is {hazard_text(result.hazard_fit)}")
    return drawing


def _draw_shares(ax: Any, rows: Sequence[MissionRow]) -> None:
    places = np.arange(len(rows))
    shares = [(-0.2, GREY, "of the hours", [row.share for row in rows])]
    if equivalent_h := sum(row.equivalent_h for row in rows):
        shares.append((0.2, RED, "of the ageing", [row.equivalent_h / equivalent_h for row in rows]))
    for shift, shade, name, each in shares:
        bars = ax.bar(places + shift, 100 * np.array(each), width=0.4, color=shade, label=name)
        if len(rows) <= _MOST_LABELLED:
            ax.bar_label(bars, fmt=lambda percent: "<1" if 0 < percent < 1 else f"{percent:.0f}", fontsize=8)
    marked = places[:: math.ceil(len(rows) / _MOST_TICKS)]
    ax.set_xticks(marked, [f"{rows[place].ambient_c:g}" for place in marked])
    ax.margins(y=0.22)
    ax.grid(axis="x", visible=False)
    ax.set(title="Where the life is spent", xlabel="Ambient temperature (°C)", ylabel="Share (%)")
    ax.set_xlim(-0.8, len(rows) - 0.2)
    ax.legend(loc="upper left", ncols=2)


def _draw_lives(ax: Any, rows: Sequence[MissionRow]) -> None:
    ambients_c = np.array([row.ambient_c for row in rows])
    value, low, high = columns_of([row.median_h for row in rows])
    has_bounds = np.isfinite(low + high).any()
    ax.vlines(ambients_c, low, high, color=BLUE)
    if np.isfinite(value).any():
        ax.plot(ambients_c, value, "o-", color=BLUE, label="median, with its bounds" if has_bounds else "median")
    only_low = np.isfinite(low) & np.isnan(high)
    if only_low.any():
        ax.plot(ambients_c[only_low], low[only_low], "^", color=BLUE, mfc="none", label="at least")
    mission_h = sum(row.hours for row in rows)
    ax.axhline(mission_h, color=INK, ls="--", lw=1, label=f"the mission, {figure(mission_h)} h")
    ax.set(yscale="log", title="Life at each temperature", xlabel="Ambient temperature (°C)", ylabel="Hours")
    bottom_h, top_h = ax.get_ylim()
    ax.set_ylim(bottom_h, top_h * (top_h / bottom_h) ** 0.2)  # room for the legend
    log_ticks(ax.yaxis)
    ax.legend(loc="upper right")
