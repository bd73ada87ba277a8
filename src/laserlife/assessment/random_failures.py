"""Random failures: the sudden ones that no life fit takes, over the hours that the daemon watched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.analysis.all_causes import UNKNOWN_RATE, came_early
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.floor import milder
from laserlife.analysis.random_failures import RandomRate, random_rate
from laserlife.analysis.screening import lot_yield
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.exposure import Exposure
from laserlife.notes import Note
from laserlife.runs.records import Records


@dataclass(frozen=True)
class RandomRates:
    at_use: RandomRate | None
    """None unless the plan states use conditions and a law for random failures."""
    by_cell: dict[str, RandomRate]
    """At each cell's own stress. A stepped cell has no one stress, and is left out."""
    fit: Estimate
    """At use conditions. Without a law it takes no credit for the harsher test."""
    early_share: Estimate | None = None
    notes: tuple[Note, ...] = ()


def random_rates(records: Records, exposure: Exposure, drift: DriftResult | None, failed: set[str]) -> RandomRates:
    """`failed` has the serials that count as random failures."""
    plan = records.plan
    law = plan.random
    confidence = law.confidence if law and law.confidence else plan.analysis.confidence
    ended_h = _ended_between_h(records, drift)
    until_h = {serial: between_h[0] for serial, between_h in ended_h.items()}

    by_cell = {}
    watched_h = exposure.watched_h(law={}, at={}, until_h=until_h)
    for cell in plan.cells:
        members = [device.serial for device in plan.devices if device.cell == cell.name]
        members = [serial for serial in members if serial in exposure.stress.index]
        cell_h = float(watched_h[members].sum())
        if cell_h > 0 and not cell.steps:
            stress = exposure.stress.loc[members].mean().to_dict()
            by_cell[cell.name] = random_rate(len(failed.intersection(members)), cell_h, stress, confidence)

    at_use = None
    if law and exposure.use and watched_h.any():
        use_h = float(exposure.watched_h(law=exposure.coefficients(law), at=exposure.use, until_h=until_h).sum())
        if use_h > 0:
            at_use = random_rate(len(failed), use_h, exposure.use, confidence)
    fit = at_use.fit if at_use else _without_credit(exposure, watched_h, len(failed), confidence)

    failed_by_h = np.array([ended_h[serial][1] for serial in failed])
    on_test_h = np.array([until_h.get(serial, records.devices[serial].stress_h) for serial in exposure.stress.index])
    if not came_early(failed_by_h, on_test_h):
        return RandomRates(at_use, by_cell, fit)
    share = lot_yield(len(failed), len(on_test_h), plan.analysis.confidence)
    return RandomRates(at_use, by_cell, fit, share, notes=(_early_note(failed_by_h, share),))


def _ended_between_h(records: Records, drift: DriftResult | None) -> Mapping[str, Sequence[float]]:
    """By serial: when a device failed suddenly. The bench's record overrides the drift analysis."""
    lives = drift.devices if drift else ()
    stepped = {life.device: life.bounds_h for life in lives if life.basis == "sudden" and life.bounds_h}
    died = {serial: device.failed_between_h for serial, device in records.devices.items() if device.failed_between_h}
    return {**stepped, **died}


def _without_credit(exposure: Exposure, watched_h: pd.Series, failures: int, confidence: float) -> Estimate:
    """Every failure, over the hours of the devices whose stress is at least as harsh as use. Each counts as one."""
    gaps = pd.DataFrame(
        {
            name: [milder(name, level, than=tested) for tested in exposure.stress[name]]
            for name, level in exposure.use.items()
        },
        index=exposure.stress.index,
    )
    hours = float(watched_h[gaps.index[(gaps > -1).all(axis=1)]].sum())
    if hours <= 0:
        return UNKNOWN_RATE
    fit = random_rate(failures, hours, exposure.use, confidence).fit
    return fit if (gaps.abs() <= 1).all(axis=None) else Estimate(None, None, fit.high)


def _early_note(failed_by_h: np.ndarray, share: Estimate) -> Note:
    finding = (
        f"The {len(failed_by_h)} sudden failures came early, half of them by {figure(float(np.median(failed_by_h)))}"
        f" h, so they look like a defective share of {share.times(100).text('%', digits=2)} and not a constant rate."
        " The constant rate given here is therefore too low for the first weeks and too high afterwards. The bounds"
        " from all causes cover both explanations. Consider a burn-in."
    )
    return Note(AssessmentCode.SUDDEN_FAILURES_EARLY, finding)
