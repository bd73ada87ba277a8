"""From a choice of runs and lots to a finished report, for the command line and the live page alike."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from laserlife.db.reader import Source
from laserlife.errors import InputError
from laserlife.files.writing import replacing
from laserlife.report.brief import brief_text
from laserlife.report.comparison import comparison_json, render_comparison, sentences_of
from laserlife.report.html import render
from laserlife.report.morning import morning_json, morning_of
from laserlife.report.pooling import labels_of, load_alike, only_lots, pooled
from laserlife.report.records import Records
from laserlife.report.study import Study, study_of
from laserlife.strict import strict


@dataclass(frozen=True)
class Choice:
    sources: Sequence[Source]
    lots: Sequence[str] = ()
    pool: bool = False
    compare: str | None = None
    """run or lot. Several runs are compared unless they are pooled."""
    until_us: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    origin: str = "The options"


@dataclass(frozen=True)
class Report:
    html: str
    content: dict[str, Any]
    summary: str
    study: Study | None
    """None for a comparison."""


def chosen_records(choice: Choice) -> list[Records]:
    runs = load_alike(choice.sources, choice.settings, choice.origin, choice.until_us)
    if choice.pool or choice.compare == "lot":
        runs = [pooled(runs)]
    return [only_lots(run, choice.lots) for run in runs] if choice.lots else runs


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
        return report_of(study_of(runs[0]))
    studies = {name: study_of(records) for name, records in groups.items()}
    html = render_comparison(studies, choice.compare or "run")
    return Report(html, strict(comparison_json(studies)), "\n".join(sentences_of(studies)), None)


def report_of(study: Study) -> Report:
    morning, simulated = morning_of(study), " (simulated data)" * study.records.simulated
    summary = f"{study.records.plan.test.name}{simulated}\n{brief_text(morning.brief)}"
    return Report(render(morning), strict(morning_json(morning)), summary, study)


def write_report(report: Report, path: Path) -> None:
    """With its JSON twin beside it."""
    for target, text in ((path.with_suffix(".json"), json.dumps(report.content, indent=1)), (path, report.html)):
        with replacing(target) as partial:
            partial.write_text(text, encoding="utf-8")
