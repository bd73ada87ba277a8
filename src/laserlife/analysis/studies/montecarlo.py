"""Lifetimes from correlated pairs (a, m) of `drift = a t^m` (Bechou and others, 2008).

Drawing more pairs adds no information, so bounds come from resampling the real devices.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from laserlife.analysis.acceleration import covariate
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.gls import Curve
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.textbook import textbook_trend
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.fit import TEN_YEARS_H
from laserlife.analysis.life.identify import no_use_level, remedy, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.sample import levels
from laserlife.analysis.rates import log_average_fit, log_hazard_fit
from laserlife.analysis.remedies import Argument, BadArgument, RemedyCode, advise
from laserlife.analysis.studies import positive
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

_PAIRS, _RESAMPLES, _FIRST = 4096, 600, 0.1
_LOGS = ("b1_h", "b10_h", "b50_h", "tail_median_h", "tail_sigma", "hazard_fit", "average_fit")


@dataclass(frozen=True)
class Pairs:
    """ln a is normal, and `m = slope * ln a + intercept + scatter`. Time is in hours."""

    ln_a: float
    ln_a_sd: float
    slope: float
    intercept: float
    scatter: float


@dataclass(frozen=True)
class MonteCarlo(Noted):
    pairs: Pairs
    r2: float | None
    factor: float
    factor_on: str
    figures: dict[str, Estimate]
    """B-lives of the draws; the lognormal through their lowest tenth, and its FIT figures."""
    lives_h: Floats = field(repr=False)
    devices: Floats = field(repr=False)
    """Rows of (ln a, m)."""


def simulate_pairs(
    pairs: Pairs, criterion: float, factor: float = 1.0, factor_on: str = "time", at_h: float = TEN_YEARS_H
) -> MonteCarlo:
    """With the factor on the `drift`, as the paper has it, time stretches by factor^(1/m) instead of by the factor."""
    positive(fail_at=criterion, at=at_h, ln_a_sd=pairs.ln_a_sd, factor=factor)
    if not np.all(np.abs(astuple(pairs)) < 1e6) or pairs.scatter < 0:
        raise InputError("The constants of the pairs must be numbers of ordinary size, and the scatter zero or more.")
    logs = _log_lives(_normals(), pairs, criterion, np.log(factor), factor_on)
    if not np.isfinite(logs[len(logs) // 2]):
        raise InputError("Most pairs have an exponent of zero or less, and never fail. Check the slope and intercept.")
    with np.errstate(over="ignore"):
        figures = {
            name: Estimate.of(x, None, None) for name, x in zip(_LOGS, np.exp(_summary(logs, at_h)), strict=True)
        }
        return MonteCarlo(pairs, None, factor, factor_on, figures, np.exp(logs), np.empty((0, 2)))


def monte_carlo(
    found: Crossings,
    use: Stress,
    stated: Stress,
    factor_on: str = "time",
    at_h: float = TEN_YEARS_H,
    confidence: float = 0.9,
) -> MonteCarlo:
    """From each device's own power law. Cells are pooled at the harshest stress, by the stated or a fitted law."""
    if found.trend is None or found.censored.all():
        raise InputError(
            "The readings show no wear-out, so there are no pairs to fit.", remedy=advise(RemedyCode.TRY_DRIFT)
        )
    panel, frame, criterion = found.trend.panel, found.trend.frame, found.criterion
    frame = replace(frame, logarithmic=False)
    trend = textbook_trend(panel, frame, Curve(PATHS["power"], np.zeros(len(panel.count))), None)[0]
    life_h = trend.hours_to(trend.distance(criterion, found.readings.hours[:, 0]))[:, 0]
    usable = np.isfinite(life_h) & (panel.count > 3) & (found.censored.mean(axis=1) < 0.5) & ~found.screened.sudden
    if usable.sum() < 6:
        raise InputError(f"Only {usable.sum()} devices drift clearly enough for a pair (a, m), and the method needs 6.")
    log_life, m, cell = np.log(life_h[usable]), np.exp(trend.theta[usable, 0]), panel.lot.cell[usable]
    size = abs(criterion.amount - np.median(panel.value[:, 0]) if criterion.kind == "level" else criterion.amount)
    size = float(size / 100 if criterion.kind == "%" else size)

    stress = {name: x[usable] for name, x in panel.lot.stress.items()}
    harshest = {name: float(x.max()) for name, x in stress.items()}
    milder = {name: covariate(name, x) - covariate(name, harshest[name]) for name, x in stress.items()}
    to_use = {
        name: float(covariate(name, use.get(name, level)) - covariate(name, level)) for name, level in harshest.items()
    }
    fitted = [name for name in stress if name not in stated and levels(name, stress[name]).max() > 0]
    for name in stress:
        if name in fitted and name not in use:
            note = no_use_level(name)
            raise InputError(note.finding, remedy=note.remedy)
        if (
            name not in {*stated, *fitted}
            and levels(name, np.array([harshest[name], use.get(name, harshest[name])])).max()
        ):
            raise InputError(f"The data has one level of {name}, so {symbol(name)} is unknown.", remedy=remedy([name]))
    stretch = m if factor_on == "drift" else np.ones(len(m))
    design = np.column_stack([np.ones(len(m)), *(milder[name] / stretch for name in fitted)])
    if np.linalg.matrix_rank(design, 1e-6) <= len(fitted) or len(np.unique(cell)) <= len(fitted):
        raise InputError("The stresses change together, so their effects cannot be told apart.", remedy=remedy(fitted))
    normals = _normals()

    def fit(rows: np.ndarray) -> tuple[Pairs, Floats, float]:
        rest = log_life - sum(k * milder[name] for name, k in stated.items()) / stretch
        law: Mapping[str, float] = {
            **stated,
            **dict(zip(fitted, np.linalg.lstsq(design[rows], rest[rows])[0][1:], strict=True)),
        }
        ln_a = np.log(size) - m * (log_life - sum(k * milder[name] for name, k in law.items()) / stretch)
        spread = np.cov(ln_a[rows], m[rows]) + 1e-18
        slope = spread[0, 1] / spread[0, 0]
        scatter = np.sqrt(max(spread[1, 1] - slope * spread[0, 1], 0.0))
        mean = ln_a[rows].mean()
        pairs = Pairs(*map(float, (mean, np.sqrt(spread[0, 0]), slope, m[rows].mean() - slope * mean, scatter)))
        return pairs, ln_a, float(sum(k * to_use[name] for name, k in law.items()))

    pairs, ln_a, log_factor = fit(np.arange(len(m)))
    best, rng, again = (
        simulate_pairs(pairs, size, float(np.exp(log_factor)), factor_on, at_h),
        np.random.default_rng(0),
        [],
    )
    for _ in range(_RESAMPLES):
        rows = np.concatenate(
            [rng.choice(members, len(members)) for members in map(np.flatnonzero, cell == np.unique(cell)[:, None])]
        )
        other, _, log_other = fit(rows)
        again.append(_summary(_log_lives(normals, other, size, log_other, factor_on), at_h))
    with np.errstate(all="ignore"):
        low, high = np.exp(np.nanquantile(again, [tail(confidence), 1 - tail(confidence)], axis=0))
    figures = {name: Estimate.of(best.figures[name].value, low[k], high[k]) for k, name in enumerate(_LOGS)}
    left_out = [
        Note(
            AnalysisCode.DEVICES_WITHOUT_PAIR,
            f"{(~usable).sum()} device(s) with no clear, gradual drift give no pair and are left out.",
        )
    ] * (not usable.all())
    r2 = float(1 - pairs.scatter**2 / (np.var(m, ddof=1) + 1e-18))
    return MonteCarlo(
        pairs, r2, best.factor, factor_on, figures, best.lives_h, np.column_stack([ln_a, m]), notes=tuple(left_out)
    )


