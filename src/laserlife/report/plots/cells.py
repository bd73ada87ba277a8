"""The lead quantity in each of the plan's cells, with each device's forecast. Also the cells' colours and labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Floats
from laserlife.assessment.assess import Assessment
from laserlife.assessment.forecast import Band
from laserlife.plan.model import Plan
from laserlife.quantities import label
from laserlife.report.plots.style import FORECAST_DASHES, INK, colour, panels
from laserlife.report.plots.thinning import MOST_DEVICES, MOST_PANELS, MOST_POINTS, thinned

_LONGEST_LABEL = 60


@dataclass(frozen=True)
class _Trace:
    """One device's readings, and its forecast if it has one."""

    hours: Floats
    values: Floats
    band: Band | None
    relative: bool

    def shown(self, values: Floats) -> Floats:
        """As the axis has them: the change from the first reading in per cent, or else the values themselves."""
        return 100 * (values / self.values[0] - 1) if self.relative else values

    def points(self, hours: Floats, values: Floats) -> Floats:
        return np.column_stack([hours, self.shown(values)])

    def line(self) -> Floats:
        return self.points(self.hours, self.values)[thinned(len(self.hours), MOST_POINTS)]


def cell_plot(assessment: Assessment, quantity: str | None, bands: dict[str, Band]) -> Figure | None:
    """One panel a cell, and one line a device. None until there is a reading after stress."""
    if quantity is None:
        return None
    rows = assessment.levelled[assessment.levelled[quantity].notna()]
    if not rows.hours.gt(0).any():
        return None
    plan = assessment.records.plan
    read_cells = set(rows.cell.unique())
    cells = [cell.name for cell in plan.cells if cell.name in read_cells][:MOST_PANELS]
    by_serial = rows.groupby("serial")
    in_decibels = quantity.endswith(("_db", "_dbm"))
    relative = bool((by_serial[quantity].first() > 0).all()) and not in_decibels
    ylabel = f"{label(quantity)}, change in %" if relative else label(quantity, unit=True)
    hours = rows.hours.to_numpy()
    values = rows[quantity].to_numpy()
    traces = {
        serial: _Trace(hours=hours[own], values=values[own], band=bands.get(serial), relative=relative)
        for serial, own in by_serial.indices.items()
    }

    drawing, axes = panels(len(cells))
    shades = cell_shades(assessment)
    for ax, cell in zip(axes, cells, strict=True):
        members = [traces[device.serial] for device in plan.devices if device.cell == cell and device.serial in traces]
        drawn = [members[place] for place in thinned(len(members), MOST_DEVICES)]
        _draw_cell(ax, drawn, colour(shades[cell]))
        ax.set(title=cell, xlabel="Stress hours", ylabel=ylabel)
    return drawing


def _draw_cell(ax: Any, traces: list[_Trace], shade: str) -> None:
    ax.add_collection(LineCollection([trace.line() for trace in traces], color=shade, lw=0.8, alpha=0.85))
    outlines = []
    forecasts = []
    limits = []
    for trace in traces:
        if band := trace.band:
            low, value, high = (trace.points(band.hours, values) for values in (band.low, band.value, band.high))
            bounded = np.isfinite(low + high).all(axis=1)
            outlines.append(np.vstack([low[bounded], high[bounded][::-1]]))
            forecasts.append(value)
            limits.append(float(trace.shown(np.array(band.limit))))
    ax.add_collection(PolyCollection(outlines, color=shade, alpha=min(0.15, 1.5 / len(traces)), lw=0))
    ax.add_collection(LineCollection(forecasts, color=shade, lw=0.7, ls=FORECAST_DASHES))
    ax.autoscale()
    if limits:
        limit = float(np.median(limits))
        bottom, top = ax.get_ylim()
        if bottom < limit < top:
            ax.axhline(limit, color=INK, lw=1)


def cell_shades(assessment: Assessment) -> dict[str, int]:
    """A number for each cell's colour and marker: that of its stress in the life plots, if it is in them."""
    plan = assessment.records.plan
    shades = dict(_fitted_cells(plan, assessment.drift)) if assessment.drift else {}
    first_unused = max(shades.values(), default=-1) + 1
    others = [cell.name for cell in plan.cells if cell.name not in shades]
    return shades | {name: shade for shade, name in enumerate(others, start=first_unused)}


def fitted_cell_labels(plan: Plan, drift: DriftResult) -> list[str]:
    """Name each cell of the life fit after the plan's cells in it. Those with the same stress are fitted as one."""
    names: list[list[str]] = [[] for _ in range(drift.crossings[0].readings.lot.cells)]
    for name, number in dict.fromkeys(_fitted_cells(plan, drift)):
        names[number].append(name)
    return [" + ".join(together)[:_LONGEST_LABEL] for together in names]


def _fitted_cells(plan: Plan, drift: DriftResult) -> list[tuple[str, int]]:
    """For each fitted device: the name of its cell in the plan, and the number of its cell in the fit."""
    lot = drift.crossings[0].readings.lot
    cell_of = plan.cell_of
    return [(cell_of[serial], int(number)) for serial, number in zip(lot.names, lot.cell, strict=True)]
