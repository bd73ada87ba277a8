"""The answer to a report's first question: does the lot meet its targets?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.checks import Check
from laserlife.analysis.targets import Outlook
from laserlife.assessment.assess import Assessment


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
    random_failures: int = 0
    random_fit: Estimate | None = None
    has_rate_target: bool = False
    """Only that target takes random failures into account."""
    remarks: Sequence[str] = ()
    """About the mission and the fleet."""
    warnings: Sequence[str] = ()

    @property
    def unjudged_failures(self) -> int:
        return 0 if self.has_rate_target else self.random_failures


def verdict_of(assessment: Assessment) -> Verdict:
    life = assessment.life
    random = assessment.random
    use = assessment.records.plan.use
    in_cells = sum(rate.failures for rate in assessment.random_by_cell.values())
    grounds = Grounds(
        outlooks=assessment.outlooks,
        checks=life.checks if life else (),
        b10_h=life.b10_h if life else None,
        random_failures=random.failures if random else in_cells,
        random_fit=random.fit if random else None,
        has_rate_target=bool(use and use.target_fit),
        remarks=assessment.mission_and_fleet.sentences,
        warnings=assessment.warnings,
    )
    return judge(grounds)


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
    return Verdict("good", f"The lot meets its {targets}.", details)


def _details(grounds: Grounds) -> list[str]:
    details = [f"{outlook.target}: {outlook.verdict}. {outlook.message}" for outlook in grounds.outlooks]
    details += grounds.remarks
    if failures := grounds.unjudged_failures:
        counted = f"{failures} sudden failures count" if failures > 1 else "1 sudden failure counts"
        rate = f", at {grounds.random_fit.text('FIT')}" if grounds.random_fit else ""
        details.append(f"B-lives are for wear-out only. {counted} as random{rate}.")
    return details


def _without_target(grounds: Grounds, details: list[str]) -> Verdict:
    if grounds.b10_h is None:
        why = grounds.warnings[0] if len(grounds.warnings) == 1 else "The notes under “Before you sign” say why."
        return Verdict("open", "There is no lifetime at use conditions yet.", [why, *details])
    no_target = "The plan sets no target to judge it against."
    return Verdict("open", f"B10 life is {grounds.b10_h.text('h')}.", [no_target, *details])
