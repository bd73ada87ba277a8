"""From failure times to life at use conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE, covariate, describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.checks import Check, run_checks
from laserlife.analysis.life.distributions import distribution
from laserlife.analysis.life.floor import SIGMAS, Floor, milder
from laserlife.analysis.life.identify import identify, no_use_level, remedy, symbol
from laserlife.analysis.life.likelihood import maximise
from laserlife.analysis.life.model import Draws, LifeModel, average_fit, hazard_fit, life_h
from laserlife.analysis.life.sample import Sample, levels
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest
from laserlife.notes import Note, Noted

TEN_YEARS_H = 87_600.0
_SHARES = {"b1_h": 0.01, "b10_h": 0.1, "b50_h": 0.5}
_DRAWS = 4000
_FAILED_CHECKS = {
    "lack_of_fit": AnalysisCode.LACK_OF_FIT,
    "common_sigma": AnalysisCode.SIGMA_DIFFERS,
    "distribution": AnalysisCode.OTHER_DISTRIBUTION_FITS_BETTER,
}
_UNCHECKED = Note(
    AnalysisCode.BOUNDS_LEFT_OUT,
    "Bounds and checks were left out, so nothing says how far these values can be trusted.",
)


@dataclass(frozen=True)
class LifeOptions:
    dist: str = "lognormal"
    use: Mapping[str, float] = field(default_factory=dict)
    """Use conditions, by the name of each stress."""
    ea_ev: float | None = None
    n: float | None = None
    """Fixes the exponent of the first stress that is not the temperature."""
    at_h: float = TEN_YEARS_H
    """When the hazard is taken, and the end of the period of the average."""
    confidence: float = 0.9
    bounds: bool = True
    """False leaves out the bounds and the model's checks, which take most of the time. For bootstraps."""


@dataclass(frozen=True)
class CellLife:
    stress: dict[str, float]
    devices: int
    failures: int
    b50_h: Estimate | None
    """What the model says for this cell."""


@dataclass(frozen=True)
class LifeResult(Noted):
    """An estimate is None where the data cannot give even a bound, and `warnings` says why."""

    dist: str
    use: dict[str, float]
    at_h: float
    confidence: float
    sample: Sample = field(repr=False)
    model: LifeModel | None = field(default=None, repr=False)
    ea_ev: Estimate | None = None
    n: Estimate | None = None
    exponents: dict[str, Estimate] = field(default_factory=dict)
    fixed: tuple[str, ...] = ()
    sigma: Estimate | None = None
    b1_h: Estimate | None = None
    b10_h: Estimate | None = None
    b50_h: Estimate | None = None
    hazard_fit: Estimate | None = None
    average_fit: Estimate | None = None
    loglik: float | None = None
    cells: tuple[CellLife, ...] = ()
    checks: tuple[Check, ...] = ()

    def law(self) -> dict[str, float]:
        """The known coefficients, by the name of their stress."""
        known = {TEMPERATURE: self.ea_ev, **self.exponents}
        return {name: k.value for name, k in known.items() if k is not None and k.value is not None}


def fit_life(
    hours_lower: ArrayLike,
    hours_upper: ArrayLike,
    count: ArrayLike = 1,
    stress: Mapping[str, ArrayLike] | None = None,
    options: LifeOptions | None = None,
) -> LifeResult:
    """Equal bounds are an exact failure; an upper bound of NaN or inf is a survivor.

    The stress named `temp_c` follows Arrhenius, and every other a power law.
    """
    return fit_sample(Sample.checked(hours_lower, hours_upper, count, stress or {}), options or LifeOptions())


