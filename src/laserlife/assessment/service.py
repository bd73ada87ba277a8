"""What a run says about the plan's mission and fleet."""

from collections.abc import Mapping
from dataclasses import dataclass

from laserlife.analysis.acceleration import TEMPERATURE, acceleration_factor
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.fit import LifeResult
from laserlife.analysis.random_failures import RandomRate, total_fit
from laserlife.analysis.studies.fleet import Spares, spares
from laserlife.analysis.studies.mission import Bias, MissionResult, largest_bias, run_mission
from laserlife.analysis.targets import Outlook
from laserlife.assessment.exposure import Exposure
from laserlife.errors import InputError
from laserlife.plan.model import Plan


@dataclass(frozen=True)
class Service:
    mission: MissionResult | None = None
    outlook: Outlook | None = None
    max_current_ma: Estimate | None = None
    spares: Spares | None = None
    sentences: tuple[str, ...] = ()


def service_of(plan: Plan, exposure: Exposure, life: LifeResult | None, random: RandomRate | None) -> Service:
    if plan.use is None:
        return Service()
    mission = outlook = max_ma = stock = None
    sentences, hours = [], plan.use.service_h
    wear, rate = life.average_fit if life else None, random.fit if random else None
    if (wanted := plan.mission) is not None:
        profile, target = wanted.as_profile(), wanted.target_fit
        bias = Bias(
            plan.use.level,
            exposure.aperture_um,
            exposure.heating,
            wanted.ambient_to_substrate_c,
            exposure.temperature,
        )
        hours, wear, name = profile.hours, None, f"Mission hazard of {target or 0:,.10g} FIT"
        if life is None or life.model is None or len(life.law()) < len(exposure.names):
            why = "The mission needs a life model with Ea and n, each fitted or stated."
            outlook, sentences = (Outlook(name, "not shown", why), []) if target else (None, [why])
        else:
            mission = run_mission(life.model, bias, profile, wanted.random_fit)
            wear, hazard = mission.average_fit, mission.hazard_fit
            said = (
                f"At {bias.current_ma:g} mA the wear-out hazard ends at {hazard.text('FIT')}, with"
                f" {mission.worn_out_ppm.text('ppm')} worn out."
            )
            if target is None:
                sentences.append(said)
            else:
                met, missed = hazard.high is not None and hazard.high <= target, (hazard.low or 0) > target
                outlook = Outlook(name, "met" if met else "missed" if missed else "not shown", said)
                try:
                    max_ma = largest_bias(life.model, bias, profile, target)
                    sentences.append(_bias_sentence(max_ma, plan))
                except InputError as error:
                    sentences.append(str(error))
        if rate and random and plan.random:
            law: Mapping[str, float] = {TEMPERATURE: plan.random.ea_ev, exposure.drive: plan.random.n}
            faster = sum(
                share * float(acceleration_factor(law, bias.stress(t), random.stress)) for share, t in profile.shares
            )
            rate = rate.times(faster)
    if (fleet := plan.fleet) is not None:
        if (total := total_fit(wear, rate)) is None or total.high is None or total.high * fleet.units * hours > 1e20:
            sentences.append("Spares need an upper bound on both wear-out and random failures, and there is none yet.")
        else:
            stock = spares(fleet.units, total, hours, fleet.confidence)
            sentences.append(
                f"Spares for {fleet.units:,} units over {hours:,.10g} h: expect {stock.expected.text('failures')}. "
                f"A stock of {stock.stock:,} suffices with {100 * fleet.confidence:g} % confidence at the upper bound."
            )
    return Service(mission, outlook, max_ma, stock, tuple(sentences))


def _bias_sentence(max_ma: Estimate, plan: Plan) -> str:
    if max_ma.low is None:
        return (
            "No bias is shown to be safe for the mission yet."
            if max_ma.value
            else "The mission's target sets no limit on the bias."
        )
    tested = [current_ma for cell in plan.cells if not cell.reference for _, current_ma in cell.stresses()]
    best = f"; the best estimate is {figure(max_ma.value)} mA" if max_ma.value else ""
    beyond = " That is above every current tested, so do not rely on it." * (max_ma.low > max(tested))
    return f"The largest bias shown to be safe for the mission is {figure(max_ma.low)} mA{best}.{beyond}"
