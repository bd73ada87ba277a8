"""Solder fatigue: from a test's mean life, through joint heights and strains, to a Weibull at use."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtri

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.law import Law
from laserlife.analysis.life.likelihood import Likelihood
from laserlife.analysis.life.maximum import maximise
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.roots import root_between
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies.fatigue import (
    Cycle,
    Fatigue,
    coffin_manson,
    engelmaier,
    norris_landzberg,
    phase_coarsening,
)
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

# With the names of fatigue.py, which programs already import from here.
__all__ = [
    "Cycle",
    "Cycling",
    "Fatigue",
    "Weibull",
    "coffin_manson",
    "cycle_life",
    "engelmaier",
    "moments_of",
    "normal_heights",
    "norris_landzberg",
    "phase_coarsening",
    "with_bounds_on_shape",
]

_HEIGHTS = 2000
_B_LIVES = {"b1_cycles": 0.01, "b10_cycles": 0.1}


@dataclass(frozen=True)
class Weibull:
    """A Weibull distribution of cycles to failure."""

    shape: float
    scale: float

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Weibull":
        """The Weibull with this mean and standard deviation."""
        if not 1e-3 < sd / mean < 100:
            raise InputError(
                f"A deviation of {sd:g} about a mean of {mean:g} fits no Weibull distribution. Check both."
            )

        def excess_scatter(shape: float) -> float:
            return gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - math.log1p((sd / mean) ** 2)

        shape = root_between(excess_scatter, 0.05, 1e4)
        return cls(shape, mean / math.exp(gammaln(1 + 1 / shape)))

    def cycles(self, share: float) -> float:
        """The cycles by which `share` of the joints have failed."""
        return self.scale * (-math.log1p(-share)) ** (1 / self.shape)


@dataclass(frozen=True, repr=False)
class Cycling(Plotted, Noted):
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
    from_heights: Weibull | None
    """Fitted to the lives that the joint heights give at use."""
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


@type_checked
def cycle_life(
    fatigue: Fatigue, test: Cycle, use: Cycle, heights_um: Floats, mean_cycles: Estimate, sd_cycles: float | None = None
) -> Cycling:
    """The cycles to failure of solder joints at use, scaled from a temperature cycling test.

    Each joint height gives a strain, and the fatigue law a life. The law's constant is set so that the test's mean
    life comes out. A Weibull is then fitted to the lives at use:

        F(N) = 1 - exp(-(N / scale)^shape)

    If the test scattered more than the heights explain, the Weibull at use has the test's own shape instead, widened
    by whatever more the heights scatter at use than in the test.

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
        The standard deviation of life in the test. Without it, only the scatter due to height is counted.

    Examples
    --------
    Half the strain, with c = -0.5, gives four times the life.

    >>> test, use = calc.Cycle(0, 100, [(50, 0.02)]), calc.Cycle(0, 100, [(50, 0.01)])
    >>> life = calc.cycle_life(calc.coffin_manson(-0.5), test, use, np.array([50.0]), Estimate(1000, None, None))
    >>> print(f"{life.factor:.1f}")
    4.0
    """
    if not isinstance(mean_cycles, Estimate) or mean_cycles.value is None or not 0 < mean_cycles.value < math.inf:
        raise InputError(
            "mean_cycles needs a value above zero. Give the test's mean, as in Estimate(1183, None, None)."
        )
    if sd_cycles is not None and not 0 <= sd_cycles < math.inf:
        raise InputError(f"sd_cycles is {sd_cycles:g}. Give the test's standard deviation in cycles, or None.")
    heights_um = np.atleast_1d(np.asarray(heights_um, dtype=float))
    if not _all_positive(heights_um):
        raise InputError("heights_um needs at least one joint height, and each must be above zero.")
    _check_cycle("test", test)
    _check_cycle("use", use)
    with np.errstate(all="ignore"):
        log_test = fatigue(test, test.strain_at(heights_um))
        log_use = fatigue(use, use.strain_at(heights_um))
        span = np.ptp([log_test, log_use])
    if not span <= 100:
        raise InputError(
            "These constants and strains give lives that differ by an implausible factor. Check their units."
        )
    relative_test = np.exp(log_test - log_test.max())
    relative_use = np.exp(log_use - log_test.max())
    test_cycles = relative_test * mean_cycles.value / relative_test.mean()
    use_cycles = relative_use * mean_cycles.value / relative_test.mean()
    factor = float(use_cycles.mean() / test_cycles.mean())

    measured = Weibull.of_moments(mean_cycles.value, sd_cycles) if sd_cycles else None
    at_test = _fit_weibull(test_cycles)
    from_heights = _fit_weibull(use_cycles)
    mean_at_use = float(use_cycles.mean())
    at_use = from_heights
    if measured and (from_heights is None or _sigma(measured) > _sigma(at_test)):
        sigma = float(_sigma_at_use(_sigma(measured), at_test, from_heights))
        at_use = Weibull(1 / sigma, mean_at_use / math.exp(gammaln(1 + sigma)))
    notes = _scatter_notes(from_heights, at_use, measured=measured, at_test=at_test)
    notes += _extrapolation_notes("test", test, heights_um) + _extrapolation_notes("use", use, heights_um)
    cycles = {"mean_cycles": mean_at_use}
    if at_use:
        cycles |= {"scale_cycles": at_use.scale} | {name: at_use.cycles(share) for name, share in _B_LIVES.items()}
    return Cycling(
        factor=factor,
        measured=measured,
        at_test=at_test,
        shape=at_use.shape if at_use else None,
        figures={name: mean_cycles.times(value / mean_cycles.value) for name, value in cycles.items()},
        from_heights=from_heights,
        test_cycles=test_cycles,
        use_cycles=use_cycles,
        notes=tuple(notes),
    )


def with_bounds_on_shape(life: Cycling, test: LifeModel) -> Cycling:
    """Widen the bounds of the B-lives, since the failures that `test` was fitted to leave its shape uncertain too."""

    def from_test(share: float) -> Estimate:
        def log_cycles(law: Law) -> Any:
            sigma = _sigma_at_use(law.sigma, life.at_test, life.from_heights)
            log_mean = law.b0 + gammaln(1 + law.sigma) + math.log(life.factor)
            return log_mean - gammaln(1 + sigma) + sigma * law.dist.quantile(share)

        return test.estimate(log_cycles, np.exp)

    figures = dict(life.figures)
    for name, share in _B_LIVES.items():
        own = from_test(share)
        if life.from_heights is None or life.shape != life.from_heights.shape:
            figures[name] = own
        elif own.low is None or own.low < (figures[name].low or 0):
            figures[name] = replace(figures[name], low=own.low)
    return replace(life, figures=figures)


def _all_positive(numbers: Any) -> bool:
    return np.size(numbers) > 0 and bool(np.all(np.isfinite(numbers) & (np.asarray(numbers) > 0)))


def _check_cycle(name: str, cycle: Cycle) -> None:
    if any(np.shape(row) != (2,) for row in cycle.strain) or not _all_positive(cycle.strain):
        raise InputError(f"{name}.strain needs at least one pair of a height in µm and a strain, both above zero.")
    if len({height_um for height_um, _ in cycle.strain}) < len(cycle.strain):
        raise InputError(f"{name}.strain has a height twice. Give each height one strain.")
    if not _all_positive([cycle.dwell_min, cycle.per_day]):
        raise InputError(f"{name}.dwell_min and {name}.per_day must be above zero.")


def _sigma(weibull: Weibull | None) -> float:
    """The scale of ln(cycles), which is zero for lives with no scatter."""
    return 1 / weibull.shape if weibull else 0.0


def _sigma_at_use(measured: Any, heights_at_test: Weibull | None, heights_at_use: Weibull | None) -> Any:
    """The test's own scale of ln(cycles), with whatever more variance the heights give at use than in the test."""
    return np.sqrt(measured**2 + max(_sigma(heights_at_use) ** 2 - _sigma(heights_at_test) ** 2, 0.0))


def _scatter_notes(
    from_heights: Weibull | None, at_use: Weibull | None, *, measured: Weibull | None, at_test: Weibull | None
) -> list[Note]:
    """Say where the scatter at use comes from, unless it is from the joint heights."""
    if measured is None and from_heights is None:
        finding = "There is no scatter to fit. Give joint heights with a strain table, or the test's sd_cycles."
        return [Note(AnalysisCode.NO_SCATTER, finding)]
    if from_heights is None:
        finding = "Joint height does not affect the life here, so the scatter at use is the test's own."
        return [Note(AnalysisCode.SCATTER_FROM_TEST, finding)]
    if measured and at_use != from_heights:
        explained = (_sigma(at_test) / _sigma(measured)) ** 2
        finding = (
            f"Height explains {explained:.0%} of the test's variance in ln(cycles),"
            " so the lives at use take the test's own scatter."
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
