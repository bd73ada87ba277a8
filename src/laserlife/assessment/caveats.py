"""Warnings about what a run's records leave open, whatever the fits make of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from laserlife.assessment.codes import AssessmentCode
from laserlife.files.codes import FileCode
from laserlife.imports.codes import ImportCode
from laserlife.notes import Note
from laserlife.plan.cautions import unmeasured_ovens
from laserlife.runs.records import Records

_NOTABLE_UNWATCHED = 0.01
"""As a share of the planned hours."""
_IMPORT_CODES = {code.value: code for code in (*FileCode, *ImportCode)}


def caveats_of(records: Records, readings: pd.DataFrame) -> Iterator[Note]:
    plan = records.plan
    if ovens := unmeasured_ovens(records.wiring.instruments):
        yield Note(
            AssessmentCode.TEMPERATURE_ON_TRUST,
            f"Nothing measured the temperature of {', '.join(ovens)}. The analysis assumes the temperature that the"
            " plan states.",
        )

    unwatched_h = max(device.unseen_h + device.unknown_h for device in records.status.devices)
    if records.status.state == "imported":
        for data in records.events.data:
            yield from stored_import_notes(data)
        yield Note(
            AssessmentCode.NO_RANDOM_BOUND_FROM_FILES,
            "Imported files may leave out devices that failed suddenly, so there is no bound on random failures.",
        )
    elif unwatched_h > _NOTABLE_UNWATCHED * plan.test.hours:
        yield Note(
            AssessmentCode.UNWATCHED_HOURS,
            f"Devices went unwatched for up to {unwatched_h:.3g} h each. Those hours are left out of the bound on"
            " random failures.",
        )

    to_import = [screen.quantity for screen in plan.screens if screen.quantity in plan.analysis.imported]
    if unread := [quantity for quantity in to_import if readings[quantity].isna().all()]:
        yield Note(
            AssessmentCode.SCREEN_NOT_READ,
            f"No {', '.join(unread)} has been imported yet, so no device passes the screens.",
        )


def stored_import_notes(data: Mapping[str, Any]) -> list[Note]:
    """The warnings in the data of an import's event. An older event has only their texts."""
    general = AssessmentCode.IMPORT_WARNING
    if "notes" in data:
        return [Note(_IMPORT_CODES.get(note["code"], general), note["text"]) for note in data["notes"]]
    return [Note(general, text) for text in data.get("warnings", ())]
