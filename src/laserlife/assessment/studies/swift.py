"""The swift test of a study file: the hardest stress short of overstress, against the standard test."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.studies.accel import (
    Regime,
    RegimeFactor,
    SwiftTest,
    neighbour_exponents,
    regime_factor,
    regimes_of,
    swift_test,
)
from laserlife.assessment.studies.codes import StudyCode
from laserlife.errors import InputError
from laserlife.files.studies import Cell, Condition, SwiftFile
from laserlife.files.toml import load_toml
from laserlife.notes import Note, Noted

_WHAT_EXPONENT_DOES = {
    "chained": "applies each regime's exponent over its own span of current (chained)",
    "top": "applies the exponent of the stress current all the way down to the use current (top)",
}


@dataclass(frozen=True)
class CellAtUse:
    """A tested cell's life, and what it comes to at use conditions."""

    factors: RegimeFactor
    life_h: float
    use_life_h: float


@dataclass(frozen=True)
class SwiftStudy(Noted):
    """A swift test against the standard one, and what the file's cells show."""

    test: SwiftTest
    ea_ev: float
    use: dict[str, float]
    standard_factor: float
    swift_factor: float
    """Both are chained or by the top exponent, as the file says."""
    cells: tuple[CellAtUse, ...]
    between_cells: tuple[Regime, ...]
    """The exponents that the cells' lives give."""
    regimes_are_stated: bool
    """If not, the test's regimes are those between the cells."""


def swift_study(path: Path) -> SwiftStudy:
    """Works out the swift test of a study file, from its stated regimes or else from its cells."""
    file = load_toml(path, SwiftFile)
    use = _stress_of(file.use)
    lives = [(_stress_of(cell), cell.life_h) for cell in file.cells]
    between_cells = regimes_of(neighbour_exponents(lives), file.overstress_n)
    regimes = _stated_regimes(file) or between_cells
    if not regimes or any(lower.to_ma > upper.from_ma for lower, upper in pairwise(regimes)):
        raise InputError(f"{path}: give regimes, or cells that rise in current at one temperature.")
    test = swift_test(
        file.ea_ev,
        regimes,
        use=use,
        standard=_stress_of(file.standard),
        max_temp_c=file.max_temp_c,
        hours=file.hours,
        exponent=file.exponent,
    )
    return SwiftStudy(
        test=test,
        ea_ev=file.ea_ev,
        use=use,
        standard_factor=_chosen_factor(test.standard, file),
        swift_factor=_chosen_factor(test.swift, file),
        cells=tuple(_cell_at_use(cell, file, regimes) for cell in file.cells),
        between_cells=tuple(between_cells),
        regimes_are_stated=bool(file.regimes),
        notes=_notes(test, between_cells),
    )


def _stress_of(condition: Condition) -> dict[str, float]:
    return {TEMPERATURE: condition.temp_c, CURRENT: condition.current_ma}


def _stated_regimes(file: SwiftFile) -> list[Regime]:
    spans = []
    from_ma = 0.0
    for regime in file.regimes:
        spans.append((from_ma, regime.up_to_ma, Estimate(regime.n, None, None)))
        from_ma = regime.up_to_ma
    return regimes_of(spans, file.overstress_n)


def _chosen_factor(factors: RegimeFactor, file: SwiftFile) -> float:
    return factors.chained if file.exponent == "chained" else factors.top


def _cell_at_use(cell: Cell, file: SwiftFile, regimes: Sequence[Regime]) -> CellAtUse:
    factors = regime_factor(file.ea_ev, regimes, stress=_stress_of(cell), use=_stress_of(file.use), n=cell.n)
    return CellAtUse(factors, life_h=cell.life_h, use_life_h=cell.life_h * _chosen_factor(factors, file))


def _notes(test: SwiftTest, between_cells: Sequence[Regime]) -> tuple[Note, ...]:
    swift = test.swift
    choice = Note(
        StudyCode.SWIFT_EXPONENT_CHOICE,
        f"This {_WHAT_EXPONENT_DOES[test.exponent]}. Chained, the swift factor is {swift.chained:,.4g};"
        f" by the top exponent, {swift.top:,.4g}.",
    )
    overstress = [
        Note(StudyCode.SWIFT_TEST_IN_OVERSTRESS, f"The cells show overstress from {regime.from_ma:g} mA.")
        for regime in between_cells
        if regime.overstress and regime.from_ma < swift.stress[CURRENT]
    ]
    return (choice, *overstress)
