"""Plots of L-I sweeps."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Floats, figure
from laserlife.analysis.li import SweepResult
from laserlife.report.plots.style import GREY, INK, colour, panels
from laserlife.runs.records import Records, typical_devices


def overlay_plot(records: Records) -> Figure | None:
    drawn = records.sweeps.loc[sorted(records.curves)].sort_values("stress_h", kind="stable")
    drawn = drawn[drawn.serial.isin(typical_devices(records.sweeps).values())]
    cells = [cell.name for cell in records.plan.cells if cell.name in set(drawn.cell)][:12]
    if not cells:
        return None
    drawing, axes = panels(len(cells))
    for ax, cell in zip(axes, cells, strict=True):
        own = drawn[drawn.cell == cell]
        knee = ax.inset_axes((0.66, 0.11, 0.32, 0.36), xticks=[], yticks=[]) if own.ith_ma.notna().any() else None
        for shade, (seq, sweep) in zip(np.linspace(0, 0.85, len(own)), own.iterrows(), strict=True):
            current_ma, _, power_mw = records.curves[seq]
            power_mw = np.where((abs(power_mw) < 1e30) & (abs(current_ma) < 1e30), power_mw, np.nan)
            for target in filter(None, (ax, knee)):
                target.plot(
                    current_ma, power_mw, color=colormaps["viridis"](shade), lw=1, label=f"{figure(sweep.stress_h)} h"
                )
        if knee is not None:
            low, high = 0.85 * own.ith_ma.min(), 1.25 * own.ith_ma.max()
            top = own.slope_w_per_a.max() * (high - own.ith_ma.min())
            knee.set(xlim=(low, high), ylim=(-0.05 * top, top))
            knee.set_title(f"{low:.3g} to {high:.3g} mA", fontsize=7, pad=2, loc="right")
            knee.spines[:].set_visible(True)
        ax.set(title=f"{cell}: {own.serial.iloc[0]}", xlabel="Current (mA)", ylabel="Power (mW)")
        ax.legend(loc="upper left", labelspacing=0.2, handlelength=1.2)
    return drawing


def sweep_plot(current_ma: Floats, light: Floats, unit: str, result: SweepResult, title: str) -> Figure:
    """The whole sweep, and beside it the knee."""
    drawing, axes = panels(2 if result.ith_ma else 1, 3.8)
    dropped = np.zeros(len(light), dtype=bool)
    dropped[[row for group in result.dropped for row in group.rows]] = True
    drawable = (abs(light) < 1e37) & (abs(current_ma) < 1e37)
    for ax, top_ma in zip(axes, (np.inf, 2 * (result.ith_ma or 0)), strict=False):
        shown = drawable & (current_ma <= top_ma)
        ax.plot(current_ma[shown & ~dropped], light[shown & ~dropped], "o", ms=3, color=colour(0), label="used")
        if (shown & dropped).any():
            ax.plot(current_ma[shown & dropped], light[shown & dropped], "x", ms=4, color=GREY, label="dropped")
        if result.ith_ma and result.fit_line:
            offset, slope = result.fit_line
            ends = np.array([result.ith_ma, min(2.8 * result.ith_ma, current_ma[shown & ~dropped].max())])
            ax.plot(ends, offset + slope * ends, color=colour(3), label="local fit")
            ax.axvline(result.ith_ma, color=INK, ls=":", label=f"I_th = {result.ith_ma:.4g} mA ({result.method})")
        ax.set(xlabel="Current (mA)", ylabel=f"Light ({unit})")
    axes[0].set_title(f"{title}: {result.status.replace('_', ' ')}")
    axes[-1].legend()
    return drawing
