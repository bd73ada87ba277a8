"""Results as the JSON that commands print, and that a report has as its twin."""

from dataclasses import asdict
from typing import Any

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.life.fit import LifeResult
from laserlife.assessment.assess import Assessment
from laserlife.assessment.verdict import verdict_of

LIFE_KEYS = ("ea_ev", "n", "sigma", "b1_h", "b10_h", "b50_h", "hazard_fit", "average_fit")


def plain(value: Any) -> Any:
    return None if value is None else asdict(value)


def life_json(life: LifeResult, temperature: str) -> dict[str, Any]:
    return {
        **{key: plain(getattr(life, key)) for key in LIFE_KEYS},
        "loglik": life.loglik,
        "dist": life.dist,
        "confidence": life.confidence,
        "use": life.use,
        "temperature": temperature,
        "at_h": life.at_h,
        "exponents": {name: plain(k) for name, k in life.exponents.items()},
        "fixed": list(life.fixed),
        "cells": [plain(cell) for cell in life.cells],
        "checks": [plain(check) for check in life.checks],
        "warnings": list(life.warnings),
    }


def drift_json(drift: DriftResult, temperature: str) -> dict[str, Any]:
    return life_json(drift.life, temperature) | {
        "devices": [plain(device) for device in drift.devices],
        "paths": [plain(path) for path in drift.paths],
        "reach": drift.reach,
        "runner_up": plain(drift.runner_up),
        "back_test": plain(drift.back_test),
        "warnings": list(drift.warnings),
    }


def assessment_json(assessment: Assessment) -> dict[str, Any]:
    status = assessment.records.status
    return (
        drift_json(assessment.drift, assessment.temperature)
        if assessment.drift
        else dict.fromkeys(LIFE_KEYS) | {"devices": []}
    ) | {
        "verdict": verdict_of(assessment).headline,
        "simulated": assessment.records.simulated,
        "sweeps": status.sweeps,
        "random_fit": plain(assessment.random and assessment.random.fit),
        "random": plain(assessment.random),
        "random_by_cell": {name: plain(rate) for name, rate in assessment.random_by_cell.items()},
        "total_fit": plain(assessment.total_fit),
        "targets": [plain(outlook) for outlook in assessment.outlooks],
        "mission": plain(assessment.service.mission),
        "max_current_ma": plain(assessment.service.max_current_ma),
        "spares": plain(assessment.service.spares),
        "yield": plain(assessment.lot_yield),
        "screened": assessment.screened,
        "warnings": list(assessment.warnings),
    }
