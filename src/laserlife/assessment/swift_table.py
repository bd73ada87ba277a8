"""How many hours in each cell equal a standard test, by the law that the run itself gives."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.studies.accel import STANDARD_HOURS
from laserlife.analysis.studies.mission import Bias
from laserlife.assessment.assess import Assessment
from laserlife.plan.sections import Cell, StandardTest


@dataclass(frozen=True)
class SwiftRow:
    cell: str
    faster: Estimate
    """Than the standard test."""
    hours: list[Estimate]
    """Those that equal each of the standard test's."""


@dataclass(frozen=True)
class SwiftTable:
    standard: str
    standard_h: tuple[float, ...]
    rows: list[SwiftRow]
    sentence: str


def swift_table_of(assessment: Assessment) -> SwiftTable | None:
    """None unless the plan names a standard test. A stepped cell has no one stress, and is left out."""
    plan = assessment.records.plan
    standard = plan.analysis.standard_test
    if standard is None:
        return None
    name = f"{standard.temp_c:g} °C, {standard.current_ma:g} mA"
    model = assessment.life.whole_model() if assessment.life else None
    cells = [cell for cell in plan.cells if not (cell.reference or cell.steps)]
    if model is None or not cells:
        why = "a cell at one stress, and a life model with Ea and n, each fitted or stated"
        return SwiftTable(name, (), [], f"To compare this test with the standard one at {name} needs {why}.")
    rows = [_row(assessment, model, cell, standard) for cell in cells]
    fastest = max(rows, key=lambda row: row.faster.value or 0)
    sentence = f"Cell {fastest.cell} ages the lasers {fastest.faster.text('times')} as fast as the test at {name}."
    if most_h := fastest.hours[-2].high:
        sentence += f" At most {figure(most_h)} h there equal {STANDARD_HOURS[-2]:,g} h of that test."
    lowest_ma = min(cell.level for cell in cells)
    if standard.current_ma < lowest_ma and not plan.analysis.regimes:
        sentence += (
            f" That extrapolates n below the {lowest_ma:g} mA tested, and is too optimistic if n is smaller there."
        )
    return SwiftTable(name, STANDARD_HOURS, rows, sentence)


def _row(assessment: Assessment, model: LifeModel, cell: Cell, standard: StandardTest) -> SwiftRow:
    aperture_um = next(device.aperture_um for device in assessment.records.plan.devices if device.cell == cell.name)
    temp_c, current_ma = cell.stress_at(0)
    swift = Bias(current_ma, aperture_um, assessment.heating).stress(temp_c)
    usual = Bias(standard.current_ma, aperture_um, assessment.heating).stress(standard.temp_c)
    faster = model.estimate(lambda law: law.mu(usual) - law.mu(swift), np.exp)
    slower = Estimate.of(*(part and 1 / part for part in (faster.value, faster.high, faster.low)))
    return SwiftRow(cell.name, faster, [slower.times(hours) for hours in STANDARD_HOURS])
