"""How many times as long one group of devices lives as another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Estimate, Floats, tail
from laserlife.analysis.life.checks import wald_test
from laserlife.analysis.life.floor import find_floor, milder
from laserlife.analysis.life.identify import identify
from laserlife.analysis.life.lots import confounded_with_lots
from laserlife.analysis.life.model import Form, life_h
from laserlife.analysis.life.redraws import Redraws
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.life.sample import LOT, Sample


@dataclass(frozen=True)
class Comparison:
    ratios: dict[str, Estimate | None]
    """By name, for each but the first: its median life over the first's. A lone bound where one has no wear-out."""
    law_is_shared: bool
    """Whether the ratios come from one Ea, n and σ."""
    law_differs: bool
    """Whether the data refuse that."""


def compare_lives(lives: Mapping[str, LifeResult | None]) -> Comparison:
    """Groups with lifetimes share one law unless the data refuse it. Otherwise each has its own."""
    first, *others = lives
    base = lives[first]
    alike = {
        name: life
        for name, life in lives.items()
        if life and base and life.sample.failures >= 2 and life.sample.stress.keys() == base.sample.stress.keys()
    }
    shared, law_differs = _under_one_law(alike) if first in alike and len(alike) > 1 else ({}, False)
    ratios = {name: shared.get(name) or _each_alone(lives[name], base) for name in others}
    return Comparison(ratios, law_is_shared=bool(shared), law_differs=law_differs)


def ratio_of(top: Estimate, bottom: Estimate) -> Estimate | None:
    """The two sides' bounds are combined as independent errors in the logarithm. None unless both are whole."""
    if not (top.value and top.low and top.high and bottom.value and bottom.low and bottom.high):
        return None
    down = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    up = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    return Estimate(value=1.0, low=math.exp(-down), high=math.exp(up)).times(top.value / bottom.value)


def shows_difference(ratio: Estimate) -> bool:
    """Whether the bounds of a ratio leave out 1."""
    return (ratio.low is not None and ratio.low > 1) or (ratio.high is not None and ratio.high < 1)


def _under_one_law(lives: Mapping[str, LifeResult]) -> tuple[dict[str, Estimate], bool]:
    """The ratios, or none if one law cannot be fitted. Then whether the data refuse one."""
    base = next(iter(lives.values()))
    sample = _joined(lives)
    fixed = base.stated_law()
    dist = base.options.distribution()
    scope = identify(sample, dist, fixed)
    form = Form(dist=dist, fitted=scope.fitted, fixed=fixed, confidence=base.confidence)
    if scope.rows is None or confounded_with_lots(sample.take(scope.rows), form):
        return {}, False
    sample = sample.take(scope.rows)
    _, *others = lives
    marks = (sample.labels[LOT][:, None] == np.array(others)).astype(float)
    if _laws_differ(sample, form, marks):
        return {}, True
    model = form.fit(sample, marks)
    if model is None:
        return {}, False
    log_ratios = model.possible_parameters().coefficients[:, -len(others) :]
    outside = tail(base.confidence)
    ratios = np.exp(np.quantile(log_ratios, [0.5, outside, 1 - outside], axis=0)).T
    return {name: Estimate.of(*ratio) for name, ratio in zip(others, ratios, strict=True)}, False


def _joined(lives: Mapping[str, LifeResult]) -> Sample:
    """Each group is a lot. Their redraws were seeded alike, so they are shuffled to make them independent."""
    samples = [life.sample for life in lives.values()]
    rng = np.random.default_rng(0)
    draws = max(sample.redraws.lower_h.shape[1] if sample.redraws else 0 for sample in samples)
    redrawn = []
    for sample in samples:
        own = sample.redraws or Redraws(sample.lower_h[:, None], sample.upper_h[:, None])
        order = rng.permutation(draws) % own.lower_h.shape[1]
        redrawn.append([own.lower_h[:, order], own.upper_h[:, order]])
    return Sample.checked(
        np.concatenate([sample.lower_h for sample in samples]),
        np.concatenate([sample.upper_h for sample in samples]),
        count=np.concatenate([sample.count for sample in samples]),
        stress={name: np.concatenate([sample.stress[name] for sample in samples]) for name in samples[0].stress},
        labels={LOT: np.repeat(list(lives), [len(sample.count) for sample in samples])},
        redraws=Redraws(*np.concatenate(redrawn, axis=1)) if draws else None,
    )


def _laws_differ(sample: Sample, form: Form, marks: Floats) -> bool:
    """A Wald test of an Ea and n for each group, as far as its cells with failures can give them."""
    covariates = sample.covariates(form.fitted)
    covariates = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    known = np.column_stack([np.ones(len(marks)), covariates, marks])
    own = []
    for column in (mark * covariate for mark in marks.T for covariate in covariates.T):
        wider = np.column_stack([known, column])
        if np.linalg.svd(wider[sample.failed], compute_uv=False)[-1] > 0.05 * np.sqrt(sample.failed.sum()):
            known = wider
            own.append(column)
    test = wald_test(sample, form, np.column_stack([marks, *own]), last=len(own)) if own else None
    return test is not None and not test.passed


def _each_alone(life: LifeResult | None, base: LifeResult | None) -> Estimate | None:
    if life is None or base is None or life.sample.stress.keys() != base.sample.stress.keys():
        return None
    if life.model is None:
        at_least = _at_least(life, base)
        return Estimate(None, at_least, None) if at_least else None
    if base.model is None:
        at_least = _at_least(base, life)
        return Estimate(None, None, 1 / at_least) if at_least else None
    if life.b50_h is None or base.b50_h is None or not _alike(life.use, base.use):
        return None
    return ratio_of(life.b50_h, base.b50_h)


def _at_least(lasting: LifeResult, worn: LifeResult) -> float | None:
    """The least ratio of a group without lifetimes to one with them, at the stress where the second is shortest."""
    if worn.model is None:
        return None
    tested = worn.sample.take(worn.sample.failed).mean_stress()
    lawless = {name: level for name, level in tested.items() if name not in worn.law()}
    stresses = [cell.stress for cell in lasting.cells if _alike({name: cell.stress[name] for name in lawless}, lawless)]
    if not stresses:
        return None
    stress = min(stresses, key=worn.model.location)
    dist = lasting.options.distribution()
    floor = find_floor(lasting.sample, dist, fixed=lasting.stated_law(), use=stress, confidence=lasting.confidence)
    longest_h = life_h(worn.model, 0.5, stress).high
    if floor is None or longest_h is None:
        return None
    credited_h = float(lasting.sample.converted_to(stress, lasting.stated_law()).lower_h.max())
    return min(floor.life_h(0.5), credited_h) / longest_h


def _alike(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(abs(milder(name, one[name], than=other[name])) <= 2 for name in one)
