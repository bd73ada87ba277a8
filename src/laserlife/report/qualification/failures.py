"""The failures of a test, with what was found in each."""

from dataclasses import dataclass

from laserlife.assessment.assess import Assessment
from laserlife.assessment.failures import excluded_devices
from laserlife.runs.classifications import Classification


@dataclass(frozen=True)
class FailureRow:
    """Devices that failed alike."""

    devices: list[str]
    cells: list[str]
    first_h: float | None
    last_h: float | None
    """The stress hours by which the first and the last of them had failed. None for a broken screen."""
    seen: str
    mode: str
    finding: str
    counted_as: str


def failure_rows(assessment: Assessment) -> list[FailureRow]:
    """One for each device. Those that broke only a screen come last."""
    records = assessment.records
    cell_of = records.plan.cell_of
    rows = []
    for failure in assessment.failures:
        in_no_fit = failure.counted_as != "excluded" and failure.device not in assessment.stress.index
        row = FailureRow(
            devices=[failure.device],
            cells=[cell_of[failure.device]],
            first_h=failure.by_h,
            last_h=failure.by_h,
            seen=failure.seen,
            mode=failure.mode,
            finding=failure.finding,
            counted_as="before stress" if in_no_fit else failure.counted_as,
        )
        rows.append(row)
    listed = {failure.device for failure in assessment.failures} | excluded_devices(records)
    for serial, why in assessment.screened.items():
        if why and serial not in listed:
            recorded = records.classifications.get(serial, Classification())
            row = FailureRow(
                devices=[serial],
                cells=[cell_of[serial]],
                first_h=None,
                last_h=None,
                seen="went outside a limit",
                mode=recorded.mode,
                finding=recorded.finding,
                counted_as="sampling only",
            )
            rows.append(row)
    return rows


def merged(rows: list[FailureRow]) -> list[FailureRow]:
    """One row for all that failed alike and have the same finding."""
    groups: dict[tuple[str, str, str, str], list[FailureRow]] = {}
    for row in rows:
        groups.setdefault((row.seen, row.mode, row.finding, row.counted_as), []).append(row)
    found = []
    for (seen, mode, finding, counted_as), members in groups.items():
        hours = [member.last_h for member in members if member.last_h is not None]
        row = FailureRow(
            devices=[serial for member in members for serial in member.devices],
            cells=list(dict.fromkeys(cell for member in members for cell in member.cells)),
            first_h=min(hours, default=None),
            last_h=max(hours, default=None),
            seen=seen,
            mode=mode,
            finding=finding,
            counted_as=counted_as,
        )
        found.append(row)
    return found
