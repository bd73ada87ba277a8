"""The qualification report as a page, set for A4. Long tables are cut short, and say so."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from laserlife.assessment.assess import Assessment
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.progress import hours_tested
from laserlife.assessment.verdict import verdict_of
from laserlife.report.figures import life_figures
from laserlife.report.html import page, picture
from laserlife.report.plots.qualification import change_plot, rate_plot
from laserlife.report.plots.style import styled
from laserlife.report.qualification import numbers
from laserlife.report.qualification.content import Qualification
from laserlife.report.qualification.deviations import Deviation, Kind
from laserlife.report.qualification.failures import FailureRow, merged
from laserlife.report.qualification.instruments import InstrumentRow
from laserlife.report.qualification.lives import contradiction_of
from laserlife.report.qualification.matrix import MatrixRow, is_finished
from laserlife.report.terms import criteria_text, screen_text, use_text
from laserlife.report.wording import YEAR_H, listed

_MOST_CELLS = 16
_MOST_PLOTTED = 12
_MOST_QUANTITIES = 4
_MOST_FAILURES = 16
_MOST_INSTRUMENTS = 14
_MOST_OF_A_KIND = 5
_MOST_OF_A_CHOICE = 20
_CHOICES = (Kind.SETTINGS, Kind.PLAN_CHANGE, Kind.EXCLUDED, Kind.RETIRED)
"""People decided these, so more of them are printed."""
_MOST_OF_A_CODE = 3
_AMONG_THE_DEVIATIONS = (AssessmentCode.FAILURES_EXCLUDED, AssessmentCode.UNWATCHED_HOURS)
_LAW_KEYS = ("ea_ev", "n", "sigma")


@dataclass(frozen=True)
class _DeviationGroup:
    heading: str
    texts: list[str]
    more: int


def render_qualification(report: Qualification) -> str:
    """The page as HTML."""
    assessment = report.assessment
    records = assessment.records
    plan = records.plan
    verdict = verdict_of(assessment)
    cells = _shown_cells(report.matrix, _MOST_CELLS)
    quantities = list(dict.fromkeys(row.quantity for row in report.changes))
    service_years = plan.use.service_h / YEAR_H if plan.use else None
    plotted = [row.cell for row in _shown_cells(report.matrix, _MOST_PLOTTED)]
    with styled():
        changes = picture(change_plot(assessment, quantities[0], plotted)) if quantities else None
        rates = picture(rate_plot(report.rates, service_years)) if service_years else None
    return page(
        "qualification/report.html",
        report=report,
        assessment=assessment,
        records=records,
        plan=plan,
        claim=report.claim,
        verdict=verdict,
        remarks=[numbers.with_units_kept(remark) for remark in verdict.details[len(assessment.outlooks) :]],
        finished=is_finished(records),
        hours_tested=hours_tested(records),
        criteria=criteria_text(plan),
        screens=[screen_text(screen) for screen in plan.screens],
        use=use_text(plan.use) if plan.use else None,
        service_years=service_years,
        contradiction=contradiction_of(assessment, report.claim),
        law=_law(assessment),
        cells=cells,
        quantities=quantities[:_MOST_QUANTITIES],
        changes={(row.quantity, row.cell): row for row in report.changes},
        change_plot=changes,
        plotted=len(plotted),
        rate_plot=rates,
        failures=_shown_failures(report.failures),
        deviations=_grouped(report.deviations),
        instruments=_shown_instruments(report.instruments),
        cautions=_cautions(assessment),
        numbers=numbers,
        listed=listed,
    )


def _law(assessment: Assessment) -> list[str]:
    """Ea, n and σ, as far as they are known."""
    figures = life_figures(assessment.life) if assessment.life else []
    known = [each for each in figures if each.key in _LAW_KEYS and each.estimate and each.estimate.value is not None]
    names = {"sigma": "Spread of lives σ"}
    return [f"{names.get(each.key, each.name)} is {each.text()}, {each.note or 'fitted'}" for each in known]


def _shown_cells(matrix: Sequence[MatrixRow], most: int) -> list[MatrixRow]:
    """Of many cells, those with the most failures, in the plan's order."""
    worst = {row.cell for row in sorted(matrix, key=lambda row: -row.sampling.failed)[:most]}
    return [row for row in matrix if row.cell in worst]


def _shown_failures(rows: list[FailureRow]) -> list[FailureRow]:
    if len(rows) <= _MOST_FAILURES:
        return rows
    return sorted(merged(rows), key=lambda row: -len(row.devices))[:_MOST_FAILURES]


def _grouped(deviations: Sequence[Deviation]) -> list[_DeviationGroup]:
    groups = []
    for kind, members in groupby(deviations, key=lambda deviation: deviation.kind):
        texts = [member.text for member in members]
        shown = texts[: _MOST_OF_A_CHOICE if kind in _CHOICES else _MOST_OF_A_KIND]
        groups.append(_DeviationGroup(kind.value, shown, more=len(texts) - len(shown)))
    return groups


def _shown_instruments(rows: list[InstrumentRow]) -> list[InstrumentRow]:
    """Those of a large rack share a row if they have one model and one state of calibration."""
    if len(rows) <= _MOST_INSTRUMENTS:
        return rows
    groups: dict[tuple[str, str], list[InstrumentRow]] = {}
    for row in rows:
        groups.setdefault((row.model, row.calibration), []).append(row)
    shown = []
    for members in groups.values():
        dates = sorted({date for member in members for date in member.calibrated})
        span = [f"{dates[0]} to {dates[-1]}"] if len(dates) > 1 else dates
        names = listed([member.name for member in members], most=3)
        shown.append(replace(members[0], name=names, identities=[], calibrated=span) if members[1:] else members[0])
    return shown


def _cautions(assessment: Assessment) -> list[str]:
    """The analysis's warnings and failed checks, without their remedies, which are for whoever ran it."""
    notes = [note for note in assessment.notes if note.code not in _AMONG_THE_DEVIATIONS]
    seen: Counter[str] = Counter()
    texts = []
    for note in notes:
        seen[note.code] += 1
        if seen[note.code] <= _MOST_OF_A_CODE:
            texts.append(note.finding)
    left_out = len(notes) - len(texts)
    checks = assessment.life.checks if assessment.life else ()
    texts = list(dict.fromkeys([*(check.message for check in checks if not check.passed), *texts]))
    return [*texts, f"… and {left_out:,} more like these, in the JSON file."] if left_out else texts
