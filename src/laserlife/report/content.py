"""Everything that a report says, worked out once for the page and for its JSON twin."""

from dataclasses import asdict, dataclass
from typing import Any

from laserlife.assessment.assess import Assessment
from laserlife.assessment.cells import CellRow, cell_rows
from laserlife.assessment.devices import DeviceRow, device_rows, lead_quantity, needing_a_look
from laserlife.assessment.history import History, Night, history_of
from laserlife.report.as_json import assessment_json, plain
from laserlife.report.brief import Answer, brief_of
from laserlife.report.studies import Studies, studies_of
from laserlife.runs.status import utc_text


@dataclass(frozen=True)
class Content:
    assessment: Assessment
    history: History
    devices: list[DeviceRow]
    cells: list[CellRow]
    brief: dict[str, Answer]
    studies: Studies


def content_of(assessment: Assessment) -> Content:
    history = history_of(assessment)
    devices = device_rows(assessment)
    studies = studies_of(assessment)
    return Content(
        assessment=assessment,
        history=history,
        devices=devices,
        cells=cell_rows(assessment, devices),
        brief=brief_of(assessment, devices, history, remarks=studies.sentences),
        studies=studies,
    )


def content_json(content: Content) -> dict[str, Any]:
    """The report's JSON twin."""
    records = content.assessment.records
    flagged = needing_a_look(content.devices)
    return assessment_json(content.assessment) | {
        "name": records.plan.test.name,
        "runs": [part.run for part in records.parts],
        "as_of": utc_text(records.moment_us / 1e6),
        "summary": {key: asdict(answer) for key, answer in content.brief.items()},
        "needs_a_look": [{"device": row.status.device, "reasons": row.reasons} for row in flagged],
        "quantity": lead_quantity(content.assessment),
        "changes": {row.status.device: row.change for row in content.devices},
        "plan_cells": [asdict(cell) for cell in content.cells],
        "history": [_night_json(night) for night in content.history.nights],
        "status": asdict(records.status),
        **content.studies.as_json(),
        "truth": plain(records.truth),
    }


def _night_json(night: Night) -> dict[str, Any]:
    moment = None if night.at_us is None else utc_text(night.at_us / 1e6)
    return {"night": moment, "hours": night.hours, "b10_h": plain(night.b10_h)}
