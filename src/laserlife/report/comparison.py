"""Runs or lots side by side, each analysed on its own under the same settings."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Estimate
from laserlife.report.html import page, picture
from laserlife.report.study import Study
from laserlife.report.style import INK, colour, log_ticks, panels, styled
from laserlife.report.summary import conditions, plain
from laserlife.report.verdict import figures_of, study_json, verdict_of


def life_ratios(studies: Mapping[str, Study]) -> dict[str, Estimate | None]:
    """Each median life over the first's. The two sides' bounds are combined as independent errors in ln(life)."""
    lives = {name: study.drift.life if study.drift else None for name, study in studies.items()}
    (_, base), *others = lives.items()
    ratios = dict[str, Estimate | None].fromkeys(lives)
    for name, life in others:
        a, b = (x.b50_h if x else None for x in (life, base))
        same_use = life and base and life.use and life.use.keys() == base.use.keys()
        if same_use and a and b and a.value and a.low and a.high and b.value and b.low and b.high:
            down = math.hypot(math.log(a.value / a.low), math.log(b.high / b.value))
            up = math.hypot(math.log(a.high / a.value), math.log(b.value / b.low))
            ratios[name] = Estimate(1.0, math.exp(-down), math.exp(up)).times(a.value / b.value)
    return ratios


def sentences_of(studies: Mapping[str, Study]) -> list[str]:
    first, said = next(iter(studies)), []
    for name, ratio in list(life_ratios(studies).items())[1:]:
        if ratio is None or ratio.low is None or ratio.high is None:
            said.append(f"{name} cannot be compared with {first}: both need a median life at the use conditions.")
        else:
            differs = "no difference is shown" if ratio.low <= 1 <= ratio.high else "they differ"
            said.append(f"{name} lives {ratio.text()} times as long as {first}, so {differs}.")
    return said


def comparison_json(studies: Mapping[str, Study]) -> dict[str, Any]:
    ratios = life_ratios(studies)
    groups = [{"name": name, "b50_ratio": plain(ratios[name])} | study_json(study) for name, study in studies.items()]
    return {"groups": groups, "summary": sentences_of(studies)}


def render_comparison(studies: Mapping[str, Study], by: str) -> str:
    with styled():
        plot = picture(_interval_plot(studies))
    columns = [{x.name: x for x in figures_of(study) if x.key} for study in studies.values()]
    return page(
        "comparison.html",
        by=by,
        studies=studies,
        plan=next(iter(studies.values())).records.plan,
        simulated=[name for name, study in studies.items() if study.records.simulated],
        sentences=sentences_of(studies),
        verdicts=[verdict_of(study) for study in studies.values()],
        conditions=[conditions(x.drift.life, x.temperature) if x.drift else "" for x in studies.values()],
        rows={name: [column.get(name) for column in columns] for each in columns for name in each},
        plot=plot,
    )


def _interval_plot(studies: Mapping[str, Study]) -> Figure | None:
    lives = {name: study.drift.life for name, study in studies.items() if study.drift and study.drift.life.b10_h}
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
        use = next(iter(studies.values())).records.plan.use
        if key == "b10_h" and use and use.target_b10_h:
            ax.axvline(use.target_b10_h, color=INK, ls="--")
        ax.set(xscale="log", ylim=(len(lives) - 0.5, -0.5), xlabel=f"{key[:3].upper()} life (h)")
        ax.set_yticks(rows, [name[:40] * (ax is axes[0]) for name in lives])
        log_ticks(ax.xaxis)
    return drawing
