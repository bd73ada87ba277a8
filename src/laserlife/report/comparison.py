"""Runs or lots side by side, each analysed on its own under the same settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment
from laserlife.assessment.comparison import life_ratios
from laserlife.assessment.verdict import verdict_of
from laserlife.report.as_json import assessment_json, plain
from laserlife.report.figures import conditions, figures_of
from laserlife.report.html import page, picture
from laserlife.report.plots.style import INK, colour, log_ticks, panels, styled


def sentences_of(assessments: Mapping[str, Assessment]) -> list[str]:
    first, said = next(iter(assessments)), []
    for name, ratio in list(life_ratios(assessments).items())[1:]:
        if ratio is None or ratio.low is None or ratio.high is None:
            said.append(f"{name} cannot be compared with {first}: both need a median life at the use conditions.")
        else:
            differs = "no difference is shown" if ratio.low <= 1 <= ratio.high else "they differ"
            said.append(f"{name} lives {ratio.text()} times as long as {first}, so {differs}.")
    return said


def comparison_json(assessments: Mapping[str, Assessment]) -> dict[str, Any]:
    ratios = life_ratios(assessments)
    groups = [
        {"name": name, "b50_ratio": plain(ratios[name])} | assessment_json(assessment)
        for name, assessment in assessments.items()
    ]
    return {"groups": groups, "summary": sentences_of(assessments)}


def render_comparison(assessments: Mapping[str, Assessment], by: str) -> str:
    with styled():
        plot = picture(_interval_plot(assessments))
    columns = [{x.name: x for x in figures_of(assessment) if x.key} for assessment in assessments.values()]
    return page(
        "comparison.html",
        by=by,
        assessments=assessments,
        plan=next(iter(assessments.values())).records.plan,
        simulated=[name for name, assessment in assessments.items() if assessment.records.simulated],
        sentences=sentences_of(assessments),
        verdicts=[verdict_of(assessment) for assessment in assessments.values()],
        conditions=[conditions(x.drift.life, x.temperature) if x.drift else "" for x in assessments.values()],
        rows={name: [column.get(name) for column in columns] for each in columns for name in each},
        plot=plot,
    )


def _interval_plot(assessments: Mapping[str, Assessment]) -> Figure | None:
    lives = {
        name: assessment.drift.life
        for name, assessment in assessments.items()
        if assessment.drift and assessment.drift.life.b10_h
    }
    if not lives:
        return None
    drawing, axes = panels(2, 1.2 + 0.35 * len(lives))
    for ax, key in zip(axes, ("b10_h", "b50_h"), strict=True):
        estimates = [getattr(life, key) or Estimate(None, None, None) for life in lives.values()]
        (value, low, high), rows = (
            np.array([(x.value, x.low, x.high) for x in estimates], dtype=float).T,
            np.arange(len(lives)),
        )
        ax.hlines(rows, low, high, color=colour(0))
        ax.plot(value, rows, "o", color=colour(0))
        ax.plot(np.where(np.isnan(value), low, np.nan), rows, ">", color=colour(0), mfc="none")
        use = next(iter(assessments.values())).records.plan.use
        if key == "b10_h" and use and use.target_b10_h:
            ax.axvline(use.target_b10_h, color=INK, ls="--")
        ax.set(xscale="log", ylim=(len(lives) - 0.5, -0.5), xlabel=f"{key[:3].upper()} life (h)")
        ax.set_yticks(rows, [name[:40] * (ax is axes[0]) for name in lives])
        log_ticks(ax.xaxis)
    return drawing
