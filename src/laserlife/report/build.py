"""From a choice of runs and lots to a finished report, for the command line and the live page alike."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from laserlife.assessment.assess import Assessment, assess
from laserlife.errors import InputError
from laserlife.files.writing import replacing
from laserlife.report.brief import brief_text
from laserlife.report.comparison import comparison_json, render_comparison, sentences_of
from laserlife.report.content import content_json, content_of
from laserlife.report.html import render
from laserlife.runs.choice import Choice, chosen_records
from laserlife.runs.pooling import labels_of, only_lots
from laserlife.strict_json import strict


@dataclass(frozen=True)
class Report:
    html: str
    content: dict[str, Any]
    summary: str
    assessment: Assessment | None
    """None for a comparison."""


def make_report(choice: Choice) -> Report:
    if choice.compare not in (None, "run", "lot") or (choice.pool and choice.compare):
        raise InputError("Give either --pool, or --compare run, or --compare lot.")
    runs = chosen_records(choice)
    groups = dict(zip(labels_of(runs), runs, strict=True))
    if choice.compare == "lot":
        plan = runs[0].plan
        lots = dict.fromkeys(choice.lots or (d.lot for d in plan.devices if not plan.cell[d.cell].reference))
        groups = {lot or "no lot": only_lots(runs[0], [lot]) for lot in lots}
    if choice.compare and len(groups) < 2:
        raise InputError(f"There is only one {choice.compare}, so nothing to compare it with. Leave out --compare.")
    if len(groups) == 1:
        return report_of(assess(runs[0]))
    assessments = {name: assess(records) for name, records in groups.items()}
    html = render_comparison(assessments, choice.compare or "run")
    return Report(html, strict(comparison_json(assessments)), "\n".join(sentences_of(assessments)), None)


def report_of(assessment: Assessment) -> Report:
    content, simulated = content_of(assessment), " (simulated data)" * assessment.records.simulated
    summary = f"{assessment.records.plan.test.name}{simulated}\n{brief_text(content.brief)}"
    return Report(render(content), strict(content_json(content)), summary, assessment)


def write_report(report: Report, path: Path) -> None:
    """With its JSON twin beside it."""
    for target, text in ((path.with_suffix(".json"), json.dumps(report.content, indent=1)), (path, report.html)):
        with replacing(target) as partial:
            partial.write_text(text, encoding="utf-8")
