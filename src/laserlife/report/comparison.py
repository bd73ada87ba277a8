"""Runs or lots side by side, each analysed on its own under the same settings."""

from collections.abc import Mapping
from typing import Any

from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.compare import Comparison, compare_lives, shows_difference
from laserlife.assessment.assess import Assessment
from laserlife.assessment.failures import exclusion_text
from laserlife.assessment.verdict import verdict_of
from laserlife.report.as_json import assessment_json, plain
from laserlife.report.figures import ReportedFigure, conditions, figures_of
from laserlife.report.html import page, picture
from laserlife.report.plots.comparison import comparison_plot
from laserlife.report.plots.style import styled


def comparison_of(assessments: Mapping[str, Assessment]) -> Comparison:
    return compare_lives({name: assessment.life for name, assessment in assessments.items()})


def comparison_sentences(assessments: Mapping[str, Assessment], comparison: Comparison) -> list[str]:
    """Say how each one's median life compares with that of the first and under which law, and name what is excluded."""
    first = next(iter(assessments))
    sentences = [_ratio_sentence(name, ratio, first) for name, ratio in comparison.ratios.items()]
    if comparison.law_is_shared:
        sentences.append(
            "The ratios assume the same Ea, n and σ for every group that has lifetimes. The data do not reject that."
        )
    elif comparison.law_differs:
        sentences.append(
            "The data reject a common Ea and n, so each group has its own, and the ratios hold only at use conditions."
        )
    for name, assessment in assessments.items():
        if excluded := exclusion_text(assessment.failures):
            sentences.append(f"{name}: {excluded}")
    return sentences


def _ratio_sentence(name: str, ratio: Estimate | None, first: str) -> str:
    if ratio is None:
        return (
            f"{name} cannot be compared with {first}: at least one needs a median life, and both need the same"
            " stresses."
        )
    conclusion = "they differ" if shows_difference(ratio) else "no difference is shown"
    if ratio.value is None and ratio.high:
        return f"{first} lives at least {figure(1 / ratio.high)} times as long as {name}, so {conclusion}."
    return f"{name} lives {ratio.text()} times as long as {first}, so {conclusion}."


def comparison_json(assessments: Mapping[str, Assessment], comparison: Comparison) -> dict[str, Any]:
    groups = [
        {"name": name, "b50_ratio": plain(comparison.ratios.get(name))} | assessment_json(assessment)
        for name, assessment in assessments.items()
    ]
    summary = comparison_sentences(assessments, comparison)
    return {"groups": groups, "law_is_shared": comparison.law_is_shared, "summary": summary}


def render_comparison(assessments: Mapping[str, Assessment], comparison: Comparison, by: str) -> str:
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
        sentences=comparison_sentences(assessments, comparison),
        verdicts=[verdict_of(assessment) for assessment in compared],
        conditions=[conditions(each.life, each.temperature) if each.life else "" for each in compared],
        rows=_figures_side_by_side(compared),
        plot=plot,
    )


def _figures_side_by_side(assessments: list[Assessment]) -> dict[str, list[ReportedFigure | None]]:
    """By a figure's name: what each has for it. The rates of single cells, which have no key, do not compare."""
    rows: dict[str, list[ReportedFigure | None]] = {}
    for column, assessment in enumerate(assessments):
        for reported in figures_of(assessment):
            if reported.key:
                row = rows.setdefault(reported.name, [None] * len(assessments))
                row[column] = reported
    return rows
