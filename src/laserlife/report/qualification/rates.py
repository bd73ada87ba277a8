"""Upper bounds on the failure rate, against temperature and years, with wear-out and random failures apart."""

from dataclasses import dataclass, replace

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.drift.claims import Claim, ClaimName
from laserlife.analysis.estimate import added
from laserlife.analysis.life.causes import Cause
from laserlife.analysis.rates import random_fit_bound
from laserlife.assessment.assess import Assessment, assess
from laserlife.report.wording import YEAR_H
from laserlife.runs.records import Records

CONFIDENCES = (0.6, 0.9)
_TEMPERATURES_C = (25.0, 55.0, 70.0, 85.0)
_YEARS = (1.0, 5.0, 10.0, 20.0)
_ALIKE_K = 3.0
_ALIKE_SHARE = 0.02


@dataclass(frozen=True)
class WearOutRate:
    years: float
    average_fit_high: float | None
    hazard_fit_high: float | None


@dataclass(frozen=True)
class RateRow:
    """The bounds at one temperature and one confidence, with the drive as in use."""

    temp_c: float
    is_use: bool
    confidence: float
    b10_low_h: float | None
    wear_out: list[WearOutRate]
    random_fit_high: float | None
    modes_fit_high: float | None
    """Of the sudden failures that have a fit of their own, averaged over the service life."""


@dataclass(frozen=True)
class StressRate:
    """The bound on random failures at a cell's own stress."""

    cell: str
    confidence: float
    failures: int
    device_hours: float
    random_fit_high: float


def rate_rows(assessment: Assessment, claim: Claim | None) -> list[RateRow]:
    """Each row is the whole analysis again, so it is what a plan with that temperature and confidence would get."""
    use = assessment.records.plan.use
    if use is None or claim is None:
        return []
    years = _years(use.service_h / YEAR_H)
    rows = []
    for temp_c in _temperatures(assessment, use.temp_c):
        for confidence in CONFIDENCES:
            there = assess(_judged_at(assessment.records, temp_c, confidence))
            rows.append(_row(there, claim.name, years, is_use=temp_c == use.temp_c))
    return rows


def stress_rates(assessment: Assessment) -> list[StressRate]:
    return [
        StressRate(
            cell=cell,
            confidence=confidence,
            failures=rate.failures,
            device_hours=rate.device_hours,
            random_fit_high=random_fit_bound(rate.failures, rate.device_hours, confidence),
        )
        for cell, rate in assessment.random_by_cell.items()
        for confidence in CONFIDENCES
    ]


def _years(service_years: float) -> list[float]:
    others = [years for years in _YEARS if abs(years / service_years - 1) > _ALIKE_SHARE]
    return sorted([service_years, *others])


def _temperatures(assessment: Assessment, use_c: float) -> list[float]:
    """That of use, and the customary ones up to the hottest that was tested."""
    if TEMPERATURE not in assessment.stress:
        return [use_c]
    plan = assessment.records.plan
    stressed = {plan.cell_of[serial] for serial in assessment.stress.index}
    hottest_c = max(stress.temp_c for name in stressed for stress in plan.cell[name].stresses())
    others = [temp_c for temp_c in _TEMPERATURES_C if temp_c <= hottest_c and abs(temp_c - use_c) > _ALIKE_K]
    return sorted([use_c, *others])


def _judged_at(records: Records, temp_c: float, confidence: float) -> Records:
    """Without the targets, the mission and the fleet, which take time and change no rate."""
    plan = records.plan
    assert plan.use is not None
    sections = {
        "use": plan.use.model_copy(update={"temp_c": temp_c, "target_fit": None, "target_b10_h": None}),
        "analysis": plan.analysis.model_copy(update={"confidence": confidence}),
        "random": plan.random and plan.random.model_copy(update={"confidence": confidence}),
        "mission": None,
        "fleet": None,
    }
    return replace(records, plan=plan.model_copy(update=sections))


def _row(assessment: Assessment, name: ClaimName, years: list[float], *, is_use: bool) -> RateRow:
    plan = assessment.records.plan
    assert plan.use is not None
    claims = assessment.drift.claims if assessment.drift else None
    claim: Claim | None = getattr(claims, name) if claims else None
    modes = [mode.life.average_fit for mode in assessment.sudden.modes]
    return RateRow(
        temp_c=plan.use.temp_c,
        is_use=is_use,
        confidence=plan.analysis.confidence,
        b10_low_h=claim.b10_low_h if claim else None,
        wear_out=[_wear_out(claim.life.cause if claim else None, each) for each in years],
        random_fit_high=assessment.sudden.random_fit.high,
        modes_fit_high=added([rate for rate in modes if rate]).high if modes and all(modes) else None,
    )


def _wear_out(cause: Cause | None, years: float) -> WearOutRate:
    if cause is None:
        return WearOutRate(years, None, None)
    hours = years * YEAR_H
    return WearOutRate(years, cause.average_fit(hours).high, cause.hazard_fit(hours).high)
