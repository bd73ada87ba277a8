"""Carry the uncertainty of the thermal resistance into the lives and rates.

The run is analysed again at each bound of the resistance, and every bound is widened to cover both results.
"""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from laserlife.analysis.acceleration import CURRENT, DENSITY, TEMPERATURE, density_ka_cm2
from laserlife.analysis.drift.claims import Claim
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.results import LifeResult
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.other_causes import OtherCauses, other_causes
from laserlife.assessment.wear_out import WearOut, wear_out_of
from laserlife.notes import Note
from laserlife.runs.records import Records, amended

Restate = Callable[[Stress], Stress]
_UNKNOWN = Estimate(None, None, None)


def covering_thermal_bounds(
    records: Records, exposure: Exposure, readings: pd.DataFrame, wear_out: WearOut, others: OtherCauses
) -> tuple[WearOut, OtherCauses]:
    """The best estimates stay those of the resistance's own."""
    for k_per_w in records.plan.analysis.thermal_bounds_k_per_w or ():
        at_bound = amended(records, {"analysis": {"thermal_k_per_w": k_per_w}})
        its_exposure = Exposure(at_bound)
        its_wear_out = wear_out_of(at_bound, its_exposure, readings, second_opinions=True)
        restate = _restating(exposure, its_exposure)
        if wear_out.drift and its_wear_out.drift:
            wear_out = replace(wear_out, drift=_drift_covering(wear_out.drift, its_wear_out.drift, restate))
        elif wear_out.drift:
            finding = (
                f"No lifetime is given, because none can be estimated at {k_per_w:.4g} K/W, one of the bounds of the"
                " thermal resistance."
            )
            wear_out = WearOut(law=wear_out.law, notes=(Note(AssessmentCode.DRIFT_NOT_FITTED, finding),))
        others = _others_covering(others, other_causes(at_bound, its_exposure, its_wear_out), restate)
    return wear_out, others


def _restating(usual: Exposure, other: Exposure) -> Restate:
    """Gives a stress the junction temperature that it has under the other resistance."""

    def restate(stress: Stress) -> Stress:
        current_ma = stress.get(CURRENT)
        if current_ma is None:
            current_ma = stress[DENSITY] / density_ka_cm2(1.0, usual.aperture_um or 1.0)
        temp_c = stress[TEMPERATURE]
        return {**stress, TEMPERATURE: temp_c + other.heating(current_ma, temp_c) - usual.heating(current_ma, temp_c)}

    return restate


def _drift_covering(drift: DriftResult, other: DriftResult, restate: Restate) -> DriftResult:
    claims, theirs = drift.claims, other.claims
    assert claims is not None and theirs is not None

    def claim_covering(claim: Claim, rival: Claim) -> Claim:
        return claim.of(_life_covering(claim.life, rival.life, restate))

    claims = replace(
        claims,
        demonstrated=claim_covering(claims.demonstrated, theirs.demonstrated),
        steady=claim_covering(claims.steady, theirs.steady),
        fitted=claim_covering(claims.fitted, theirs.fitted),
        model=_model_covering(claims.model, theirs.model, restate),
    )
    return replace(drift, life=_life_covering(drift.life, other.life, restate), claims=claims)


def _life_covering(life: LifeResult, other: LifeResult, restate: Restate) -> LifeResult:
    def covering(own: Estimate | None, theirs: Estimate | None) -> Estimate | None:
        return own and own.covering(theirs or _UNKNOWN)

    return replace(
        life.with_figures(life.figures().covering(other.figures())),
        model=_model_covering(life.model, other.model, restate),
        ea_ev=covering(life.ea_ev, other.ea_ev),
        n=covering(life.n, other.n),
        exponents={name: n.covering(other.exponents.get(name, _UNKNOWN)) for name, n in life.exponents.items()},
    )


def _model_covering(model: LifeModel | None, other: LifeModel | None, restate: Restate) -> LifeModel | None:
    if model is None or other is None or {*model.fitted, *model.fixed} - {*other.fitted, *other.fixed}:
        return None
    return model.covering(other.restating(restate))


def _others_covering(others: OtherCauses, rival: OtherCauses, restate: Restate) -> OtherCauses:
    random = others.random
    at_use = random.at_use
    if at_use and rival.random.at_use:
        fewest_h = min(at_use.device_hours, rival.random.at_use.device_hours)
        at_use = replace(at_use, device_hours=fewest_h, fit=at_use.fit.covering(rival.random.at_use.fit))
    random = replace(random, at_use=at_use, fit=random.fit.covering(rival.random.fit))
    lives = {mode.mode: mode.life for mode in rival.sudden.modes}
    modes = tuple(
        replace(mode, life=_life_covering(mode.life, lives.get(mode.mode, mode.life), restate))
        for mode in others.sudden.modes
    )
    return replace(others, random=random, sudden=replace(others.sudden, random_fit=random.fit, modes=modes))
