"""Acceleration: factors, a constant from two lives, and current exponents that change by regime."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, acceleration_factor, covariate, describe
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.fit import LifeOptions, LifeResult, fit_sample
from laserlife.analysis.life.identify import remedy, symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.analysis.studies import positive
from laserlife.errors import InputError

CURRENT = "current_ma"
OVERSTRESS_N = 8.0
"""An exponent above this is taken for another mechanism, such as Joule heating. A convention, so it can be changed."""


def factor(law: AnyLaw, stress: Stress, use: Stress) -> Estimate:
    """How many hours at `use` one hour at `stress` is worth."""
    known = law.best().slopes
    moved = changed(stress, use)
    if unknown := [name for name in moved if name not in known]:
        raise InputError(
            f"{unknown[0]} differs between stress and use, and {symbol(unknown[0])} is unknown.", remedy=remedy(unknown)
        )
    gaps = {name: covariate(name, use[name]) - covariate(name, stress[name]) for name in moved}
    return law.estimate(lambda it: sum(it.slopes[name] * gap for name, gap in gaps.items()), np.exp)


def changed(stress: Stress, use: Stress) -> list[str]:
    if lone := set(stress) ^ set(use):
        raise InputError(f"{min(lone)} is given for only one of", remedy=advise(RemedyCode.GIVE_STRESS_AND_USE))
    return [name for name in stress if covariate(name, stress[name]) != covariate(name, use[name])]


def constant_from_lives(known: Stress, stress: Stress, use: Stress, stress_h: float, use_h: float) -> tuple[str, float]:
    """The one Ea or n that is not `known`, with the name of its stress."""
    positive(stress_life_h=stress_h, use_life_h=use_h)
    moved = changed(stress, use)
    if len(unknown := [name for name in moved if name not in known]) != 1:
        raise InputError(
            f"Two lives give one constant, but {len(unknown)} are open. Change one stress, or state the rest."
        )
    name, rest = unknown[0], acceleration_factor({k: known[k] for k in moved if k in known}, stress, use)
    return name, float(np.log(use_h / stress_h / rest) / (covariate(name, use[name]) - covariate(name, stress[name])))


@dataclass(frozen=True)
class Regime:
    from_ma: float
    to_ma: float
    n: Estimate
    overstress: bool
    breaks: bool
    """Its exponent is over one and a half times that of the regime below."""


def regimes_of(spans: Sequence[tuple[float, float, Estimate]], overstress_n: float = OVERSTRESS_N) -> list[Regime]:
    """Whatever lies above an overstressed regime is overstress too."""
    regimes: list[Regime] = []
    for from_ma, to_ma, n in sorted(spans, key=lambda span: span[:2]):
        below = [r for r in regimes if r.to_ma <= from_ma]
        overstress = (n.value or 0) > overstress_n or any(r.overstress for r in below)
        at_least = (n.value or 0) if n.low is None else n.low
        breaks = bool(below) and at_least > 1.5 * abs(below[-1].n.value or 0)
        regimes.append(Regime(from_ma, to_ma, n, overstress, breaks))
    return regimes


def neighbour_exponents(cells: Sequence[tuple[Stress, float]]) -> list[tuple[float, float, Estimate]]:
    """From (stress, life) pairs: n between cells that are next to each other in current, at one temperature."""
    ordered = sorted(cells, key=lambda cell: (cell[0][TEMPERATURE], cell[0][CURRENT]))
    return [
        (a[CURRENT], b[CURRENT], Estimate(constant_from_lives({}, b, a, b_h, a_h)[1], None, None))
        for (a, a_h), (b, b_h) in pairwise(ordered)
        if a[TEMPERATURE] == b[TEMPERATURE] and a[CURRENT] != b[CURRENT]
    ]


def fitted_exponents(life: LifeResult) -> list[tuple[float, float, Estimate]]:
    """The same from a fit, with bounds. Self-heating may part one oven's cells by a few kelvin, which Ea allows for."""
    sample, spans = life.sample, []
    if CURRENT not in sample.stress:
        return []
    cells = sorted(((cell.mean_stress(), cell.cell[0]) for cell in sample.by_cell()), key=lambda cell: cell[0][CURRENT])
    for k, (low, low_cell) in enumerate(cells):
        above = (c for c in cells[k + 1 :] if abs(c[0].get(TEMPERATURE, 0) - low.get(TEMPERATURE, 0)) < 8)
        if high := next((c for c in above if c[0][CURRENT] > 1.02 * low[CURRENT]), None):
            options = LifeOptions(
                life.dist,
                ea_ev=life.law().get(TEMPERATURE) and abs(life.law()[TEMPERATURE]),
                confidence=life.confidence,
            )
            pair = fit_sample(sample.take(np.isin(sample.cell, [low_cell, high[1]])), options, checks=False)
            if (n := pair.exponents.get(CURRENT)) is not None:
                spans.append((low[CURRENT], high[0][CURRENT], n))
    return spans


@dataclass(frozen=True)
class RegimeFactor:
    stress: dict[str, float]
    chained: float
    """Each regime's exponent over its own span of current."""
    top: float
    """The stress current's exponent all the way down to use, which flatters."""


def regime_factor(
    ea_ev: float, regimes: Sequence[Regime], stress: Stress, use: Stress, n: float | None = None
) -> RegimeFactor:
    """The lowest regime reaches down to any current. `n` replaces the exponent of `top`."""
    if max(stress[CURRENT], use[CURRENT]) > regimes[-1].to_ma:
        raise InputError(
            f"{describe(stress)} lies above the last regime, which ends at {regimes[-1].to_ma:g} mA. Add one."
        )

    def climbed(current_ma: float) -> float:
        edges = [1e-9, *(regime.to_ma for regime in regimes)]
        spans = zip(regimes, pairwise(edges), strict=True)
        return sum((r.n.value or 0) * math.log(min(current_ma, b) / a) for r, (a, b) in spans if current_ma > a)

    thermal = float(acceleration_factor({TEMPERATURE: ea_ev}, stress, use))
    own = next(regime.n.value or 0 for regime in regimes if stress[CURRENT] <= regime.to_ma)
    chained = math.exp(climbed(stress[CURRENT]) - climbed(use[CURRENT]))
    return RegimeFactor(
        dict(stress), thermal * chained, thermal * (stress[CURRENT] / use[CURRENT]) ** (own if n is None else n)
    )


@dataclass(frozen=True)
class SwiftTest:
    regimes: list[Regime]
    standard: RegimeFactor
    swift: RegimeFactor
    """The hottest allowed, at the highest current short of overstress."""
    exponent: str
    ratio: float
    hours: list[tuple[float, float]]
    """Standard hours, and the swift hours that equal them."""


def swift_test(
    ea_ev: float,
    regimes: Sequence[Regime],
    use: Stress,
    standard: Stress,
    max_temp_c: float,
    hours: Sequence[float] = (500, 1000, 2000, 5000, 10_000),
    exponent: str = "chained",
) -> SwiftTest:
    if not (safe := [regime for regime in regimes if not regime.overstress]):
        raise InputError("No regime is free of overstress. Add cells at lower currents, or raise overstress_n.")
    hardest: Mapping[str, float] = {TEMPERATURE: max_temp_c, CURRENT: safe[-1].to_ma}
    slow, fast = (regime_factor(ea_ev, regimes, stress, use) for stress in (standard, hardest))
    ratio = getattr(fast, exponent) / getattr(slow, exponent)
    return SwiftTest(list(regimes), slow, fast, exponent, ratio, [(h, h / ratio) for h in hours])
