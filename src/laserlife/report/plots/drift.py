"""Each device's readings against one criterion, and where their paths lead."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from laserlife.analysis.acceleration import describe
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.paths import PATH_WORDS
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.drift.trend import Trend
from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.quantities import label
from laserlife.report.plots import claims
from laserlife.report.plots.style import FORECAST_DASHES, GREY, INK, WIDTH_IN, colour, log_ticks
from laserlife.report.plots.thinning import MOST_CELLS, MOST_POINTS, device_stride, mention_cells_left_out, thinned

_HEIGHT_IN = 3.7


def drift_plot(result: DriftResult, found: Crossings, labels: Sequence[str] | None = None) -> Figure:
    """On the left what was measured; on the right the same with the extrapolation, in logarithmic time."""
    drawing = Figure(figsize=(WIDTH_IN, _HEIGHT_IN), layout="constrained")
    _draw_drift(drawing, result, found, labels)
    return drawing


def drift_and_claims_plot(result: DriftResult, target_b10_h: float | None) -> Figure:
    """The first criterion's drift, and below it the claims if there are any."""
    if result.claims is None or not claims.has_bounds(result.claims):
        return drift_plot(result, result.crossings[0])
    heights_in = [_HEIGHT_IN, claims.HEIGHT_IN]
    drawing = Figure(figsize=(WIDTH_IN, sum(heights_in)), layout="constrained")
    above, below = drawing.subfigures(2, height_ratios=heights_in, squeeze=False)[:, 0]
    _draw_drift(above, result, result.crossings[0], labels=None)
    claims.draw_claims(below, result.claims, target_b10_h)
    return drawing


def _draw_drift(
    drawing: Figure | SubFigure, result: DriftResult, found: Crossings, labels: Sequence[str] | None
) -> None:
    readings = _Readings(found)
    sudden = np.array([device.basis == "sudden" for device in result.devices])
    drifted = (found.censored.mean(axis=1) < 0.5) & ~sudden
    trend = found.trend if drifted.any() else None

    axes = drawing.subplots(1, 1 if trend is None else 2, squeeze=False)[0]
    _draw_measured(axes[0], readings, sudden, labels)
    handles, names = axes[0].get_legend_handles_labels()
    drawing.legend(handles, names, loc="outside lower center", ncols=5)
    if trend is not None:
        lives_h = np.median(found.life_h, axis=1)[drifted]
        grid_h = _log_hours(readings, latest_life_h=np.quantile(lives_h, 0.95))
        _draw_paths(axes[1], readings, trend, grid_h=grid_h, drifted=drifted)
        _draw_criterion(axes[1], readings, grid_h)


class _Readings:
    """The readings as the criterion sees them: as levels, or as changes from each device's baseline."""

    def __init__(self, found: Crossings) -> None:
        self.panel = found.readings
        self.criterion = found.criterion
        self.is_read = self.panel.count > 0
        self.baseline = _baseline(found)
        self.values = self.shown(self.panel.value)

    def shown(self, values: Floats) -> Floats:
        """`values` has a row for each device."""
        if self.criterion.kind == "level":
            return values
        if self.criterion.multiplies:
            return 100 * (values / self.baseline[:, None] - 1)
        return values - self.baseline[:, None]

    def limit(self) -> float:
        """Where a device fails. As they are shown, this is the same for all."""
        limits = self.shown(self.criterion.level(self.baseline)[:, None])
        return float(limits[self.is_read][0, 0])

    def drawn_devices(self) -> dict[int, Ints]:
        """The rows of the devices that are drawn, by the number of their cell. The last cell is among them."""
        drawn = {}
        for cell in thinned(self.panel.lot.cells, MOST_CELLS).tolist():
            members = np.flatnonzero((self.panel.lot.cell == cell) & self.is_read)
            if len(members):
                drawn[cell] = members[:: device_stride(len(members))]
        return drawn

    def colour(self, cell: int) -> str:
        return colour(int(np.searchsorted(thinned(self.panel.lot.cells, MOST_CELLS), cell)))

    def line(self, device: int) -> Floats:
        points = np.column_stack([self.panel.hours[device], self.values[device]])
        return points[thinned(self.panel.count[device], MOST_POINTS)]


