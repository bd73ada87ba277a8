"""The pairs (a, m) of `drift = a t^m` that a lot's devices have, pooled at the harshest stress."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.acceleration import covariate_gap
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.least_squares import DriftCurve
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.life.identify import advise_stating_law, no_use_level, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.sample import varies
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError

_LEAST_DEVICES = 6


@dataclass(frozen=True)
class Pairs:
    """The joint distribution of a and m in the power law `drift = a t^m`, with t in hours.

        ln a is normal
        m = slope ln a + intercept + a normal scatter

    Parameters
    ----------
    ln_a, ln_a_sd
        The mean and the standard deviation of ln a.
    slope, intercept
        The regression line of m on ln a.
    scatter
        The standard deviation of m about that line.
    """

    ln_a: float
    ln_a_sd: float
    slope: float
    intercept: float
    scatter: float


@dataclass(frozen=True, kw_only=True)
class PowerLaws:
    """The devices that drift clearly and gradually, each fitted with a power law of its own."""

    log_life: Floats
    m: Floats
    cell: Ints
    stress: dict[str, Floats]
    failing_drift: float
    """The drift at which a device has failed."""
    left_out: int


@dataclass(frozen=True)
class PairFit:
    pairs: Pairs
    ln_a: Floats
    """Of each device, at the harshest stress."""
    log_factor: float
    """ln of the acceleration factor from the harshest stress to use."""


def power_laws(found: Crossings) -> PowerLaws:
    """Fit a power law to each device by plain least squares, and keep the devices for which it means something."""
    if found.trend is None or found.censored.all():
        finding = "The readings show no wear-out, so there are no pairs to fit."
        raise InputError(finding, remedy=advise(RemedyCode.TRY_DRIFT))
    panel = found.trend.panel
    frame = replace(found.trend.frame, logarithmic=False)
    trend = textbook_trend(panel, frame, DriftCurve(PATHS["power"], np.zeros(len(panel.count)))).trend
    life_h = trend.hours_to(trend.distance(found.criterion, found.readings.hours[:, 0]))[:, 0]
    usable = np.isfinite(life_h) & (panel.count > 3) & (found.censored.mean(axis=1) < 0.5) & ~found.screened.sudden
    if usable.sum() < _LEAST_DEVICES:
        raise InputError(
            f"Only {usable.sum()} devices drift clearly enough for a pair (a, m),"
            f" and the method needs {_LEAST_DEVICES}."
        )
    return PowerLaws(
        log_life=np.log(life_h[usable]),
        m=np.exp(trend.theta[usable, 0]),
        cell=panel.lot.cell[usable],
        stress={name: values[usable] for name, values in panel.lot.stress.items()},
        failing_drift=_failing_drift(found.criterion, panel),
        left_out=int((~usable).sum()),
    )


def _failing_drift(criterion: Criterion, panel: Panel) -> float:
    if criterion.kind == "level":
        return float(abs(criterion.amount - np.median(panel.value[:, 0])))
    if criterion.kind == "%":
        return abs(criterion.amount) / 100
    return float(abs(criterion.amount))


class PairRegression:
    """Fits the pairs, and any Ea or n that is not stated, to the devices or to a resample of them."""

    def __init__(self, devices: PowerLaws, *, use: Stress, stated: Stress, factor_on: str) -> None:
        self._devices = devices
        self._stated = stated
        self._milder: dict[str, Floats] = {}
        """By stress: what Ea or n multiplies in each device's gain of ln(life) over the harshest level."""
        self._to_use: dict[str, float] = {}
        """The same for the use level."""
        for name, values in devices.stress.items():
            harshest = float(values.max())
            self._milder[name] = covariate_gap(name, harshest, values)
            self._to_use[name] = float(covariate_gap(name, harshest, use.get(name, harshest)))
        self._fitted = _stresses_to_fit(devices, use, stated)

        ones = np.ones(len(devices.m))
        self._stretch = devices.m if factor_on == "drift" else ones
        self._design = np.column_stack([ones, *(self._milder[name] / self._stretch for name in self._fitted)])
        independent = min(np.linalg.matrix_rank(self._design, tol=1e-6), len(np.unique(devices.cell)))
        if independent <= len(self._fitted):
            finding = "The stresses change together, so their effects cannot be told apart."
            raise InputError(finding, remedy=advise_stating_law(self._fitted))

    def fit(self, rows: Ints) -> PairFit:
        """Fit the devices of these rows, which may repeat."""
        coefficients = np.linalg.lstsq(self._design[rows], self._log_life_at_harshest(self._stated)[rows])[0]
        law = {**self._stated, **dict(zip(self._fitted, coefficients[1:], strict=True))}
        m = self._devices.m
        ln_a = np.log(self._devices.failing_drift) - m * self._log_life_at_harshest(law)
        log_factor = sum(coefficient * self._to_use[name] for name, coefficient in law.items())
        return PairFit(_regress(ln_a[rows], m[rows]), ln_a, float(log_factor))

    def _log_life_at_harshest(self, law: Stress) -> Floats:
        gain = sum(coefficient * self._milder[name] for name, coefficient in law.items())
        return self._devices.log_life - gain / self._stretch


def _stresses_to_fit(devices: PowerLaws, use: Stress, stated: Stress) -> list[str]:
    """Those that vary and have no stated law. Refuses use conditions that the data cannot reach."""
    fitted = []
    for name, values in devices.stress.items():
        if name in stated:
            continue
        if varies(name, values):
            if name not in use:
                note = no_use_level(name)
                raise InputError(note.finding, remedy=note.remedy)
            fitted.append(name)
        elif name in use and varies(name, np.array([values.max(), use[name]])):
            raise InputError(
                f"The data has one level of {name}, so {symbol(name)} is unknown.", remedy=advise_stating_law([name])
            )
    return fitted


def _regress(ln_a: Floats, m: Floats) -> Pairs:
    covariance = np.cov(ln_a, m) + 1e-18
    slope = covariance[0, 1] / covariance[0, 0]
    return Pairs(
        ln_a=float(ln_a.mean()),
        ln_a_sd=float(np.sqrt(covariance[0, 0])),
        slope=float(slope),
        intercept=float(m.mean() - slope * ln_a.mean()),
        scatter=float(np.sqrt(max(covariance[1, 1] - slope * covariance[0, 1], 0.0))),
    )
