"""Lots within one sample: whether they differ, which is the worst, and whether they can be told from a stress."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import softmax

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.checks import ratio_test
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.likelihood import Parameters
from laserlife.analysis.life.maximum import maximise
from laserlife.analysis.life.model import Form, LifeModel, life_h
from laserlife.analysis.life.sample import LOT, Sample
from laserlife.notes import Note

_SIGNIFICANCE = 0.03
_CLEARLY_ALIKE = 0.25
"""Lots differ below the first p. The bounds cover the worst below the second, since a few lots test weakly."""
_MOST_LOTS = 40
"""More lots than this, or lots of one or two devices, are a sample of the process like any other."""
_CONFOUNDED = 0.02
_UNBALANCED = 0.5
"""Of the variance of a stress: the share that lies within lots."""
_FEWEST_SPARE_LOTS = 4
_ALIKE_BEFOREHAND = 0.5
_USUAL_LOT_SCATTER = 0.45
"""The prior on the standard deviation of ln(median life) between lots: zero with the first chance, and otherwise
half-normal with this scale. Both are conventions."""


@dataclass(frozen=True)
class LotLife:
    lot: str
    devices: int
    failures: int
    b10_h: Estimate | None
    """At use conditions, with the Ea, n and σ that all lots share. None for a lot without failures."""


@dataclass(frozen=True)
class Lots:
    """How the lots of a sample compare."""

    differ: bool
    p: float
    worst: str
    bounds_cover_worst: bool
    each: tuple[LotLife, ...]


@dataclass(frozen=True)
class LotFit:
    """One law for all lots, in which each has a median of its own."""

    lots: Lots
    rivals: tuple[LifeModel, ...] = field(repr=False)
    """What the bounds must cover: further lots like these, and the worst of these if it may differ."""
    unbalanced: bool


def lot_names(sample: Sample) -> list[str]:
    """Those of the lots that can be compared, which is none if there is only one."""
    names = np.unique(sample.labels[LOT]).tolist() if LOT in sample.labels else []
    return names if 1 < len(names) <= min(_MOST_LOTS, sample.count.sum() / 2.5) else []


def confounded_with_lots(sample: Sample, form: Form) -> tuple[str, ...]:
    """The fitted stresses that change only from lot to lot, so that either may be the cause."""
    if not lot_names(sample):
        return ()
    confounded = tuple(name for name in form.fitted if _share_within_lots(sample, form, name) < _CONFOUNDED)
    if not confounded:
        return ()
    # Many lots to a cell show by themselves whether lots matter.
    others = replace(form, fitted=tuple(name for name in form.fitted if name not in confounded))
    spare = len(_failing_lots(sample)) - 1 - len(confounded)
    if spare >= _FEWEST_SPARE_LOTS and _p_of_likeness(sample, form, others, df=spare) > _CLEARLY_ALIKE:
        return ()
    return confounded


def fit_lots(sample: Sample, form: Form, use: Stress | None) -> LotFit | None:
    """None if there are no lots to compare. `use` is None where the model does not reach the use conditions."""
    names = lot_names(sample)
    failing = _failing_lots(sample) if names else []
    models = models_by_lot(sample, form) if names else None
    if models is None:
        return None
    p = _p_of_likeness(sample, form, form, df=len(names) - 1)
    worst = min(failing, key=lambda name: models[name].location(sample.mean_stress())[0])
    each = []
    for name in names:
        lot = sample.take(sample.labels[LOT] == name)
        b10_h = life_h(models[name], 0.1, use) if name in models and use is not None else None
        each.append(LotLife(name, devices=round(lot.count.sum()), failures=round(lot.failures), b10_h=b10_h))
    unbalanced = any(_share_within_lots(sample, form, name) < _UNBALANCED for name in form.fitted)
    covered = p < _CLEARLY_ALIKE or unbalanced
    lots = Lots(differ=p < _SIGNIFICANCE, p=p, worst=worst, bounds_cover_worst=covered, each=tuple(each))
    rivals = [_further_lots(models[worst], len(failing))] if len(failing) > 1 else []
    return LotFit(lots, (*rivals, models[worst]) if covered else tuple(rivals), unbalanced)


def _further_lots(by_lot: LifeModel, lots: int) -> LifeModel:
    """The law of a device from a new lot, if each lot's ln(median) is normal about that of the process.

    A few lots may all be lucky ones, which neither their worst nor a test of their likeness can show.
    """
    rng = np.random.default_rng(0)
    draws = by_lot.possible_parameters()
    count = len(draws.sigma)
    offsets = draws.coefficients[:, 1 - lots :]
    scatter = _possible_scatter(offsets, rng)
    coefficients = draws.coefficients.copy()
    coefficients[:, 0] += offsets.sum(axis=1) / lots + scatter / np.sqrt(lots) * rng.standard_normal(count)
    dist = by_lot.dist
    spread = (dist.quantile(0.841) - dist.quantile(0.159)) / 2
    sigma = draws.sigma if dist.sigma else np.hypot(draws.sigma, scatter / spread)
    return replace(by_lot, mark=None, draws=Parameters(coefficients, sigma))


def _possible_scatter(offsets: Floats, rng: np.random.Generator) -> Floats:
    """Draws of the standard deviation between lots, one for each draw of the later lots' offsets from the first."""
    seen = offsets.mean(axis=0)
    scatters = np.linspace(0, 6 * _USUAL_LOT_SCATTER, 121)
    between = np.eye(len(seen)) + 1
    covariances = np.atleast_2d(np.cov(offsets.T)) + scatters[:, None, None] ** 2 * between
    misfit = seen @ np.linalg.inv(covariances) @ seen + np.linalg.slogdet(covariances)[1]
    prior = (1 - _ALIKE_BEFOREHAND) * softmax(-((scatters / _USUAL_LOT_SCATTER) ** 2) / 2)
    prior[0] += _ALIKE_BEFOREHAND
    return rng.choice(scatters, len(offsets), p=softmax(np.log(prior) - misfit / 2))


