"""The two plots of the qualification report, at the width of an A4 page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.assessment.assess import Assessment
from laserlife.quantities import label
from laserlife.report.plots.style import BLUE, GREY, INK, RED, colour, log_ticks, marker
from laserlife.report.qualification.changes import device_changes
from laserlife.report.qualification.numbers import LEAST_FIT, is_a_rate
from laserlife.report.qualification.rates import CONFIDENCES, RateRow, WearOutRate
from laserlife.report.terms import criteria_of

_WIDTH_IN = 8.0
_LONGEST_NAME = 32


def change_plot(assessment: Assessment, quantity: str, cells: Sequence[str]) -> Figure:
    """A point for each device, in a row for each cell, beside the criterion."""
    plan = assessment.records.plan
    ends, unit = device_changes(assessment, quantity)
    lives = assessment.drift.devices if assessment.drift else ()
    dead = {*assessment.deaths, *(life.device for life in lives if life.basis == "sudden")}
    drawing = Figure(figsize=(_WIDTH_IN, 1.0 + 0.24 * max(len(cells), 3)), layout="constrained")
    ax = drawing.add_subplot()
    for row, cell in enumerate(cells):
        members = ends[ends.index.map(plan.cell_of) == cell]
        heights = row + 0.5 * ((np.arange(len(members)) + 0.5) / max(len(members), 1) - 0.5)
        died = members.index.isin(dead)
        ax.plot(members.change[~died], heights[~died], "o", color=BLUE, ms=3.5, alpha=0.75, mew=0)
        ax.plot(members.change[died], heights[died], "x", color=RED, ms=5)
    if ends.index.isin(dead).any():
        ax.plot([], [], "x", color=RED, label="died suddenly: its last valid reading")
    for criterion in criteria_of(plan):
        if criterion.quantity == quantity and criterion.kind != "level" and unit:
            level = float(criterion.level(np.ones(1))[0])
            ax.axvline((level - 1) * (100 if unit == "%" else 1), color=INK, ls="--", lw=1, label="failure criterion")
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(range(len(cells)), [_shortened(cell) for cell in cells])
    ax.set(ylim=(len(cells) - 0.5, -0.5), xlabel=f"{label(quantity)}, change{f' in {unit}' if unit else ''}")
    ax.grid(axis="y", visible=False)
    if ax.get_legend_handles_labels()[0]:
        drawing.legend(loc="outside upper right", ncols=3)
    return drawing


def _shortened(name: str) -> str:
    """A pooled cell's own name is at the end."""
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def rate_plot(rows: Sequence[RateRow], service_years: float) -> Figure | None:
    """The bounds against temperature, and against years. None if wear-out has no bound that says anything."""
    surest = [row for row in rows if row.confidence == max(CONFIDENCES)]
    if all(np.isnan(_drawn(rate)) for row in surest for rate in row.wear_out):
        return None
    drawing = Figure(figsize=(_WIDTH_IN, 3.3), layout="constrained")
    left, right = drawing.subplots(1, 2, sharey=True)
    _draw_against_temperature(left, rows, service_years)
    _draw_against_years(right, surest)
    left.set(yscale="log", ylabel="FIT, at most")
    low, high = left.get_ylim()
    left.set_ylim(low / 1.5, high * 3)
    log_ticks(left.yaxis)
    for ax in (left, right):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=2 if ax is left else 3)
    return drawing


def _drawn(rate: WearOutRate) -> float:
    fit = rate.average_fit_high
    return max(fit, LEAST_FIT) if fit is not None and is_a_rate(fit, rate.years) else np.nan


def _draw_against_temperature(ax: Any, rows: Sequence[RateRow], service_years: float) -> None:
    for confidence, dashes in zip(sorted(CONFIDENCES, reverse=True), ("-", "--"), strict=True):
        chosen = [row for row in rows if row.confidence == confidence]
        temps_c = [row.temp_c for row in chosen]
        wear_out = [_drawn(rate) for row in chosen for rate in row.wear_out if rate.years == service_years]
        random = np.array([row.random_fit_high for row in chosen], dtype=float)
        level = f"{100 * confidence:g} %"
        for name, fits, shade, shape in (("wear-out", wear_out, INK, "o"), ("random", random, GREY, "s")):
            if np.isfinite(fits).any():
                ax.plot(temps_c, fits, ls=dashes, marker=shape, ms=3.5, color=shade, label=f"{name}, {level}")
    unbounded_c = {
        row.temp_c for row in rows for rate in row.wear_out if rate.years == service_years and np.isnan(_drawn(rate))
    }
    if unbounded_c:
        top = {"transform": ax.get_xaxis_transform(), "clip_on": False, "scaley": False}
        ax.plot(list(unbounded_c), [0.98] * len(unbounded_c), "^", color=RED, label="wear-out, no bound", **top)
    temps_c = sorted({row.temp_c for row in rows})
    ax.set_xticks(temps_c, [f"{temp_c:g}" for temp_c in temps_c])
    ax.set(title="Over the service life", xlabel="Temperature in use (°C)", xlim=(temps_c[0] - 4, temps_c[-1] + 4))


def _draw_against_years(ax: Any, rows: Sequence[RateRow]) -> None:
    years = [rate.years for rate in rows[0].wear_out]
    for number, row in enumerate(rows):
        fits = [_drawn(rate) for rate in row.wear_out]
        if np.isfinite(fits).any():
            name = f"{row.temp_c:g} °C{' (use)' if row.is_use else ''}"
            width = 2.0 if row.is_use else 1.0
            ax.plot(years, fits, marker=marker(number), ms=3.5, color=colour(number), lw=width, label=name)
    ax.set(title=f"Wear-out, at {100 * max(CONFIDENCES):g} %", xlabel="Years in use", xlim=(0, 1.05 * years[-1]))
    ax.set_xticks(years, [f"{each:.3g}" for each in years])
