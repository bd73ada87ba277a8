"""Each cell's readings, and where their paths lead."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from laserlife.analysis.acceleration import describe
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Floats
from laserlife.quantities import label
from laserlife.report.plots.style import GREY, INK, colour, log_ticks, panels, thinned

_MOST_DEVICES, _MOST_CELLS = 40, 8
"""Drawn, in a cell and in all."""


def drift_plot(result: DriftResult, found: Crossings, labels: Sequence[str] | None = None) -> Figure:
    """On the left what was measured; on the right the same with the extrapolation, in logarithmic time."""
    panel, trend, criterion = found.readings, found.trend, found.criterion
    lot, read = panel.lot, panel.count > 0
    baseline = panel.value[:, 0]
    if trend is not None:
        fitted = trend.frame.to_value(np.median(trend.z_at(panel.hours[:, 0], with_offset=False), axis=1)[:, None])[
            :, 0
        ]
        baseline = np.where(trend.panel.count > 2, fitted, baseline)

    def shown(value: Floats) -> Floats:
        if criterion.kind == "level":
            return value
        return 100 * (value / baseline[:, None] - 1) if criterion.multiplies else value - baseline[:, None]

    unit = "" if criterion.kind == "level" else ", change in %" if criterion.multiplies else ", change in dB"
    limit = float(shown(criterion.level(baseline)[:, None])[read][0, 0])
    readings, lives_h = shown(panel.value), np.median(found.life_h, axis=1)
    drifted = found.censored.mean(axis=1) < 0.5
    sudden = np.array([device.basis == "sudden" for device in result.devices])
    drifted &= ~sudden
    ahead = trend is not None and drifted.any()
    drawing, axes = panels(2 if ahead else 1, 3.7)
    first_h = panel.hours[panel.hours > 0].min() if (panel.hours > 0).any() else 1.0
    end_h = 1.3 * max(np.quantile(lives_h[drifted], 0.95), panel.span_h) if ahead else panel.span_h
    grid_h = np.geomspace(first_h, end_h, 60)
    if ahead and trend is not None:
        paths = np.column_stack([np.median(trend.z_at(np.full(len(read), h)), axis=1) for h in grid_h])
        paths = shown(trend.frame.to_value(paths))
    for cell in range(min(lot.cells, _MOST_CELLS)):
        members = np.flatnonzero((lot.cell == cell) & read)
        if not len(members):
            continue
        members = members[:: -(-len(members) // _MOST_DEVICES)]
        name = labels[cell] if labels else describe({key: float(x[members].mean()) for key, x in lot.stress.items()})
        lines = [np.column_stack([panel.hours[k], readings[k]])[thinned(panel.count[k], 80)] for k in members]
        axes[0].add_collection(LineCollection(lines, color=colour(cell), lw=0.8, alpha=0.85, label=name))
        ended = members[sudden[members]]
        axes[0].plot(panel.last_h[ended], readings[ended, -1], "x", color=INK, ms=6, zorder=5)
        if ahead:
            axes[1].add_collection(LineCollection([x[x[:, 0] > 0] for x in lines], color=colour(cell), lw=0.9))
            later = [
                np.column_stack([grid_h, paths[k]])[grid_h >= 0.9 * panel.last_h[k]] for k in members if drifted[k]
            ]
            axes[1].add_collection(LineCollection(later, color=colour(cell), lw=0.7, ls=(0, (3, 2)), alpha=0.8))
    if sudden.any():
        axes[0].plot([], [], "x", color=INK, label="sudden failure")
    axes[0].autoscale()
    axes[0].set(
        title="Measured", xlabel="Stress hours", ylabel=label(criterion.quantity) + unit if unit else criterion.quantity
    )
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    if ahead:
        start = float(np.median(readings[read, 0]))
        low, high = sorted((start - 0.06 * (limit - start), limit + 0.12 * (limit - start)))
        axes[1].set(xscale="log", xlim=(first_h, end_h), ylim=(low, high), xlabel="Stress hours")
        axes[1].set_title(f"Extrapolated along the {trend.curve.path.name if trend else ''} path")
        axes[1].axvspan(first_h, panel.span_h, color=GREY, alpha=0.12, lw=0)
        axes[1].axhline(limit, color=INK, lw=1)
        axes[1].annotate(f" failure: {criterion}", (first_h, limit), va="bottom", fontsize=8)
        axes[1].annotate(" on test", (first_h, start + 0.85 * (limit - start)), color=GREY, fontsize=8)
        log_ticks(axes[1].xaxis)
    return drawing
