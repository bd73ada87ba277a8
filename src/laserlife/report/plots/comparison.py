"""The lives of runs or lots, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment
from laserlife.report.plots.style import BLUE, INK, columns_of, log_ticks, panels

_LONGEST_NAME = 40
_UNKNOWN = Estimate(None, None, None)


def comparison_plot(assessments: Mapping[str, Assessment]) -> Figure | None:
    """B10 and B50 of each, with their bounds, and the first one's target. None if none has a B10."""
    lives = {name: each.life for name, each in assessments.items() if each.life and each.life.b10_h}
    if not lives:
        return None
    use = next(iter(assessments.values())).records.plan.use
    drawing, (left, right) = panels(2, height=1.2 + 0.35 * len(lives))

    _draw_intervals(left, [life.b10_h or _UNKNOWN for life in lives.values()])
    if use and use.target_b10_h:
        left.axvline(use.target_b10_h, color=INK, ls="--")
    _label_axes(left, "B10 life (h)", [name[:_LONGEST_NAME] for name in lives])

    _draw_intervals(right, [life.b50_h or _UNKNOWN for life in lives.values()])
    _label_axes(right, "B50 life (h)", [""] * len(lives))
    return drawing


def _draw_intervals(ax: Any, lives_h: list[Estimate]) -> None:
    value, low, high = columns_of(lives_h)
    rows = np.arange(len(lives_h))
    ax.hlines(rows, low, high, color=BLUE)
    ax.plot(value, rows, "o", color=BLUE)
    lone_bounds = np.where(np.isnan(value), low, np.nan)
    ax.plot(lone_bounds, rows, ">", color=BLUE, mfc="none")


def _label_axes(ax: Any, xlabel: str, names: list[str]) -> None:
    ax.set(xscale="log", ylim=(len(names) - 0.5, -0.5), xlabel=xlabel)
    ax.set_yticks(np.arange(len(names)), names)
    log_ticks(ax.xaxis)