def _baseline(found: Crossings) -> Floats:
    """Each device's fitted value at its first reading, or that reading itself if it has too few for a fit."""
    first = found.readings.value[:, 0]
    if (trend := found.trend) is None:
        return first
    z = np.median(trend.z_at(found.readings.hours[:, 0], with_offset=False), axis=1)
    fitted = trend.frame.to_value(z[:, None])[:, 0]
    return np.where(trend.panel.count > 2, fitted, first)


def _draw_measured(ax: Any, readings: _Readings, sudden: Flags, labels: Sequence[str] | None) -> None:
    panel = readings.panel
    for cell, members in readings.drawn_devices().items():
        if labels:
            name = labels[cell]
        else:
            name = describe({stress: float(levels[members].mean()) for stress, levels in panel.lot.stress.items()})
        lines = [readings.line(device) for device in members]
        ax.add_collection(LineCollection(lines, color=readings.colour(cell), lw=0.8, alpha=0.85, label=name))
        ended = members[sudden[members]]
        ax.plot(panel.last_h[ended], readings.values[ended, -1], "x", color=INK, ms=6, zorder=5)
    if sudden.any():
        ax.plot([], [], "x", color=INK, label="sudden failure")
    mention_cells_left_out(ax, panel.lot.cells)
    ax.autoscale()
    ax.set(title="Measured", xlabel="Stress hours", ylabel=_axis_label(readings.criterion))


def _axis_label(criterion: Criterion) -> str:
    if criterion.kind == "level":
        return label(criterion.quantity, unit=True)
    unit = "%" if criterion.multiplies else "dB"
    return f"{label(criterion.quantity)}, change in {unit}"


def _log_hours(readings: _Readings, latest_life_h: float) -> Floats:
    """Hours from the first reading after the baseline to a little past the lives, or the test if that is longer."""
    hours = readings.panel.hours
    first_h = hours[hours > 0].min() if (hours > 0).any() else 1.0
    return np.geomspace(first_h, 1.3 * max(latest_life_h, readings.panel.span_h), num=60)


def _draw_paths(ax: Any, readings: _Readings, trend: Trend, grid_h: Floats, drifted: Flags) -> None:
    """Draw the readings, and in dashes the fitted path of each device that drifts to failure."""
    devices = len(drifted)
    z = np.column_stack([np.median(trend.z_at(np.full(devices, hours)), axis=1) for hours in grid_h])
    paths = readings.shown(trend.frame.to_value(z))
    for cell, members in readings.drawn_devices().items():
        measured = []
        extrapolated = []
        for device in members:
            line = readings.line(device)
            measured.append(line[line[:, 0] > 0])
            if drifted[device]:
                ahead = grid_h >= 0.9 * readings.panel.last_h[device]
                extrapolated.append(np.column_stack([grid_h, paths[device]])[ahead])
        shade = readings.colour(cell)
        ax.add_collection(LineCollection(measured, color=shade, lw=0.9))
        ax.add_collection(LineCollection(extrapolated, color=shade, lw=0.7, ls=FORECAST_DASHES, alpha=0.8))
    ax.set_title(f"Extrapolated along {PATH_WORDS[trend.curve.path.name]}")


def _draw_criterion(ax: Any, readings: _Readings, grid_h: Floats) -> None:
    """Frame the way from the first readings to the failure limit, and shade the hours on test."""
    first_h = grid_h[0]
    start = float(np.median(readings.values[readings.is_read, 0]))
    limit = readings.limit()
    way = limit - start
    low, high = sorted((start - 0.06 * way, limit + 0.12 * way))
    ax.set(xscale="log", xlim=(first_h, grid_h[-1]), ylim=(low, high), xlabel="Stress hours")
    ax.axvspan(first_h, readings.panel.span_h, color=GREY, alpha=0.12, lw=0)
    ax.axhline(limit, color=INK, lw=1)
    behind = {"color": "white", "alpha": 0.8, "pad": 0.5, "lw": 0}
    failure = f"failure: {readings.criterion.words}"
    ax.annotate(failure, (first_h, limit), (3, 2), textcoords="offset points", va="bottom", fontsize=8, bbox=behind)
    ax.annotate(" on test", (first_h, start + 0.85 * way), color=GREY, fontsize=8)
    log_ticks(ax.xaxis)