def _normals() -> Floats:
    """Quasi-random, so that the draws add no scatter of their own to speak of."""
    return ndtri(qmc.Sobol(2, scramble=False).random(_PAIRS).T + 0.5 / _PAIRS)


def _log_lives(normals: Floats, pairs: Pairs, criterion: float, log_factor: float, factor_on: str) -> Floats:
    """In order. A pair whose exponent is not above zero never fails."""
    if factor_on not in ("time", "drift"):
        raise BadArgument(Argument.FACTOR_ON, f"is '{factor_on}'. Give time or drift.")
    ln_a = pairs.ln_a + pairs.ln_a_sd * normals[0]
    m = pairs.slope * ln_a + pairs.intercept + pairs.scatter * normals[1]
    on_drift, on_time = (log_factor, 0.0) if factor_on == "drift" else (0.0, log_factor)
    return np.sort(np.where(m > 0, (np.log(criterion) - ln_a + on_drift) / np.maximum(m, 1e-9) + on_time, np.inf))


def _summary(logs: Floats, at_h: float) -> Floats:
    """The logarithms of the figures named in `_LOGS`."""
    first, lognormal = int(_FIRST * len(logs)), DISTRIBUTIONS["lognormal"]
    z = ndtri((np.arange(first) + 0.5) / len(logs))
    with np.errstate(all="ignore"):
        sigma = np.cov(z, logs[:first])[0, 1] / np.var(z, ddof=1)
        mu = logs[:first].mean() - sigma * z.mean()
        rates = (
            log_hazard_fit(lognormal, mu, sigma, at_h),
            log_average_fit(lognormal, (np.log(at_h) - mu) / sigma, at_h),
        )
        return np.array(
            [*logs[[round(share * len(logs) - 0.5) for share in (0.01, 0.1, 0.5)]], mu, np.log(sigma), *rates]
        )
