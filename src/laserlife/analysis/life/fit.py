"""From failure times to life at use conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, Coefficient, Regimes, check_level
from laserlife.analysis.arguments import Numbers, type_checked
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, tail
from laserlife.analysis.life import at_use
from laserlife.analysis.life.checks import run_checks
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.doubts import EARLY_FAILURE_SIGMA, drive_doubts, kelvin_doubts, law_doubts, model_doubts
from laserlife.analysis.life.floor import find_floor, milder
from laserlife.analysis.life.identify import Scope, advise_stating_law, identify, lots_confounded, no_use_level
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.lots import confounded_with_lots, fit_lots, lot_names, lot_notes
from laserlife.analysis.life.model import SIGMA_FIGURE, Figure, Form, LifeModel, coefficient_figure, life_figure
from laserlife.analysis.life.modes import as_competing_risks, modes_left_joined, samples_by_mode
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.results import CellLife, LifeResult
from laserlife.analysis.life.sample import LOT, MODE, Sample, varies
from laserlife.analysis.life.weak import fit_weak_share, weak_note
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest
from laserlife.notes import Note


@dataclass(frozen=True)
class _Estimates:
    """All that is asked of a model. It is empty if there is no model."""

    sigma: Estimate | None = None
    coefficients: dict[str, Estimate] = field(default_factory=dict)
    cell_b50_h: dict[int, Estimate] = field(default_factory=dict)
    at_use: Sequence[Estimate] = ()


@type_checked
def fit_life(
    hours_lower: Numbers,
    hours_upper: Numbers,
    count: Numbers = 1,
    stress: Mapping[str, Numbers] | None = None,
    options: LifeOptions | None = None,
    *,
    lot: ArrayLike | None = None,
    mode: ArrayLike | None = None,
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
    lot
        Each row's lot. The bounds then cover further lots like these, and the worst of these if they differ.
    mode
        Each failure's mode. Modes are fitted as competing risks, and the lives and rates are those of all together.

    Returns
    -------
    LifeResult
        Ea, n and sigma, and at use conditions B1, B10, B50 and the wear-out rates in FIT, each as an `Estimate`.
        Where the data cannot give a figure there is only a bound, or None, and `warnings` says why.

    Examples
    --------
    Five failures and no survivor. The median of a lognormal life is then their geometric mean.

    >>> hours = [250, 500, 1000, 2000, 4000]
    >>> round(fit_life(hours, hours).b50_h.value)
    1000
    """
    sample = Sample.checked(
        hours_lower, hours_upper, count, dict({} if stress is None else stress), labels={LOT: lot, MODE: mode}
    )
    return fit_sample(sample, options or LifeOptions())


def fit_sample(sample: Sample, options: LifeOptions, *, checks: bool = True) -> LifeResult:
    """`fit_life` for a sample that is checked already. If it has redraws, the bounds carry their spread too."""
    by_mode = {name: _fit_one_cause(own, options, checks=checks) for name, own in samples_by_mode(sample).items()}
    pooled = _fit_one_cause(sample, options, checks=checks and not by_mode)
    if by_mode:
        return as_competing_risks(pooled, by_mode)
    return replace(pooled, notes=(*pooled.notes, *modes_left_joined(sample)))


