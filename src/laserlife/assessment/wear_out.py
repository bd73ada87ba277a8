"""Wear-out: from a run's readings to each device's life, and to the lot's life at use conditions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, Coefficient, Regimes
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.devices import Deaths
from laserlife.analysis.drift.fit import fit_drift
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.life.identify import advise_stating_law, symbol
from laserlife.analysis.life.options import TEN_YEARS_H, LifeOptions
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.exposure import Coefficients, Exposure
from laserlife.assessment.failures import excluded_devices
from laserlife.assessment.modes import common_modes
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.runs.records import Records

_GUESSED_EA_EV = 0.6
_GUESSED_N = 2.0
"""These two serve only to see whether converting hours matters, and to start from if it does."""
_NEGLIGIBLE_CONVERSION = 0.03
"""Hours that the guesses would change by less than this share need no fitted law."""
_MOST_TURNS = 8
_SETTLED = 0.02
"""The turns end once no coefficient moves by this share."""


@dataclass(frozen=True)
class WearOut:
    drift: DriftResult | None = None
    law: Coefficients = field(default_factory=dict)
    """That by which stress hours were converted to each device's mean stress."""
    notes: tuple[Note, ...] = ()


def wear_out_of(records: Records, exposure: Exposure, readings: pd.DataFrame, *, second_opinions: bool) -> WearOut:
    """Fit the drift of the stressed devices. Where that cannot be done, there is no `drift`, and a note says why."""
    stressed = readings[readings.serial.isin(exposure.stress.index)]
    if not records.plan.failure_criteria:
        why = "There is no failure criterion, so there is no lifetime. Give one with --settings."
        found = WearOut(notes=(Note(AssessmentCode.NO_FAILURE_CRITERION, why),))
    elif not stressed.stress_h.gt(0).any():
        why = "There is no readout after the baseline yet, so there is no drift to analyse."
        found = WearOut(notes=(Note(AssessmentCode.ONLY_BASELINE, why),))
    else:
        try:
            found = _fit_with_converted_hours(records, exposure, stressed, second_opinions=second_opinions)
        except InputError as error:
            why = f"No lifetime can be worked out: {error.finding}"
            found = WearOut(notes=(Note(AssessmentCode.DRIFT_NOT_FITTED, why, error.remedy),))
    if records.plan.use is not None:
        return found
    others = [note for note in found.notes if note.code is not AnalysisCode.NO_USE_LEVEL]
    no_use = Note(AssessmentCode.NO_USE_CONDITIONS, "The plan has no [use] section, so lives are at stress conditions.")
    return replace(found, notes=(*others, no_use))


def _fit_with_converted_hours(
    records: Records, exposure: Exposure, readings: pd.DataFrame, *, second_opinions: bool
) -> WearOut:
    """Hours are converted with the law, and the law is fitted to the hours, so the two take turns."""
    plan = records.plan
    notes = [
        Note(AssessmentCode.CRITERION_NOT_READ, f"No reading gives {criterion.quantity}, so its criterion is left out.")
        for criterion in plan.failure_criteria
        if readings[criterion.quantity].isna().all()
    ]

    def fit(law: Coefficients, *, second_opinions: bool = False) -> DriftResult:
        converted = readings.assign(hours=exposure.equivalent_h(law, readings.serial, readings.stress_h))
        deaths = deaths_of(records, exposure, law)
        return fit_readings(
            records, converted, stress=exposure.stress, use=exposure.use, deaths=deaths, second_opinions=second_opinions
        )

    law = _stated_law(plan, exposure.names)
    guess = {name: law.get(name, _GUESSED_EA_EV if name == TEMPERATURE else _GUESSED_N) for name in exposure.names}
    stepped = exposure.stepped()
    guessed_h = exposure.equivalent_h(guess, readings.serial, readings.stress_h)
    conversion_matters = bool(stepped) or not np.allclose(guessed_h, readings.stress_h, rtol=_NEGLIGIBLE_CONVERSION)
    if len(law) < len(guess) and conversion_matters:
        law = _settled_law(fit, guess, needed=stepped)
        if unknown := [name for name in stepped if name not in law]:
            symbols = " and ".join(map(symbol, unknown))
            why = f"The stress was stepped, and its hours cannot be added up without {symbols}."
            return WearOut(notes=(*notes, Note(AssessmentCode.STEPS_NEED_LAW, why, advise_stating_law(unknown))))
        if stepped:
            caveat = (
                "The hours at each stress step were converted to one stress with the fitted Ea and n. The"
                " conversion ignores their uncertainty."
            )
            notes.append(Note(AssessmentCode.STEPS_USE_FITTED_LAW, caveat))
    drift = fit(law, second_opinions=second_opinions)
    return WearOut(drift, law, notes=(*notes, *drift.notes))


