"""The pairs (a, m) of `drift = a t^m` that a lot's devices have, pooled at the harshest stress."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri

from laserlife.analysis.acceleration import covariate_gap
from laserlife.analysis.arguments import check_fields
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.crossings import Crossings, distance_of
from laserlife.analysis.drift.least_squares import DriftCurve, Whitener, fit_curve, ratio
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.drift.trend import Trend
from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.life.identify import advise_stating_law, no_use_level, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.sample import varies
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.analysis.studies.drift_unit import DECIBEL, FRACTION, failing_drift, unit_named
from laserlife.errors import InputError

_LEAST_DEVICES = 6
_LEAST_SD = 1e-6
"""Keeps the covariance of identical devices from being singular."""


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

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class PowerLaws:
    """The devices that drift clearly and gradually, each fitted with a power law of its own."""

    log_life: Floats
    m: Floats
    noise: Floats
    """Devices by 2 by 2: the covariance that reading noise gives each device's ln a and m."""
    cell: Ints
    stress: dict[str, Floats]
    failing_drift: float
    """The drift at which a device has failed."""
    drift_unit: str
    left_out: int


@dataclass(frozen=True)
class PairFit:
    pairs: Pairs
    log_factor: float
    """ln of the acceleration factor from the harshest stress to use."""


def power_laws(found: Crossings) -> PowerLaws:
    """Fit a power law to each device by plain least squares, and keep the devices for which it means something."""
    if found.trend is None or found.censored.all():
        finding = "The readings show no wear-out, so there are no pairs (a, m) to fit."
        raise InputError(finding, remedy=advise(RemedyCode.TRY_DRIFT))
    panel = found.trend.panel
    frame = replace(found.trend.frame, logarithmic=False)
    trend = textbook_trend(panel, frame, DriftCurve(PATHS["power"], np.zeros(len(panel.count)))).trend
    life_h = trend.hours_to(distance_of(found, trend, DriftOptions()))[:, 0]
    usable = np.isfinite(life_h) & (panel.count > 3) & (found.censored.mean(axis=1) < 0.5) & ~found.cleaned.sudden
    if usable.sum() < _LEAST_DEVICES:
        raise InputError(
            f"Only {usable.sum()} devices drift clearly enough for a pair (a, m),"
            f" and the method needs {_LEAST_DEVICES}."
        )
    unit = _drift_unit(found.criterion)
    return PowerLaws(
        log_life=np.log(life_h[usable]),
        m=np.exp(trend.theta[usable, 0]),
        noise=_noise_of_pairs(trend)[usable],
        cell=panel.lot.cell[usable],
        stress={name: values[usable] for name, values in panel.lot.stress.items()},
        failing_drift=failing_drift(found.criterion, unit, start=float(np.median(panel.value[:, 0]))),
        drift_unit=unit,
        left_out=int((~usable).sum()),
    )


def _drift_unit(criterion: Criterion) -> str:
    """A level is in the unit of the readings. A change is a fraction, unless the readings are in dB."""
    if criterion.kind == "level":
        return unit_named(criterion.quantity)
    return DECIBEL if criterion.in_decibels else FRACTION


def _noise_of_pairs(trend: Trend) -> Floats:
    """The least-squares covariance of each device's ln a and m."""
    panel = trend.panel
    fit = fit_curve(panel, trend.frame.to_z(panel.value), trend.curve, Whitener(panel), own_shape=True)
    # An error that a whole readout shares moves all its pairs alike, so it is no part of their scatter.
    shared, sharing = panel.batch_mean(fit.residual)
    squares = (fit.residual - shared) ** 2 * ratio(sharing, sharing - 1)
    variance = ratio(squares.sum(axis=1), np.maximum(panel.count - 3, 0))
    # The last two coefficients are the amplitude, and the amplitude times a change of ln m.
    root = np.linalg.pinv(fit.r[1:, 1:].transpose(2, 0, 1))
    root *= ratio(np.sqrt(variance), trend.amplitude[:, 0])[:, None, None]
    root[:, 1] *= np.exp(trend.theta)
    root[:, 0] -= np.log(panel.span_h) * root[:, 1]
    return root @ root.mT