def _fit_one_cause(sample: Sample, options: LifeOptions, *, checks: bool) -> LifeResult:
    dist = options.distribution()
    _check_options(options)
    fixed = _stated_law(sample, options)
    use = _use_conditions(sample, options)
    knows_use = len(use) == len(sample.stress)
    scope = identify(sample, dist, fixed)
    form = Form(dist=dist, fitted=scope.fitted, fixed=fixed, confidence=options.confidence if options.bounds else None)
    fitted_to = sample if scope.rows is None else sample.take(scope.rows).with_survivors_grouped()
    model, reasons = _fit_model(fitted_to, form, scope)
    notes = [*(no_use_level(name) for name in sample.stress if name not in use), *reasons]

    held = {name: fitted_to.mean_stress()[name] for name in scope.held}
    mildness = {name: milder(name, use[name], than=level) for name, level in held.items() if knows_use}
    uncredited = {name: held[name] for name, gap in mildness.items() if gap > 1}
    harsher_at_use = any(gap < -1 for gap in mildness.values())
    reached = use if knows_use and not uncredited and not harsher_at_use else None

    made = run_checks(fitted_to, model, use if knows_use else None) if model and checks and options.bounds else ()
    notes += [check.warning() for check in made if not check.passed]
    lots = fit_lots(fitted_to, form, reached) if model and options.bounds else None
    if model and lots:
        model = reduce(LifeModel.covering, lots.rivals, model)
        notes += lot_notes(lots)

    cells = sample.by_cell()
    found = _Estimates()
    if model:
        wanted_at_use = at_use.wanted_of(model, use, options.at_h) if knows_use and not harsher_at_use else []
        found = _estimates(model, [cell for cell in cells if cell.cell[0] in fitted_to.cell], wanted_at_use)
    stated = {name: Estimate(value, value, value) for name, value in fixed.items() if not isinstance(value, Regimes)}
    coefficients = stated | found.coefficients
    if model and found.sigma:
        notes += model_doubts(fitted_to, model, found.coefficients, found.sigma)
    result = LifeResult(
        dist=dist.name,
        use=use,
        at_h=options.at_h,
        confidence=options.confidence,
        sample=sample,
        options=options,
        model=model,
        ea_ev=coefficients.get(TEMPERATURE),
        n=coefficients.get(_first_drive(sample) or ""),
        exponents={name: estimate for name, estimate in coefficients.items() if name != TEMPERATURE},
        fixed=tuple(fixed),
        sigma=found.sigma,
        loglik=model.maximum.loglik if model else None,
        cells=tuple(_cell_life(cell, found.cell_b50_h.get(cell.cell[0])) for cell in cells),
        checks=made,
        lots=lots.lots if lots else None,
        regimes=next((value for value in fixed.values() if isinstance(value, Regimes)), None),
    )
    result = replace(result, notes=(*kelvin_doubts(result), *notes, *law_doubts(result), *drive_doubts(result, use)))
    if model and found.at_use:
        result = result.with_figures(at_use.from_model(model, use, found.at_use, uncredited))
    elif knows_use:
        by_lot = any(note.code is AnalysisCode.LOTS_CONFOUNDED for note in reasons)
        result = result.with_figures(_bounds_of_worst_lot(result) if by_lot else _bounds_alone(result, dist))
    if options.bounds and not (lots and lots.lots.differ):
        result = _with_weak_share(result, fitted_to, reached)
    return result


def _check_options(options: LifeOptions) -> None:
    tail(options.confidence)  # refuses one that is out of range
    if not 0 < options.at_h < 1e12:
        raise InputError(f"The time for the FIT figures is {options.at_h:g} h. Give hours above zero and below 1e12.")


def _first_drive(sample: Sample) -> str | None:
    """The first stress that is not the temperature, which is the one that `n` belongs to."""
    return next((name for name in sample.stress if name != TEMPERATURE), None)


def _stated_law(sample: Sample, options: LifeOptions) -> dict[str, Coefficient]:
    fixed: dict[str, Coefficient] = {}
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
    if options.regimes:
        fixed[CURRENT] = _checked_regimes(sample, options)
    return fixed


def _checked_regimes(sample: Sample, options: LifeOptions) -> Regimes:
    if options.n is not None or CURRENT not in sample.stress:
        raise InputError(f"Regimes replace n for {CURRENT}. Give the data that stress, and no n.")
    ends_ma = [up_to_ma for up_to_ma, _ in options.regimes]
    if ends_ma != sorted(set(ends_ma)) or ends_ma[0] <= 0 or not all(abs(n) <= 50 for _, n in options.regimes):
        raise InputError("List the regimes by rising current, above zero, each with an exponent no larger than 50.")
    most_ma = float(sample.stress[CURRENT].max())
    if milder(CURRENT, most_ma, than=ends_ma[-1]) < -1:
        raise InputError(f"{most_ma:.4g} mA lies above the last regime, which ends at {ends_ma[-1]:g} mA. Add one.")
    return Regimes(tuple((float(up_to_ma), float(n)) for up_to_ma, n in options.regimes))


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


