"""What a report says of each of the plan's cells."""

from dataclasses import dataclass
from statistics import median

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.model import life_h
from laserlife.assessment.assess import Assessment
from laserlife.assessment.devices import DeviceRow


@dataclass(frozen=True)
class CellRow:
    cell: str
    oven: str
    stress: str
    devices: int
    failed: int
    hours: float
    median_change: float | None
    """In the lead quantity, as a fraction."""
    b50_h: Estimate | None
    """At its own stress, by the model."""


def cell_rows(assessment: Assessment, devices: list[DeviceRow]) -> list[CellRow]:
    plan = assessment.records.plan
    rows = []
    for cell in plan.cells:
        members = [device for device in devices if device.status.cell == cell.name]
        changes = [member.change for member in members if member.change is not None and member.status.stress_h > 0]
        row = CellRow(
            cell=cell.name,
            oven=cell.oven,
            stress=plan.describe(cell),
            devices=len(members),
            failed=sum(member.status.state == "failed" for member in members),
            hours=max(member.status.stress_h for member in members),
            median_change=median(changes) if changes else None,
            b50_h=_median_life_h(assessment, [member.status.device for member in members]),
        )
        rows.append(row)
    return rows


def _median_life_h(assessment: Assessment, serials: list[str]) -> Estimate | None:
    """At the mean stress of these devices. None if they had none, or if the model does not hold in every cell."""
    life = assessment.life
    stress = assessment.stress[assessment.stress.index.isin(serials)]
    if life is None or life.model is None or not len(stress):
        return None
    law_is_whole = len(life.law()) == len(stress.columns)
    fitted_to_every_cell = len(life.cells) == 1 or all(cell.b50_h for cell in life.cells)
    if law_is_whole or fitted_to_every_cell:
        return life_h(life.model, 0.5, stress.mean().to_dict())
    return None
