"""What a report says of each device, and which ones need a look."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np

from laserlife.analysis.drift.criterion import quantity_words
from laserlife.analysis.drift.devices import DeviceLife
from laserlife.analysis.estimate import Flags, Floats, figure
from laserlife.assessment.assess import Assessment
from laserlife.plan.sections import Device
from laserlife.runs.alarms import DEVICE_ALARMS, Alarm
from laserlife.runs.status import DeviceStatus

_FEWEST_IN_CELL = 5
_OUTLIER_Z = 3.5
_LEAST_CHANGE = 0.02
_SD_PER_MAD = 1.4826
"""A normal distribution's standard deviation over its median absolute deviation."""


class Urgency(IntEnum):
    """How soon a device needs a look, from the least to the most."""

    NONE = auto()
    MISSED_READOUTS = auto()
    DRIFTING = auto()
    SUSPECT = auto()
    ALARMING = auto()
    OUT_OF_SERVICE = auto()


@dataclass(frozen=True)
class Concern:
    urgency: Urgency
    reason: str


@dataclass(frozen=True)
class DeviceRow:
    status: DeviceStatus
    wiring: Device
    life: DeviceLife | None
    first: float | None
    """The first reading of the report's lead quantity."""
    change: float | None
    """From that to the last, as a fraction."""
    concerns: tuple[Concern, ...]

    @property
    def reasons(self) -> list[str]:
        """Why it needs a look."""
        return [concern.reason for concern in self.concerns]

    @property
    def urgency(self) -> Urgency:
        return max((concern.urgency for concern in self.concerns), default=Urgency.NONE)

    @property
    def out_of_service(self) -> bool:
        return self.urgency is Urgency.OUT_OF_SERVICE


def lead_quantity(assessment: Assessment) -> str | None:
    """The first quantity that has readings, with those of the criteria ahead of the rest."""
    records = assessment.records
    names = [*(criterion.quantity for criterion in records.plan.failure_criteria), *records.quantities]
    return next((name for name in names if assessment.levelled[name].notna().any()), None)


def needing_a_look(rows: list[DeviceRow]) -> list[DeviceRow]:
    """The most urgent come first."""
    return sorted((row for row in rows if row.concerns), key=lambda row: -row.urgency)


def device_rows(assessment: Assessment) -> list[DeviceRow]:
    """A row for every device of the plan, references included."""
    records = assessment.records
    lead = lead_quantity(assessment)
    wiring = {device.serial: device for device in records.plan.devices}
    lives = {life.device: life for life in assessment.drift.devices} if assessment.drift else {}
    criterion_words = assessment.drift.criterion_words if assessment.drift else {}
    firsts, changes = _firsts_and_changes(assessment, lead) if lead else ({}, {})
    alarms: dict[str, list[Alarm]] = {}
    for alarm in records.status.alarms:
        if alarm.code in DEVICE_ALARMS:
            alarms.setdefault(alarm.about, []).append(alarm)

    rows = []
    for status in records.status.devices:
        serial = status.device
        life = lives.get(serial)
        concerns = concerns_of(
            status,
            life=life,
            failed_screen=assessment.screened.get(serial),
            alarms=alarms.get(serial, []),
            planned_h=records.plan.test.hours,
            criterion_words=criterion_words.get(life.criterion) if life else None,
        )
        own = tuple(concerns)
        if not own and (why := assessment.screening.to_retest.get(serial)):
            own = (Concern(Urgency.SUSPECT, f"must be retested: {why}"),)
        row = DeviceRow(
            status=status,
            wiring=wiring[serial],
            life=life,
            first=firsts.get(serial),
            change=changes.get(serial),
            concerns=own,
        )
        rows.append(row)
    return _with_outliers_marked(rows, lead) if lead else rows


def _firsts_and_changes(assessment: Assessment, quantity: str) -> tuple[dict[str, float], dict[str, float]]:
    """Both by serial. A change needs two readings, of which the first is above zero."""
    ends = assessment.levelled.groupby("serial")[quantity].agg(["first", "last", "count"]).dropna()
    moved = ends[(ends["count"] > 1) & (ends["first"] > 0)]
    return ends["first"].to_dict(), (moved["last"] / moved["first"] - 1).to_dict()


def concerns_of(
    status: DeviceStatus,
    *,
    life: DeviceLife | None,
    failed_screen: str | None,
    alarms: list[Alarm],
    planned_h: float,
    criterion_words: str | None = None,
) -> Iterator[Concern]:
    """The reasons to look at one device, whatever the others do. A dead one's screens and alarms are no news."""
    reaches_criterion = life is not None and not life.censored
    if status.state in ("failed", "held"):
        yield Concern(Urgency.OUT_OF_SERVICE, f"{status.state}: {status.reason}")
    elif status.state == "active" and status.reason:
        yield Concern(Urgency.SUSPECT, status.reason)
    elif life and reaches_criterion and life.basis in ("observed", "sudden"):
        criterion = criterion_words or life.criterion or "a criterion, suddenly,"
        yield Concern(Urgency.ALARMING, f"reached {criterion} at {figure(life.life_h)} h")
    elif life and reaches_criterion and life.life_h < planned_h and status.state == "active":
        forecast = f"forecast to reach {criterion_words or life.criterion} at {figure(life.life_h)} h, within this test"
        yield Concern(Urgency.DRIFTING, forecast)

    if failed_screen and status.state != "failed":
        yield Concern(Urgency.SUSPECT, f"fails a screen: {failed_screen}")
    if status.missed:
        yield Concern(Urgency.MISSED_READOUTS, f"missed {status.missed} readout(s)")
    if status.state != "failed":
        for alarm in alarms:
            first_sentence = alarm.message.partition(". ")[0].rstrip(".")
            yield Concern(Urgency.ALARMING, f"alarm {alarm.id}: {first_sentence}")


def outliers(changes: Floats) -> Flags:
    """Which of a cell's changes are far from its median: by its spread, by the median's size, and in plain terms."""
    if len(changes) < _FEWEST_IN_CELL:
        return np.zeros(len(changes), dtype=bool)
    typical = float(np.median(changes))
    distances = abs(changes - typical)
    spread = _SD_PER_MAD * np.median(distances)
    return distances > max(_OUTLIER_Z * spread, abs(typical), _LEAST_CHANGE)


def _with_outliers_marked(rows: list[DeviceRow], quantity: str) -> list[DeviceRow]:
    """Add a concern to each active device that has moved unlike the others in its cell."""
    active_by_cell: dict[str, list[DeviceRow]] = {}
    for row in rows:
        if row.change is not None and row.status.state == "active":
            active_by_cell.setdefault(row.status.cell, []).append(row)
    marked = {}
    for members in active_by_cell.values():
        changes = np.array([member.change for member in members])
        for place in np.flatnonzero(outliers(changes)):
            reason = (
                f"has moved {100 * changes[place]:+.1f} % in {quantity_words(quantity)}, against"
                f" {100 * np.median(changes):+.1f} % in its cell"
            )
            row = members[place]
            marked[row.status.device] = replace(row, concerns=(*row.concerns, Concern(Urgency.DRIFTING, reason)))
    return [marked.get(row.status.device, row) for row in rows]
