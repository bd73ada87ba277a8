"""From failure times to life at use conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE, check_level
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life import at_use
from laserlife.analysis.life.checks import run_checks
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.analysis.life.floor import find_floor, milder
from laserlife.analysis.life.identify import Scope, advise_stating_law, identify, no_use_level, symbol
from laserlife.analysis.life.likelihood import Parameters
from laserlife.analysis.life.maximum import maximise
from laserlife.analysis.life.model import LifeModel, life_h
from laserlife.analysis.life.results import CellLife, LifeResult
from laserlife.analysis.life.sample import Sample, varies
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest
from laserlife.notes import Note

TEN_YEARS_H = 87_600.0
_DRAWS = 4000
_FEW_LIFETIMES = 8
_EARLY_FAILURE_SIGMA = 3


@dataclass(frozen=True)
class LifeOptions:
    """How `fit_life` and `fit_drift` fit lifetimes, and the conditions for which they give life.

    Parameters
    ----------
    dist
        The life distribution: `lognormal`, `weibull` or `exponential`.
    use
        The use conditions, by the name of each stress, such as `{"temp_c": 45, "current_ma": 50}`.
        A stress that is the same in every cell need not be named: the test's level is taken.
    ea_ev
        The activation energy of the Arrhenius law, in eV. It is fitted unless it is given.
    n
        The exponent of the first stress that is not the temperature. It is fitted unless it is given.
    at_h
        When the hazard is taken, and the end of the period of the average rate.
    confidence
        The two-sided confidence level of all bounds.
    bounds
        False leaves out the bounds and the model's checks, which take most of the time. It is meant for bootstraps.
    """

    dist: str = "lognormal"
    use: Mapping[str, float] = field(default_factory=dict)
    ea_ev: float | None = None
    n: float | None = None
    at_h: float = TEN_YEARS_H
    confidence: float = 0.9
    bounds: bool = True


@dataclass(frozen=True)
class Redraw:
    """Other lifetimes that the rows of a sample may have."""

    lower_h: Floats
    upper_h: Floats


def fit_life(
    hours_lower: ArrayLike,
    hours_upper: ArrayLike,
    count: ArrayLike = 1,
    stress: Mapping[str, ArrayLike] | None = None,
    options: LifeOptions | None = None,
) -> LifeResult:
    """Fit a life distribution to censored failure times, and extrapolate it to use conditions.

    This is the accelerated failure time model, with the Arrhenius law for temperature and an inverse power law for
    every other stress (together, Black's equation):

        ln T = b0 + Ea / kT - n ln(I) + sigma W

    W is normal for a lognormal life, and smallest extreme value for a Weibull of shape 1 / sigma. The fit is by
    maximum likelihood, with profile-likelihood bounds.

    Parameters
    ----------
    hours_lower
        For each row, the last time at which its devices were known to work.
    hours_upper
        The time by which they had failed. It equals `hours_lower` for an exact failure, and is NaN or inf for
        survivors.
    count
        The number of devices in each row.
    stress
        The level of each stress in each row, by name. `temp_c` is the temperature in °C.
    options
        The distribution, the use conditions, and any Ea or n that is known.

    Returns
    -------
    LifeResult
        Ea, n and sigma, and at use conditions B1, B10, B50 and the wear-out rates in FIT, each as an `Estimate`.
        Where the data cannot give a figure there is only a bound, or None, and `warnings` says why.
    """
    return fit_sample(Sample.checked(hours_lower, hours_upper, count, stress or {}), options or LifeOptions())


def fit_sample(
    sample: Sample, options: LifeOptions, redraws: Sequence[Redraw] = (), *, checks: bool = True
) -> LifeResult:
    """`fit_life` for a sample that is checked already. With `redraws`, the bounds carry their spread too."""
    dist = distribution(options.dist)
    _check_options(options)
    fixed = _stated_law(sample, options)
    use = _use_conditions(sample, options)
    knows_use = len(use) == len(sample.stress)
    scope = identify(sample, dist, fixed)
    notes = [no_use_level(name) for name in sample.stress if name not in use]
    notes += scope.reasons

    fitted_to = sample if scope.rows is None else sample.take(scope.rows)
    model = _fit_model(fitted_to, dist, scope, fixed=fixed, options=options, redraws=redraws)
    if model is None and scope.rows is not None:
        finding = "The failure times fit no one model best: they have no spread, or too few readouts separate them."
        notes.append(Note(AnalysisCode.NO_BEST_FIT, finding, advise_stating_law(scope.fitted)))

    fitted = {name: model.coefficient(name) for name in model.fitted} if model else {}
    coefficients = {name: Estimate(value, value, value) for name, value in fixed.items()} | fitted
    first_drive = _first_drive(sample)
    result = LifeResult(
        dist=dist.name,
        use=use,
        at_h=options.at_h,
        confidence=options.confidence,
        sample=sample,
        model=model,
        ea_ev=coefficients.get(TEMPERATURE),
        n=None if first_drive is None else coefficients.get(first_drive),
        exponents={name: estimate for name, estimate in coefficients.items() if name != TEMPERATURE},
        fixed=tuple(fixed),
        cells=tuple(_cell_life(cell, model, fitted_to) for cell in sample.by_cell()),
    )
    if model is not None:
        sigma = model.sigma()
        made = run_checks(fitted_to, model, use if knows_use else None) if checks and options.bounds else ()
        result = replace(result, sigma=sigma, loglik=model.maximum.loglik, checks=made)
        notes += [check.warning() for check in made if not check.passed]
        notes += _doubts(fitted_to, model, fitted, sigma)
    result = replace(result, notes=tuple(notes))
    if not knows_use:
        return result
    return _with_figures_at_use(result, fixed, held={name: fitted_to.mean_stress()[name] for name in scope.held})


def _check_options(options: LifeOptions) -> None:
    tail(options.confidence)  # refuses one that is out of range
    if not 0 < options.at_h < 1e12:
        raise InputError(f"The time for the FIT figures is {options.at_h:g} h. Give hours above zero and below 1e12.")


def _first_drive(sample: Sample) -> str | None:
    """The first stress that is not the temperature, which is the one that `n` belongs to."""
    return next((name for name in sample.stress if name != TEMPERATURE), None)


def _stated_law(sample: Sample, options: LifeOptions) -> dict[str, float]:
    fixed = {}
    if options.ea_ev is not None:
        if TEMPERATURE not in sample.stress:
            raise InputError("An activation energy was given, but the data has no temperature (temp_c).")
        if not 0 <= options.ea_ev <= 5:
            raise InputError(f"The activation energy is {options.ea_ev:g}. Give it in eV, from 0 to 5.")
        fixed[TEMPERATURE] = options.ea_ev
    if options.n is not None:
        drive = _first_drive(sample)
        if drive is None:
            advice = advise(RemedyCode.NAME_STRESS_FOR_N)
            raise InputError("An exponent n was given, but no stress for it.", remedy=advice)
        if not abs(options.n) <= 50:
            raise InputError(f"The exponent n is {options.n:g}. Give a number no larger than 50.")
        fixed[drive] = options.n
    return fixed


def _use_conditions(sample: Sample, options: LifeOptions) -> dict[str, float]:
    """The use level of each stress that has one: the level given, or else the test's if it is the same throughout."""
    for name, level in options.use.items():
        if name not in sample.stress:
            raise InputError(f"The use conditions name '{name}', which the data lacks. {suggest(name, sample.stress)}")
        check_level(name, level)
    use = {}
    for name, mean in sample.mean_stress().items():
        if name in options.use:
            use[name] = float(options.use[name])
        elif not varies(name, sample.stress[name]):
            use[name] = mean
    return use


def _fit_model(
    sample: Sample,
    dist: Distribution,
    scope: Scope,
    *,
    fixed: dict[str, float],
    options: LifeOptions,
    redraws: Sequence[Redraw],
) -> LifeModel | None:
    """Fit the rows in scope, which `sample` holds. Each redraw is fitted too, and their draws are pooled."""
    if scope.rows is None:
        return None
    maximum = maximise(sample.likelihood(dist, scope.fitted, fixed))
    if maximum is None:
        return None
    rng = np.random.default_rng(0)
    parts = []
    for redraw in redraws:
        redrawn = sample.with_times(redraw.lower_h[scope.rows], redraw.upper_h[scope.rows])
        likelihood = redrawn.likelihood(dist, scope.fitted, fixed)
        found = maximise(likelihood, start=maximum.theta) or maximise(likelihood)
        if found is not None:
            parts.append(found.draws(rng, _DRAWS // len(redraws)))
    draws = None
    if parts:
        coefficients = np.concatenate([part.coefficients for part in parts])
        draws = Parameters(coefficients, np.concatenate([part.sigma for part in parts]))
    confidence = options.confidence if options.bounds else None
    return LifeModel(dist=dist, fitted=scope.fitted, fixed=fixed, maximum=maximum, confidence=confidence, draws=draws)


def _cell_life(cell: Sample, model: LifeModel | None, fitted_to: Sample) -> CellLife:
    stress = cell.mean_stress()
    b50_h = life_h(model, share=0.5, stress=stress) if model and cell.cell[0] in fitted_to.cell else None
    return CellLife(stress=stress, devices=round(cell.count.sum()), failures=round(cell.failures), b50_h=b50_h)


def _doubts(sample: Sample, model: LifeModel, fitted: dict[str, Estimate], sigma: Estimate) -> list[Note]:
    """The reasons to distrust a model, apart from the checks that it failed."""
    if model.confidence is None:
        finding = "Bounds and checks were left out, so nothing says how far these values can be trusted."
        return [Note(AnalysisCode.BOUNDS_LEFT_OUT, finding)]
    doubts = []
    if sample.failures < _FEW_LIFETIMES:
        finding = f"The fit rests on only {sample.failures:g} lifetimes."
        if model.draws is None:
            finding += " With so few, likelihood bounds are too narrow."
        doubts.append(Note(AnalysisCode.FEW_LIFETIMES, finding))
    for name, coefficient in fitted.items():
        if coefficient.low is None or coefficient.low <= 0:
            finding = f"{symbol(name)} is {coefficient.text()}: the data do not show that this stress shortens life."
            doubts.append(Note(AnalysisCode.ACCELERATION_NOT_SHOWN, finding))
    if sigma.value is not None and sigma.value > _EARLY_FAILURE_SIGMA:
        finding = (
            f"σ is {sigma.value:.3g}, so the failure rate falls with time. That is a defective share rather"
            " than wear-out, and the B-lives mean little."
        )
        doubts.append(Note(AnalysisCode.EARLY_FAILURES, finding, advise(RemedyCode.TRY_BURN_IN)))
    return doubts


def _with_figures_at_use(result: LifeResult, fixed: dict[str, float], held: dict[str, float]) -> LifeResult:
    """Add the B-lives and rates. `held` has the one level of each stress for which the model has no law."""
    use = result.use
    mildness = {name: milder(name, use[name], than=level) for name, level in held.items()}
    harsher_at_use = any(gap < -1 for gap in mildness.values())
    if result.model is not None and not harsher_at_use:
        uncredited = {name: level for name, level in held.items() if mildness[name] > 1}
        figures = at_use.from_model(result.model, use, result.at_h, uncredited)
    else:
        floor = find_floor(result.sample, distribution(result.dist), fixed=fixed, use=use, confidence=result.confidence)
        unknown = [name for name in result.sample.stress if name not in fixed]
        figures = at_use.from_floor(floor, result.at_h) if floor else at_use.unbounded(use, unknown)
    b1_h, b10_h, b50_h = figures.lives_h
    return replace(
        result,
        b1_h=b1_h,
        b10_h=b10_h,
        b50_h=b50_h,
        hazard_fit=figures.hazard_fit,
        average_fit=figures.average_fit,
        notes=(*result.notes, *figures.notes),
    )
