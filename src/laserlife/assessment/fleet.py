"""The spares that a plan's fleet needs, for wear-out and sudden failures together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

from laserlife.analysis.acceleration import acceleration_factor
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.analysis.random_failures import RandomRate, total_fit
from laserlife.analysis.studies.fleet import Spares, renewal_spares, spares
from laserlife.analysis.studies.mission import Bias, Profile, log_mission_damage, run_mission
from laserlife.assessment.exposure import Coefficients
from laserlife.plan.sections import Fleet

_MOST_FIT_HOURS = 1e20
"""A bound that comes to more than this over the whole fleet is as good as none."""


@dataclass(frozen=True)
class Service:
    """What a fleet goes through: its hours at use conditions, or on a mission."""

    hours: float
    use: Stress
    mission: tuple[Bias, Profile] | None = None

    def carried(self, random: RandomRate, law: Coefficients) -> Estimate:
        """The random rate at use conditions, carried to a mission's temperatures and averaged over its hours."""
        if self.mission is None:
            return random.fit
        bias, profile = self.mission
        faster = sum(
            share * float(acceleration_factor(law, bias.stress(ambient_c), random.stress))
            for share, ambient_c in profile.shares
        )
        return random.fit.times(faster)

    def average_fit(self, life: LifeResult) -> Estimate | None:
        if self.mission is None:
            return life.average_fit
        model = life.whole_model()
        return run_mission(model, *self.mission).average_fit if model else None


@dataclass(frozen=True)
class SparesByCause:
    """Each as if the other did not happen, so they add up to a little more than both together."""

    wear_out: Spares | None
    sudden: Spares | None


def by_cause(
    fleet: Fleet, service: Service, drift: DriftResult | None, random_fit: Estimate | None, modes: Sequence[ModeLife]
) -> SparesByCause:
    sudden_fit = _sudden_fit(service, random_fit, modes)
    return SparesByCause(
        wear_out=stock_for(fleet, service, drift, Estimate(0.0, 0.0, 0.0), modes=()),
        sudden=_constant_rate_stock(fleet, service, sudden_fit),
    )


def _sudden_fit(service: Service, random_fit: Estimate | None, modes: Sequence[ModeLife]) -> Estimate | None:
    return reduce(total_fit, [service.average_fit(mode.life) for mode in modes], random_fit)


def _constant_rate_stock(fleet: Fleet, service: Service, fit: Estimate | None) -> Spares | None:
    if fit is None or fit.high is None or fit.high * fleet.units * service.hours > _MOST_FIT_HOURS:
        return None
    return spares(fleet.units, fit, service.hours, fleet.confidence)


def stock_for(
    fleet: Fleet, service: Service, drift: DriftResult | None, random_fit: Estimate | None, modes: Sequence[ModeLife]
) -> Spares | None:
    """On the best claim that may be relied on. None without an upper bound on every cause."""
    sudden_fit = _sudden_fit(service, random_fit, modes)
    if drift is None or drift.claims is None or sudden_fit is None or sudden_fit.high is None:
        return None
    life = drift.life
    model = drift.claims.model
    if model is None or life.whole_model() is None or life.weak_share:
        # No one law describes the wear-out, so the bound on its average rate has to do.
        bound = None if service.mission else drift.claims.reliable[-1].average_fit_high
        return _constant_rate_stock(fleet, service, total_fit(Estimate(None, None, bound), sudden_fit))
    renew = partial(
        renewal_spares, fleet.units, model, service.hours, random_fit=sudden_fit, confidence=fleet.confidence
    )
    if mission := service.mission:
        return renew(lambda law: log_mission_damage(law, *mission))
    return renew(service.use)


def spares_sentence(fleet: Fleet, stock: Spares | None, causes: SparesByCause, service: Service) -> str:
    apart = "".join(
        f" {name} alone: {own.expected.text('failures')}, and a stock of {own.stock:,}."
        for name, own in (("Wear-out", causes.wear_out), ("Random and other sudden failures", causes.sudden))
        if own
    )
    if stock is None:
        return f"Spares need an upper bound on both wear-out and random failures, and there is none yet.{apart}"
    period = f"{service.hours:,.10g} h {'of the mission' if service.mission else 'in use'}"
    return (
        f"Spares for {fleet.units:,} units over {period}: expect {stock.expected.text('failures')}. A stock of"
        f" {stock.stock:,} is enough with {100 * fleet.confidence:g} % confidence, even at the upper bound of the"
        f" failure rate.{apart}"
    )
