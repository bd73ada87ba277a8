"""The answer to a report's first question: does the lot meet its targets?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from laserlife.analysis.all_causes import AllCauses
from laserlife.analysis.drift.claims import Claim
from laserlife.analysis.estimate import Estimate, figure, percent_text
from laserlife.analysis.life.checks import Check
from laserlife.analysis.targets import Outlook
from laserlife.assessment.assess import Assessment
from laserlife.assessment.failures import exclusion_text


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "bad", "open"]
    headline: str
    details: list[str]


@dataclass(frozen=True, kw_only=True)
class Grounds:
    """All that a verdict rests on."""

    outlooks: Sequence[Outlook] = ()
    checks: Sequence[Check] = ()
    """Of the life model."""
    b10_h: Estimate | None = None
    """Of wear-out, on the fitted path."""
    claim: Claim | None = None
    """The best that may be relied on."""
    all_causes: AllCauses | None = None
    sudden_failures: int = 0
    """Besides any that are in the life fit."""
    sudden_in_life_fit: bool = False
    random_fit: Estimate | None = None
    judges_all_causes: bool = False
    """A target on B10 or on the rate does. That of a mission is for wear-out alone."""
    excluded: int = 0
    remarks: Sequence[str] = ()
    """About the lot, the excluded failures, the mission and the fleet."""
    warnings: Sequence[str] = ()

    @property
    def unjudged_failures(self) -> int:
        return 0 if self.judges_all_causes else self.sudden_failures


def verdict_of(assessment: Assessment) -> Verdict:
    life = assessment.life
    use = assessment.records.plan.use
    claims = assessment.drift.claims if assessment.drift else None
    exclusions = exclusion_text(assessment.failures)
    grounds = Grounds(
        outlooks=assessment.outlooks,
        checks=life.checks if life else (),
        b10_h=life.b10_h if life else None,
        claim=claims.reliable[-1] if claims else None,
        all_causes=assessment.all_causes,
        sudden_failures=assessment.sudden.failures,
        sudden_in_life_fit=assessment.sudden.in_life_fit,
        random_fit=assessment.sudden.random_fit,
        judges_all_causes=bool(use and (use.target_fit or use.target_b10_h)),
        excluded=sum(failure.counted_as == "excluded" for failure in assessment.failures),
        remarks=[
            *_lot_remarks(assessment),
            *([exclusions] if exclusions else []),
            *assessment.mission_and_fleet.sentences,
        ],
        warnings=assessment.warnings,
    )
    return judge(grounds)


def _lot_remarks(assessment: Assessment) -> Iterator[str]:
    life = assessment.life
    if life and life.lots and life.lots.differ:
        yield f"The lots differ, and the bounds are widened to cover the worst lot, {life.lots.worst}."
    if life and life.weak_share:
        yield f"{life.weak_share.failures} device(s) form a weak share, which the bounds allow for."
    if assessment.sudden.early_share:
        yield "The sudden failures came early, like a defective share and not a constant rate."


def judge(grounds: Grounds) -> Verdict:
    """A lot is good only if every target is met, its model passes every check, and no failure goes unjudged."""
    details = _details(grounds)
    if not grounds.outlooks:
        return _without_target(grounds, details)
    verdicts = {outlook.verdict for outlook in grounds.outlooks}
    several = len(grounds.outlooks) > 1
    targets = "targets" if several else "target"
    if "missed" in verdicts:
        return Verdict("bad", "The lot misses a target." if several else "The lot misses its target.", details)
    if "met" not in verdicts:
        return Verdict("open", f"The {targets} cannot be shown yet.", details)
    if "not shown" in verdicts:
        return Verdict("open", "Not every target is shown yet.", details)
    if any(not check.passed for check in grounds.checks):
        return Verdict("open", f"The figures meet the {targets}, but the model behind them fails a check.", details)
    if grounds.unjudged_failures:
        return Verdict("open", f"Wear-out meets the {targets}, but the lot also has sudden failures.", details)
    excluded = f", with {grounds.excluded} device(s) excluded" if grounds.excluded else ""
    return Verdict("good", f"The lot meets its {targets}{excluded}.", details)


def _details(grounds: Grounds) -> list[str]:
    details = [f"{outlook.target}: {outlook.verdict}. {outlook.message}" for outlook in grounds.outlooks]
    if grounds.all_causes:
        details.append(_all_causes_text(grounds, grounds.all_causes))
    elif grounds.sudden_failures:
        details.append(f"{grounds.sudden_failures} device(s) failed suddenly.")
    return [*details, *grounds.remarks]


def _all_causes_text(grounds: Grounds, causes: AllCauses) -> str:
    """Without a sudden failure, the bound on their rate says how small the test is, and nothing against the lot."""
    within = f"within {causes.at_h:,.10g} h"
    if grounds.sudden_failures or grounds.sudden_in_life_fit:
        failures = "failure" if grounds.sudden_failures == 1 else "failures"
        sudden = f", with {grounds.sudden_failures} sudden {failures}," if grounds.sudden_failures else ""
        return (
            f"From all causes{sudden} B10 is {causes.b10_h.text('h')}, and"
            f" the share that fails {within} is {percent_text(causes.failed_share)}."
        )
    said = "No sudden failure counts against the lot."
    if causes.b10_h.value and causes.failed_share.value is not None:
        share = percent_text(Estimate(*[causes.failed_share.value] * 3))
        said += (
            f" From all causes, the best estimate of B10 is {figure(causes.b10_h.value)} h, and {share} fail {within}."
        )
    if grounds.random_fit and grounds.random_fit.high:
        most_fit = figure(grounds.random_fit.high)
        return f"{said} A test of this size cannot rule out random failures of up to {most_fit} FIT."
    return f"{said} The data put no bound on random failures in use."


def _without_target(grounds: Grounds, details: list[str]) -> Verdict:
    if grounds.b10_h is None:
        why = grounds.warnings[0] if len(grounds.warnings) == 1 else "The notes under “Before you sign” say why."
        return Verdict("open", "There is no lifetime at use conditions yet.", [why, *details])
    no_target = "The plan sets no target to judge it against."
    subject = "B10 life from wear-out" if grounds.sudden_failures else "B10 life"
    claim = grounds.claim
    if claim is None or not claim.b10_low_h:
        return Verdict("open", f"{subject} is {grounds.b10_h.text('h')}.", [no_target, *details])
    basis = f"That is the {claim.name} claim, which {claim.condition}"
    if grounds.b10_h.value:
        basis += f" The fitted path gives {grounds.b10_h.text('h')}."
    return Verdict("open", f"{subject} is at least {figure(claim.b10_low_h)} h.", [no_target, basis, *details])
