"""Simulated lots through the report's own assessment, and the chance that they show."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.screening import lot_yield
from laserlife.assessment.assess import Assessment, assess
from laserlife.assessment.verdict import verdict_of
from laserlife.plan.model import BenchPlan
from laserlife.rehearsal.lot import design_for
from laserlife.rehearsal.sizing.budgets import UNBOUNDED_Z, Budget, budgets_of
from laserlife.rehearsal.sizing.draws import CANDIDATES, draw_lots
from laserlife.rehearsal.sizing.quick_test import QuickTest
from laserlife.rehearsal.sizing.resize import resized, with_true_constants
from laserlife.rehearsal.sizing.response import Response

CONFIDENCE = 0.9
"""Of the bounds on a chance."""
_DEVICES_AT_ONCE = 200_000
"""More lots than hold this many are ranked in batches, to bound the memory."""


@dataclass(frozen=True)
class Outcome:
    """How one lot fared against one target."""

    met: bool
    message: str
    wear_z: float
    random_fit: float
    """The bound on random failures in use, as this target takes it. Infinite if there is none."""


@dataclass(frozen=True)
class Trial:
    """What the report said of one lot."""

    rank: float
    outcomes: tuple[Outcome, ...]
    clean: bool
    """Every target is met, and the headline has no reservation."""
    random_failures: int
    ea_width_ev: float | None
    has_model: bool

    @property
    def met(self) -> bool:
        return all(outcome.met for outcome in self.outcomes)


@dataclass(frozen=True)
class Chance:
    estimate: Estimate
    """From 0 to 1, with bounds for the sampling error alone."""
    error: float
    """The standard error."""

    @property
    def value(self) -> float:
        return self.estimate.value or 0.0


class Trials:
    """Runs lots of one plan at any size. The design stays that of the plan as it is written."""

    def __init__(self, plan: BenchPlan, seed: int, on_lot: Callable[[], None]) -> None:
        self.design = design_for(plan)
        self.plan = with_true_constants(plan, self.design)
        self.response = Response(plan, self.design)
        self.budgets = budgets_of(plan)
        self._rng = np.random.default_rng([abs(seed), seed < 0])
        self._on_lot = on_lot

    def run(self, devices: int, hours: float, lots: int, *, evenly: bool = False) -> list[Trial]:
        plan = resized(self.plan, devices, hours)
        test = QuickTest(plan, self.response)
        tail_z = max((-float(budget.z(budget.fit)) for budget in self.budgets), default=0.0)
        trials = []
        for batch in np.array_split(np.arange(lots), math.ceil(lots * devices / _DEVICES_AT_ONCE)):
            for draw in draw_lots(plan, self.response, len(batch), self._rng, tail_z=tail_z, evenly=evenly):
                trials.append(self._trial(assess(test.records(draw)), draw.rank))
                self._on_lot()
        return trials

    def cost_of_a_lot(self, devices: int) -> float:
        """Roughly in seconds. The numbers of lots follow from this and not from a clock, so that a seed repeats."""
        fits = 3 if self.plan.analysis.thermal_bounds_k_per_w else 1
        return fits * (0.17 + 0.002 * devices) + (0.2 if self.plan.mission else 0.0)

    def with_failures(self, failures: int | np.ndarray) -> np.ndarray:
        """How many times higher the random bound is with these failures than with none."""
        law = self.plan.random
        confidence = (law and law.confidence) or self.plan.analysis.confidence
        return np.asarray(gammaincinv(failures + 1, confidence) / gammaincinv(1, confidence))

    def _trial(self, assessment: Assessment, rank: float) -> Trial:
        life = assessment.life
        ea_ev = life.ea_ev if life and self.plan.analysis.ea_ev is None else None
        return Trial(
            rank=rank,
            outcomes=tuple(self._outcome(assessment, place, budget) for place, budget in enumerate(self.budgets)),
            clean=verdict_of(assessment).tone == "good",
            random_failures=assessment.sudden.random_failures,
            ea_width_ev=ea_ev.high - ea_ev.low if ea_ev and ea_ev.high is not None and ea_ev.low is not None else None,
            has_model=bool(life and life.model),
        )

    def _outcome(self, assessment: Assessment, place: int, budget: Budget) -> Outcome:
        has_bound = assessment.random is not None or budget.kind != "rate"
        random_fit = (assessment.sudden.random_fit.high if has_bound else None) or math.inf
        if len(assessment.outlooks) < len(self.budgets):  # there is no life fit, so nothing was judged
            return Outcome(False, " ".join(assessment.warnings[:1]), UNBOUNDED_Z, random_fit)
        outlook = assessment.outlooks[place]
        return Outcome(
            outlook.verdict == "met", outlook.message, budget.wear_z(assessment, self.design.sigma), random_fit
        )


def chance_of(trials: Sequence[Trial], happened: Callable[[Trial], bool]) -> Chance:
    """The variance of a stratified sample comes from the differences between neighbours in rank."""
    flags = np.array([happened(trial) for trial in sorted(trials, key=lambda trial: trial.rank)], dtype=float)
    lots = len(flags)
    share = float(flags.mean())
    if share in (0, 1):
        return Chance(lot_yield(round(flags.sum()), lots, CONFIDENCE), error=1 / (lots + 2))
    spread = share * (1 - share)
    variance = np.sum(np.diff(flags) ** 2) / (2 * lots * (lots - 1)) + spread / (lots * CANDIDATES)
    worth_lots = spread / variance
    bounds = lot_yield(share * worth_lots, worth_lots, CONFIDENCE)
    return Chance(Estimate(share, bounds.low, bounds.high), error=math.sqrt(variance))
