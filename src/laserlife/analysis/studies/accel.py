"""Acceleration: factors, a constant from two lives, and current exponents that change by regime."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from laserlife.analysis.acceleration import (
    CURRENT,
    TEMPERATURE,
    Regimes,
    acceleration_factor,
    covariate_gap,
    describe,
    log_life,
)
from laserlife.analysis.arguments import type_checked
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.fit import fit_sample
from laserlife.analysis.life.identify import advise_stating_law, symbol
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.analysis.studies import positive
from laserlife.errors import InputError

OVERSTRESS_N = 8.0
"""An exponent above this is taken for another mechanism, such as Joule heating. A convention, so it can be changed."""
STANDARD_HOURS = (500, 1000, 2000, 5000, 10_000)
_ONE_OVEN_K = 8
"""Self-heating may part one oven's cells by a few kelvin, which Ea allows for."""

Span = tuple[float, float, Estimate]
"""From one current to another, in mA, and the exponent between them."""


@type_checked
def factor(law: AnyLaw, stress: Stress, use: Stress) -> Estimate:
    """The acceleration factor: how many hours at `use` one hour at `stress` is worth.

    By the laws of Arrhenius and Black:

        AF = exp(Ea / k (1 / T_use - 1 / T_stress)) (I_stress / I_use)^n

    Parameters
    ----------
    law
        A `Law`, or a fit's `model`, whose bounds then carry through.
    stress, use
        The two conditions, such as `{"temp_c": 85, "current_ma": 80}`. Both name the same stresses.

    Examples
    --------
    Twice the current, with n = 2.

    >>> law = calc.Law.through(1e5, 0.5, stress={"current_ma": 40}, slopes={"current_ma": 2})
    >>> round(calc.factor(law, {"current_ma": 80}, {"current_ma": 40}).value, 3)
    4.0
    """
    known = law.best().slopes
    gaps = _gaps(stress, use)
    unknown = [name for name in gaps if name not in known]
    if unknown:
        finding = f"{unknown[0]} differs between stress and use, and {symbol(unknown[0])} is unknown."
        raise InputError(finding, remedy=advise_stating_law(unknown))

    def log_factor(it: Law) -> Any:
        at_use, at_stress = (sum(log_life(name, it.slopes[name], at[name]) for name in gaps) for at in (use, stress))
        return at_use - at_stress

    return law.estimate(log_factor, np.exp)


@type_checked
def constant_from_lives(known: Stress, stress: Stress, use: Stress, stress_h: float, use_h: float) -> tuple[str, float]:
    """The one Ea or n that two lives imply, after the name of its stress.

    It solves `use_h / stress_h = AF`, the acceleration factor of `factor`, for the constant that is not known.

    Parameters
    ----------
    known
        The constants that are known: Ea in eV under `temp_c`, and n under the name of any other stress.
    stress, use
        The two conditions. Exactly one stress that differs between them must be missing from `known`.
    stress_h, use_h
        The life at each.

    Examples
    --------
    Half the current gives eight times the life.

    >>> name, n = calc.constant_from_lives({}, {"current_ma": 80}, {"current_ma": 40}, 1000, 8000)
    >>> print(f"{name} {n:.2f}")
    current_ma 3.00
    """
    positive(stress_life_h=stress_h, use_life_h=use_h)
    gaps = _gaps(stress, use)
    unknown = [name for name in gaps if name not in known]
    if len(unknown) != 1:
        raise InputError(
            f"Two lives can give only one constant, but {len(unknown)} are unknown. Change one stress, or state the"
            " rest."
        )
    explained = acceleration_factor({name: known[name] for name in gaps if name in known}, stress, use)
    return unknown[0], float(np.log(use_h / stress_h / explained) / gaps[unknown[0]])


def _gaps(stress: Stress, use: Stress) -> dict[str, Floats]:
    """For each stress that differs between the two, what its Ea or n multiplies in ln(acceleration factor)."""
    if lone := set(stress) ^ set(use):
        raise InputError(
            f"{min(lone)} is given for only one of the two conditions.", remedy=advise(RemedyCode.GIVE_STRESS_AND_USE)
        )
    gaps = {name: covariate_gap(name, stress[name], use[name]) for name in stress}
    return {name: gap for name, gap in gaps.items() if gap != 0}


@dataclass(frozen=True)
class Regime:
    """A span of current in which one exponent holds."""

    from_ma: float
    to_ma: float
    n: Estimate
    overstress: bool
    breaks: bool
    """Its exponent is over one and a half times that of the regime below."""


def regimes_of(spans: Sequence[Span], overstress_n: float = OVERSTRESS_N) -> list[Regime]:
    """The spans as regimes, in order of current. Whatever lies above an overstressed regime is overstress too."""
    regimes: list[Regime] = []
    for from_ma, to_ma, n in sorted(spans, key=lambda span: span[:2]):
        below = [regime for regime in regimes if regime.to_ma <= from_ma]
        overstress = _value(n) > overstress_n or any(regime.overstress for regime in below)
        at_least = _value(n) if n.low is None else n.low
        breaks = len(below) > 0 and at_least > 1.5 * abs(_value(below[-1].n))
        regimes.append(Regime(from_ma=from_ma, to_ma=to_ma, n=n, overstress=overstress, breaks=breaks))
    return regimes


