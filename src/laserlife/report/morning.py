"""Everything that a report says, worked out once for the page and for its JSON twin."""

from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.model import life_h
from laserlife.bench.status import utc_text
from laserlife.report.brief import Answer, brief_of, needing_a_look
from laserlife.report.devices import DeviceRow, device_rows, lead_quantity
from laserlife.report.history import History, history_of
from laserlife.report.study import Study
from laserlife.report.summary import plain
from laserlife.report.verdict import study_json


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
class Morning:
    study: Study
    history: History
    devices: list[DeviceRow]
    cells: list[CellRow]
    brief: dict[str, Answer]


def morning_of(study: Study) -> Morning:
    history, rows = history_of(study), device_rows(study)
    return Morning(study, history, rows, _cells(study, rows), brief_of(study, rows, history))


def _cells(study: Study, rows: list[DeviceRow]) -> list[CellRow]:
    plan, found = study.records.plan, []
    life = study.drift.life if study.drift else None
    for cell in plan.cells:
        members = [row for row in rows if row.status.cell == cell.name]
        changes = [row.change for row in members if row.change is not None and row.status.stress_h > 0]
        stress = study.stress[study.stress.index.isin([row.status.device for row in members])]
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


def morning_json(morning: Morning) -> dict[str, Any]:
    records = morning.study.records
    return study_json(morning.study) | {
        "name": records.plan.test.name,
        "runs": [part.run for part in records.parts],
        "as_of": utc_text(records.moment_us / 1e6),
        "summary": {key: asdict(answer) for key, answer in morning.brief.items()},
        "needs_a_look": [
            {"device": row.status.device, "reasons": row.reasons} for row in needing_a_look(morning.devices)
        ],
        "quantity": lead_quantity(morning.study),
        "changes": {row.status.device: row.change for row in morning.devices},
        "plan_cells": [asdict(cell) for cell in morning.cells],
        "history": [
            {"night": x.at_us and utc_text(x.at_us / 1e6), "hours": x.hours, "b10_h": plain(x.b10_h)}
            for x in morning.history.nights
        ],
        "status": asdict(records.status),
    }
