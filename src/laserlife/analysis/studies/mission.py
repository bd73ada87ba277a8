"""A mission profile: its hours as hours at its hottest point, the hazard there at the end, and the largest bias."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from laserlife.analysis.acceleration import CURRENT, DENSITY, TEMPERATURE, check_level, density_ka_cm2
from laserlife.analysis.arguments import check_fields, type_checked
from laserlife.analysis.estimate import Estimate, Floats, figure
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, life_h
from laserlife.analysis.rates import FIT_HOURS, log_average_fit, log_standard_hazard
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.analysis.roots import root_between
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.heating import Heating, no_heating
from laserlife.errors import InputError

_LEAST_BIAS = 0.05
_MOST_BIAS = 20.0
"""The search for the largest bias, in units of the device's current."""
_ALL_PPM = 1e6


@dataclass(frozen=True)
class Bias:
    """How a device is run, and which temperature its law is written in.

        junction = ambient + ambient_to_substrate_c + heating(current_ma, substrate)

    Parameters
    ----------
    current_ma
        The drive current.
    aperture_um
        The diameter of the aperture. A law in current density needs it.
    heating
        Gives the junction's rise over the substrate in kelvin, from the current and the substrate's temperature.
    ambient_to_substrate_c
        How far the substrate is above the ambient temperature.
    temperature
        `junction` if the law is in junction temperature. Otherwise the law gets the substrate's.
    """

    current_ma: float
    aperture_um: float | None = None
    heating: Heating = no_heating
    ambient_to_substrate_c: float = 0.0
    temperature: str = "junction"

    def __post_init__(self) -> None:
        check_fields(self)

    def stress(self, ambient_c: float) -> dict[str, float]:
        """The stresses that a life law sees at this ambient temperature."""
        substrate_c = self.substrate_c(ambient_c)
        check_level(TEMPERATURE, substrate_c)
        temp_c = self.junction_c(ambient_c) if self.temperature == "junction" else float(substrate_c)
        stress = {TEMPERATURE: temp_c, "current_ma": self.current_ma}
        if self.aperture_um:
            stress[DENSITY] = density_ka_cm2(self.current_ma, self.aperture_um)
        return stress

    def substrate_c(self, ambient_c: float) -> float:
        return ambient_c + self.ambient_to_substrate_c

    def junction_c(self, ambient_c: float) -> float:
        substrate_c = self.substrate_c(ambient_c)
        return substrate_c + self.heating(self.current_ma, substrate_c)


@dataclass(frozen=True)
class Profile:
    """A mission profile: how long a device serves, and at which ambient temperatures.

    Parameters
    ----------
    hours
        The length of the mission.
    shares
        Pairs of a share of the hours and its ambient temperature in °C. The shares sum to 1.
    """

    hours: float
    shares: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        check_fields(self)
        positive(hours=self.hours)
        total = sum(share for share, _ in self.shares)
        if abs(total - 1) > 1e-3 or any(share < 0 for share, _ in self.shares):
            raise InputError(f"The shares sum to {total:g}. Give fractions that sum to 1.")

    @property
    def hottest_c(self) -> float:
        return max(ambient_c for share, ambient_c in self.shares if share > 0)


@dataclass(frozen=True)
class MissionRow:
    """The part of a mission that is spent at one ambient temperature."""

    share: float
    hours: float
    ambient_c: float
    substrate_c: float
    junction_c: float
    median_h: Estimate
    equivalent_h: float


@dataclass(frozen=True, repr=False)
class MissionResult(Plotted):
    """The wear-out at the end of a mission."""

    rows: list[MissionRow]
    equivalent_h: Estimate
    """At the hottest point."""
    hazard_fit: Estimate
    """At the hottest point, at the end of the mission: the worst that the hazard gets."""
    average_fit: Estimate
    worn_out_ppm: Estimate
    ceiling_ppm: Estimate
    """That worst hazard plus the random rate, as if both held throughout. At most a million."""