def fit_sample(
    sample: Sample, options: LifeOptions, redraws: Sequence[tuple[Floats, Floats]] = (), checks: bool = True
) -> LifeResult:
    """`redraws` are other lifetimes that the same devices may have. The bounds then carry their spread."""
    dist, fixed = distribution(options.dist), _fixed_law(sample, options)
    use, warnings = _use_conditions(sample, options)
    scope = identify(sample, dist, fixed)
    warnings += scope.reasons
    model, fitted_to = None, sample
    if scope.rows is not None:
        fitted_to = sample.take(scope.rows)
        if (maximum := maximise(fitted_to.likelihood(dist, scope.fitted, fixed))) is None:
            warnings.append(
                Note(
                    AnalysisCode.NO_BEST_FIT,
                    "The failure times fit no one model best: they have no spread, or too few readouts separate them.",
                    remedy(scope.fitted),
                )
            )
        else:
            model = LifeModel(dist, scope.fitted, fixed, maximum, options.confidence if options.bounds else None)
            model = _with_draws(model, fitted_to, [(low[scope.rows], up[scope.rows]) for low, up in redraws])

    coefficients = {name: Estimate(k, k, k) for name, k in fixed.items()}
    coefficients |= {name: model.coefficient(name) for name in model.fitted} if model else {}
    exponents = {name: k for name, k in coefficients.items() if name != TEMPERATURE}
    known_use = len(use) == len(sample.stress)
    result = LifeResult(
        dist.name,
        use,
        options.at_h,
        options.confidence,
        sample,
        model,
        ea_ev=coefficients.get(TEMPERATURE),
        n=exponents.get(next((name for name in sample.stress if name != TEMPERATURE), "")),
        exponents=exponents,
        fixed=tuple(fixed),
        cells=tuple(_cell_life(cell, model, fitted_to) for cell in sample.by_cell()),
    )
    if model is not None:
        found = run_checks(fitted_to, model, use if known_use else None) if checks and options.bounds else ()
        result = replace(result, sigma=model.sigma(), loglik=model.maximum.loglik, checks=found)
        warnings += [Note(_FAILED_CHECKS[check.name], check.message) for check in found if not check.passed]
        fitted = {name: coefficients[name] for name in model.fitted}
        warnings += _doubts(fitted_to, fitted, result.sigma, model.draws is None) if options.bounds else [_UNCHECKED]
    if known_use:
        held = {name: fitted_to.mean_stress()[name] for name in scope.held}
        result = _at_use(result, fixed, held, warnings)
    return replace(result, notes=tuple(warnings))


def _fixed_law(sample: Sample, options: LifeOptions) -> dict[str, float]:
    tail(options.confidence)
    if not 0 < options.at_h < 1e12:
        raise InputError(f"The time for the FIT figures is {options.at_h:g} h. Give hours above zero and below 1e12.")
    fixed = {}
    if options.ea_ev is not None:
        if TEMPERATURE not in sample.stress:
            raise InputError("An activation energy was given, but the data has no temperature (temp_c).")
        if not 0 <= options.ea_ev <= 5:
            raise InputError(f"The activation energy is {options.ea_ev:g}. Give it in eV, from 0 to 5.")
        fixed[TEMPERATURE] = options.ea_ev
    if options.n is not None:
        if not (others := [name for name in sample.stress if name != TEMPERATURE]):
            raise InputError(
                "An exponent n was given, but no stress for it.", remedy=advise(RemedyCode.NAME_STRESS_FOR_N)
            )
        if not abs(options.n) <= 50:
            raise InputError(f"The exponent n is {options.n:g}. Give a number no larger than 50.")
        fixed[others[0]] = options.n
    return fixed


def _use_conditions(sample: Sample, options: LifeOptions) -> tuple[dict[str, float], list[Note]]:
    """A stress that is the same in every cell need not be named: the test's level is taken."""
    for name, level in options.use.items():
        if name not in sample.stress:
            raise InputError(f"The use conditions name '{name}', which the data lacks. {suggest(name, sample.stress)}")
        covariate(name, level)
    use, warnings = {}, list[Note]()
    for name, mean in sample.mean_stress().items():
        if name in options.use or levels(name, sample.stress[name]).max() == 0:
            use[name] = float(options.use.get(name, mean))
        else:
            warnings.append(no_use_level(name))
    return use, warnings


