"""A temperature cycle, and the laws that give a solder joint's life from its strain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, covariate
from laserlife.analysis.arguments import check_fields, type_checked
from laserlife.analysis.estimate import Floats


@dataclass(frozen=True)
class Cycle:
    """A temperature cycle, and the strain that it puts on a solder joint.

    Parameters
    ----------
    low_c, high_c
        The temperatures between which it swings.
    strain
        Pairs of a joint height in µm and its shear strain range, from finite elements. One pair is enough if height
        plays no part.
    dwell_min
        The dwell time in minutes.
    per_day
        The number of cycles a day.
    """

    low_c: float
    high_c: float
    strain: Sequence[tuple[float, float]]
    dwell_min: float = 1.0
    per_day: float = 1.0

    def __post_init__(self) -> None:
        check_fields(self)

    def strain_at(self, heights_um: Floats) -> Floats:
        """The strain range at these heights, by a power law between rows that is continued past the ends."""
        log_um, log_strain = np.log(sorted(self.strain)).T
        if len(log_um) == 1:
            return np.full(heights_um.shape, math.exp(log_strain[0]))
        at = np.log(heights_um)
        row = np.clip(np.searchsorted(log_um, at) - 1, 0, len(log_um) - 2)
        exponents = np.diff(log_strain) / np.diff(log_um)
        return np.exp(log_strain[row] + exponents[row] * (at - log_um[row]))


Fatigue = Callable[[Cycle, Floats], Floats]
"""ln(cycles to failure) at these strains, up to a constant."""


@type_checked
def coffin_manson(c: float) -> Fatigue:
    """The Coffin-Manson law of low-cycle fatigue, for `cycle_life`.

        N = (strain / e0)^(1/c)

    Parameters
    ----------
    c
        The fatigue ductility exponent, which is negative. About -0.5 is usual.

    Examples
    --------
    Half the strain gives 2^(1 / 0.5) times the life.

    >>> law = calc.coffin_manson(-0.5)
    >>> test, use = calc.Cycle(0, 100, [(50, 0.02)]), calc.Cycle(0, 100, [(50, 0.01)])
    >>> print(f"{calc.cycle_life(law, test, use, np.array([50.0]), Estimate(1000, None, None)).factor:.1f}")
    4.0
    """
    return lambda cycle, strain: np.log(strain) / c


@type_checked
def engelmaier(ductility: float = 0.325) -> Fatigue:
    """Engelmaier's law for tin-lead solder, for `cycle_life`.

    It is Coffin-Manson with an exponent that follows the mean temperature T in °C and the cycles a day, f:

        N = (strain / (2 ductility))^(1/c) / 2
        c = -0.442 - 0.0006 T + 0.0174 ln(1 + f)

    Parameters
    ----------
    ductility
        The fatigue ductility coefficient.

    Examples
    --------
    Half the strain gives 2^(1 / 0.460) times the life.

    >>> law = calc.engelmaier()
    >>> test, use = calc.Cycle(0, 100, [(50, 0.02)]), calc.Cycle(0, 100, [(50, 0.01)])
    >>> print(f"{calc.cycle_life(law, test, use, np.array([50.0]), Estimate(1000, None, None)).factor:.1f}")
    4.5
    """

    def log_cycles(cycle: Cycle, strain: Floats) -> Floats:
        c = -0.442 - 0.0006 * (cycle.low_c + cycle.high_c) / 2 + 0.0174 * math.log(1 + cycle.per_day)
        return np.log(strain / (2 * ductility)) / c - math.log(2)

    return log_cycles


@type_checked
def norris_landzberg(m: float, n: float, ea_ev: float) -> Fatigue:
    """The Norris-Landzberg law, for `cycle_life`.

        N = C f^m strain^-n exp(Ea / kT)

    f is the number of cycles a day, and T the upper temperature of the cycle.

    Parameters
    ----------
    m
        The exponent of the frequency.
    n
        The exponent of the strain range.
    ea_ev
        The activation energy.

    Examples
    --------
    Half the strain gives 2^3 times the life.

    >>> law = calc.norris_landzberg(m=0.33, n=3, ea_ev=0.12)
    >>> test, use = calc.Cycle(0, 100, [(50, 0.02)]), calc.Cycle(0, 100, [(50, 0.01)])
    >>> print(f"{calc.cycle_life(law, test, use, np.array([50.0]), Estimate(1000, None, None)).factor:.1f}")
    8.0
    """
    return lambda cycle, strain: (
        m * math.log(cycle.per_day) - n * np.log(strain) + ea_ev * covariate(TEMPERATURE, cycle.high_c)
    )


@type_checked
def phase_coarsening(b: float = 0.5, ea_ev: float = 0.45) -> Fatigue:
    """The law of phase coarsening in solder, for `cycle_life`.

    A crack starts when `strain^b sqrt(N dwell) exp(-Ea / kT)` reaches a limit. T is the upper temperature of the cycle.

    Parameters
    ----------
    b
        The exponent of the strain range.
    ea_ev
        The activation energy.

    Examples
    --------
    Half the strain gives 2^(2 b) times the life.

    >>> law = calc.phase_coarsening(b=0.5)
    >>> test, use = calc.Cycle(0, 100, [(50, 0.02)]), calc.Cycle(0, 100, [(50, 0.01)])
    >>> print(f"{calc.cycle_life(law, test, use, np.array([50.0]), Estimate(1000, None, None)).factor:.1f}")
    2.0
    """
    return lambda cycle, strain: (
        2 * ea_ev * covariate(TEMPERATURE, cycle.high_c) - 2 * b * np.log(strain) - math.log(cycle.dwell_min)
    )
