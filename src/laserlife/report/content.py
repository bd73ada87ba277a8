"""Everything that a report says, worked out once for the page and for its JSON twin."""

from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.model import life_h
from laserlife.assessment.assess import Assessment
from laserlife.assessment.devices import DeviceRow, device_rows, lead_quantity
from laserlife.assessment.history import History, history_of
from laserlife.report.as_json import assessment_json, plain
from laserlife.report.brief import Answer, brief_of, needing_a_look
from laserlife.runs.status import utc_text


@dataclass(frozen=True)
class CellRow:
    cell: str
    oven: str
    stress: str
    devices: int
    failed: int
    hours: float
    median_change: float | None
    b50_h: Estimate | None
    """At its own stress, by the model."""


@dataclass(frozen=True)
class Content:
    assessment: Assessment
    history: History
    devices: list[DeviceRow]
    cells: list[CellRow]
    brief: dict[str, Answer]


def content_of(assessment: Assessment) -> Content:
    history, rows = history_of(assessment), device_rows(assessment)
    return Content(assessment, history, rows, _cells(assessment, rows), brief_of(assessment, rows, history))


def _cells(assessment: Assessment, rows: list[DeviceRow]) -> list[CellRow]:
    plan, found = assessment.records.plan, []
    life = assessment.drift.life if assessment.drift else None
    for cell in plan.cells:
        members = [row for row in rows if row.status.cell == cell.name]
        changes = [row.change for row in members if row.change is not None and row.status.stress_h > 0]
        stress = assessment.stress[assessment.stress.index.isin([row.status.device for row in members])]
        known = (
            life
            and life.model
            and len(stress)
            and (len(life.law()) == stress.shape[1] or len(life.cells) == 1 or all(x.b50_h for x in life.cells))
        )
        found.append(
            CellRow(
                cell.name,
                cell.oven,
                plan.describe(cell),
                len(members),
                sum(row.status.state == "failed" for row in members),
                max(row.status.stress_h for row in members),
                median(changes) if changes else None,
                life_h(life.model, 0.5, stress.mean().to_dict()) if life and life.model and known else None,
            )
        )
    return found


def content_json(content: Content) -> dict[str, Any]:
    records = content.assessment.records
    return assessment_json(content.assessment) | {
        "name": records.plan.test.name,
        "runs": [part.run for part in records.parts],
        "as_of": utc_text(records.moment_us / 1e6),
        "summary": {key: asdict(answer) for key, answer in content.brief.items()},
        "needs_a_look": [
            {"device": row.status.device, "reasons": row.reasons} for row in needing_a_look(content.devices)
        ],
        "quantity": lead_quantity(content.assessment),
        "changes": {row.status.device: row.change for row in content.devices},
        "plan_cells": [asdict(cell) for cell in content.cells],
        "history": [
            {"night": x.at_us and utc_text(x.at_us / 1e6), "hours": x.hours, "b10_h": plain(x.b10_h)}
            for x in content.history.nights
        ],
        "status": asdict(records.status),
    }
