"""Quantities against stress hours as they were measured, with the limits of the plan's screens."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from laserlife.assessment.assess import Assessment
from laserlife.plan.model import Plan
from laserlife.quantities import label
from laserlife.report.plots.cells import cell_shades
from laserlife.report.plots.style import INK, colour, marker, panels
from laserlife.report.plots.thinning import MOST_CELLS, MOST_POINTS, device_stride, mention_cells_left_out, thinned


def quantity_plot(assessment: Assessment, quantities: Sequence[str]) -> Figure | None:
    """One panel a quantity, and one line a device."""
    if not quantities:
        return None
    plan = assessment.records.plan
    shades = cell_shades(assessment)
    drawing, axes = panels(len(quantities))
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = assessment.levelled[["serial", "cell", "stress_h", quantity]].dropna()
        for cell in (plan.cells[number] for number in thinned(len(plan.cells), MOST_CELLS)):
            in_legend = cell.name if ax is axes[0] else ""
            _draw_cell(ax, rows[rows.cell == cell.name], quantity, shade=shades[cell.name], name=in_legend)
        for limit in _screen_limits(plan, quantity):
            ax.axhline(limit, color=INK, lw=1, ls="--")
        ax.autoscale()
        ax.set(title=label(quantity, unit=True), xlabel="Stress hours")
    mention_cells_left_out(axes[0], len(plan.cells))
    if len(plan.cells) > 1:
        drawing.legend(loc="outside lower center", ncols=5)
    return drawing


def _draw_cell(ax: Any, rows: pd.DataFrame, quantity: str, shade: int, name: str) -> None:
    lines = []
    for _, own in rows.groupby("serial"):
        lines.append(own[["stress_h", quantity]].to_numpy()[thinned(len(own), MOST_POINTS)])
    lines = lines[:: device_stride(len(lines))]
    ax.add_collection(LineCollection(lines, color=colour(shade), lw=0.8, alpha=0.85))
    last_points = [line[-1] for line in lines]
    ax.plot(*zip(*last_points, strict=True), marker(shade), ms=3, color=colour(shade), label=name)


def _screen_limits(plan: Plan, quantity: str) -> list[float]:
    limits = []
    for screen in plan.screens:
        if screen.quantity == quantity:
            limits += [limit for limit in (screen.min, screen.max) if limit is not None]
    return limits