def equivalent_hours(law: AnyLaw, bias: Bias, profile: Profile, at: Stress) -> Estimate:
    """The hours at the stress `at` that age a device as much as the mission does."""
    return law.estimate(lambda it: log_mission_damage(it, bias, profile) + it.mu(at), np.exp)


@type_checked
def run_mission(law: AnyLaw, bias: Bias, profile: Profile, random_fit: float = 0.0) -> MissionResult:
    """The wear-out that a mission causes: its equivalent hours, its worst hazard, and the share worn out.

    The hours at each temperature add up by Miner's rule (cumulative exposure):

        damage = sum(hours / exp(mu))

    The hazard is taken at the end of the mission and at its hottest point, which is the worst that it gets.

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
        It needs an activation energy.
    bias
        The current, and how far the junction is above the ambient temperature.
    profile
        The hours at each ambient temperature.
    random_fit
        The random failure rate in FIT, which is added to the hazard in `ceiling_ppm`.

    Examples
    --------
    A Weibull of shape 2 and scale 1e6 h has the hazard 2 t / 1e12 h².

    >>> at = {"temp_c": 85, "current_ma": 8}
    >>> law = calc.Law.through(1e6, 0.5, 0.63212, at, {"temp_c": 0.7, "current_ma": 2}, "weibull")
    >>> profile = calc.Profile(50_000, [(1.0, 85)])
    >>> round(calc.run_mission(law, calc.Bias(8), profile).hazard_fit.value)
    100
    """
    positive(current_ma=bias.current_ma)
    slopes = law.best().slopes
    hottest = bias.stress(profile.hottest_c)
    if TEMPERATURE not in slopes:
        advice = advise(RemedyCode.STATE_EA_FOR_MISSION)
        raise InputError("A mission needs an activation energy, and the data give none.", remedy=advice)
    if DENSITY in slopes and not bias.aperture_um:
        raise InputError("The law is in current density.", remedy=advise(RemedyCode.GIVE_APERTURE))

    def z(it: Law) -> Any:
        return log_mission_damage(it, bias, profile) / it.sigma

    def log_hazard(it: Law) -> Any:
        return _log_hazard(it, bias, profile)

    def ceiling_ppm(log_hazard_fit: Any) -> Any:
        return np.minimum((np.exp(log_hazard_fit) + random_fit) * profile.hours / 1e3, _ALL_PPM)

    return MissionResult(
        rows=_rows(law, bias, profile),
        equivalent_h=equivalent_hours(law, bias, profile, at=hottest),
        hazard_fit=law.estimate(log_hazard, np.exp),
        average_fit=law.estimate(z, lambda z_end: np.exp(log_average_fit(law.dist, z_end, profile.hours))),
        worn_out_ppm=law.estimate(z, law.dist.failed_ppm),
        ceiling_ppm=law.estimate(log_hazard, ceiling_ppm),
    )


def _rows(law: AnyLaw, bias: Bias, profile: Profile) -> list[MissionRow]:
    hottest = bias.stress(profile.hottest_c)
    rows = []
    for share, ambient_c in profile.shares:
        hours = share * profile.hours
        one_hour = Profile(hours=1, shares=[(1, ambient_c)])
        worth = equivalent_hours(law, bias, one_hour, at=hottest).value or 0.0
        row = MissionRow(
            share=share,
            hours=hours,
            ambient_c=ambient_c,
            substrate_c=bias.substrate_c(ambient_c),
            junction_c=bias.junction_c(ambient_c),
            median_h=life_h(law, share=0.5, stress=bias.stress(ambient_c)),
            equivalent_h=hours * worth,
        )
        rows.append(row)
    return rows


