"""A result as a notebook shows it: its figures in the report's words, and then its warnings."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.shown import Shown, figure_text
from laserlife.assessment.run_result import RunResult
from laserlife.report.as_json import headline_of
from laserlife.report.figures import ReportedFigure, drift_sentences, figures_of, life_figures, rate_text

_Row = tuple[str, str, str]
"""A figure's name, its value, and a remark."""


def html_of(result: Shown) -> str:
    """All text is escaped."""
    title = type(result).__name__
    sentences: list[str] = []
    if isinstance(result, RunResult):
        title = result.assessment.records.plan.title
        sentences = [headline_of(result.assessment)]
        rows = _rows(figures_of(result.assessment)) + _claim_rows(result.claims)
    elif isinstance(result, DriftResult):
        sentences = drift_sentences(result)
        rows = _rows(life_figures(result.life)) + _claim_rows(result.claims)
    elif isinstance(result, LifeResult):
        rows = _rows(life_figures(result))
    else:
        rows = [(name, figure_text(found), "") for name, found in result._figures().items()]
    environment = Environment(loader=PackageLoader("laserlife.report"), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("notebook.html").render(
        title=title, context=result._context(), sentences=sentences, rows=rows, warnings=getattr(result, "warnings", ())
    )


def _rows(figures: list[ReportedFigure]) -> list[_Row]:
    return [(figure.name, figure.text(), figure.note) for figure in figures]


def _claim_rows(claims: Claims | None) -> list[_Row]:
    rows = []
    for claim in claims.each if claims else ():
        b10 = Estimate(None, claim.b10_low_h, None).text("h")
        rate = rate_text(Estimate(None, None, claim.average_fit_high))
        rows.append((f"{claim.name.capitalize()} claim", f"B10 {b10}; average {rate}", claim.condition))
    return rows
