"""Solder fatigue: from a test's mean life, through joint heights and strains, to a Weibull at use."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, ndtri

from laserlife.analysis.acceleration import TEMPERATURE, covariate
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.likelihood import Likelihood
from laserlife.analysis.life.maximum import maximise
from laserlife.analysis.life.model import LifeModel
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_HEIGHTS = 2000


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


def coffin_manson(c: float) -> Fatigue:
    """The Coffin-Manson law of low-cycle fatigue, for `cycle_life`.

        N = (strain / e0)^(1/c)

    Parameters
    ----------
    c
        The fatigue ductility exponent, which is negative. About -0.5 is usual.
    """
    return lambda cycle, strain: np.log(strain) / c


def engelmaier(ductility: float = 0.325) -> Fatigue:
    """Engelmaier's law for tin-lead solder, for `cycle_life`.

    It is Coffin-Manson with an exponent that follows the mean temperature T in °C and the cycles a day, f:

        N = (strain / (2 ductility))^(1/c) / 2
        c = -0.442 - 0.0006 T + 0.0174 ln(1 + f)

    Parameters
    ----------
    ductility
        The fatigue ductility coefficient.
    """

    def log_cycles(cycle: Cycle, strain: Floats) -> Floats:
        c = -0.442 - 0.0006 * (cycle.low_c + cycle.high_c) / 2 + 0.0174 * math.log(1 + cycle.per_day)
        return np.log(strain / (2 * ductility)) / c - math.log(2)

    return log_cycles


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
    """
    return lambda cycle, strain: (
        m * math.log(cycle.per_day) - n * np.log(strain) + ea_ev * covariate(TEMPERATURE, cycle.high_c)
    )


def phase_coarsening(b: float = 0.5, ea_ev: float = 0.45) -> Fatigue:
    """The law of phase coarsening in solder, for `cycle_life`.

    A crack starts when `strain^b sqrt(N dwell) exp(-Ea / kT)` reaches a limit. T is the upper temperature of the cycle.

    Parameters
    ----------
    b
        The exponent of the strain range.
    ea_ev
        The activation energy.
    """
    return lambda cycle, strain: (
        2 * ea_ev * covariate(TEMPERATURE, cycle.high_c) - 2 * b * np.log(strain) - math.log(cycle.dwell_min)
    )


@dataclass(frozen=True)
class Weibull:
    """A Weibull distribution of cycles to failure."""

    shape: float
    scale: float

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Weibull":
        """The Weibull with this mean and standard deviation."""
        if not 1e-3 < sd / mean < 100:
            raise InputError(f"A deviation of {sd:g} about a mean of {mean:g} is no Weibull. Check both.")

        def excess_scatter(shape: float) -> float:
            return gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - math.log1p((sd / mean) ** 2)

        shape = brentq(excess_scatter, 0.05, 1e4)
        return cls(shape, mean / math.exp(gammaln(1 + 1 / shape)))

    def cycles(self, share: float) -> float:
        """The cycles by which `share` of the joints have failed."""
        return self.scale * (-math.log1p(-share)) ** (1 / self.shape)


@dataclass(frozen=True)
class Cycling(Noted):
    """The fatigue life of solder joints at use, and the test that it was scaled from."""

    factor: float
    """Of the mean lives."""
    measured: Weibull | None
    """The test's own, from its mean and deviation."""
    at_test: Weibull | None
    """Fitted to the lives that the joint heights give at test."""
    shape: float | None
    """At use, as are the figures."""
    figures: dict[str, Estimate]
    test_cycles: Floats = field(repr=False)
    use_cycles: Floats = field(repr=False)


def normal_heights(mean_um: float, sd_um: float) -> Floats:
    """Joint heights at evenly spaced quantiles of a normal distribution."""
    heights = mean_um + sd_um * ndtri((np.arange(_HEIGHTS) + 0.5) / _HEIGHTS)
    if heights[0] <= 0:
        raise InputError("With this spread some joints would have no height. Check sd_um.")
    return heights


def moments_of(model: LifeModel) -> tuple[Estimate, float]:
    """The mean, with bounds, and the deviation of a fitted Weibull."""
    mean = model.estimate(lambda law: law.b0 + gammaln(1 + law.sigma), np.exp)
    sigma = model.best().sigma
    relative_sd = math.sqrt(math.expm1(gammaln(1 + 2 * sigma) - 2 * gammaln(1 + sigma)))
    return mean, (mean.value or 0) * relative_sd