@type_checked
def largest_bias(
    law: AnyLaw, bias: Bias, profile: Profile, target_fit: float, *, most_ma: float | None = None
) -> Estimate:
    """The current in mA at which the hazard of `run_mission` reaches a target.

    For a fitted law, `low` is the current that is shown to be safe. There is no value if the hazard stays below the
    target at any current, and an error if it is above it at all of them.

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
    bias
        How the device is run. The search covers a twentieth to twenty times its current.
    profile
        The hours at each ambient temperature.
    target_fit
        The largest hazard allowed, in FIT.
    most_ma
        A current that the answer never exceeds, such as the most that was tested.

    Examples
    --------
    This hazard is 100 FIT at 8 mA, and rises with the fourth power of the current.

    >>> at = {"temp_c": 85, "current_ma": 8}
    >>> law = calc.Law.through(1e6, 0.5, 0.63212, at, {"temp_c": 0.7, "current_ma": 2}, "weibull")
    >>> profile = calc.Profile(50_000, [(1.0, 85)])
    >>> round(calc.largest_bias(law, calc.Bias(8), profile, target_fit=1600).value, 1)
    16.0
    """
    positive(target_fit=target_fit)
    top_ma = min(bias.current_ma * _MOST_BIAS, most_ma or math.inf)
    currents_ma = np.geomspace(min(bias.current_ma, top_ma) * _LEAST_BIAS, top_ma, 14)

    def log_hazard(current_ma: float) -> Estimate:
        return law.estimate(lambda it: _log_hazard(it, replace(bias, current_ma=current_ma), profile))

    def crossing_ma(side: Callable[[Estimate], float | None], if_missing: float) -> float | None:
        def excess(current_ma: float) -> float:
            found = side(log_hazard(current_ma))
            return if_missing if found is None else found - math.log(target_fit)

        end_ma = _end_of_passing(excess, currents_ma)
        return top_ma if most_ma and end_ma == math.inf else end_ma

    value = crossing_ma(lambda hazard: hazard.value, if_missing=1e3)
    if value is None:
        least = math.exp(min(log_hazard(currents_ma[0]).value or 700, 700))
        raise InputError(
            f"No current meets {target_fit:g} FIT: even at {currents_ma[0]:.3g} mA the hazard is {figure(least)} FIT. "
            "Raise target_fit, or cool or shorten the mission."
        )
    if isinstance(law, Law):
        return Estimate.of(value, None, None)
    low = crossing_ma(lambda hazard: hazard.high, if_missing=1e3)
    high = crossing_ma(lambda hazard: hazard.low, if_missing=-1e3)
    return Estimate.of(value, low, high)


def most_tested_ma(tested: Mapping[str, Floats], bias: Bias) -> float | None:
    """The highest current of a fit's stresses. For a law in current density, it is that for this device's aperture."""
    if DENSITY in tested and bias.aperture_um:
        return float(tested[DENSITY].max() / density_ka_cm2(1.0, bias.aperture_um))
    return float(tested[CURRENT].max()) if CURRENT in tested else None


def _end_of_passing(excess: Callable[[float], float], currents_ma: Floats) -> float | None:
    """The current at which `excess` rises above zero. Inf if it never does, and None if it is above zero throughout.

    Far from the tested currents a bound widens again, so the lowest currents may fail while higher ones pass.
    """
    passes = [excess(current_ma) <= 0 for current_ma in currents_ma]
    if not any(passes):
        return None
    for k in range(len(currents_ma) - 1):
        if passes[k] and not passes[k + 1]:
            return root_between(excess, currents_ma[k], currents_ma[k + 1], tolerance=1e-7 * currents_ma[k])
    return math.inf


def log_mission_damage(law: Law, bias: Bias, profile: Profile) -> Any:
    """ln of the sum of hours over characteristic life (Miner's rule)."""
    terms = []
    for share, ambient_c in profile.shares:
        if share > 0:
            terms.append(math.log(share * profile.hours) - law.mu(bias.stress(ambient_c)))
    return logsumexp(terms, axis=0)


def _log_hazard(law: Law, bias: Bias, profile: Profile) -> Any:
    """ln of the hazard in FIT, at the hottest point and the end of the mission."""
    log_damage = log_mission_damage(law, bias, profile)
    mu = law.mu(bias.stress(profile.hottest_c))
    return log_standard_hazard(law.dist, log_damage / law.sigma) + np.log(FIT_HOURS / law.sigma) - log_damage - mu
