"""First failures by Monte Carlo, from stated pairs (a, m) or from those of measured devices."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce

from laserlife.analysis.acceleration import CURRENT, Regimes
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.identify import advise_stating_law
from laserlife.analysis.life.law import Stress
from laserlife.analysis.studies.drift_unit import FRACTION, failing_drift, unit_named
from laserlife.analysis.studies.montecarlo import MonteCarlo, monte_carlo, simulate_pairs
from laserlife.analysis.studies.pairs import Pairs
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.fits import FitSource, fit_file
from laserlife.assessment.studies.unused import accelerating, unused, unused_by_fit
from laserlife.errors import InputError
from laserlife.notes import Note

_CARRIED_OVER = (
    StudyCode.SIMULATED_SOURCE,
    AnalysisCode.PATH_MATTERS,
    AnalysisCode.DRIFT_SPEEDS_UP,
    AnalysisCode.BACK_TEST_FAILED,
    AnalysisCode.DRIVE_OUTSIDE_TESTED,
    AnalysisCode.LAW_BEYOND_MECHANISMS,
)
"""The drift fit's notes that also hold for the pairs, which are fitted afresh."""

_SCATTER_OVERSTATED = Note(
    StudyCode.EXPONENT_SCATTER_OVERSTATED,
    "The devices' exponents differ no more than noise would make them, so this may overstate the scatter."
    " 'drift' gives them one exponent.",
)
_ONE_POPULATION = Note(
    StudyCode.TAKEN_AS_ONE_POPULATION,
    "The devices have a weak share or lots that differ, which these figures ignore. 'drift' names them.",
)
_BEYOND_FIRST_FAILURES = Note(
    StudyCode.BEYOND_FIRST_FAILURES,
    "More than 10 % have failed by then, so the FIT figures are extrapolated from the lognormal that was fitted to"
    " the first 10 %.",
)


def monte_carlo_from_constants(
    pairs: Pairs, fail_at: str, *, drift_unit: str | None = None, factor: float, factor_on: str, at_h: float
) -> MonteCarlo:
    """Draws from the stated distribution of pairs, in which drift is a fraction unless `drift_unit` says otherwise.

    As with data, a criterion without a unit is a level, in the unit of the drift.
    """
    criterion = Criterion.parse("drift", fail_at)
    notes = [] if drift_unit else _notes_on_fraction(criterion, fail_at)
    unit = unit_named(drift_unit or FRACTION)
    result = simulate_pairs(pairs, failing_drift(criterion, unit), factor=factor, factor_on=factor_on, at_h=at_h)
    return _with_notes(replace(result, drift_unit=unit), notes, at_h)


def _notes_on_fraction(criterion: Criterion, fail_at: str) -> list[Note]:
    """Says how a criterion was read if it might be in another unit than a, and refuses one that is likely to be."""
    if criterion.kind == "%":
        return []
    drift = failing_drift(criterion, FRACTION)
    if criterion.kind == "level" and drift > 1:
        raise InputError(
            f"--fail-at {fail_at} is in the unit of a, by default a fraction, so it would be {100 * drift:,g} %."
            f" For {drift:g} %, give --fail-at +{drift:g}%, or if ln a is for drift in %, add --drift-unit %."
        )
    finding = (
        f"--fail-at {fail_at} was read as a drift of {100 * drift:.3g} %, with a as a fraction."
        " If a has another unit, give --drift-unit."
    )
    return [Note(StudyCode.CRITERION_READ_AS_FRACTION, finding)]


def monte_carlo_from_fit(source: FitSource, *, factor_on: str, at_h: float) -> MonteCarlo:
    """Draws from the pairs of the devices in a drift table or a stored run, by its first criterion."""
    fitted = fit_file(source)
    if fitted.drift is None:
        raise InputError(
            f"{source.path} was read as lifetimes, but the Monte Carlo needs drift readings. Give a criterion."
        )
    life = fitted.life
    try:
        result = monte_carlo_of_drift(fitted.drift, factor_on=factor_on, at_h=at_h)
    except InputError as error:
        raise error.at(source.path) from None
    notes = [note for note in fitted.notes if note.code in _CARRIED_OVER]
    notes += unused_by_fit(source, life)
    if factor_on == "drift" and not accelerating(life):
        notes += unused({"--factor-on": factor_on}, "where no stress differs among the cells or from --use")
    return replace(result, notes=(*result.notes, *notes))


def monte_carlo_of_drift(drift: DriftResult, *, factor_on: str, at_h: float, by_its_law: bool = False) -> MonteCarlo:
    """With `by_its_law`, Ea and n are the drift fit's own, at their bounds too, and not fitted to the pairs."""
    life = drift.life
    if confounded := [note for note in life.notes if note.code is AnalysisCode.LOTS_CONFOUNDED]:
        raise InputError(confounded[0].finding, remedy=confounded[0].remedy)
    if life.regimes:
        raise InputError(
            "The plan states regimes, but the Monte Carlo needs a single current exponent.",
            remedy=advise_stating_law([CURRENT]),
        )
    stated = {name: value for name, value in life.stated_law().items() if not isinstance(value, Regimes)}
    draw = partial(
        monte_carlo, drift.crossings[0], life.use, factor_on=factor_on, at_h=at_h, confidence=life.confidence
    )
    result = _by_the_fitted_law(draw, stated, life.coefficients()) if by_its_law else draw(stated)
    notes = []
    if drift.paths[0].path == "power" and not drift.paths[0].exponent_scatter:
        notes.append(_SCATTER_OVERSTATED)
    if life.weak_share or (life.lots and life.lots.differ):
        notes.append(_ONE_POPULATION)
    return _with_notes(result, notes, at_h)


def _by_the_fitted_law(
    draw: Callable[[Stress], MonteCarlo], stated: Stress, coefficients: Mapping[str, Estimate]
) -> MonteCarlo:
    fitted = {name: found.parts for name, found in coefficients.items() if name not in stated and found.value}
    if any(part is None for parts in fitted.values() for part in parts):
        raise InputError("The fitted Ea or n lacks a lower or an upper bound.", remedy=advise_stating_law(list(fitted)))
    best, *at_bounds = (
        draw({**stated, **{name: parts[end] or 0.0 for name, parts in fitted.items()}})
        for end in range(3 if fitted else 1)
    )
    figures = {
        name: reduce(Estimate.covering, (other.figures[name] for other in at_bounds), found)
        for name, found in best.figures.items()
    }
    return replace(best, figures=figures)


def _with_notes(result: MonteCarlo, fit_notes: Iterable[Note], at_h: float) -> MonteCarlo:
    """Adds the fit's notes, and a warning if `at_h` lies beyond the failures that the FIT figures rest on."""
    notes = [*result.notes, *fit_notes]
    b10_h = result.figures["b10_h"].value
    if b10_h and at_h > b10_h:
        notes.append(_BEYOND_FIRST_FAILURES)
    return replace(result, notes=tuple(notes))
