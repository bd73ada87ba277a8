"""Lifetimes from correlated pairs (a, m) of `drift = a t^m` (Bechou and others, 2008).

Drawing more pairs adds no information, so bounds come from the posterior of the real devices' mean and covariance.
"""

from dataclasses import astuple, dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.at_use import B_LIFE_SHARES
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.options import TEN_YEARS_H
from laserlife.analysis.rates import log_average_fit, log_hazard_fit
from laserlife.analysis.remedies import Argument, BadArgument
from laserlife.analysis.shown import Plotted
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.drift_unit import FRACTION
from laserlife.analysis.studies.pairs import PairRegression, Pairs, power_laws
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_DRAWN_PAIRS = 4096
_POSTERIOR_DRAWS = 512
_TAIL_SHARE = 0.1
_FIGURES = ("b1_h", "b10_h", "b50_h", "tail_median_h", "tail_sigma", "hazard_fit", "average_fit")


@dataclass(frozen=True, repr=False)
class MonteCarlo(Plotted, Noted):
    """The lifetimes that a distribution of pairs gives."""

    pairs: Pairs
    r2: float | None
    """The share of the variance of m that ln a explains, if the pairs were fitted."""
    factor: float
    factor_on: str
    figures: dict[str, Estimate]
    """B-lives of the draws; the lognormal through their lowest tenth, and its FIT figures."""
    lives_h: Floats = field(repr=False)
    devices: Floats = field(repr=False)
    """Rows of (ln a, m)."""
    failing_drift: float
    drift_unit: str = FRACTION
    """Of a and of `failing_drift`: `fraction`, `%`, `dB`, or the name of the readings."""

    def device_lives_h(self) -> Floats:
        """Those of the real devices' own pairs, carried to use as the drawn ones are, in rising order."""
        ln_a, m = self.devices.T
        with np.errstate(over="ignore"):
            return np.exp(_sorted_log_lives(ln_a, m, self.failing_drift, np.log(self.factor), self.factor_on))


