"""Plots of L-I sweeps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Floats, figure
from laserlife.analysis.li import SweepResult
from laserlife.report.plots.style import BLUE, GREY, INK, RED, panels
from laserlife.report.plots.thinning import MOST_PANELS, drawable
from laserlife.runs.records import Records, typical_devices

_KNEE_INSET = (0.66, 0.11, 0.32, 0.36)
"""Left, bottom, width and height, as shares of the panel."""


def overlay_plot(records: Records) -> Figure | None:
    """The sweeps of each cell's typical device over time, with the knee in an inset. None without sweeps."""
    sweeps = records.sweeps.loc[sorted(records.curves)].sort_values("stress_h", kind="stable")
    sweeps = sweeps[sweeps.serial.isin(typical_devices(records.sweeps).values())]
    swept_cells = set(sweeps.cell)
    cells = [cell.name for cell in records.plan.cells if cell.name in swept_cells][:MOST_PANELS]
    if not cells:
        return None
    drawing, axes = panels(len(cells))
    for ax, cell in zip(axes, cells, strict=True):
        own = sweeps[sweeps.cell == cell]
        lines = _draw_sweeps(ax, records, own)
        if own.ith_ma.notna().any():
            knee = ax.inset_axes(_KNEE_INSET, xticks=[], yticks=[])
            colours = [line.get_color() for line in lines]
            knee.add_collection(LineCollection([line.get_xydata() for line in lines], colors=colours, lw=1))
            _zoom_to_knee(knee, own)
        ax.set(title=f"{cell}: {own.serial.iloc[0]}", xlabel="Current (mA)", ylabel="Power (mW)")
        ax.legend(loc="upper left", labelspacing=0.2, handlelength=1.2)
    return drawing


def _draw_sweeps(ax: Any, records: Records, sweeps: pd.DataFrame) -> list[Any]:
    shades = np.linspace(0, 0.85, len(sweeps))
    viridis = colormaps["viridis"]
    lines = []
    for shade, (seq, stress_h) in zip(shades, sweeps.stress_h.items(), strict=True):
        current_ma, _, power_mw = records.curves[seq]
        power_mw = np.where(drawable(current_ma, power_mw), power_mw, np.nan)
        lines += ax.plot(current_ma, power_mw, color=viridis(shade), lw=1, label=f"{figure(stress_h)} h")
    return lines


def _zoom_to_knee(ax: Any, sweeps: pd.DataFrame) -> None:
    from_ma = 0.85 * sweeps.ith_ma.min()
    to_ma = 1.25 * sweeps.ith_ma.max()
    top_mw = sweeps.slope_w_per_a.max() * (to_ma - sweeps.ith_ma.min())
    ax.set(xlim=(from_ma, to_ma), ylim=(-0.05 * top_mw, top_mw))
    ax.set_title(f"{from_ma:.3g} to {to_ma:.3g} mA", fontsize=7, pad=2, loc="right")
    ax.spines[:].set_visible(True)


def sweep_plot(current_ma: Floats, light: Floats, unit: str, result: SweepResult, title: str) -> Figure:
    """The whole sweep with the points that were dropped, and beside it the knee if there is one."""
    panel_ends_ma = [np.inf, 2 * result.ith_ma] if result.ith_ma else [np.inf]
    drawing, axes = panels(len(panel_ends_ma), height=3.8)
    is_dropped = np.zeros(len(light), dtype=bool)
    for group in result.dropped:
        is_dropped[list(group.rows)] = True
    for ax, end_ma in zip(axes, panel_ends_ma, strict=True):
        shown = drawable(current_ma, light, largest=1e37) & (current_ma <= end_ma)
        used = shown & ~is_dropped
        dropped = shown & is_dropped
        ax.plot(current_ma[used], light[used], "o", ms=3, color=BLUE, label="used")
        if dropped.any():
            ax.plot(current_ma[dropped], light[dropped], "x", ms=4, color=GREY, label="dropped")
        if result.ith_ma and result.fit_line:
            offset, slope = result.fit_line
            ends_ma = np.array([result.ith_ma, min(2.8 * result.ith_ma, current_ma[used].max())])
            ax.plot(ends_ma, offset + slope * ends_ma, color=RED, label="local fit")
            ax.axvline(result.ith_ma, color=INK, ls=":", label=f"I_th = {result.ith_ma:.4g} mA ({result.method})")
        ax.set(xlabel="Current (mA)", ylabel=f"Light ({unit})")
    axes[0].set_title(f"{title}: {result.status.replace('_', ' ')}")
    axes[-1].legend()
    return drawing