def _value(n: Estimate) -> float:
    return 0.0 if n.value is None else n.value


def neighbour_exponents(cells: Sequence[tuple[Stress, float]]) -> list[Span]:
    """From (stress, life) pairs: n between cells that are next to each other in current, at one temperature."""
    ordered = sorted(cells, key=lambda cell: (cell[0][TEMPERATURE], cell[0][CURRENT]))
    spans = []
    for (low, low_h), (high, high_h) in pairwise(ordered):
        if low[TEMPERATURE] == high[TEMPERATURE] and low[CURRENT] != high[CURRENT]:
            _, n = constant_from_lives(known={}, stress=high, use=low, stress_h=high_h, use_h=low_h)
            spans.append((low[CURRENT], high[CURRENT], Estimate(n, None, None)))
    return spans


def fitted_exponents(life: LifeResult) -> list[Span]:
    """From a fit: n, with bounds, between each cell and the one at the next higher current in its oven."""
    sample = life.sample
    if CURRENT not in sample.stress:
        return []
    ea_ev = life.ea_ev.value if life.ea_ev else None
    options = LifeOptions(life.dist, ea_ev=None if ea_ev is None else abs(ea_ev), confidence=life.confidence)
    stress = {cell.cell[0]: cell.mean_stress() for cell in sample.by_cell()}
    by_current = sorted(stress, key=lambda cell: stress[cell][CURRENT])
    spans = []
    for low in by_current:
        high = next((cell for cell in by_current if _is_step_up(stress[low], stress[cell])), None)
        if high is None:
            continue
        pair = fit_sample(sample.take_cells([low, high]), options, checks=False)
        if CURRENT in pair.exponents:
            spans.append((stress[low][CURRENT], stress[high][CURRENT], pair.exponents[CURRENT]))
    return spans


def _is_step_up(low: Stress, high: Stress) -> bool:
    """Whether `high` has a clearly higher current, in the same oven."""
    same_oven = abs(high.get(TEMPERATURE, 0) - low.get(TEMPERATURE, 0)) < _ONE_OVEN_K
    return same_oven and high[CURRENT] > 1.02 * low[CURRENT]


@dataclass(frozen=True)
class RegimeFactor:
    """The acceleration factor of one stress, worked out in two ways."""

    stress: dict[str, float]
    chained: float
    """Each regime's exponent over its own span of current."""
    top: float
    """The stress current's exponent all the way down to use, which flatters."""


def regime_factor(
    ea_ev: float, regimes: Sequence[Regime], stress: Stress, use: Stress, n: float | None = None
) -> RegimeFactor:
    """The acceleration factor across regimes. The lowest reaches down to any current. `n` replaces that of `top`."""
    if max(stress[CURRENT], use[CURRENT]) > regimes[-1].to_ma:
        raise InputError(
            f"{describe(stress)} lies above the last regime, which ends at {regimes[-1].to_ma:g} mA. Add one."
        )

    thermal = float(acceleration_factor({TEMPERATURE: ea_ev}, stress, use))
    exponents = Regimes(tuple((regime.to_ma, _value(regime.n)) for regime in regimes))
    chained = float(acceleration_factor({CURRENT: exponents}, stress, use))
    if n is None:
        n = next(_value(regime.n) for regime in regimes if stress[CURRENT] <= regime.to_ma)
    top = (stress[CURRENT] / use[CURRENT]) ** n
    return RegimeFactor(dict(stress), chained=thermal * chained, top=thermal * top)


@dataclass(frozen=True)
class SwiftTest:
    """A standard test, and the shorter one at a higher stress that is worth as much."""

    regimes: list[Regime]
    standard: RegimeFactor
    swift: RegimeFactor
    """The hottest allowed, at the highest current short of overstress."""
    exponent: str
    """Which of a `RegimeFactor`'s two factors the ratio is of: `chained` or `top`."""
    ratio: float
    hours: list[tuple[float, float]]
    """Standard hours, and the swift hours that equal them."""


def swift_test(
    ea_ev: float,
    regimes: Sequence[Regime],
    use: Stress,
    standard: Stress,
    max_temp_c: float,
    hours: Sequence[float] = STANDARD_HOURS,
    exponent: str = "chained",
) -> SwiftTest:
    """Compare the `standard` test with the harshest that is short of overstress, for each of these `hours`."""
    safe = [regime for regime in regimes if not regime.overstress]
    if not safe:
        raise InputError("No regime is free of overstress. Add cells at lower currents, or raise overstress_n.")
    harshest = {TEMPERATURE: max_temp_c, CURRENT: safe[-1].to_ma}
    slow = regime_factor(ea_ev, regimes, stress=standard, use=use)
    fast = regime_factor(ea_ev, regimes, stress=harshest, use=use)
    ratio = fast.top / slow.top if exponent == "top" else fast.chained / slow.chained
    return SwiftTest(
        regimes=list(regimes),
        standard=slow,
        swift=fast,
        exponent=exponent,
        ratio=ratio,
        hours=[(standard_h, standard_h / ratio) for standard_h in hours],
    )
