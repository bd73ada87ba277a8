"""Quantities against stress hours as they were measured, with the limits of the plan's screens."""

from collections.abc import Sequence

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from laserlife.assessment.assess import Assessment
from laserlife.quantities import label
from laserlife.report.plots.style import INK, colour, marker, panels, thinned

_MOST_DEVICES, _MOST_CELLS = 40, 8
"""Drawn, in a cell and in all."""


def cell_shades(assessment: Assessment) -> dict[str, int]:
    """A number for each cell's colour and marker: that of its stress in the life plots, if it is in them."""
    plan, shades = assessment.records.plan, {}
    if assessment.drift:
        lot, cell_of = assessment.drift.crossings[0].readings.lot, {d.serial: d.cell for d in plan.devices}
        shades = {cell_of[name]: int(k) for name, k in zip(lot.names, lot.cell, strict=True)}
    others = (cell.name for cell in plan.cells if cell.name not in shades)
    return {name: k for k, name in enumerate(others, max(shades.values(), default=-1) + 1)} | shades


def quantity_plot(assessment: Assessment, quantities: Sequence[str]) -> Figure | None:
    if not quantities:
        return None
    plan, (drawing, axes) = assessment.records.plan, panels(len(quantities))
    shades = cell_shades(assessment)
    for ax, name in zip(axes, quantities, strict=True):
        rows = assessment.levelled[["serial", "cell", "stress_h", name]].dropna()
        for cell in plan.cells[:_MOST_CELLS]:
            k = shades[cell.name]
            lines = [
                own[["stress_h", name]].to_numpy()[thinned(len(own), 80)]
                for _, own in rows[rows.cell == cell.name].groupby("serial")
            ]
            lines = lines[:: max(-(-len(lines) // _MOST_DEVICES), 1)]
            ax.add_collection(LineCollection(lines, color=colour(k), lw=0.8, alpha=0.85))
            ends = [line[-1] for line in lines]
            ax.plot(*zip(*ends, strict=True), marker(k), ms=3, color=colour(k), label=cell.name * (ax is axes[0]))
        for limit in (x for screen in plan.screens if screen.quantity == name for x in (screen.min, screen.max)):
            if limit is not None:
                ax.axhline(limit, color=INK, lw=1, ls="--")
        ax.autoscale()
        ax.set(title=label(name, unit=True), xlabel="Stress hours")
    if len(plan.cells) > 1:
        drawing.legend(loc="outside lower center", ncols=5)
    return drawing
