"""A mission profile: its hours as hours at its hottest point, the hazard there at the end, and the largest bias."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from laserlife.analysis.acceleration import DENSITY, TEMPERATURE, covariate, density_ka_cm2
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, life_h
from laserlife.analysis.rates import log_average_fit, log_standard_hazard
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.heating import Heating, no_heating
from laserlife.errors import InputError

_LEAST_BIAS, _MOST_BIAS = 0.05, 20.0
"""The search for the largest bias, in units of the device's current."""


@dataclass(frozen=True)
class Bias:
    """How a device is run, and which temperature its law is written in."""

    current_ma: float
    aperture_um: float | None = None
    heating: Heating = no_heating
    ambient_to_substrate_c: float = 0.0
    temperature: str = "junction"

    def stress(self, ambient_c: float) -> dict[str, float]:
        substrate_c = ambient_c + self.ambient_to_substrate_c
        covariate(TEMPERATURE, substrate_c)
        rise_k = self.heating(self.current_ma, substrate_c) * (self.temperature == "junction")
        stress = {TEMPERATURE: substrate_c + rise_k, "current_ma": self.current_ma}
        return stress | ({DENSITY: density_ka_cm2(self.current_ma, self.aperture_um)} if self.aperture_um else {})


@dataclass(frozen=True)
class Profile:
    hours: float
    shares: Sequence[tuple[float, float]]
    """A share of the hours, and its ambient temperature."""

    def __post_init__(self) -> None:
        positive(hours=self.hours)
        if abs((total := sum(share for share, _ in self.shares)) - 1) > 1e-3 or min(self.shares)[0] < 0:
            raise InputError(f"The shares sum to {total:g}. Give fractions that sum to 1.")

    @property
    def hottest_c(self) -> float:
        return max(ambient_c for share, ambient_c in self.shares if share > 0)


@dataclass(frozen=True)
class MissionRow:
    share: float
    hours: float
    ambient_c: float
    substrate_c: float
    junction_c: float
    median_h: Estimate
    equivalent_h: float


@dataclass(frozen=True)
class MissionResult:
    rows: list[MissionRow]
    equivalent_h: Estimate
    """At the hottest point."""
    hazard_fit: Estimate
    """At the hottest point, at the end of the mission: the worst that the hazard gets."""
    average_fit: Estimate
    worn_out_ppm: Estimate
    ceiling_ppm: Estimate
    """That worst hazard plus the random rate, as if both held throughout."""


def equivalent_hours(law: AnyLaw, bias: Bias, profile: Profile, at: Stress) -> Estimate:
    return law.estimate(lambda it: _log_damage(it, bias, profile) + it.mu(at), np.exp)


def run_mission(law: AnyLaw, bias: Bias, profile: Profile, random_fit: float = 0.0) -> MissionResult:
    positive(current_ma=bias.current_ma)
    best, hottest, dist = law.best(), bias.stress(profile.hottest_c), law.dist
    if TEMPERATURE not in best.slopes:
        raise InputError(
            "A mission needs an activation energy, and the data give none.",
            remedy=advise(RemedyCode.STATE_EA_FOR_MISSION),
        )
    if DENSITY in best.slopes and not bias.aperture_um:
        raise InputError("The law is in current density.", remedy=advise(RemedyCode.GIVE_APERTURE))
    rows = []
    for share, ambient_c in profile.shares:
        stress, substrate_c = bias.stress(ambient_c), ambient_c + bias.ambient_to_substrate_c
        junction_c = substrate_c + bias.heating(bias.current_ma, substrate_c)
        hours = share * profile.hours
        worth = equivalent_hours(law, bias, Profile(1, [(1, ambient_c)]), hottest).value or 0.0
        rows.append(
            MissionRow(share, hours, ambient_c, substrate_c, junction_c, life_h(law, 0.5, stress), hours * worth)
        )

    def z(it: Law) -> Any:
        return _log_damage(it, bias, profile) / it.sigma

    return MissionResult(
        rows,
        equivalent_hours(law, bias, profile, hottest),
        law.estimate(lambda it: _log_hazard(it, bias, profile), np.exp),
        law.estimate(z, lambda x: np.exp(log_average_fit(dist, x, profile.hours))),
        law.estimate(z, lambda x: 1e6 * np.exp(dist.log_cdf(x))),
        law.estimate(
            lambda it: _log_hazard(it, bias, profile), lambda x: (np.exp(x) + random_fit) * profile.hours / 1e3
        ),
    )


def largest_bias(law: AnyLaw, bias: Bias, profile: Profile, target_fit: float) -> Estimate:
    """The current at which the hazard reaches the target. For a fitted law, `low` is the one that is shown to be safe.

    No value if the hazard stays below the target at any current. An error if it is above it at all of them.
    """
    positive(target_fit=target_fit)
    currents_ma = bias.current_ma * np.geomspace(_LEAST_BIAS, _MOST_BIAS, 14)

    def log_hazard(current_ma: float) -> Estimate:
        return law.estimate(lambda it: _log_hazard(it, replace(bias, current_ma=current_ma), profile))

    def crossing(side: str) -> float | None:
        def excess(current_ma: float) -> float:
            found = getattr(log_hazard(current_ma), side)
            return (1e3 if side != "low" else -1e3) if found is None else found - math.log(target_fit)

        # Far from the tested currents a bound widens again, so the search starts from the highest that passes.
        passing = [k for k in range(len(currents_ma)) if excess(currents_ma[k]) <= 0]
        last = next((k for k in passing if k + 1 not in passing), None)
        if last is None:
            return None
        return math.inf if last + 1 == len(currents_ma) else brentq(excess, *currents_ma[last : last + 2], rtol=1e-7)

    if (value := crossing("value")) is None:
        least = math.exp(min(log_hazard(currents_ma[0]).value or 700, 700))
        raise InputError(
            f"No current meets {target_fit:g} FIT: even at {currents_ma[0]:.3g} mA the hazard is {figure(least)} FIT. "
            "Raise target_fit, or cool or shorten the mission."
        )
    return Estimate.of(value, *((None, None) if isinstance(law, Law) else (crossing("high"), crossing("low"))))


def _log_damage(law: Law, bias: Bias, profile: Profile) -> Any:
    """ln of the sum of hours over characteristic life (Miner's rule)."""
    terms = [math.log(share * profile.hours) - law.mu(bias.stress(t)) for share, t in profile.shares if share > 0]
    return logsumexp(terms, axis=0)


def _log_hazard(law: Law, bias: Bias, profile: Profile) -> Any:
    damage, mu = _log_damage(law, bias, profile), law.mu(bias.stress(profile.hottest_c))
    return log_standard_hazard(law.dist, damage / law.sigma) + np.log(1e9 / law.sigma) - damage - mu
