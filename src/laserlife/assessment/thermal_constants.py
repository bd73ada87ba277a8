"""The thermal resistance and T0 that a run has measured, in place of those that its plan leaves open."""

from dataclasses import dataclass, replace
from typing import Any

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.thermal import ThermalResult, fit_thermal
from laserlife.assessment.codes import AssessmentCode
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.runs.records import Records, amended
from laserlife.runs.thermal_sweeps import thermal_sweeps


@dataclass(frozen=True)
class Measured:
    records: Records
    """With the measured constants in their plan."""
    thermal: ThermalResult | None = None
    notes: tuple[Note, ...] = ()


def with_measured_constants(records: Records) -> Measured:
    """A constant that the plan states goes first."""
    plan = records.plan
    if not plan.readout.baseline_temps_c:
        return Measured(records)
    try:
        thermal = _fit(records)
    except InputError as error:
        finding = f"The baselines give no thermal resistance: {error.finding}"
        if plan.analysis.thermal_k_per_w is None:
            finding += " The lives are in ambient temperature, without self-heating."
        return Measured(records, notes=(Note(AssessmentCode.THERMAL_NOT_MEASURED, finding),))
    settings: dict[str, Any] = {}
    if plan.analysis.t0_k is None and thermal.t0_k and thermal.t0_k.value:
        settings["t0_k"] = thermal.t0_k.value
    notes = list(thermal.notes)
    if unused := _why_unused(plan, thermal.thermal_k_per_w):
        notes.append(unused)
    elif plan.analysis.thermal_k_per_w is None and (resistance := thermal.thermal_k_per_w):
        settings["thermal_k_per_w"] = resistance.value
        settings["thermal_bounds_k_per_w"] = (resistance.low, resistance.high)
    return Measured(amended(records, {"analysis": settings}), thermal, tuple(notes))


def _fit(records: Records) -> ThermalResult:
    sweeps = []
    for part in records.parts:
        for sweep in thermal_sweeps(part.source, records.moment_us):
            serial = part.serials.get(sweep.device) if part.serials else sweep.device
            if serial in records.devices:
                sweeps.append(replace(sweep, device=serial))
    return fit_thermal(sweeps, records.plan.analysis.confidence)


def _why_unused(plan: Plan, measured: Estimate | None) -> Note | None:
    """None if the measured resistance can be used, or agrees with the stated one."""
    stated = plan.analysis.thermal_k_per_w
    if measured is None or not (measured.value and measured.low and measured.high):
        finding = "The baselines do not bound the thermal resistance, so the lives are in ambient temperature."
        return None if stated else Note(AssessmentCode.THERMAL_NOT_MEASURED, finding)
    if stated and not measured.low <= stated <= measured.high:
        finding = (
            f"The plan states a thermal resistance of {stated:g} K/W, and the baselines give {measured.text('K/W')}."
            " The stated one is used. Remove analysis.thermal_k_per_w to use the measured one."
        )
        return Note(AssessmentCode.THERMAL_NOT_USED, finding)
    if plan.drive != "current_ma":
        finding = (
            f"The thermal resistance is {measured.text('K/W')}. At constant power the current in use is not known, so"
            " the lives are in ambient temperature."
        )
        return Note(AssessmentCode.THERMAL_NOT_USED, finding)
    return None
