"""Plots of a test's course: its ovens with their outages, each cell's drift, and the forecast from night to night."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Floats
from laserlife.assessment.assess import Assessment
from laserlife.assessment.forecast import Band
from laserlife.assessment.history import DAY_US, History
from laserlife.assessment.outages import Outage
from laserlife.quantities import label
from laserlife.report.plots.quantities import cell_shades
from laserlife.report.plots.style import GREY, INK, colour, log_ticks, panels, thinned
from laserlife.runs.records import Records

MOST_PANELS = 12
_MOST_LINES, _COLUMNS = 40, 900


def oven_plot(records: Records, outages: list[Outage]) -> Figure | None:
    ovens = list(records.ovens.groupby("instrument", sort=True))[:MOST_PANELS]
    if not ovens:
        return None
    drawing = Figure(figsize=(9.6, 0.7 + 1.25 * len(ovens)), layout="constrained")
    axes = drawing.subplots(len(ovens), sharex=True, squeeze=False)[:, 0]
    gaps = [(x.from_us, x.to_us) for x in outages if x.oven is None]
    for ax, (name, rows) in zip(axes, ovens, strict=True):
        at_us, temp_c = _extremes(rows.at_us.to_numpy(), rows.temp_c.to_numpy())
        breaks = np.searchsorted(at_us, [to_us for _, to_us in gaps])
        ax.plot(np.insert(at_us / DAY_US, breaks, np.nan), np.insert(temp_c, breaks, np.nan), color=colour(0), lw=0.9)
        for spans, style in (
            (gaps, {"color": GREY, "hatch": "///", "label": "daemon away"}),
            (
                [(x.from_us, x.to_us) for x in outages if x.oven == name],
                {"color": colour(3), "label": "held, lost or off temperature"},
            ),
        ):
            if spans:
                bars = [(a / DAY_US, (b - a) / DAY_US) for a, b in spans]
                ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), alpha=0.35, **style)
        ax.set(title=name, ylabel="°C")
    locator = AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_locator(locator)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    if handles := {text: handle for ax in axes for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)}:
        drawing.legend(handles.values(), handles, loc="outside lower center", ncols=2)
    return drawing


def _extremes(at_us: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fewer points, without losing any excursion."""
    if len(values) <= 2 * _COLUMNS:
        return at_us, values
    parts = np.array_split(np.arange(len(values)), _COLUMNS)
    kept = np.unique([part[pick(values[part])] for part in parts for pick in (np.argmin, np.argmax)])
    return at_us[kept], values[kept]


def cell_plot(assessment: Assessment, quantity: str | None, bands: dict[str, Band]) -> Figure | None:
    rows = assessment.levelled[assessment.levelled[quantity].notna()] if quantity else None
    if rows is None or quantity is None or not rows.hours.gt(0).any():
        return None
    cells = [cell.name for cell in assessment.records.plan.cells if cell.name in set(rows.cell.unique())][:MOST_PANELS]
    first = rows.groupby("serial")[quantity].first()
    relative = bool((first > 0).all()) and not quantity.endswith(("_db", "_dbm"))
    hours, values, own = rows.hours.to_numpy(), rows[quantity].to_numpy(), rows.groupby("serial").indices
    (drawing, axes), shades = panels(len(cells)), cell_shades(assessment)
    for ax, cell in zip(axes, cells, strict=True):
        k = shades[cell]
        serials = [d.serial for d in assessment.records.plan.devices if d.cell == cell and d.serial in own]

        def shown(serial: str, x: Floats) -> Floats:
            return 100 * (x / first[serial] - 1) if relative else x

        drawn = [serials[j] for j in thinned(len(serials), _MOST_LINES)]
        lines = [np.column_stack([hours[own[x]], shown(x, values[own[x]])])[thinned(len(own[x]), 80)] for x in drawn]
        ax.add_collection(LineCollection(lines, color=colour(k), lw=0.8, alpha=0.85))
        for serial in (x for x in drawn if x in bands):
            band = bands[serial]
            alpha = min(0.15, 1.5 / len(drawn))
            ax.fill_between(
                band.hours, shown(serial, band.low), shown(serial, band.high), color=colour(k), alpha=alpha, lw=0
            )
            ax.plot(band.hours, shown(serial, band.value), color=colour(k), lw=0.7, ls=(0, (3, 2)))
        ax.autoscale()
        if limits := [float(shown(x, np.array(bands[x].limit))) for x in drawn if x in bands]:
            low, high = ax.get_ylim()
            if low < (limit := float(np.median(limits))) < high:
                ax.axhline(limit, color=INK, lw=1)
        ax.set(
            title=cell,
            xlabel="Stress hours",
            ylabel=f"{label(quantity)}, change in %" if relative else label(quantity, True),
        )
    return drawing


def history_plot(history: History, target_h: float | None) -> Figure | None:
    nights = [(x.hours, x.b10_h) for x in history.nights if x.b10_h and (x.b10_h.value or x.b10_h.low)]
    if len(nights) < 2:
        return None
    drawing, (ax,) = panels(1, 2.8)
    hours, value, low, high = np.array([(h, x.value, x.low, x.high) for h, x in nights], dtype=float).T
    ax.vlines(hours, low, high, color=colour(0), lw=1.2)
    ax.plot(hours, value, "o-", color=colour(0), label="B10, with its bounds")
    if np.isnan(value).any():
        ax.plot(hours[np.isnan(value)], low[np.isnan(value)], "^", color=colour(0), mfc="none", label="at least")
    if target_h:
        ax.axhline(target_h, color=INK, ls="--", label="target")
    ax.set(yscale="log", xlim=(0, 1.03 * hours.max()), xlabel="Stress hours by that night", ylabel="B10 life (h)")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing
