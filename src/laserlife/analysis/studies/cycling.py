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
from laserlife.analysis.life.likelihood import Likelihood, maximise
from laserlife.analysis.life.model import LifeModel
from laserlife.errors import InputError
from laserlife.notes import Note, Noted


@dataclass(frozen=True)
class Cycle:
    low_c: float
    high_c: float
    strain: Sequence[tuple[float, float]]
    """Joint height in µm and its shear strain range, from finite elements. One row if height plays no part."""
    dwell_min: float = 1.0
    per_day: float = 1.0

    def strain_at(self, heights_um: Floats) -> Floats:
        """A power law between rows, continued past the ends."""
        x, y = np.log(sorted(self.strain)).T
        if len(x) == 1:
            return np.full(heights_um.shape, math.exp(y[0]))
        at = np.log(heights_um)
        row = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
        return np.exp(y[row] + (np.diff(y) / np.diff(x))[row] * (at - x[row]))


Fatigue = Callable[[Cycle, Floats], Floats]
"""ln(cycles to failure) at these strains, up to a constant."""


def coffin_manson(c: float) -> Fatigue:
    """N = (strain / e0)^(1/c), with c negative."""
    return lambda cycle, strain: np.log(strain) / c


def engelmaier(ductility: float = 0.325) -> Fatigue:
    """Coffin-Manson with an exponent that follows the mean temperature and the cycles a day. For tin-lead."""

    def log_cycles(cycle: Cycle, strain: Floats) -> Floats:
        c = -0.442 - 0.0006 * (cycle.low_c + cycle.high_c) / 2 + 0.0174 * math.log(1 + cycle.per_day)
        return np.log(strain / (2 * ductility)) / c - math.log(2)

    return log_cycles


def norris_landzberg(m: float, n: float, ea_ev: float) -> Fatigue:
    """N = C f^m strain^-n exp(E / kT), at the upper temperature."""
    return lambda cycle, strain: (
        m * math.log(cycle.per_day) - n * np.log(strain) + ea_ev * covariate(TEMPERATURE, cycle.high_c)
    )


def phase_coarsening(b: float = 0.5, ea_ev: float = 0.45) -> Fatigue:
    """A crack starts when strain^b sqrt(N dwell) exp(-Ea / kT) reaches a limit."""
    return lambda cycle, strain: (
        2 * ea_ev * covariate(TEMPERATURE, cycle.high_c) - 2 * b * np.log(strain) - math.log(cycle.dwell_min)
    )


@dataclass(frozen=True)
class Weibull:
    shape: float
    scale: float

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Weibull":
        if not 1e-3 < sd / mean < 100:
            raise InputError(f"A deviation of {sd:g} about a mean of {mean:g} is no Weibull. Check both.")
        shape = brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - math.log1p((sd / mean) ** 2), 0.05, 1e4)
        return cls(shape, mean / math.exp(gammaln(1 + 1 / shape)))

    def cycles(self, share: float) -> float:
        return self.scale * (-math.log1p(-share)) ** (1 / self.shape)


@dataclass(frozen=True)
class Cycling(Noted):
    factor: float
    """Of the mean lives."""
    measured: Weibull | None
    """The test's own, from its mean and deviation."""
    at_test: Weibull | None
    shape: float | None
    """At use, as are the figures."""
    figures: dict[str, Estimate]
    test_cycles: Floats = field(repr=False)
    use_cycles: Floats = field(repr=False)


def normal_heights(mean_um: float, sd_um: float) -> Floats:
    heights = mean_um + sd_um * ndtri((np.arange(2000) + 0.5) / 2000)
    if heights[0] <= 0:
        raise InputError("With this spread some joints would have no height. Check sd_um.")
    return heights


def moments_of(model: LifeModel) -> tuple[Estimate, float]:
    """The mean, with bounds, and the deviation of a fitted Weibull."""
    mean, sigma = model.estimate(lambda law: law.b0 + gammaln(1 + law.sigma), np.exp), model.best().sigma
    return mean, (mean.value or 0) * math.sqrt(math.expm1(gammaln(1 + 2 * sigma) - 2 * gammaln(1 + sigma)))


def cycle_life(
    fatigue: Fatigue, test: Cycle, use: Cycle, heights_um: Floats, mean_cycles: Estimate, sd_cycles: float | None = None
) -> Cycling:
    """The law's constant is set so that the test's mean life comes out. Its bounds scale every figure."""
    assert mean_cycles.value is not None
    at_test, at_use = (fatigue(cycle, cycle.strain_at(heights_um)) for cycle in (test, use))
    if np.ptp([at_test, at_use]) > 100:
        raise InputError("These constants and strains give lives that differ beyond all reason. Check their units.")
    test_cycles, use_cycles = (np.exp(x - at_test.max()) for x in (at_test, at_use))
    test_cycles, use_cycles = (x * mean_cycles.value / test_cycles.mean() for x in (test_cycles, use_cycles))
    factor, warnings = float(use_cycles.mean() / test_cycles.mean()), []
    measured = Weibull.of_moments(mean_cycles.value, sd_cycles) if sd_cycles else None
    computed, found = _weibull(test_cycles), _weibull(use_cycles)
    if found is None and measured:
        found = Weibull(measured.shape, measured.scale * factor)
        warnings.append(
            Note(AnalysisCode.SCATTER_FROM_TEST, "Height plays no part here, so the scatter at use is the test's own.")
        )
    elif found is None:
        warnings.append(
            Note(
                AnalysisCode.NO_SCATTER,
                "There is no scatter to fit. Give joint heights with a strain table, or the test's sd_cycles.",
            )
        )
    elif sd_cycles and test_cycles.std() < 0.8 * sd_cycles:
        warnings.append(
            Note(
                AnalysisCode.SCATTER_UNEXPLAINED,
                f"Height explains a deviation of {test_cycles.std():.3g} cycles, but the test had {sd_cycles:g}. "
                "The early lives are therefore too hopeful.",
            )
        )
    for name, cycle in (("test", test), ("use", use)):
        outside = np.mean((heights_um < min(cycle.strain)[0]) | (heights_um > max(cycle.strain)[0]))
        if len(cycle.strain) > 1 and outside > 0.02:
            warnings.append(
                Note(
                    AnalysisCode.STRAIN_EXTRAPOLATED,
                    f"{outside:.0%} of the joints lie outside the {name} strain table, where it is extrapolated.",
                )
            )
    values = {"mean_cycles": float(use_cycles.mean())}
    if found:
        values |= {"scale_cycles": found.scale, "b1_cycles": found.cycles(0.01), "b10_cycles": found.cycles(0.1)}
    figures = {name: mean_cycles.times(value / mean_cycles.value) for name, value in values.items()}
    return Cycling(
        factor,
        measured,
        computed,
        found.shape if found else None,
        figures,
        test_cycles,
        use_cycles,
        notes=tuple(warnings),
    )


def _weibull(cycles: Floats) -> Weibull | None:
    likelihood = Likelihood(DISTRIBUTIONS["weibull"], cycles, cycles, np.ones(len(cycles)), np.empty((len(cycles), 0)))
    if np.ptp(np.log(cycles)) < 1e-6 or (found := maximise(likelihood)) is None:
        return None
    (mu,), sigma = likelihood.natural(found.theta)
    return Weibull(float(1 / sigma), math.exp(mu))