@type_checked
def simulate_pairs(
    pairs: Pairs, criterion: float, factor: float = 1.0, factor_on: str = "time", at_h: float = TEN_YEARS_H
) -> MonteCarlo:
    """Draw pairs (a, m) of the power law `drift = a t^m`, and give the distribution of their lifetimes.

        life = factor (criterion / a)^(1/m)

    The rates come from the lognormal through the lowest tenth of the lives. The figures have no bounds.

    Parameters
    ----------
    pairs
        The distribution of a and m.
    criterion
        The drift at which a device has failed, in the unit of a: 0.2 for 20 % if the drift is a fraction.
    factor
        The acceleration factor from the conditions of the pairs to use.
    factor_on
        `time`, or `drift` as Bechou and others have it. Then time stretches by factor^(1/m) instead of by the factor.
    at_h
        When the hazard is taken, and the end of the period of the average rate.

    Examples
    --------
    The median device drifts by 1e-5 an hour, and so by 0.2 in 20,000 h.

    >>> pairs = calc.Pairs(ln_a=np.log(1e-5), ln_a_sd=0.3, slope=0, intercept=1, scatter=0)
    >>> round(calc.simulate_pairs(pairs, criterion=0.2).figures["b50_h"].value, -3)
    20000.0
    """
    positive(fail_at=criterion, at=at_h, ln_a_sd=pairs.ln_a_sd, factor=factor)
    if not np.all(np.abs(astuple(pairs)) < 1e6) or pairs.scatter < 0:
        raise InputError("The constants of the pairs must be numbers of ordinary size, and the scatter zero or more.")
    if factor_on not in ("time", "drift"):
        raise BadArgument(Argument.FACTOR_ON, f"is '{factor_on}'. Give time or drift.")
    log_lives = _log_lives(_normals(), pairs, criterion=criterion, log_factor=np.log(factor), factor_on=factor_on)
    if not np.isfinite(log_lives[len(log_lives) // 2]):
        raise InputError("Most pairs have an exponent of zero or less, and never fail. Check the slope and intercept.")
    with np.errstate(over="ignore"):
        values = np.exp(_log_figures(log_lives[None], at_h)[:, 0])
        lives_h = np.exp(log_lives)
    return MonteCarlo(
        pairs=pairs,
        r2=None,
        factor=factor,
        factor_on=factor_on,
        figures={name: Estimate.of(value, None, None) for name, value in zip(_FIGURES, values, strict=True)},
        lives_h=lives_h,
        devices=np.empty((0, 2)),
        failing_drift=criterion,
    )


@type_checked
def monte_carlo(
    found: Crossings,
    use: Stress,
    stated: Stress,
    factor_on: str = "time",
    at_h: float = TEN_YEARS_H,
    confidence: float = 0.9,
) -> MonteCarlo:
    """Fit `drift = a t^m` to each device, and give the lifetimes of `simulate_pairs` for the pairs (a, m) found.

    Cells are pooled at the harshest stress, by the stated law or a fitted one. The scatter that reading noise gives
    the pairs is taken out. The bounds come from the posterior of the pairs' mean and covariance, and of a fitted law.

    Parameters
    ----------
    found
        The readings against one criterion: an element of the `crossings` of `fit_drift`'s result.
    use
        The use conditions, by the name of each stress.
    stated
        The constants that are known: Ea in eV under `temp_c`, and n under the name of any other stress.
    factor_on
        Whether stress accelerates the `time` or the `drift`.
    at_h
        When the hazard is taken, and the end of the period of the average rate.
    confidence
        The two-sided confidence level of the bounds.

    Examples
    --------
    Twelve thresholds whose median rises by 1 % in 100 h, and so by half in 5,000 h.

    >>> hours = np.tile(np.arange(0, 1001, 100), 12)
    >>> rates = np.repeat(1e-4 * np.exp(np.linspace(-0.3, 0.3, 12)), 11)
    >>> ith_ma = 10 * (1 + rates * hours) + np.random.default_rng(0).normal(0, 0.001, 132)
    >>> table = {"device": np.repeat(range(12), 11), "hours": hours, "ith_ma": ith_ma}
    >>> drift = fit_drift(table, "ith_ma +50%", second_opinions=False)
    >>> round(calc.monte_carlo(drift.crossings[0], use={}, stated={}).figures["b50_h"].value, -3)
    5000.0
    """
    devices = power_laws(found)
    regression = PairRegression(devices, use=use, stated=stated, factor_on=factor_on)
    fit = regression.best()
    factor = float(np.exp(fit.log_factor))
    best = simulate_pairs(fit.pairs, devices.failing_drift, factor=factor, factor_on=factor_on, at_h=at_h)

    normals = _normals()
    log_lives = [
        _log_lives(
            normals, draw.pairs, criterion=devices.failing_drift, log_factor=draw.log_factor, factor_on=factor_on
        )
        for draw in regression.posterior(_POSTERIOR_DRAWS)
    ]
    possible = _log_figures(np.array(log_lives), at_h)
    with np.errstate(all="ignore"):
        lows, highs = np.exp(np.nanquantile(possible, [tail(confidence), 1 - tail(confidence)], axis=1, method="hazen"))
    figures = {}
    for name, low, high in zip(_FIGURES, lows, highs, strict=True):
        figures[name] = Estimate.of(best.figures[name].value, low, high)
    notes = []
    if devices.left_out:
        finding = f"{devices.left_out} device(s) with no clear, gradual drift give no pair (a, m) and are left out."
        notes.append(Note(AnalysisCode.DEVICES_WITHOUT_PAIR, finding))
    explained = (fit.pairs.slope * fit.pairs.ln_a_sd) ** 2
    return replace(
        best,
        r2=explained / (explained + fit.pairs.scatter**2),
        figures=figures,
        devices=np.column_stack([regression.ln_a, devices.m]),
        drift_unit=devices.drift_unit,
        notes=tuple(notes),
    )


def _normals() -> Floats:
    """Two rows of standard normals. They are quasi-random, so the draws add next to no scatter of their own."""
    from scipy.stats import qmc  # slow to import, and few reports need it

    return ndtri(qmc.Sobol(2, scramble=False).random(_DRAWN_PAIRS).T + 0.5 / _DRAWN_PAIRS)


def _log_lives(normals: Floats, pairs: Pairs, *, criterion: float, log_factor: float, factor_on: str) -> Floats:
    """ln(life) of each drawn pair, in rising order. A pair whose exponent is not above zero never fails."""
    ln_a = pairs.ln_a + pairs.ln_a_sd * normals[0]
    m = pairs.slope * ln_a + pairs.intercept + pairs.scatter * normals[1]
    return _sorted_log_lives(ln_a, m, criterion, log_factor, factor_on)


def _sorted_log_lives(ln_a: Floats, m: Floats, criterion: float, log_factor: float, factor_on: str) -> Floats:
    to_go = np.log(criterion) - ln_a
    safe_m = np.maximum(m, 1e-9)
    log_lives = (to_go + log_factor) / safe_m if factor_on == "drift" else to_go / safe_m + log_factor
    return np.sort(np.where(m > 0, log_lives, np.inf))


def _log_figures(log_lives: Floats, at_h: float) -> Floats:
    """A row of logarithms for each figure named in `_FIGURES`, from rows of ln(life) in rising order."""
    count = log_lives.shape[1]
    b_lives = [log_lives[:, round(share * count - 0.5)] for share in B_LIFE_SHARES]
    earliest = log_lives[:, : int(_TAIL_SHARE * count)]
    z = ndtri((np.arange(earliest.shape[1]) + 0.5) / count)
    lognormal = DISTRIBUTIONS["lognormal"]
    with np.errstate(all="ignore"):
        middle = earliest.mean(axis=1)
        sigma = np.mean((earliest - middle[:, None]) * (z - z.mean()), axis=1) / np.var(z)
        mu = middle - sigma * z.mean()
        hazard = log_hazard_fit(lognormal, mu=mu, sigma=sigma, hours=at_h)
        average = log_average_fit(lognormal, (np.log(at_h) - mu) / sigma, at_h)
        return np.array([*b_lives, mu, np.log(sigma), hazard, average])
