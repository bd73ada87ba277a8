"""First failures by Monte Carlo, from stated pairs (a, m) or from those of measured devices."""

from collections.abc import Iterable
from dataclasses import replace

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.studies.montecarlo import MonteCarlo, monte_carlo, simulate_pairs
from laserlife.analysis.studies.pairs import Pairs
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.fits import FitSource, fit_file
from laserlife.errors import InputError
from laserlife.notes import Note

_CARRIED_OVER = (StudyCode.SIMULATED_SOURCE, AnalysisCode.LONG_EXTRAPOLATION)
"""The drift fit's notes that also hold for the pairs, which are fitted afresh."""

_SCATTER_OVERSTATED = Note(
    StudyCode.EXPONENT_SCATTER_OVERSTATED,
    "The devices' exponents differ no more than noise would make them, so this overstates the scatter."
    " 'drift' does not.",
)
_BEYOND_FIRST_FAILURES = Note(
    StudyCode.BEYOND_FIRST_FAILURES,
    "More than 10 % have failed by then, so the FIT figures extrapolate the first failures' lognormal.",
)


def monte_carlo_from_constants(pairs: Pairs, fail_at: str, *, factor: float, factor_on: str, at_h: float) -> MonteCarlo:
    """Draws from the stated distribution of pairs, in which drift is a fraction."""
    criterion = Criterion.parse("drift", fail_at)
    failing_drift = abs(criterion.amount)
    if criterion.kind == "%":
        failing_drift /= 100
    result = simulate_pairs(pairs, failing_drift, factor=factor, factor_on=factor_on, at_h=at_h)
    return _with_notes(result, (), at_h)


def monte_carlo_from_fit(source: FitSource, *, factor_on: str, at_h: float) -> MonteCarlo:
    """Draws from the pairs of the devices in a drift table or a stored run, by its first criterion."""
    fitted = fit_file(source)
    if fitted.drift is None:
        raise InputError(f"{source.path} was read as lifetimes, and pairs need drift. Give a criterion.")
    life = fitted.life
    result = monte_carlo(
        fitted.drift.crossings[0],
        use=life.use,
        stated={name: life.law()[name] for name in life.fixed},
        factor_on=factor_on,
        at_h=at_h,
        confidence=life.confidence,
    )
    notes = []
    shape = fitted.drift.paths[0]
    if shape.path == "power" and not shape.exponent_scatter:
        notes.append(_SCATTER_OVERSTATED)
    notes += [note for note in fitted.notes if note.code in _CARRIED_OVER]
    return _with_notes(result, notes, at_h)


def _with_notes(result: MonteCarlo, fit_notes: Iterable[Note], at_h: float) -> MonteCarlo:
    """Adds the fit's notes, and a warning if `at_h` lies beyond the failures that the FIT figures rest on."""
    notes = [*result.notes, *fit_notes]
    b10_h = result.figures["b10_h"].value
    if b10_h and at_h > b10_h:
        notes.append(_BEYOND_FIRST_FAILURES)
    return replace(result, notes=tuple(notes))
