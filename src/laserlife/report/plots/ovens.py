"""Each oven's temperature over the whole test, with its outages."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Floats
from laserlife.assessment.outages import Outage
from laserlife.clock import DAY_US
from laserlife.report.plots.style import BLUE, GREY, RED, WIDTH_IN
from laserlife.report.plots.thinning import MOST_PANELS
from laserlife.runs.records import Records

_COLUMNS = 900
"""About as many as a panel has pixels across."""


def oven_plot(records: Records, outages: list[Outage]) -> Figure | None:
    """One panel an oven, on a common axis of dates. None if no oven's temperature was logged."""
    ovens = list(records.ovens.groupby("instrument", sort=True))[:MOST_PANELS]
    if not ovens:
        return None
    drawing = Figure(figsize=(WIDTH_IN, 0.7 + 1.25 * len(ovens)), layout="constrained")
    axes = drawing.subplots(len(ovens), sharex=True, squeeze=False)[:, 0]
    daemon_away = [outage for outage in outages if outage.oven is None]
    for ax, (name, telemetry) in zip(axes, ovens, strict=True):
        _draw_temperature(ax, telemetry, daemon_away)
        _shade(ax, daemon_away, color=GREY, hatch="///", label="daemon away")
        out_of_service = [outage for outage in outages if outage.oven == name]
        _shade(ax, out_of_service, color=RED, label="held, lost or off temperature")
        ax.set(title=name, ylabel="°C")
        _draw_humidity(ax, telemetry.dropna(subset="humidity_pct"))
    locator = AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_locator(locator)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]

    handle_by_label: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        handle_by_label.update(zip(labels, handles, strict=True))
    if handle_by_label:
        drawing.legend(handle_by_label.values(), list(handle_by_label), loc="outside lower center", ncols=2)
    return drawing


def _draw_temperature(ax: Any, telemetry: pd.DataFrame, daemon_away: list[Outage]) -> None:
    """The line is broken where nothing was logged."""
    at_us, temp_c = _extremes(telemetry.at_us.to_numpy(), telemetry.temp_c.to_numpy())
    breaks = np.searchsorted(at_us, [outage.to_us for outage in daemon_away])
    ax.plot(np.insert(at_us / DAY_US, breaks, np.nan), np.insert(temp_c, breaks, np.nan), color=BLUE, lw=0.9)


def _draw_humidity(ax: Any, telemetry: pd.DataFrame) -> None:
    if len(telemetry):
        at_us, humidity_pct = _extremes(telemetry.at_us.to_numpy(), telemetry.humidity_pct.to_numpy())
        right = ax.twinx()
        right.plot(at_us / DAY_US, humidity_pct, ".", color=GREY, ms=2)
        right.set(ylim=(0, 105), ylabel="% RH (dots)")
        right.grid(False)


def _shade(ax: Any, outages: list[Outage], **style: str) -> None:
    if outages:
        bars = [(outage.from_us / DAY_US, (outage.to_us - outage.from_us) / DAY_US) for outage in outages]
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), alpha=0.35, **style)


def _extremes(at_us: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keep the lowest and the highest point of each column, so that thinning loses no excursion."""
    if len(values) <= 2 * _COLUMNS:
        return at_us, values
    columns = np.array_split(np.arange(len(values)), _COLUMNS)
    lowest = [column[np.argmin(values[column])] for column in columns]
    highest = [column[np.argmax(values[column])] for column in columns]
    kept = np.union1d(lowest, highest)
    return at_us[kept], values[kept]
