"""From a choice of runs and lots to a finished report, for the command line and the live page alike."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from laserlife.assessment.assess import Assessment, assess
from laserlife.errors import InputError
from laserlife.files.writing import replacing
from laserlife.report.brief import brief_text
from laserlife.report.comparison import comparison_json, comparison_of, render_comparison
from laserlife.report.content import Content, content_json, content_of
from laserlife.report.run_page import render_run
from laserlife.runs.choice import Choice, chosen_records
from laserlife.runs.pooling import labels_of, load_alike, only_lots, pooled
from laserlife.runs.records import Records
from laserlife.strict_json import strict


@dataclass(frozen=True)
class Report:
    html: str
    content: dict[str, Any]
    """Its JSON twin."""
    summary: str
    """A few lines of plain text."""
    assessment: Assessment | None
    """None for a comparison."""


def make_report(choice: Choice) -> Report:
    """The report of one run, or of several that are pooled, or else the comparison of runs or lots."""
    if choice.compare not in (None, "run", "lot") or (choice.pool and choice.compare):
        raise InputError("Give either --pool, or --compare run, or --compare lot.")
    runs = chosen_records(choice)
    groups = _by_lot(runs[0], choice) if choice.compare == "lot" else dict(zip(labels_of(runs), runs, strict=True))
    if choice.compare and len(groups) < 2:
        raise InputError(f"There is only one {choice.compare}, so nothing to compare it with. Leave out --compare.")
    if len(groups) == 1:
        return report_of(assess(runs[0]))
    if not any(records.plan.asks_for_life for records in groups.values()):
        raise InputError(
            "The plans of these batches ask for no lifetime, so there are no lives to compare. 'laserlife screen'"
            " compares their yields, and --pool gives one report of all their verdicts."
        )
    assessments = {name: assess(records) for name, records in groups.items()}
    comparison = comparison_of(assessments)
    content = comparison_json(assessments, comparison)
    return Report(
        html=render_comparison(assessments, comparison, by=choice.compare or "run"),
        content=strict(content),
        summary="\n".join(content["summary"]),
        assessment=None,
    )


def make_qualification(choice: Choice, part: str | None = None) -> Report:
    """The short report to sign, of one run or of several that are pooled. `part` names the part in the plan's place."""
    from laserlife.report.qualification.content import qualification_json, qualification_of
    from laserlife.report.qualification.page import render_qualification

    if choice.compare:
        raise InputError("A qualification report has one verdict, so it cannot compare. Leave out --compare.")
    if len(choice.sources) > 1 and not choice.pool:
        raise InputError("A qualification report takes several runs only as one population. Add --pool, or choose one.")
    runs = load_alike(choice.sources, choice.settings, choice.origin, choice.until_us)
    if part:
        runs = [_with_part(run, part) for run in runs]
    records = pooled(runs, labels=[f"Run {number}" for number in range(1, len(runs) + 1)])
    if choice.lots:
        records = only_lots(records, choice.lots)
    content = content_of(assess(records))
    qualification = qualification_of(content.assessment, runs, choice)
    return Report(
        html=render_qualification(qualification, content.studies),
        content=strict(content_json(content) | {"qualification": qualification_json(qualification)}),
        summary=f"{_summary_of(content)}\nDigest of the records: {qualification.digest}",
        assessment=content.assessment,
    )


def _with_part(run: Records, part: str) -> Records:
    test = run.plan.test.model_copy(update={"part": part})
    return replace(run, plan=run.plan.model_copy(update={"test": test}))


def _by_lot(records: Records, choice: Choice) -> dict[str, Records]:
    plan = records.plan
    lots = choice.lots or [device.lot for device in plan.devices if not plan.cell[device.cell].reference]
    return {lot or "no lot": only_lots(records, [lot]) for lot in dict.fromkeys(lots)}


def report_of(assessment: Assessment) -> Report:
    content = content_of(assessment)
    return Report(
        html=render_run(content),
        content=strict(content_json(content)),
        summary=_summary_of(content),
        assessment=assessment,
    )


def _summary_of(content: Content) -> str:
    records = content.assessment.records
    title = records.plan.title
    if records.simulated:
        title += " (simulated data)"
    return f"{title}\n{brief_text(content.brief)}"


def write_report(report: Report, path: Path) -> None:
    """Write the page to `path`, and its JSON twin beside it. Neither is ever seen half written."""
    with replacing(path.with_suffix(".json")) as partial:
        partial.write_text(json.dumps(report.content, indent=1), encoding="utf-8")
    with replacing(path) as partial:
        partial.write_text(report.html, encoding="utf-8")