def cycle_life(
    fatigue: Fatigue, test: Cycle, use: Cycle, heights_um: Floats, mean_cycles: Estimate, sd_cycles: float | None = None
) -> Cycling:
    """The cycles to failure of solder joints at use, scaled from a temperature cycling test.

    Each joint height gives a strain, and the fatigue law a life. The law's constant is set so that the test's mean
    life comes out. A Weibull is then fitted to the lives at use:

        F(N) = 1 - exp(-(N / scale)^shape)

    Parameters
    ----------
    fatigue
        The law: `coffin_manson`, `engelmaier`, `norris_landzberg` or `phase_coarsening`, called with its constants.
    test, use
        The two cycles.
    heights_um
        The heights of a sample of joints.
    mean_cycles
        The mean life in the test. Its bounds scale every figure.
    sd_cycles
        The standard deviation of life in the test. It gives the scatter at use if height plays no part.
    """
    assert mean_cycles.value is not None
    log_test = fatigue(test, test.strain_at(heights_um))
    log_use = fatigue(use, use.strain_at(heights_um))
    if np.ptp([log_test, log_use]) > 100:
        raise InputError("These constants and strains give lives that differ beyond all reason. Check their units.")
    relative_test = np.exp(log_test - log_test.max())
    relative_use = np.exp(log_use - log_test.max())
    test_cycles = relative_test * mean_cycles.value / relative_test.mean()
    use_cycles = relative_use * mean_cycles.value / relative_test.mean()
    factor = float(use_cycles.mean() / test_cycles.mean())

    measured = Weibull.of_moments(mean_cycles.value, sd_cycles) if sd_cycles else None
    at_use = _fit_weibull(use_cycles)
    notes = _scatter_notes(at_use, test_cycles, sd_cycles)
    notes += _extrapolation_notes("test", test, heights_um) + _extrapolation_notes("use", use, heights_um)
    if at_use is None and measured:
        at_use = Weibull(measured.shape, measured.scale * factor)
    cycles = {"mean_cycles": float(use_cycles.mean())}
    if at_use:
        cycles |= {"scale_cycles": at_use.scale, "b1_cycles": at_use.cycles(0.01), "b10_cycles": at_use.cycles(0.1)}
    return Cycling(
        factor=factor,
        measured=measured,
        at_test=_fit_weibull(test_cycles),
        shape=at_use.shape if at_use else None,
        figures={name: mean_cycles.times(value / mean_cycles.value) for name, value in cycles.items()},
        test_cycles=test_cycles,
        use_cycles=use_cycles,
        notes=tuple(notes),
    )


def _scatter_notes(from_heights: Weibull | None, test_cycles: Floats, sd_cycles: float | None) -> list[Note]:
    """Warn if the joint heights give no scatter, or much less than the test had."""
    if from_heights is None and sd_cycles:
        finding = "Height plays no part here, so the scatter at use is the test's own."
        return [Note(AnalysisCode.SCATTER_FROM_TEST, finding)]
    if from_heights is None:
        finding = "There is no scatter to fit. Give joint heights with a strain table, or the test's sd_cycles."
        return [Note(AnalysisCode.NO_SCATTER, finding)]
    if sd_cycles and test_cycles.std() < 0.8 * sd_cycles:
        finding = (
            f"Height explains a deviation of {test_cycles.std():.3g} cycles, but the test had {sd_cycles:g}. "
            "The early lives are therefore too hopeful."
        )
        return [Note(AnalysisCode.SCATTER_UNEXPLAINED, finding)]
    return []


def _extrapolation_notes(name: str, cycle: Cycle, heights_um: Floats) -> list[Note]:
    """Warn if more than a few joints lie outside the cycle's strain table."""
    table_um = [height_um for height_um, _ in cycle.strain]
    outside = np.mean((heights_um < min(table_um)) | (heights_um > max(table_um)))
    if len(table_um) > 1 and outside > 0.02:
        finding = f"{outside:.0%} of the joints lie outside the {name} strain table, where it is extrapolated."
        return [Note(AnalysisCode.STRAIN_EXTRAPOLATED, finding)]
    return []


def _fit_weibull(cycles: Floats) -> Weibull | None:
    """The maximum-likelihood Weibull, or None if the lives have no scatter."""
    if np.ptp(np.log(cycles)) < 1e-6:
        return None
    likelihood = Likelihood(
        DISTRIBUTIONS["weibull"],
        lower_h=cycles,
        upper_h=cycles,
        count=np.ones(len(cycles)),
        covariates=np.empty((len(cycles), 0)),
    )
    found = maximise(likelihood)
    if found is None:
        return None
    fitted = found.parameters
    return Weibull(shape=float(1 / fitted.sigma), scale=math.exp(fitted.coefficients[0]))
