"""What a report says of each device, and which ones need a look."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from laserlife.analysis.drift.results import DeviceLife
from laserlife.analysis.estimate import figure
from laserlife.assessment.assess import Assessment
from laserlife.plan.sections import Device
from laserlife.quantities import label
from laserlife.runs.alarms import DEVICE_ALARMS
from laserlife.runs.status import DeviceStatus

_OUTLIER_Z, _OUTLIER_FACTOR, _LEAST_CELL, _LEAST_CHANGE = 3.5, 2.0, 5, 0.02


@dataclass
class DeviceRow:
    status: DeviceStatus
    wiring: Device
    life: DeviceLife | None
    first: float | None
    last: float | None
    """Of the report's lead quantity."""
    reasons: list[str] = field(default_factory=list)
    """Why it needs a look."""
    urgency: int = 0

    @property
    def change(self) -> float | None:
        """As a fraction."""
        return self.last / self.first - 1 if self.first and self.last is not None and self.first > 0 else None


def lead_quantity(assessment: Assessment) -> str | None:
    """That of the first criterion, or else the first that has readings."""
    names = [*(x.quantity for x in assessment.records.plan.failure_criteria), *assessment.records.quantities]
    return next((name for name in names if assessment.levelled[name].notna().any()), None)


def device_rows(assessment: Assessment) -> list[DeviceRow]:
    records, lead = assessment.records, lead_quantity(assessment)
    wiring, lives = (
        {d.serial: d for d in records.plan.devices},
        {d.device: d for d in assessment.drift.devices} if assessment.drift else {},
    )
    ends = (
        assessment.levelled.groupby("serial")[lead].agg(["first", "last", "count"]).dropna() if lead else pd.DataFrame()
    )
    known = {serial: (first, last if count > 1 else None) for serial, first, last, count in ends.itertuples()}
    rows = {
        x.device: DeviceRow(x, wiring[x.device], lives.get(x.device), *known.get(x.device, (None, None)))
        for x in records.status.devices
    }

    def flag(row: DeviceRow, urgency: int, reason: str) -> None:
        row.reasons.append(reason)
        row.urgency = max(row.urgency, urgency)

    for row in rows.values():
        status, life = row.status, row.life
        if status.state in ("failed", "held"):
            flag(row, 5, f"{status.state}: {status.reason}")
        elif status.state == "active" and status.reason:
            flag(row, 3, status.reason)
        elif life and not life.censored and life.basis in ("observed", "sudden"):
            flag(row, 4, f"reached {life.criterion or 'a criterion, suddenly,'} at {figure(life.life_h)} h")
        elif life and not life.censored and life.life_h < records.plan.test.hours and status.state == "active":
            flag(row, 2, f"forecast to reach {life.criterion} at {figure(life.life_h)} h, within this test")
        if (why := assessment.screened.get(status.device)) and status.state != "failed":
            flag(row, 3, f"fails a screen: {why}")
        if status.missed:
            flag(row, 1, f"missed {status.missed} readout(s)")
    for alarm in records.status.alarms:
        kind, _, serial = alarm.subject.partition(":")
        if kind in DEVICE_ALARMS and serial in rows and rows[serial].status.state != "failed":
            flag(rows[serial], 4, f"alarm {alarm.id}: {alarm.message.partition('. ')[0].rstrip('.')}")
    for cell in records.plan.cells:
        members = [
            x
            for x in rows.values()
            if x.status.cell == cell.name and x.change is not None and x.status.state == "active"
        ]
        if len(members) >= _LEAST_CELL and lead:
            changes = np.array([member.change for member in members])
            typical = float(np.median(changes))
            spread = 1.4826 * np.median(abs(changes - typical))
            far = abs(changes - typical) > max(_OUTLIER_Z * spread, (_OUTLIER_FACTOR - 1) * abs(typical), _LEAST_CHANGE)
            for member in (members[k] for k in np.flatnonzero(far)):
                flag(
                    member,
                    2,
                    f"has moved {100 * (member.change or 0):+.1f} % in {label(lead).lower()}, against"
                    f" {100 * typical:+.1f} % in its cell",
                )
    return list(rows.values())
