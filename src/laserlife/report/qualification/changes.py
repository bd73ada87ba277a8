"""How each cell's devices changed from before the stress to after it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.analysis.drift.criterion import Criterion
from laserlife.assessment.assess import Assessment
from laserlife.report.qualification.matrix import stressed_cells

_CUSTOMARY = ("ith_ma", "slope_w_per_a", "power_mw", "forward_v")


@dataclass(frozen=True)
class ChangeRow:
    """`before`, `after` and `median` are medians over the cell's devices."""

    quantity: str
    cell: str
    devices: int
    before: float
    after: float
    unit: str
    """Of the changes: %, dB for logarithmic readings, or empty for a plain difference."""
    median: float
    lowest: float
    highest: float


def compared_quantities(assessment: Assessment) -> list[str]:
    """Those that are judged come first. Each has been read both before and after some stress."""
    plan = assessment.records.plan
    judged = [*(each.quantity for each in plan.failure_criteria), *(each.quantity for each in plan.screens)]
    others = [name for name in (*_CUSTOMARY, "supply_ma") if name in plan.quantities]
    return [name for name in dict.fromkeys([*judged, *others, *plan.analysis.imported]) if len(_ends(assessment, name))]


def device_changes(assessment: Assessment, quantity: str) -> tuple[pd.DataFrame, str]:
    """By serial: `before`, `after` and `change`. Then the unit of the change."""
    ends = _ends(assessment, quantity)
    if Criterion(quantity, 0.0, "level").in_decibels:
        return ends.assign(change=ends.after - ends.before), "dB"
    if (ends.before > 0).all():
        return ends.assign(change=100 * (ends.after / ends.before - 1)), "%"
    return ends.assign(change=ends.after - ends.before), ""


def change_rows(assessment: Assessment) -> list[ChangeRow]:
    cells = stressed_cells(assessment.records)
    rows = []
    for quantity in compared_quantities(assessment):
        ends, unit = device_changes(assessment, quantity)
        for cell, serials in cells.items():
            members = ends[ends.index.isin(serials)]
            if members.empty:
                continue
            row = ChangeRow(
                quantity=quantity,
                cell=cell,
                devices=len(members),
                before=float(np.median(members.before)),
                after=float(np.median(members.after)),
                unit=unit,
                median=float(np.median(members.change)),
                lowest=float(members.change.min()),
                highest=float(members.change.max()),
            )
            rows.append(row)
    return rows


def _ends(assessment: Assessment, quantity: str) -> pd.DataFrame:
    """The first and last valid reading of each stressed device that had stress between the two."""
    readings = assessment.levelled
    valid = readings[readings[quantity].notna() & readings.serial.isin(assessment.stress.index)].groupby("serial")
    ends = pd.DataFrame({"before": valid[quantity].first(), "after": valid[quantity].last()})
    return ends[valid.stress_h.last() > valid.stress_h.first()]
