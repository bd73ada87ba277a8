"""What a report says of the plan's screens: a batch's verdicts, or for a life test, which devices pass so far."""

from dataclasses import dataclass, field

import pandas as pd

from laserlife.assessment.device_verdicts import BatchVerdicts, verdicts_of
from laserlife.assessment.screens import broken_screens, screen_devices
from laserlife.notes import Note
from laserlife.runs.records import Records
from laserlife.runs.status import ENDED


@dataclass(frozen=True)
class Screening:
    judged: dict[str, str | None] = field(default_factory=dict)
    """By serial: why it fails, or None if it passes."""
    to_retest: dict[str, str] = field(default_factory=dict)
    """By serial, once the test has ended: why each of the others has no verdict."""
    batch: BatchVerdicts | None = None
    notes: tuple[Note, ...] = ()

    @property
    def of_all(self) -> dict[str, str | None]:
        """A device that was missing from this would look like one that passes."""
        return self.judged | {serial: f"retest: {why}" for serial, why in self.to_retest.items()}


def screening_of(records: Records, readings: pd.DataFrame) -> Screening:
    plan = records.plan
    if plan.test.batch:
        batch = verdicts_of(records)
        judged = {each.device: each.why or None for each in batch.devices if each.verdict != "retest"}
        to_retest = {each.device: each.why for each in batch.having("retest") if batch.ended}
        return Screening(judged, to_retest, batch, batch.notes)
    if not plan.screens:
        return Screening()
    broken = broken_screens(plan, readings)
    judged = screen_devices(records, readings, broken)
    stressed = [device.serial for device in plan.devices if not plan.cell[device.cell].reference]
    unjudged = [serial for serial in stressed if serial not in judged] if records.status.state in ENDED else []
    to_retest = dict.fromkeys(unjudged, "its last reading does not give every screened quantity")
    return Screening(judged, to_retest, notes=broken.notes)
