"""Each target as a budget of failures, which wear-out and random failures share.

A verdict says only yes or no. This says by how much, so that the obstacle can be named and other sizes interpolated.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri, ndtri_exp

from laserlife.analysis.estimate import Floats
from laserlife.analysis.rates import FIT_HOURS
from laserlife.assessment.assess import Assessment
from laserlife.plan.model import BenchPlan

UNBOUNDED_Z = 12.0
"""Stands for wear-out that has no bound."""
B10_Z = float(ndtri(0.1))

Kind = Literal["b10", "rate", "mission"]


@dataclass(frozen=True)
class Budget:
    """At most `fit` over `hours`. Wear-out is measured against it as z, the normal quantile of the share that fails."""

    kind: Kind
    label: str
    fit: float
    hours: float

    def z(self, fit: Any) -> Floats:
        return np.clip(-ndtri_exp(-np.maximum(fit, 0) * self.hours / FIT_HOURS), -UNBOUNDED_Z, UNBOUNDED_Z - 1)

    def random_part(self, bound_fit: Any, failures: Any) -> Floats:
        """What random failures take of it. B10 counts them once there is one, and a mission's target never."""
        counts = {"rate": True, "b10": np.greater(failures, 0), "mission": False}[self.kind]
        return np.where(counts, bound_fit, 0.0)

    def room_z(self, random_fit: Any) -> Floats:
        """The most wear-out that fits beside these random failures."""
        return np.where(np.less_equal(random_fit, self.fit), self.z(self.fit - random_fit), -np.inf)

    def z_of_b10(self, b10_h: float, sigma: float) -> float:
        return float(np.clip(B10_Z + math.log(self.hours / b10_h) / max(sigma, 0.2), -UNBOUNDED_Z, UNBOUNDED_Z))

    def wear_z(self, assessment: Assessment, sigma: float) -> float:
        """The bound on wear-out, on the best claim that may be relied on."""
        claims = assessment.drift.claims if assessment.drift else None
        if claims is None:
            return UNBOUNDED_Z
        claim = claims.reliable[-1]
        if self.kind == "b10":
            return self.z_of_b10(claim.b10_low_h, sigma) if claim.b10_low_h else UNBOUNDED_Z
        high = claim.average_fit_high
        if self.kind == "mission":
            mission = assessment.mission_and_fleet.mission
            high = mission.hazard_fit.high if mission and claims.model else None
        return UNBOUNDED_Z if high is None else float(self.z(high))


def budgets_of(plan: BenchPlan) -> tuple[Budget, ...]:
    """One for each target, in the order of the report's verdicts."""
    use = plan.use
    budgets = []
    if use and (hours := use.target_b10_h):
        budgets.append(Budget("b10", f"B10 of {hours:,.10g} h", fit=-math.log(0.9) * FIT_HOURS / hours, hours=hours))
    if use and (fit := use.target_fit):
        budgets.append(Budget("rate", f"Rate of {fit:,.10g} FIT", fit=fit, hours=use.service_h))
    if plan.mission and (fit := plan.mission.target_fit):
        hours = plan.mission.as_profile().hours
        budgets.append(Budget("mission", f"Mission hazard of {fit:,.10g} FIT", fit=fit, hours=hours))
    return tuple(budgets)
