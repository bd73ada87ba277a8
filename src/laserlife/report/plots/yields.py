"""The control chart of the batches' first-pass yields, with the reasons beside it."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from laserlife.assessment.yields import Yields
from laserlife.report.plots.style import BLUE, GREY, INK, RED, WIDTH_IN
from laserlife.report.yield_words import percent, reason_text

_MOST_TICKS = 12
_MOST_LABELLED = 6
_MOST_REASONS = 8
_LONGEST_NAME = 22


def yield_chart(yields: Yields) -> Figure:
    """At least one batch must have ended."""
    drawing = Figure(figsize=(WIDTH_IN, 4.2), layout="constrained")
    left, right = drawing.subplots(1, 2, width_ratios=[3, 1])
    _draw_batches(left, yields)
    _draw_reasons(right, yields)
    return drawing


def _draw_batches(axes: Any, yields: Yields) -> None:
    names = [_shortened(batch.name) for batch in yields.batches if batch.run in yields.chart]
    points = list(yields.chart.values())
    places = np.arange(len(points))
    edges = np.arange(len(points) + 1) - 0.5
    shares_pct = np.array([100 * point.passed / point.tested for point in points])
    lower_pct = [100 * point.lower_limit for point in points]
    upper_pct = [100 * point.upper_limit for point in points]
    outside = np.flatnonzero([point.out_of_control for point in points])
    centre = yields.centre or 0.0

    axes.stairs(upper_pct, edges, baseline=lower_pct, fill=True, color=BLUE, alpha=0.1, lw=0, label="Within the limits")
    axes.stairs(lower_pct, edges, baseline=None, color=GREY)
    axes.axhline(100 * centre, color=INK, lw=0.8, ls="--", label=f"Centre, {percent(centre)} %")
    crowded = len(points) > 60
    axes.plot(places, shares_pct, "o-", color=BLUE, ms=2.5 if crowded else 4.5, lw=0.4 if crowded else 1.2)
    if len(outside):
        axes.plot(outside, shares_pct[outside], "D", color=RED, ms=6, label="Out of control")
    for place in sorted(outside, key=lambda place: shares_pct[place])[:_MOST_LABELLED]:
        side, offset = ("right", -7) if place > len(points) / 2 else ("left", 7)
        at = (place, shares_pct[place])
        axes.annotate(names[place], at, (offset, 0), textcoords="offset points", ha=side, va="center", color=RED)

    step = math.ceil(len(points) / _MOST_TICKS)
    axes.set_xticks(places[::step], names[::step], rotation=35, ha="right", rotation_mode="anchor")
    lowest_pct = min(*lower_pct, *shares_pct, 99)
    margin = 0.06 * (100 - lowest_pct)
    simulated = " (simulated data)" if any(batch.simulated for batch in yields.batches) else ""
    axes.set(xlim=(edges[0], edges[-1]), ylim=(lowest_pct - margin, 100 + margin), ylabel="First-pass yield (%)")
    axes.set_title(f"Yield of each batch{simulated}")
    axes.grid(axis="x", visible=False)
    axes.figure.legend(loc="outside lower left", ncols=3)


def _draw_reasons(axes: Any, yields: Yields) -> None:
    shown = yields.reasons[:_MOST_REASONS]
    axes.set_title("Commonest reasons" if len(shown) < len(yields.reasons) else "Reasons")
    if not shown:
        axes.text(0, 0.9, "Every device passed.", transform=axes.transAxes)
        axes.set_axis_off()
        return
    bars = axes.barh(range(len(shown)), [reason.devices for reason in shown], height=0.6, color=BLUE)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_yticks(range(len(shown)), [textwrap.fill(reason_text(reason), 24) for reason in shown])
    axes.set(xlabel="Serials", xlim=(0, 1.2 * shown[0].devices), ylim=(max(len(shown), 5) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.grid(axis="y", visible=False)


def _shortened(name: str) -> str:
    """Names of batches differ at their ends."""
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
