"""Fits one device's sweeps with a threshold and a slope that depend on the junction's temperature alone.

    P = η(T_j) (I - I_th(T_j)),    T_j = T + R (V I - P)

ln η and ln I_th are cubics in T_j, so only R ties the sweeps together. The knee is rounded as in the steady state of
the rate equations. Each sweep may have a small error in its temperature and in its meter's gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyvander

from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.thermal.points import Lasing

# Standard deviations of what the sweeps themselves can hardly show.
_CASE_ERROR_K = 0.3
_GAIN_ERROR = 0.015
_NOT_LINEAR = 0.005
"""The share of the peak light that is lost or gained for reasons other than heat, in the laser or in the meter."""
_MOST_KINKS = 0.1
"""The share by which kinks change the slope over a whole sweep."""
_KINKS_PER_MISFIT = 150.0
"""A kink bends a sweep much as heat does, so only a small part of it is left in the residuals."""

_GAIN_FITTED_WITHIN = 0.004
"""Gains as free as their error would take up the model's own faults. The bounds allow for the whole error."""
_SCALE_K = 50.0
"""The cubics' unit of temperature."""
_CUBIC_SD = (100.0, 10.0, 0.3, 0.1)
_RISE_SD_K = 300.0
_KNEE_SD = 0.01
_LEAST_SCATTER = 2e-4
_MOST_CORRELATION = 0.95

# The places of the parameters. Each sweep's gain error follows, and then each sweep's temperature error.
RISE = 0
"""In K, at the point with the most heat."""
KNEE = 1
LN_SLOPE = slice(2, 6)
LN_ITH = slice(6, 10)
_OF_THE_LASER = 10


@dataclass(frozen=True)
class Points:
    """All of a device's fitted points."""

    sweep: Ints
    temp_c: Floats
    current_ma: Floats
    power_mw: Floats
    electrical_mw: Floats
    heat_w: Floats
    most_heat_w: float
    middle_c: float

    @classmethod
    def of(cls, parts: Sequence[Lasing]) -> "Points":
        sweep = np.repeat(np.arange(len(parts)), [len(part.current_ma) for part in parts])
        temps_c = np.array([part.temp_c for part in parts])
        electrical_mw = np.concatenate([part.current_ma * part.voltage_v for part in parts])
        power_mw = np.concatenate([part.power_mw for part in parts])
        heat_w = (electrical_mw - power_mw) / 1e3
        return cls(
            sweep=sweep,
            temp_c=temps_c[sweep],
            current_ma=np.concatenate([part.current_ma for part in parts]),
            power_mw=power_mw,
            electrical_mw=electrical_mw,
            heat_w=heat_w,
            most_heat_w=float(heat_w.max()),
            middle_c=float(temps_c.mean()),
        )

    @property
    def sweeps(self) -> int:
        return int(self.sweep[-1]) + 1

    def powers_of(self, junction_c: Floats) -> Floats:
        """A row for each temperature, which times a cubic's coefficients gives its value."""
        return np.asarray(polyvander((junction_c - self.middle_c) / _SCALE_K, 3), dtype=float)


class Fit(NamedTuple):
    parameters: Floats
    noise: Floats
    """Their covariance from the scatter of the points, which averages out over a lot."""
    shared: Floats
    """Their covariance from errors of the bench, which does not."""
    with_unseen_light: Floats
    """The parameters if the laser gave more light than was measured."""
    fitted_mw: Floats
    misfit: float
    """The part of the residuals that is no noise, as a share of the light."""


def fit_points(points: Points, parts: Sequence[Lasing], most_light: float) -> Fit:
    """Penalised least squares. The laser's whole light may be up to `most_light` times what was measured."""
    prior_sd = np.concatenate(
        [[_RISE_SD_K, _KNEE_SD], _CUBIC_SD, _CUBIC_SD, np.repeat([_GAIN_FITTED_WITHIN, _CASE_ERROR_K], points.sweeps)]
    )
    parameters = _first_guess(points, parts)
    scatter = 0.01
    fitted_mw = points.power_mw
    for _ in range(3):
        # The light's noise would bias the fit if it reached the heat or the weights, so both use the last fit's light.
        points = replace(points, heat_w=(points.electrical_mw - fitted_mw) / 1e3)
        size = np.hypot(fitted_mw, 0.3 * points.power_mw.max())
        parameters = _solve(points, parameters, scatter * size, prior_sd)
        fitted_mw, jacobian = _light(points, parameters)
        scatter, _ = _scatter((points.power_mw - fitted_mw) / size)

    gains = np.bincount(points.sweep, points.power_mw) / np.bincount(points.sweep, fitted_mw)
    _, misfit = _scatter((points.power_mw - gains[points.sweep] * fitted_mw) / size)
    error_mw = scatter * size
    weighted = jacobian / error_mw[:, None]
    inverse = np.linalg.pinv(np.vstack([weighted * prior_sd, np.eye(len(prior_sd))])) * prior_sd[:, None]
    from_points, from_priors = np.split(inverse, [len(size)], axis=1)
    from_priors[:, _OF_THE_LASER : _OF_THE_LASER + points.sweeps] *= _GAIN_ERROR / _GAIN_FITTED_WITHIN
    from_bends = from_points @ (_bends_without_heat(points, parts, misfit) / error_mw).T
    cooler = replace(points, heat_w=points.heat_w - (most_light - 1) * points.power_mw / 1e3)
    return Fit(
        parameters=parameters,
        noise=from_points @ from_points.T,
        shared=from_priors @ from_priors.T + from_bends @ from_bends.T,
        with_unseen_light=_solve(cooler, parameters, error_mw, prior_sd) if most_light > 1 else parameters,
        fitted_mw=fitted_mw,
        misfit=misfit,
    )


