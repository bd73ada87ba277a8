"""Runs or lots side by side, each analysed on its own under the same settings."""

from collections.abc import Mapping
from typing import Any

from laserlife.assessment.assess import Assessment
from laserlife.assessment.comparison import life_ratios, shows_difference
from laserlife.assessment.verdict import verdict_of
from laserlife.report.as_json import assessment_json, plain
from laserlife.report.figures import ReportedFigure, conditions, figures_of
from laserlife.report.html import page, picture
from laserlife.report.plots.comparison import comparison_plot
from laserlife.report.plots.style import styled


def comparison_sentences(assessments: Mapping[str, Assessment]) -> list[str]:
    """Say how each one's median life compares with that of the first."""
    first = next(iter(assessments))
    sentences = []
    for name, ratio in life_ratios(assessments).items():
        if ratio is None or ratio.low is None or ratio.high is None:
            sentences.append(f"{name} cannot be compared with {first}: both need a median life at the use conditions.")
        else:
            conclusion = "they differ" if shows_difference(ratio) else "no difference is shown"
            sentences.append(f"{name} lives {ratio.text()} times as long as {first}, so {conclusion}.")
    return sentences


def comparison_json(assessments: Mapping[str, Assessment]) -> dict[str, Any]:
    ratios = life_ratios(assessments)
    groups = [
        {"name": name, "b50_ratio": plain(ratios.get(name))} | assessment_json(assessment)
        for name, assessment in assessments.items()
    ]
    return {"groups": groups, "summary": comparison_sentences(assessments)}


def render_comparison(assessments: Mapping[str, Assessment], by: str) -> str:
    """The page as HTML. `by` is run or lot."""
    compared = list(assessments.values())
    with styled():
        plot = picture(comparison_plot(assessments))
    return page(
        "comparison.html",
        by=by,
        assessments=assessments,
        plan=compared[0].records.plan,
        simulated=[name for name, assessment in assessments.items() if assessment.records.simulated],
        sentences=comparison_sentences(assessments),
        verdicts=[verdict_of(assessment) for assessment in compared],
        conditions=[conditions(each.life, each.temperature) if each.life else "" for each in compared],
        rows=_figures_side_by_side(compared),
        plot=plot,
    )


def _figures_side_by_side(assessments: list[Assessment]) -> dict[str, list[ReportedFigure | None]]:
    """By a figure's name: what each has for it. The rates of single cells, which have no key, do not compare."""
    rows: dict[str, list[ReportedFigure | None]] = {}
    for column, assessment in enumerate(assessments):
        for figure in figures_of(assessment):
            if figure.key:
                row = rows.setdefault(figure.name, [None] * len(assessments))
                row[column] = figure
    return rows
