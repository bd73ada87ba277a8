"""What a run says about the plan's mission, and about the spares for its fleet."""

from dataclasses import dataclass, replace
from typing import Literal

from laserlife.analysis.all_causes import Sudden
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.random_failures import RandomRate
from laserlife.analysis.studies.fleet import Spares
from laserlife.analysis.studies.mission import Bias, MissionResult, largest_bias, most_tested_ma, run_mission
from laserlife.analysis.targets import Outlook, only_fitted
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.fleet import Service, SparesByCause, by_cause, spares_sentence, stock_for
from laserlife.assessment.progress import hours_tested
from laserlife.errors import InputError
from laserlife.plan.remedies import PLAN_KEYS
from laserlife.plan.sections import PlanMission
from laserlife.runs.records import Records

_NO_LAW = "The mission needs a life model with Ea and n, each fitted or stated."
_NO_STEADY_LAW = (
    "That assumes that drift follows the fitted path, because the steady claim has no life model with Ea and n yet."
)
_WEAK_SHARE = (
    "That treats the lot as one population. But the lot has a weak share, so the figures hold only if a burn-in"
    " removes it first."
)


@dataclass(frozen=True)
class MissionAndFleet:
    mission: MissionResult | None = None
    outlook: Outlook | None = None
    """For the mission's target, if it has one."""
    max_current_ma: Estimate | None = None
    """The largest bias that meets that target."""
    spares: Spares | None = None
    spares_by_cause: SparesByCause | None = None
    sentences: tuple[str, ...] = ()


def mission_and_fleet_of(
    records: Records, exposure: Exposure, drift: DriftResult | None, *, random: RandomRate | None, sudden: Sudden
) -> MissionAndFleet:
    """A fleet serves the plan's mission, or without one, its service life at use conditions."""
    plan = records.plan
    if plan.use is None:
        return MissionAndFleet()
    found = MissionAndFleet()
    service = Service(plan.use.service_h, exposure.use)
    if plan.mission:
        bias = Bias(
            current_ma=plan.use.level,
            aperture_um=exposure.aperture_um,
            heating=exposure.heating,
            ambient_to_substrate_c=plan.mission.ambient_to_substrate_c,
            temperature=exposure.temperature,
        )
        found = _judge_mission(plan.mission, drift, bias, tested_h=hours_tested(records))
        profile = plan.mission.as_profile()
        service = Service(profile.hours, exposure.use, mission=(bias, profile))
    if plan.fleet is None:
        return found
    random_fit = service.carried(random, exposure.coefficients(plan.random)) if random and plan.random else None
    stock = stock_for(plan.fleet, service, drift, random_fit, sudden.modes)
    causes = by_cause(plan.fleet, service, drift, random_fit, sudden.modes)
    sentence = spares_sentence(plan.fleet, stock, causes, service)
    return replace(found, spares=stock, spares_by_cause=causes, sentences=(*found.sentences, sentence))


def mission_verdict(hazard_fit: Estimate, target_fit: float) -> Literal["met", "missed", "not shown"]:
    """A target is met only if the hazard's upper bound is within it, and missed only if its lower bound is not."""
    if hazard_fit.high is not None and hazard_fit.high <= target_fit:
        return "met"
    if hazard_fit.low is not None and hazard_fit.low > target_fit:
        return "missed"
    return "not shown"


def _judge_mission(wanted: PlanMission, drift: DriftResult | None, bias: Bias, *, tested_h: float) -> MissionAndFleet:
    target_fit = wanted.target_fit
    if drift is None or drift.claims is None or (fitted := drift.life.whole_model()) is None:
        if target_fit is None:
            return MissionAndFleet(sentences=(_NO_LAW,))
        return MissionAndFleet(outlook=Outlook(_target_name(target_fit), "not shown", _NO_LAW))

    reliable = drift.claims.model
    mission = run_mission(reliable or fitted, bias, wanted.as_profile(), wanted.random_fit)
    at_end = (
        f"At {bias.current_ma:g} mA the wear-out hazard ends at {mission.hazard_fit.text('FIT')}, with"
        f" {mission.worn_out_ppm.text('ppm')} worn out."
    )
    doubt = _WEAK_SHARE if drift.life.weak_share else None if reliable else _NO_STEADY_LAW
    if doubt:
        at_end += f" {doubt}"
    if target_fit is None:
        return MissionAndFleet(mission, sentences=(at_end,))

    outlook = _mission_outlook(wanted, drift, bias, at_end=at_end, tested_h=tested_h)
    if reliable is None or doubt:
        return MissionAndFleet(mission, outlook)
    most_ma = most_tested_ma(drift.life.sample.stress, bias)
    try:
        max_ma = largest_bias(reliable, bias, wanted.as_profile(), target_fit, most_ma=most_ma)
    except InputError as error:
        return MissionAndFleet(mission, outlook, sentences=(error.worded(PLAN_KEYS),))
    return MissionAndFleet(mission, outlook, max_ma, sentences=(bias_sentence(max_ma, most_ma),))


def _mission_outlook(wanted: PlanMission, drift: DriftResult, bias: Bias, *, at_end: str, tested_h: float) -> Outlook:
    """The fitted claim can miss the target. Only one that may be relied on can meet it."""
    target_fit = wanted.target_fit
    assert target_fit is not None and drift.claims is not None
    target = _target_name(target_fit)
    claim = drift.claims.reliable[-1]
    reliable = drift.claims.model

    def hazard_fit(model: LifeModel | None) -> Estimate:
        return run_mission(model, bias, wanted.as_profile()).hazard_fit if model else Estimate(None, None, None)

    def meets(life: LifeResult) -> bool:
        return mission_verdict(hazard_fit(life.whole_model()), target_fit) == "met"

    def says(life: LifeResult) -> str:
        high = hazard_fit(life.model if life is drift.life else reliable).high
        return "the hazard has no upper bound" if high is None else f"the hazard ends at {figure(high)} FIT at most"

    as_fitted = mission_verdict(hazard_fit(drift.life.model), target_fit)
    if as_fitted == "missed":
        return Outlook(target, "missed", at_end, rests_on="fitted")
    if as_fitted == "not shown" or drift.life.weak_share:
        return Outlook(target, "not shown", at_end, rests_on=claim.name)
    if mission_verdict(hazard_fit(reliable), target_fit) == "met":
        stated = f"That is the {claim.name} claim, which {claim.condition}"
        return Outlook(target, "met", f"{at_end} {stated}", rests_on=claim.name)
    return only_fitted(target, drift, tested_h, says=says, meets=meets)


def _target_name(target_fit: float) -> str:
    return f"Mission hazard of {target_fit:,.10g} FIT"


def bias_sentence(max_ma: Estimate, most_ma: float | None) -> str:
    """Say which bias is shown to be safe. `most_ma` is the most that was tested, at which the search ended."""
    if max_ma.low is None:
        if max_ma.value:
            return "No bias is shown to be safe for the mission yet."
        return "The mission's target sets no limit on the bias."
    shown = f"The largest bias shown to be safe for the mission is {figure(max_ma.low)} mA"
    if max_ma.low == most_ma:
        return f"{shown}, the most that was tested."
    if max_ma.value is None or max_ma.value == most_ma:
        return f"{shown}."
    return f"{shown}; the best estimate is {figure(max_ma.value)} mA."