def _bends_without_heat(points: Points, parts: Sequence[Lasing], misfit: float) -> Floats:
    """Independent errors of the light in mW, a row for each: one smooth bend, and kinks along the sweep."""
    ith_ma = np.array([part.ith_ma for part in parts])[points.sweep]
    kinks_ma = np.linspace(points.current_ma.min(), points.current_ma.max(), 10)[1:-1, None]
    past_kink = np.maximum(points.current_ma - np.maximum(kinks_ma, ith_ma), 0) / (points.current_ma - ith_ma)
    each_kink = min(_KINKS_PER_MISFIT * misfit, _MOST_KINKS) / np.sqrt(len(kinks_ma))
    smooth = _NOT_LINEAR * points.power_mw / points.power_mw.max()
    return np.vstack([smooth, each_kink * past_kink]) * points.power_mw


def _first_guess(points: Points, parts: Sequence[Lasing]) -> Floats:
    """No self-heating, and plain exponentials through each sweep's own slope and threshold."""
    scaled = points.powers_of(np.array([part.temp_c for part in parts]))[:, 1]
    guess = np.zeros(_OF_THE_LASER + 2 * points.sweeps)
    guess[LN_SLOPE][:2] = polyfit(scaled, np.log([part.slope_w_per_a for part in parts]), 1)
    guess[LN_ITH][:2] = polyfit(scaled, np.log([0.9 * part.ith_ma for part in parts]), 1)
    return guess


def _solve(points: Points, start: Floats, error_mw: Floats, prior_sd: Floats) -> Floats:
    from scipy.optimize import leastsq  # slow to import, and few reports need it

    def residuals(parameters: Floats) -> Floats:
        return np.concatenate([(_light(points, parameters)[0] - points.power_mw) / error_mw, parameters / prior_sd])

    def jacobian(parameters: Floats) -> Floats:
        return np.vstack([_light(points, parameters)[1] / error_mw[:, None], np.diag(1 / prior_sd)])

    found = leastsq(residuals, start, Dfun=jacobian, ftol=1e-6, maxfev=200, full_output=True)[0]
    return np.asarray(found, dtype=float)


def _light(points: Points, parameters: Floats) -> tuple[Floats, Floats]:
    """The model's light at each point, and its derivatives by the parameters."""
    gain_at = _OF_THE_LASER + points.sweep
    case_at = gain_at + points.sweeps
    heat = points.heat_w / points.most_heat_w
    powers = points.powers_of(points.temp_c + parameters[case_at] + parameters[RISE] * heat)
    slope = np.exp(np.clip(powers @ parameters[LN_SLOPE] + parameters[gain_at], -50, 50))
    ith_ma = np.exp(np.clip(powers @ parameters[LN_ITH], -50, 50))
    current_ma = points.current_ma
    above_ma = current_ma - ith_ma
    root = np.sqrt(np.maximum(above_ma**2 + parameters[KNEE] * current_ma * ith_ma, (1e-3 * current_ma) ** 2))
    light_mw = slope * (above_ma + root) / 2

    by_ln_ith = slope * ith_ma * ((parameters[KNEE] * current_ma / 2 - above_ma) / root - 1) / 2
    per_kelvin = powers[:, :3] * np.arange(1, 4) / _SCALE_K
    by_temp = light_mw * (per_kelvin @ parameters[LN_SLOPE][1:]) + by_ln_ith * (per_kelvin @ parameters[LN_ITH][1:])
    jacobian = np.zeros((len(light_mw), len(parameters)))
    jacobian[:, RISE] = by_temp * heat
    jacobian[:, KNEE] = slope * current_ma * ith_ma / (4 * root)
    jacobian[:, LN_SLOPE] = light_mw[:, None] * powers
    jacobian[:, LN_ITH] = by_ln_ith[:, None] * powers
    rows = np.arange(len(light_mw))
    jacobian[rows, gain_at] = light_mw
    jacobian[rows, case_at] = by_temp
    return light_mw, jacobian


def _scatter(residuals: Floats) -> tuple[float, float]:
    """The scatter that independent points of equal worth would have, and the part of the residuals that is smooth.

    Kinks and ripples move neighbours together, so with correlation r only (1 - r)/(1 + r) of the points count.
    """
    squares = float(residuals @ residuals) + 1e-30
    variance = squares / max(len(residuals) - _OF_THE_LASER, 2)
    correlation = float(np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_CORRELATION))
    scatter = np.sqrt(variance * (1 + correlation) / (1 - correlation))
    beyond_chance = max(correlation - 2 / np.sqrt(len(residuals)), 0.0)
    return max(float(scatter), _LEAST_SCATTER), float(np.sqrt(variance * beyond_chance))
