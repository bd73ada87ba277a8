"""The claim that the report rests on, and the lives that it shows."""

from dataclasses import dataclass

from laserlife.analysis.all_causes import with_sudden
from laserlife.analysis.drift.claims import Claim
from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment
from laserlife.report.wording import YEAR_H


@dataclass(frozen=True)
class LifeRow:
    key: str
    name: str
    low_h: float | None
    low_years: float | None


def signed_claim(assessment: Assessment) -> Claim | None:
    """The claim of the verdict, or with several targets, the one that assumes most.

    A target is missed on the fitted claim, the most hopeful. That is no ground for quoting its bounds, so the best one
    that may be relied on stands in for it, as it does where there is no target.
    """
    if assessment.drift is None or assessment.drift.claims is None:
        return None
    reliable = assessment.drift.claims.reliable
    rested_on = {outlook.rests_on for outlook in assessment.outlooks}
    if not rested_on or not rested_on <= {claim.name for claim in reliable}:
        return reliable[-1]
    return [claim for claim in reliable if claim.name in rested_on][-1]


def life_rows(assessment: Assessment, claim: Claim | None) -> list[LifeRow]:
    """Lower bounds at use conditions. Empty if there is none."""
    if claim is None or not claim.b10_low_h:
        return []
    life = claim.life
    sudden = assessment.sudden
    rows = [
        _row("b1", "1 % worn out (B1)", life.b1_h),
        _row("b10", "10 % worn out (B10)", life.b10_h),
        _row("b50", "Half worn out (B50)", life.b50_h),
    ]
    if sudden.failures or not sudden.in_life_fit:
        all_causes = with_sudden(life, sudden, unseen=True).life_h(0.1)
        rows.append(_row("b10_all_causes", "10 % failed (any cause)", all_causes))
    return rows


def contradiction_of(assessment: Assessment, claim: Claim | None) -> str | None:
    """A warning if the claim's lower bound on B10 lies above the best fit's upper bound, so that one is wrong."""
    fitted = assessment.life.b10_h if assessment.life else None
    if claim is None or fitted is None or not claim.b10_low_h or not fitted.high or claim.b10_low_h <= fitted.high:
        return None
    return (
        f"The best fit to the drift gives a shorter B10 than this claim does: {fitted.text('h')}. Both cannot be"
        " right, so the bounds on wear-out may be too optimistic."
    )


def _row(key: str, name: str, life_h: Estimate | None) -> LifeRow:
    low_h = life_h.low if life_h else None
    return LifeRow(key, name, low_h, low_years=low_h / YEAR_H if low_h else None)
