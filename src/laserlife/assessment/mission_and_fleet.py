"""What a run says about the plan's mission, and about the spares for its fleet."""

from dataclasses import dataclass, replace
from typing import Literal

from laserlife.analysis.acceleration import acceleration_factor
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.random_failures import RandomRate, total_fit
from laserlife.analysis.studies.fleet import Spares, spares
from laserlife.analysis.studies.mission import Bias, MissionResult, Profile, largest_bias, run_mission
from laserlife.analysis.targets import Outlook
from laserlife.assessment.exposure import Coefficients, Exposure
from laserlife.errors import InputError
from laserlife.plan.model import Plan
from laserlife.plan.remedies import PLAN_KEYS
from laserlife.plan.sections import Fleet, PlanMission

_MOST_FIT_HOURS = 1e20
"""A bound that comes to more than this over the whole fleet is as good as none."""


@dataclass(frozen=True)
class MissionAndFleet:
    mission: MissionResult | None = None
    outlook: Outlook | None = None
    """For the mission's target, if it has one."""
    max_current_ma: Estimate | None = None
    """The largest bias that meets that target."""
    spares: Spares | None = None
    sentences: tuple[str, ...] = ()


def mission_and_fleet_of(
    plan: Plan, exposure: Exposure, life: LifeResult | None, random: RandomRate | None
) -> MissionAndFleet:
    """A fleet serves the plan's mission, or without one, its service life at use conditions."""
    if plan.use is None:
        return MissionAndFleet()
    random_fit = random.fit if random else None
    if plan.mission is None:
        found = MissionAndFleet()
        hours = plan.use.service_h
        wear_out_fit = life.average_fit if life else None
    else:
        profile = plan.mission.as_profile()
        bias = Bias(
            current_ma=plan.use.level,
            aperture_um=exposure.aperture_um,
            heating=exposure.heating,
            ambient_to_substrate_c=plan.mission.ambient_to_substrate_c,
            temperature=exposure.temperature,
        )
        model = life.model if life and len(life.law()) >= len(exposure.names) else None
        found = _judge_mission(plan, plan.mission, model, bias)
        hours = profile.hours
        wear_out_fit = found.mission.average_fit if found.mission else None
        if random and plan.random:
            random_fit = _over_mission(random, exposure.coefficients(plan.random), bias, profile)
    if plan.fleet is None:
        return found
    stock = _spares_for(plan.fleet, total_fit(wear_out_fit, random_fit), hours)
    return replace(found, spares=stock, sentences=(*found.sentences, _spares_sentence(plan.fleet, stock, hours)))


def mission_verdict(hazard_fit: Estimate, target_fit: float) -> Literal["met", "missed", "not shown"]:
    """A target is met only if the hazard's upper bound is within it, and missed only if its lower bound is not."""
    if hazard_fit.high is not None and hazard_fit.high <= target_fit:
        return "met"
    if hazard_fit.low is not None and hazard_fit.low > target_fit:
        return "missed"
    return "not shown"


def _judge_mission(plan: Plan, wanted: PlanMission, model: LifeModel | None, bias: Bias) -> MissionAndFleet:
    target_fit = wanted.target_fit
    if model is None:
        why = "The mission needs a life model with Ea and n, each fitted or stated."
        if target_fit is None:
            return MissionAndFleet(sentences=(why,))
        return MissionAndFleet(outlook=Outlook(_target_name(target_fit), "not shown", why))

    profile = wanted.as_profile()
    mission = run_mission(model, bias, profile, wanted.random_fit)
    at_end = (
        f"At {bias.current_ma:g} mA the wear-out hazard ends at {mission.hazard_fit.text('FIT')}, with"
        f" {mission.worn_out_ppm.text('ppm')} worn out."
    )
    if target_fit is None:
        return MissionAndFleet(mission, sentences=(at_end,))
    outlook = Outlook(_target_name(target_fit), mission_verdict(mission.hazard_fit, target_fit), at_end)
    try:
        max_ma = largest_bias(model, bias, profile, target_fit)
    except InputError as error:
        return MissionAndFleet(mission, outlook, sentences=(error.worded(PLAN_KEYS),))
    return MissionAndFleet(mission, outlook, max_ma, sentences=(bias_sentence(max_ma, _most_tested_ma(plan)),))


def _target_name(target_fit: float) -> str:
    return f"Mission hazard of {target_fit:,.10g} FIT"


def _most_tested_ma(plan: Plan) -> float:
    stressed = [cell for cell in plan.cells if not cell.reference]
    return max(current_ma for cell in stressed for _, current_ma in cell.stresses())


def bias_sentence(max_ma: Estimate, most_tested_ma: float) -> str:
    """Say which bias is shown to be safe, and warn if the test never went that high."""
    if max_ma.low is None:
        if max_ma.value:
            return "No bias is shown to be safe for the mission yet."
        return "The mission's target sets no limit on the bias."
    best = f"; the best estimate is {figure(max_ma.value)} mA" if max_ma.value else ""
    beyond = " That is above every current tested, so do not rely on it." if max_ma.low > most_tested_ma else ""
    return f"The largest bias shown to be safe for the mission is {figure(max_ma.low)} mA{best}.{beyond}"


def _over_mission(random: RandomRate, law: Coefficients, bias: Bias, profile: Profile) -> Estimate:
    """The random rate at use conditions, carried to the mission's temperatures and averaged over its hours."""
    faster = sum(
        share * float(acceleration_factor(law, bias.stress(ambient_c), random.stress))
        for share, ambient_c in profile.shares
    )
    return random.fit.times(faster)


def _spares_for(fleet: Fleet, fit: Estimate | None, hours: float) -> Spares | None:
    if fit is None or fit.high is None or fit.high * fleet.units * hours > _MOST_FIT_HOURS:
        return None
    return spares(fleet.units, fit, hours, fleet.confidence)


def _spares_sentence(fleet: Fleet, stock: Spares | None, hours: float) -> str:
    if stock is None:
        return "Spares need an upper bound on both wear-out and random failures, and there is none yet."
    return (
        f"Spares for {fleet.units:,} units over {hours:,.10g} h: expect {stock.expected.text('failures')}. "
        f"A stock of {stock.stock:,} suffices with {100 * fleet.confidence:g} % confidence at the upper bound."
    )