def lot_notes(fit: LotFit) -> list[Note]:
    lots = fit.lots
    if not lots.differ and not fit.unbalanced:
        return []
    b10_h = next(lot.b10_h for lot in lots.each if lot.lot == lots.worst)
    worst = f"lot {lots.worst}" + (f", with a B10 of {b10_h.text('h')}" if b10_h else "")
    covered = "The values are for all lots together, and the bounds are widened to cover the worst."
    if lots.differ:
        return [Note(AnalysisCode.LOTS_DIFFER, f"The lots differ (p = {lots.p:.1g}). The worst is {worst}. {covered}")]
    finding = (
        "The lots are spread so unevenly over the cells that a difference between them could go unnoticed. The"
        f" worst is {worst}."
    )
    return [Note(AnalysisCode.LOTS_UNEVEN, f"{finding} {covered}")]


def models_by_lot(sample: Sample, form: Form) -> dict[str, LifeModel] | None:
    """The model of each lot that has failures. They are views of one fit, so their draws go together."""
    failing = _failing_lots(sample)
    rows = sample.take(np.isin(sample.labels[LOT], failing))
    model = form.fit(rows, marks=_marks(rows))
    if model is None:
        return None
    return {name: replace(model, mark=number - 1 if number else None) for number, name in enumerate(failing)}


def _failing_lots(sample: Sample) -> list[str]:
    return np.unique(sample.labels[LOT][sample.failed]).tolist()


def _marks(sample: Sample) -> Floats:
    """A column for each lot but the first."""
    lot = sample.labels[LOT]
    return (lot[:, None] == np.unique(lot)[1:]).astype(float)


def _p_of_likeness(sample: Sample, pooled: Form, by_lot: Form, df: int) -> float:
    """Test one population against a median for each lot. A lot without failures then fits perfectly."""
    rows = sample.take(np.isin(sample.labels[LOT], _failing_lots(sample)))
    together = maximise(pooled.likelihood(sample))
    apart = maximise(by_lot.likelihood(rows, marks=_marks(rows)))
    if together is None or apart is None:
        return 0.0
    terms = df + 1 + len(pooled.fitted)
    return ratio_test(apart.loglik - together.loglik, df=df, failures=sample.failures, terms=terms).p


def _share_within_lots(sample: Sample, form: Form, name: str) -> float:
    """Among the failures: how much of this stress's own variance is left when each lot has its own mean."""
    failures = sample.take(sample.failed)
    weight = np.sqrt(failures.count)
    stress = failures.covariates((name,))[:, 0] * weight
    others = [np.ones(len(weight)), failures.covariates(tuple(other for other in form.fitted if other != name))]

    def left_over(columns: list[Floats]) -> float:
        design = np.column_stack(columns) * weight[:, None]
        return float(np.sum((stress - design @ np.linalg.lstsq(design, stress, rcond=None)[0]) ** 2))

    return left_over([*others, _marks(failures)]) / max(left_over(others), 1e-300)
