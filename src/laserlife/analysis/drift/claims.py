"""Three claims about one lot, from the one that assumes least to the one that assumes most."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product
from typing import Literal

import numpy as np

from laserlife.analysis.acceleration import Coefficient
from laserlife.analysis.drift.crossings import Crossings, as_read
from laserlife.analysis.drift.extrapolation import NO_DRIFT_REACH
from laserlife.analysis.drift.lives import Settings
from laserlife.analysis.drift.paths import paths_in_words
from laserlife.analysis.drift.steady import Futures
from laserlife.analysis.estimate import Floats
from laserlife.analysis.life import at_use
from laserlife.analysis.life.doubts import FEW_LIFETIMES
from laserlife.analysis.life.fit import fit_sample
from laserlife.analysis.life.floor import SIGMAS, find_floor, milder
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.life.sample import LOT
from laserlife.analysis.quantiles import median

ClaimName = Literal["demonstrated", "steady", "fitted"]

_CLEARLY_SLOWS = 2.0


@dataclass(frozen=True)
class Claim:
    """Bounds at use conditions, and what they assume. A bound is None where the data give none."""

    name: ClaimName
    b10_low_h: float | None
    average_fit_high: float | None
    assumes: str
    life: LifeResult = field(repr=False, compare=False)
    """The fit whose bounds they are."""

    @property
    def condition(self) -> str:
        """The end of a sentence about the claim: "assumes that drift goes on"."""
        return f"assumes that {self.assumes[0].lower()}{self.assumes[1:]}"

    def of(self, life: LifeResult) -> "Claim":
        """The same claim, with the bounds of another fit."""
        return _claim(self.name, life, self.assumes)


@dataclass(frozen=True)
class Claims:
    """Each claim is at least as good as the one before it, because it assumes more."""

    demonstrated: Claim
    steady: Claim
    fitted: Claim
    path_is_stated: bool
    speeds_up: bool
    model: LifeModel | None = field(repr=False, compare=False)
    """The fitted model, with the bounds of the best claim that may be relied on. None if that claim has no law."""

    @property
    def each(self) -> tuple[Claim, ...]:
        return self.demonstrated, self.steady, self.fitted

    @property
    def reliable(self) -> tuple[Claim, ...]:
        """Those that a verdict may rest on. Whoever states the path owns the assumption of the fitted one."""
        return self.each if self.path_is_stated else self.each[:2]


def claims_of(fitted: LifeResult, found: Sequence[Crossings], futures: Sequence[Futures], settings: Settings) -> Claims:
    """`found` gave the `fitted` life, and each criterion has its `futures`."""
    of_futures = [settings.fit(joint) for joint in _joint_futures(futures)]
    late_lines = [each.late_line for each in futures]
    # A path that slows gives each device longer than its late line does. A shorter B10 from it is only its scatter.
    slows = _typical_gain(found, late_lines) > _CLEARLY_SLOWS and of_futures[0].model is not None
    lives = of_futures if slows else [fitted, *of_futures]
    steady = _no_better_than(lives)
    demonstrated = _demonstrated(steady, lives, late_lines, settings)
    if _is_lucky(demonstrated, fitted):
        demonstrated = demonstrated.with_figures(demonstrated.figures().no_better_than(steady.figures()))
    steady = _no_worse_than(steady, demonstrated)
    paths = _paths_of(found)
    path_is_stated = settings.drift.path != "auto" and set(paths) <= {settings.drift.path}
    return Claims(
        demonstrated=_claim("demonstrated", demonstrated, _demonstrated_assumes(demonstrated)),
        steady=_claim("steady", steady, _steady_assumes(steady, futures)),
        fitted=_claim("fitted", _no_worse_than(fitted, steady), _fitted_assumes(fitted, paths, path_is_stated)),
        path_is_stated=path_is_stated,
        speeds_up=any(each.speeding_up or each.waking for each in futures),
        model=fitted.model if path_is_stated else _model_covering(fitted, lives),
    )


def _is_lucky(demonstrated: LifeResult, fitted: LifeResult) -> bool:
    """Whether a few failures promise more than the best estimate from every reading."""
    low_h = demonstrated.b10_h and demonstrated.b10_h.low
    best_h = fitted.b10_h and fitted.b10_h.value
    return bool(low_h and best_h and low_h > best_h)


def _typical_gain(found: Sequence[Crossings], late_lines: Sequence[Crossings]) -> float:
    """The fitted life over that by the late line, of the typical device that has both. One if there is none."""

    def first_h(criteria: Sequence[Crossings]) -> Floats:
        return median(np.min([np.where(each.censored, np.inf, each.life_h) for each in criteria], axis=0))

    fitted_h, line_h = first_h(found), first_h(late_lines)
    both = np.isfinite(fitted_h + line_h) & (line_h > 0)
    return float(np.median(fitted_h[both] / line_h[both])) if both.any() else 1.0


def _joint_futures(futures: Sequence[Futures]) -> list[list[Crossings]]:
    """The late lines of all criteria, and the same with each other future in the place of its line."""
    lines = [each.late_line for each in futures]
    joint = [lines]
    for others in zip(*((each.after_annealing, each.speeding_up, each.waking) for each in futures), strict=True):
        if any(others):
            joint.append([other or line for other, line in zip(others, lines, strict=True)])
    return joint


def _no_better_than(lives: Sequence[LifeResult]) -> LifeResult:
    """The life with the lowest bound on B10, with each of its bounds as bad as the worst of them all."""
    worst = min(lives, key=lambda life: (life.b10_h and life.b10_h.low) or 0)
    others = [life.figures() for life in lives if life is not worst]
    return worst.with_figures(reduce(at_use.AtUse.no_better_than, others, worst.figures()))


def _model_covering(fitted: LifeResult, lives: Sequence[LifeResult]) -> LifeModel | None:
    covering = fitted
    for other in lives:
        if other is not fitted:
            covering = replace(covering, model=covering.model_covering(other))
    return covering.model


def _claim(name: ClaimName, life: LifeResult, assumes: str) -> Claim:
    b10_low_h = life.b10_h.low if life.b10_h else None
    return Claim(name, b10_low_h, life.average_fit.high if life.average_fit else None, assumes, life)


def _no_worse_than(life: LifeResult, weaker: LifeResult) -> LifeResult:
    """What holds on fewer assumptions holds on more."""
    return life.with_figures(life.figures().no_worse_than(weaker.figures()))


def _demonstrated(
    steady: LifeResult, lives: Sequence[LifeResult], found: Sequence[Crossings], settings: Settings
) -> LifeResult:
    """From the failures that were seen and the hours that were survived, with nothing extrapolated in time."""
    seen = settings.lives([as_read(crossings) for crossings in found]).sample()
    if seen.failures >= FEW_LIFETIMES:
        life = fit_sample(seen, settings.life, checks=False)
        if life.b10_h and life.b10_h.value:
            return life
    if steady.lots and steady.lots.differ:
        seen = seen.take(seen.labels[LOT] == steady.lots.worst)
    dist = settings.life.distribution()
    each = []
    for law in _least_credit(lives):
        floor = find_floor(seen, dist, fixed=law, use=steady.use, confidence=steady.confidence)
        each.append(at_use.from_floor(floor, steady.at_h) if floor else at_use.AtUse())
    return replace(steady, sample=seen, model=None).with_figures(reduce(at_use.AtUse.no_better_than, each))


def _least_credit(lives: Sequence[LifeResult]) -> list[dict[str, Coefficient]]:
    """The laws at the bounds that give a cell's hours the least worth. A law that any fit lacks gives no credit."""
    first = lives[0]
    extremes = {}
    for name, levels in first.sample.stress.items():
        coefficients = [life.coefficients().get(name) for life in lives]
        lows = [each.low for each in coefficients if each and each.low is not None]
        highs = [each.high for each in coefficients if each and each.high is not None]
        if name in first.fixed or name not in first.use or not len(lows) == len(highs) == len(lives):
            continue
        extremes[name] = [max(min(lows), 0.0)]
        if milder(name, first.use[name], than=float(np.min(levels))) < 0:
            extremes[name].append(max(*highs, 0.0))
    return [first.stated_law() | dict(zip(extremes, chosen, strict=True)) for chosen in product(*extremes.values())]


