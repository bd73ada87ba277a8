"""The acceleration factor from a test's conditions to those of use, and hours converted with it."""

import math
from dataclasses import dataclass, replace

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.accel import Regime, constant_from_lives, factor, fitted_exponents, regimes_of
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.fits import FitSource, fit_file
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_YEAR_H = 8760
_LARGEST_EA_EV = 5
_LARGEST_N = 50

_IN_JUNCTION_TEMPERATURE = Note(
    StudyCode.LAW_IN_JUNCTION_TEMPERATURE,
    "This law is in junction temperature, so --stress and --use are taken as junction temperatures.",
)
_TOO_LARGE = Note(
    StudyCode.FACTOR_TOO_LARGE, "The factor is too large to compute. Check the units of --ea and the conditions."
)


@dataclass(frozen=True)
class Conditions:
    """A test's stress and that of use. Hours at one are converted to the other; hours at both are two lives."""

    stress: Stress
    use: Stress
    test_h: float | None = None
    use_h: float | None = None


@dataclass(frozen=True)
class AccelerationStudy(Noted):
    """An acceleration factor, and what follows from the hours that were given."""

    conditions: Conditions
    factor: Estimate
    use_h: Estimate | None = None
    use_years: Estimate | None = None
    """What the hours on test are worth, if only they were given."""
    test_h: Estimate | None = None
    """The test that the hours in use take, if only they were given."""
    ea_ev: float | None = None
    n: float | None = None
    """Whichever of Ea and n was found from two lives."""
    regimes: tuple[Regime, ...] = ()
    """The current exponents between a fit's neighbouring cells."""


def acceleration_from_constants(
    conditions: Conditions, *, ea_ev: float | None = None, n: float | None = None
) -> AccelerationStudy:
    """Uses the stated Ea and n. Given two lives, it first finds the one that is not stated."""
    positive(hours=conditions.test_h, use_hours=conditions.use_h)
    slopes = _stated_slopes(conditions.stress, ea_ev, n)
    if not (conditions.test_h and conditions.use_h):
        return _acceleration(_law_of(slopes), conditions)

    name, constant = constant_from_lives(
        slopes, conditions.stress, conditions.use, stress_h=conditions.test_h, use_h=conditions.use_h
    )
    study = _acceleration(_law_of({**slopes, name: constant}), conditions)
    return replace(study, ea_ev=constant) if name == TEMPERATURE else replace(study, n=constant)


def acceleration_from_fit(conditions: Conditions, source: FitSource) -> AccelerationStudy:
    """Uses a fitted law, whose bounds carry through to the factor and the hours."""
    positive(hours=conditions.test_h, use_hours=conditions.use_h)
    fitted = fit_file(source)
    model = fitted.model()
    regimes = regimes_of(fitted_exponents(fitted.life))
    notes = list(fitted.notes)
    if fitted.assessment and fitted.assessment.temperature == "junction":
        notes.append(_IN_JUNCTION_TEMPERATURE)
    study = _acceleration(model, conditions)
    return replace(study, regimes=tuple(regimes), notes=(*notes, *study.notes))


def stated_factor(stress: Stress, use: Stress, *, ea_ev: float | None = None, n: float | None = None) -> float:
    """The acceleration factor by the stated Ea and n. It is infinite if it is beyond the range of a number."""
    law = _law_of(_stated_slopes(stress, ea_ev, n))
    return factor(law, stress, use).value or math.inf


def _stated_slopes(stress: Stress, ea_ev: float | None, n: float | None) -> dict[str, float]:
    """Ea and n by the name of their stress. `n` goes with the first stress that is not the temperature."""
    if not (0 <= (ea_ev or 0) <= _LARGEST_EA_EV and abs(n or 0) <= _LARGEST_N):
        raise InputError(f"Give --ea in eV, from 0 to {_LARGEST_EA_EV}, and --n no larger than {_LARGEST_N}.")
    drive = next((name for name in stress if name != TEMPERATURE), CURRENT)
    slopes = {TEMPERATURE: ea_ev, drive: n}
    return {name: slope for name, slope in slopes.items() if slope is not None}


def _law_of(slopes: Stress) -> Law:
    """A law of which only the slopes mean anything."""
    return Law.through(hours=1, sigma=1, slopes=slopes)


def _acceleration(law: AnyLaw, conditions: Conditions) -> AccelerationStudy:
    speed_up = factor(law, conditions.stress, conditions.use)
    study = AccelerationStudy(conditions, speed_up, notes=(_TOO_LARGE,) if speed_up.value is None else ())
    if conditions.test_h and not conditions.use_h:
        test_years = conditions.test_h / _YEAR_H
        return replace(study, use_h=speed_up.times(conditions.test_h), use_years=speed_up.times(test_years))
    if conditions.use_h and not conditions.test_h:
        return replace(study, test_h=_hours_on_test(conditions.use_h, speed_up))
    return study


def _hours_on_test(use_h: float, speed_up: Estimate) -> Estimate:
    def divided_by(divisor: float | None) -> float | None:
        # A factor that is unknown, or too small for a number, is passed on as it is.
        return use_h / divisor if divisor else divisor

    return Estimate.of(divided_by(speed_up.value), low=divided_by(speed_up.high), high=divided_by(speed_up.low))
