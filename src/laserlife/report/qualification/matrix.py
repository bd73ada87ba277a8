"""The test matrix: each cell's stress, hours, failures, acceleration and sampling verdict."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from laserlife.analysis.acceleration import acceleration_factor
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.floor import milder
from laserlife.assessment.assess import Assessment
from laserlife.assessment.failures import excluded_devices
from laserlife.plan.sections import Cell
from laserlife.runs.records import Records

_CONSUMERS_RISK = 0.10
_TOLERANCES_PCT = (1, 2, 5, 10, 20)
FULL_SHARE = 0.95
"""A survivor counts as tested once it has been read after this share of the longest hours in its cell."""


@dataclass(frozen=True)
class Sampling:
    tested: int
    """Those that failed, and those that went the whole way."""
    failed: int
    left_out: int
    """Excluded, or taken off early without failing."""
    hours: float
    """The least that a survivor was read after. Without survivors, the longest that a device lasted."""
    ltpd_pct: float | None
    """The lot tolerance that the sample shows: the share failing by those hours is below it, at 90 % confidence."""
    verdict: str


@dataclass(frozen=True)
class MatrixRow:
    cell: str
    stress: str
    sampling: Sampling
    acceleration: Estimate | None
    """Of wear-out: the hours in use that one hour in this cell stands for."""


def is_finished(records: Records) -> bool:
    return records.status.state in ("complete", "imported")


def stressed_cells(records: Records) -> dict[str, list[str]]:
    """By cell: its serials. References are left out."""
    members: dict[str, list[str]] = {cell.name: [] for cell in records.plan.cells if not cell.reference}
    for device in records.plan.devices:
        if device.cell in members:
            members[device.cell].append(device.serial)
    return {name: serials for name, serials in members.items() if serials}


def matrix_rows(assessment: Assessment) -> list[MatrixRow]:
    """A device has failed if it died, reached a criterion on test, or broke a screen."""
    records = assessment.records
    plan = records.plan
    excluded = excluded_devices(records) | {
        each.device for each in assessment.failures if each.counted_as == "excluded"
    }
    failed = {each.device for each in assessment.failures} | {name for name, why in assessment.screened.items() if why}
    read_h = _last_read_h(assessment)
    rows = []
    for name, serials in stressed_cells(records).items():
        counted = [serial for serial in serials if serial not in excluded]
        lost = [serial for serial in counted if serial in failed]
        survived_h = [read_h.get(serial, 0.0) for serial in counted if serial not in failed]
        longest_h = max((read_h.get(serial, 0.0) for serial in serials), default=0.0)
        full_h = [hours for hours in survived_h if hours > 0 and hours >= FULL_SHARE * longest_h]
        sampling = sampling_of(
            tested=len(lost) + len(full_h),
            failed=len(lost),
            loaded=len(serials),
            hours=min(full_h, default=max(records.devices[serial].stress_h for serial in serials)),
            finished=is_finished(records),
        )
        cell = plan.cell[name]
        rows.append(MatrixRow(name, plan.describe(cell), sampling, _acceleration(assessment, cell, serials)))
    return rows


def all_cells(rows: Collection[MatrixRow], *, finished: bool) -> Sampling:
    """The cells as one sample, which has had at least the mildest of their stresses. It hides no cell that fails."""
    each = [row.sampling for row in rows]
    whole = sampling_of(
        tested=sum(cell.tested for cell in each),
        failed=sum(cell.failed for cell in each),
        loaded=sum(cell.tested + cell.left_out for cell in each),
        hours=min((cell.hours for cell in each if cell.tested), default=0.0),
        finished=finished,
    )
    a_cell_fails = any(cell.failed and not _tolerances_met(cell.ltpd_pct) for cell in each)
    if finished and a_cell_fails and _tolerances_met(whole.ltpd_pct):
        return replace(whole, verdict="see the cells")
    return whole


def _tolerances_met(ltpd_pct: float | None) -> list[int]:
    """The tightest comes first."""
    return [tolerance for tolerance in _TOLERANCES_PCT if ltpd_pct is not None and ltpd_pct <= tolerance]


def sampling_of(*, tested: int, failed: int, loaded: int, hours: float, finished: bool) -> Sampling:
    """The tolerance is the share p at which Binomial(failed; tested, p) falls to the consumer's risk."""
    ltpd_pct = None
    if failed < tested:
        ltpd_pct = 100 * float(betaincinv(failed + 1, tested - failed, 1 - _CONSUMERS_RISK))
    met = _tolerances_met(ltpd_pct)
    if not finished:
        verdict = "unfinished"
    elif met:
        verdict = f"meets {met[0]} %"
    elif failed:
        verdict = f"fails {_TOLERANCES_PCT[-1]} %"
    else:
        verdict = f"too few for {_TOLERANCES_PCT[-1]} %"
    return Sampling(tested, failed, left_out=loaded - tested, hours=hours, ltpd_pct=ltpd_pct, verdict=verdict)


def _last_read_h(assessment: Assessment) -> dict[str, float]:
    """By serial: the hours up to which every judged quantity was read. Without any, those of any reading."""
    plan = assessment.records.plan
    readings = assessment.readings
    judged = {each.quantity for each in plan.failure_criteria} | {each.quantity for each in plan.screens}
    is_read = [readings[name].notna() for name in judged if readings[name].notna().any()]
    each_h = [readings.stress_h.where(flags, 0.0).groupby(readings.serial).max() for flags in is_read]
    last_h = readings.stress_h.groupby(readings.serial).max()
    for hours in each_h:
        last_h = np.minimum(last_h, hours)
    return last_h.to_dict()


def _acceleration(assessment: Assessment, cell: Cell, serials: list[str]) -> Estimate | None:
    """None unless the law is known for every stress in which the cell differs from use."""
    life = assessment.life
    use = assessment.use
    levels = assessment.stress[assessment.stress.index.isin(serials)]
    if life is None or not use or levels.empty:
        return None
    stress = levels.mean().to_dict()
    differing = [name for name in stress if name not in use or abs(milder(name, use[name], than=stress[name])) > 1]
    stated = life.stated_law()
    if all(name in stated for name in differing):
        factor = float(acceleration_factor(stated, stress, use))
        found = Estimate(factor, factor, factor)
    elif life.model is not None and all(name in life.law() for name in differing):
        claims = assessment.drift.claims if assessment.drift else None
        model = (claims.model if claims else None) or life.model
        found = model.estimate(lambda law: law.mu(use) - law.mu(stress), np.exp)
    else:
        return None
    return found.times(_worth_of_stepped_hours(assessment, serials)) if cell.steps else found


def _worth_of_stepped_hours(assessment: Assessment, serials: list[str]) -> float:
    """Hours at the cell's mean stress for each hour on test."""
    readings = assessment.readings
    last = readings[readings.serial.isin(serials) & (readings.stress_h > 0)].groupby("serial").tail(1)
    return float(last.hours.sum() / last.stress_h.sum()) if len(last) else 1.0