def _demonstrated_assumes(life: LifeResult) -> str:
    if life.model is not None:
        spread = "the σ that the failures show"
    elif sigma := life.options.distribution().sigma:
        spread = f"a σ of {sigma:g}"
    else:
        spread = f"any σ from {SIGMAS[0]} to {SIGMAS[-1]:g}"
    return f"The acceleration law holds, with {spread}; nothing is extrapolated in time."


def _steady_assumes(life: LifeResult, futures: Sequence[Futures]) -> str:
    if any(each.waking for each in futures):
        return "Devices that show no drift may start to wear out at any time, and the others go on at their late rate."
    if any(each.speeding_up for each in futures):
        return "Drift keeps speeding up as it does in the fastest devices, and no new mechanism sets in."
    if not life.sample.failures:
        return f"No new mechanism sets in within {NO_DRIFT_REACH:g} times the hours on test."
    return "Drift goes on at its late rate, without slowing or improving, and no new mechanism sets in."


def _paths_of(found: Sequence[Crossings]) -> list[str]:
    """Those that give a device a lifetime."""
    return list(dict.fromkeys(each.trend.curve.path.name for each in found if each.trend and not each.censored.all()))


def _fitted_assumes(life: LifeResult, paths: Sequence[str], path_is_stated: bool) -> str:
    if not life.sample.failures or not paths:
        return f"Each device goes on as it has so far, for up to {NO_DRIFT_REACH:g} times the hours on test."
    how = ", as stated," if path_is_stated else ""
    return f"Drift keeps to {paths_in_words(paths)}{how} all the way to failure."