def _with_draws(model: LifeModel, sample: Sample, redraws: list[tuple[Floats, Floats]]) -> LifeModel:
    rng, pooled = np.random.default_rng(0), []
    for lower_h, upper_h in redraws:
        likelihood = sample.with_times(lower_h, upper_h).likelihood(model.dist, model.fitted, model.fixed)
        if found := maximise(likelihood, model.maximum.theta) or maximise(likelihood):
            pooled.append(found.draws(rng, _DRAWS // len(redraws)))
    if not pooled:
        return model
    return replace(model, draws=Draws(*(np.concatenate(part) for part in zip(*pooled, strict=True))))


def _cell_life(cell: Sample, model: LifeModel | None, fitted_to: Sample) -> CellLife:
    stress = cell.mean_stress()
    b50_h = life_h(model, 0.5, stress) if model and cell.cell[0] in fitted_to.cell else None
    return CellLife(stress, round(cell.count.sum()), round(cell.failures), b50_h)


def _doubts(
    sample: Sample, coefficients: dict[str, Estimate], sigma: Estimate | None, from_likelihood: bool
) -> list[Note]:
    doubts = []
    if sample.failures < 8:
        narrow = " With so few, likelihood bounds are too narrow." * from_likelihood
        doubts.append(Note(AnalysisCode.FEW_LIFETIMES, f"The fit rests on only {sample.failures:g} lifetimes.{narrow}"))
    for name, k in coefficients.items():
        if k.low is None or k.low <= 0:
            doubts.append(
                Note(
                    AnalysisCode.ACCELERATION_NOT_SHOWN,
                    f"{symbol(name)} is {k.text()}: the data do not show that this stress shortens life.",
                )
            )
    if sigma is not None and (sigma.value or 0) > 3:
        doubts.append(
            Note(
                AnalysisCode.EARLY_FAILURES,
                f"σ is {sigma.value:.3g}, so the failure rate falls with time. That is a defective share rather"
                " than wear-out, and the B-lives mean little.",
                advise(RemedyCode.TRY_BURN_IN),
            )
        )
    return doubts


def _at_use(result: LifeResult, fixed: dict[str, float], held: dict[str, float], warnings: list[Note]) -> LifeResult:
    model, use, hours = result.model, result.use, result.at_h
    moved = {name: gap for name, level in held.items() if abs(gap := milder(name, use[name], level)) > 1}
    if model is not None and all(gap > 0 for gap in moved.values()):
        lives = [life_h(model, share, use) for share in _SHARES.values()]
        rates = [hazard_fit(model, hours, use), average_fit(model, hours, use)]
        if moved:
            lives = [Estimate(None, life.low, None) for life in lives]
            rates = [Estimate(None, None, rate.high) for rate in rates]
            warnings.append(
                Note(
                    AnalysisCode.NO_CREDIT_FOR_MILDER_USE,
                    f"Without {' and '.join(map(symbol, moved))}, life at use has only a lower bound: that at "
                    f"{describe({name: held[name] for name in moved})}, with no credit for the milder stress.",
                    remedy(list(moved)),
                )
            )
    elif floor := Floor(result.sample, distribution(result.dist), fixed, use, result.confidence):
        lives = [Estimate.of(None, floor.life_h(share), None) for share in _SHARES.values()]
        rates = [Estimate.of(None, None, rate(hours)) for rate in (floor.hazard_fit, floor.average_fit)]
        any_sigma = "" if result.dist == "exponential" else f" holds for any σ from {SIGMAS[0]} to {SIGMAS[-1]:g}, and"
        warnings.append(
            Note(
                AnalysisCode.LOWER_BOUND_ONLY,
                f"Only a lower bound on life is given. It{any_sigma} credits no acceleration unless stated.",
            )
        )
    else:
        unknown = [name for name in result.sample.stress if name not in fixed]
        warnings.append(
            Note(AnalysisCode.NO_BOUND_AT_USE, f"Nothing in the data bounds life at {describe(use)}.", remedy(unknown))
        )
        return result
    if model and model.confidence and any(life.value is not None and None in (life.low, life.high) for life in lives):
        warnings.append(Note(AnalysisCode.OPEN_BOUND, "A bound is missing where the data leave that side open."))
    b1_h, b10_h, b50_h = lives
    return replace(result, b1_h=b1_h, b10_h=b10_h, b50_h=b50_h, hazard_fit=rates[0], average_fit=rates[1])