def _stated_law(plan: Plan, stresses: list[str]) -> dict[str, Coefficient]:
    stated: dict[str, Coefficient | None] = {
        name: plan.analysis.ea_ev if name == TEMPERATURE else plan.analysis.n for name in stresses
    }
    if plan.analysis.regimes:
        stated[CURRENT] = Regimes(_regimes(plan))
    return {name: coefficient for name, coefficient in stated.items() if coefficient is not None}


def _regimes(plan: Plan) -> tuple[tuple[float, float], ...]:
    return tuple((regime.up_to_ma, regime.n) for regime in plan.analysis.regimes)


def _settled_law(
    fit: Callable[[Coefficients], DriftResult], guess: Coefficients, needed: list[str]
) -> dict[str, Coefficient]:
    """Fit again and again, until the law stops moving or lacks one of the `needed` stresses."""
    law = dict(guess)
    for _ in range(_MOST_TURNS):
        previous = law
        law = fit(previous).life.law()
        settled = all(_has_settled(value, previous.get(name, 0)) for name, value in law.items())
        if settled or any(name not in law for name in needed):
            break
    return law


def _has_settled(now: Coefficient, before: Coefficient) -> bool:
    if isinstance(now, Regimes) or isinstance(before, Regimes):  # they are stated
        return True
    return abs(now - before) < _SETTLED * abs(now)


def fit_readings(
    records: Records,
    readings: pd.DataFrame,
    *,
    stress: pd.DataFrame,
    use: Mapping[str, float],
    deaths: Deaths,
    second_opinions: bool,
) -> DriftResult:
    """Run the drift analysis under the plan's settings, on readings whose `hours` are converted already."""
    plan = records.plan
    settings = plan.analysis
    criteria = [
        Criterion.parse(criterion.quantity, criterion.fail_at)
        for criterion in plan.failure_criteria
        if readings[criterion.quantity].notna().any()
    ]
    if not criteria:
        unread = " or ".join(dict.fromkeys(criterion.quantity for criterion in plan.failure_criteria))
        raise InputError(f"no reading gives {unread}. Give a criterion on a quantity that was read.")
    life_options = LifeOptions(
        dist=settings.dist,
        use=use,
        ea_ev=settings.ea_ev,
        n=settings.n,
        regimes=_regimes(plan),
        sigma=settings.sigma,
        at_h=plan.use.service_h if plan.use else TEN_YEARS_H,
        confidence=settings.confidence,
    )
    fits_threshold = any(criterion.quantity == "ith_ma" for criterion in criteria)
    drift_options = DriftOptions(
        path=settings.path,
        pooling=settings.pooling,
        skip_h=settings.skip_h,
        sudden=settings.sudden,
        per_k={"ith_ma": 1 / settings.t0_k} if settings.t0_k and fits_threshold else {},
    )
    lot_of = {device.serial: device.lot for device in plan.devices}
    table = {"device": readings.serial, "lot": readings.serial.map(lot_of), "measured_c": readings.temp_c}
    table |= {name: readings.serial.map(stress[name]) for name in stress}
    table |= {name: readings[name] for name in ("hours", "oven", "readout")}
    table |= {criterion.quantity: readings[criterion.quantity] for criterion in criteria}
    read = set(readings.serial.unique())
    deaths = {serial: between_h for serial, between_h in deaths.items() if serial in read}
    fit = partial(fit_drift, table, criteria, list(stress), life_options, drift_options, deaths=deaths)
    set_aside = excluded_devices(records) & read
    if settings.sudden == "wearout" and common_modes(records, among=records.devices):
        # Sudden failures count as wear-out here, except those of a mode that gets a fit of its own.
        sudden = [life.device for life in fit(second_opinions=False).devices if life.basis == "sudden"]
        set_aside = set_aside.union(*common_modes(records, among=sudden).values())
    return fit(second_opinions=second_opinions, set_aside=set_aside)


def deaths_of(records: Records, exposure: Exposure, law: Coefficients) -> Deaths:
    """By serial: the equivalent hours between which the bench saw a device fail."""
    raw_h = {serial: device.failed_between_h for serial, device in records.devices.items() if device.failed_between_h}
    each_twice = np.repeat(list(raw_h), 2)
    ends_h = exposure.equivalent_h(law, each_twice, np.ravel(list(raw_h.values()))).reshape(-1, 2)
    return {serial: (float(after_h), float(by_h)) for serial, (after_h, by_h) in zip(raw_h, ends_h, strict=True)}