class PairRegression:
    """The distribution of the pairs at the harshest stress, and any Ea or n that is not stated.

    m is normal, and given m, a device's ln a at its own stress is a linear regression with a normal residual:

        ln a = constant + slope m - w ln(acceleration factor from its stress to the harshest)

    w is m if stress accelerates time, and 1 if it accelerates the drift. So the posterior is that of normal theory.
    """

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

        m = devices.m
        ones = np.ones(len(m))
        self._on_time = factor_on != "drift"
        self._weight = m if self._on_time else ones
        levels = np.column_stack([ones, *(self._milder[name] for name in self._fitted)])
        independent = min(np.linalg.matrix_rank(levels, tol=1e-6), len(np.unique(devices.cell)))
        if independent <= len(self._fitted):
            finding = "The stresses change together, so their effects cannot be told apart."
            raise InputError(finding, remedy=advise_stating_law(self._fitted))
        self._df = len(m) - len(self._fitted)
        if self._df < 4:
            finding = f"{len(m)} pairs are too few to fit the effects of {len(self._fitted)} stresses as well."
            raise InputError(finding, remedy=advise_stating_law(self._fitted))

        self._m_sd = max(float(m.std(ddof=1)), _LEAST_SD)
        stresses = (-self._weight * self._milder[name] for name in self._fitted)
        design = np.column_stack([ones, (m - m.mean()) / self._m_sd, *stresses])
        response = self._ln_a_at_harshest(stated)
        inverse = np.linalg.pinv(design, rcond=1e-10)
        self._coefficients = inverse @ response
        # The first rows of this root of the coefficients' covariance carry all the uncertainty of Ea and n.
        # They are widened to the regression's own standard errors, which have two degrees of freedom fewer.
        self._root = np.linalg.qr(inverse[::-1].T).R[:, ::-1]
        self._root[: len(self._fitted)] *= np.sqrt(self._df / (self._df - 2))
        self._misfit = float(np.sum((response - design @ self._coefficients) ** 2))

        law = self._law(self._coefficients)
        self.ln_a = self._ln_a_at_harshest(law)
        """Of each device, at the harshest stress."""
        shear = np.tile(np.eye(2), (len(m), 1, 1))
        shear[:, 0, 1] = self._gain(law) if self._on_time else 0.0
        self._noise = np.mean(shear @ devices.noise @ shear.mT, axis=0)

    def best(self) -> PairFit:
        """The least-squares fit. With no Ea or n to fit, it has the sample's mean and covariance."""
        variance = np.array([self._misfit / (self._df - 1)])
        m_mean = self._devices.m.mean(keepdims=True)
        return self._fits(self._coefficients[None], variance, m_mean, np.array([self._m_sd]))[0]

    def posterior(self, count: int) -> list[PairFit]:
        """Quasi-random draws of the fit, under a prior that is flat in the means and 1 / det^2 in the covariance.

        That prior gives ln(drift) at any one time, which is linear in the pair, the posterior of a single normal
        sample. So with no Ea or n to fit, the bounds on a B-life are the exact ones of the noncentral t.
        """
        from scipy.stats import qmc  # slow to import, and few reports need it

        m = self._devices.m
        uniform = qmc.Sobol(3 + len(self._coefficients), seed=0).random(count)
        variances = self._misfit / chdtri(self._df, uniform[:, 0])
        m_sds = self._m_sd * np.sqrt((len(m) - 1) / chdtri(len(m) - 1, uniform[:, 1]))
        m_means = m.mean() + m_sds / np.sqrt(len(m)) * ndtri(uniform[:, 2])
        coefficients = self._coefficients + np.sqrt(variances)[:, None] * (ndtri(uniform[:, 3:]) @ self._root)
        return self._fits(coefficients, variances, m_means, m_sds)

    def _fits(self, coefficients: Floats, residual_variance: Floats, m_mean: Floats, m_sd: Floats) -> list[PairFit]:
        """A fit for each row of the arguments."""
        slope = coefficients[:, 1] / self._m_sd
        ln_a = coefficients[:, 0] + slope * (m_mean - self._devices.m.mean())
        root = np.zeros((len(ln_a), 2, 2))
        root[:, 0, 0] = np.sqrt(residual_variance + _LEAST_SD**2)
        root[:, 0, 1] = slope * m_sd
        root[:, 1, 1] = m_sd
        fits = []
        for row, covariance in enumerate(_less_noise(root, self._noise)):
            log_factor = sum(value * self._to_use[name] for name, value in self._law(coefficients[row]).items())
            fits.append(PairFit(_pairs_of(ln_a[row], m_mean[row], covariance), float(log_factor)))
        return fits

    def _law(self, coefficients: Floats) -> Stress:
        return {**self._stated, **dict(zip(self._fitted, coefficients[2:], strict=True))}

    def _gain(self, law: Stress) -> Floats | float:
        """ln of the acceleration factor between each device's stress and the harshest."""
        return sum(coefficient * self._milder[name] for name, coefficient in law.items())

    def _ln_a_at_harshest(self, law: Stress) -> Floats:
        devices = self._devices
        return np.log(devices.failing_drift) - devices.m * devices.log_life + self._weight * self._gain(law)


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


def _less_noise(root: Floats, noise: Floats) -> Floats:
    """Covariances of the true pairs, from square roots of those measured.

    In a direction in which noise explains all that was measured, the true pairs have next to no scatter.
    """
    inverse = np.linalg.inv(root)
    shares, directions = np.linalg.eigh(inverse @ noise @ inverse.mT)
    true_root = root @ directions * np.sqrt(np.clip(1 - shares, _LEAST_SD, 1))[:, None, :]
    return true_root @ true_root.mT


def _pairs_of(ln_a: float, m: float, covariance: Floats) -> Pairs:
    slope = covariance[0, 1] / covariance[0, 0]
    return Pairs(
        ln_a=float(ln_a),
        ln_a_sd=float(np.sqrt(covariance[0, 0])),
        slope=float(slope),
        intercept=float(m - slope * ln_a),
        scatter=float(np.sqrt(max(covariance[1, 1] - slope * covariance[0, 1], 0.0))),
    )
