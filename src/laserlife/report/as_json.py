"""Results as the JSON that commands print, and that a report has as its twin."""

from dataclasses import asdict
from typing import Any

from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.life.results import LIFE_KEYS, LifeResult, ModeLife
from laserlife.analysis.thermal import ThermalResult
from laserlife.assessment.assess import Assessment
from laserlife.assessment.device_verdicts import BatchVerdicts
from laserlife.assessment.verdict import verdict_of
from laserlife.notes import notes_json
from laserlife.report.batch import yield_headline

_CLAIM_KEYS = ("b10_low_h", "average_fit_high", "assumes")


def plain(value: Any) -> Any:
    """A dataclass as a dictionary. None stays None."""
    return None if value is None else asdict(value)


def life_json(life: LifeResult, temperature: str) -> dict[str, Any]:
    """`temperature` says what the fit's temperatures mean, such as ambient or junction."""
    return {
        **{key: plain(getattr(life, key)) for key in LIFE_KEYS},
        "loglik": life.loglik,
        "dist": life.dist,
        "confidence": life.confidence,
        "use": life.use,
        "temperature": temperature,
        "at_h": life.at_h,
        "exponents": {name: plain(exponent) for name, exponent in life.exponents.items()},
        "fixed": list(life.fixed),
        "cells": [plain(cell) for cell in life.cells],
        "checks": [plain(check) for check in life.checks],
        "regimes": [{"up_to_ma": end_ma, "n": n} for end_ma, n in life.regimes.spans] if life.regimes else [],
        "lots": plain(life.lots),
        "weak_share": plain(life.weak_share),
        "modes": [_mode_json(mode) for mode in life.modes],
        **notes_json(life.notes),
    }


def _mode_json(mode: ModeLife) -> dict[str, Any]:
    return {"mode": mode.mode, "failures": mode.failures} | {key: plain(getattr(mode.life, key)) for key in LIFE_KEYS}


def _claims_json(claims: Claims | None) -> dict[str, Any] | None:
    if claims is None:
        return None
    return {claim.name: {key: getattr(claim, key) for key in _CLAIM_KEYS} for claim in claims.each}


def drift_json(drift: DriftResult, temperature: str) -> dict[str, Any]:
    """All that `life_json` gives, and the devices' paths and lives."""
    return life_json(drift.life, temperature) | {
        "devices": [plain(device) for device in drift.devices],
        "paths": [plain(path) for path in drift.paths],
        "claims": _claims_json(drift.claims),
        "reach": drift.reach,
        "runner_up": plain(drift.runner_up),
        "covered_paths": list(drift.covered_paths),
        "back_test": plain(drift.back_test),
        **notes_json(drift.notes),
    }


def _thermal_json(thermal: ThermalResult | None) -> dict[str, Any] | None:
    if thermal is None:
        return None
    return {key: plain(getattr(thermal, key)) for key in ("thermal_k_per_w", "t0_k", "t1_k")}


def _batch_json(batch: BatchVerdicts) -> dict[str, Any]:
    devices = [
        asdict(device)
        | {"reasons": [each.text for each in device.reasons], "reason_codes": [each.code for each in device.reasons]}
        for device in batch.devices
    ]
    return {"name": batch.batch, "ended": batch.ended, "devices": devices}


def headline_of(assessment: Assessment) -> str:
    batch = assessment.screening.batch
    return yield_headline(batch) if batch else verdict_of(assessment).headline


def assessment_json(assessment: Assessment) -> dict[str, Any]:
    """All that `drift_json` gives, and what only a stored run can tell."""
    if assessment.drift:
        wear_out = drift_json(assessment.drift, assessment.temperature)
    else:
        wear_out = dict.fromkeys(LIFE_KEYS) | {"devices": [], "claims": None}
    mission_and_fleet = assessment.mission_and_fleet
    batch = assessment.screening.batch
    return wear_out | {
        "verdict": headline_of(assessment),
        "batch": _batch_json(batch) if batch else None,
        "simulated": assessment.records.simulated,
        "sweeps": assessment.records.status.sweeps,
        "random_fit": plain(assessment.random.fit) if assessment.random else None,
        "random": plain(assessment.random),
        "random_by_cell": {name: plain(rate) for name, rate in assessment.random_by_cell.items()},
        "total_fit": plain(assessment.total_fit),
        "all_causes": plain(assessment.all_causes),
        "modes": [_mode_json(mode) for mode in assessment.sudden.modes],
        "failures": [plain(failure) for failure in assessment.failures],
        "targets": [plain(outlook) for outlook in assessment.outlooks],
        "mission": plain(mission_and_fleet.mission),
        "max_current_ma": plain(mission_and_fleet.max_current_ma),
        "spares": plain(mission_and_fleet.spares),
        "spares_by_cause": plain(mission_and_fleet.spares_by_cause),
        "thermal": _thermal_json(assessment.thermal),
        "yield": plain(assessment.lot_yield),
        "screened": assessment.screening.of_all,
        **notes_json(assessment.notes),
    }