def _fit_model(sample: Sample, form: Form, scope: Scope) -> tuple[LifeModel | None, list[Note]]:
    """Fit the rows in scope, which `sample` holds. The notes say what could not be fitted, and why."""
    reasons = list(scope.reasons)
    if scope.rows is None:
        return None, reasons
    if confounded := confounded_with_lots(sample, form):
        return None, [*reasons, lots_confounded(confounded)]
    model = form.fit(sample)
    if model is None:
        finding = "The failure times have no single best fit: they have no spread, or too few readouts separate them."
        reasons.append(Note(AnalysisCode.NO_BEST_FIT, finding, advise_stating_law(scope.fitted)))
    return model, reasons


def _estimates(model: LifeModel, cells: Sequence[Sample], wanted_at_use: Sequence[Figure]) -> _Estimates:
    """In one search for all their bounds."""
    medians = [life_figure(model.dist, 0.5, cell.mean_stress()) for cell in cells]
    found = iter(model.estimates([SIGMA_FIGURE, *map(coefficient_figure, model.fitted), *medians, *wanted_at_use]))
    return _Estimates(
        sigma=next(found),
        coefficients={name: next(found) for name in model.fitted},
        cell_b50_h={cell.cell[0]: next(found) for cell in cells},
        at_use=list(found),
    )


def _cell_life(cell: Sample, b50_h: Estimate | None) -> CellLife:
    devices = round(cell.count.sum())
    return CellLife(stress=cell.mean_stress(), devices=devices, failures=round(cell.failures), b50_h=b50_h)


def _bounds_alone(result: LifeResult, dist: Distribution) -> at_use.AtUse:
    """The floor under the lives where no model reaches use."""
    fixed = result.stated_law()
    floor = find_floor(result.sample, dist, fixed=fixed, use=result.use, confidence=result.confidence)
    if floor is None:
        return at_use.unbounded(result.use, [name for name in result.sample.stress if name not in fixed])
    return at_use.from_floor(floor, result.at_h)


def _bounds_of_worst_lot(result: LifeResult) -> at_use.AtUse:
    """Where lots cannot be told from a stress, each is fitted alone, with no credit for that stress."""
    sample = result.sample
    options = replace(result.options, use=result.use)
    lots = [sample.take(sample.labels[LOT] == lot) for lot in lot_names(sample)]
    each = [_fit_one_cause(lot, options, checks=False).figures().bounds_alone() for lot in lots]
    if any(figures.cause is None for figures in each):
        return at_use.unbounded(result.use, [name for name in sample.stress if name not in result.fixed])
    finding = (
        "Only a lower bound on life is given: that of the worst lot, assuming that a milder stress in use does not"
        " lengthen it."
    )
    return replace(reduce(at_use.AtUse.no_better_than, each), notes=(Note(AnalysisCode.LOWER_BOUND_ONLY, finding),))


def _with_weak_share(result: LifeResult, fitted_to: Sample, use: Stress | None) -> LifeResult:
    """Name a weak share if there is one, and let B1 and the bounds allow for it."""
    if result.model is None or result.sigma is None or (result.sigma.value or 0) > EARLY_FAILURE_SIGMA:
        return result
    found = fit_weak_share(fitted_to, result.model, use)
    if found is None:
        return result
    result = replace(result, weak_share=found.weak, notes=(*result.notes, weak_note(found.weak)))
    if found.cause is None:
        return replace(result, b1_h=None)
    mixed = at_use.from_cause(found.cause, result.at_h)
    widened = result.with_figures(result.figures().no_better_than(mixed))
    return replace(widened, b1_h=mixed.lives_h[0])
