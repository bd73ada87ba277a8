"""What a reader needs first."""

from dataclasses import dataclass

from laserlife.assessment.assess import Assessment


@dataclass(frozen=True)
class Verdict:
    tone: str
    """good, bad or open."""
    headline: str
    details: list[str]


def verdict_of(assessment: Assessment) -> Verdict:
    life = assessment.drift.life if assessment.drift else None
    details = [f"{o.target}: {o.verdict}. {o.message}" for o in assessment.outlooks]
    details += assessment.service.sentences
    use, by_cell = assessment.records.plan.use, assessment.random_by_cell.values()
    sudden = assessment.random.failures if assessment.random else sum(rate.failures for rate in by_cell)
    unjudged = sudden > 0 and not (use and use.target_fit)
    if unjudged:
        rate = f", at {assessment.random.fit.text('FIT')}" if assessment.random else ""
        details.append(
            f"B-lives are for wear-out only. {sudden} sudden failure{'s count' if sudden > 1 else ' counts'} as"
            f" random{rate}."
        )
    verdicts, targets = {o.verdict for o in assessment.outlooks}, "target" + "s" * (len(assessment.outlooks) > 1)
    doubtful = life is not None and any(not check.passed for check in life.checks)
    if "missed" in verdicts:
        return Verdict(
            "bad", "The lot misses a target." if len(assessment.outlooks) > 1 else "The lot misses its target.", details
        )
    if verdicts == {"met"} and doubtful:
        return Verdict("open", f"The figures meet the {targets}, but the model behind them fails a check.", details)
    if verdicts == {"met"} and unjudged:
        return Verdict("open", f"Wear-out meets the {targets}, but the lot also has sudden failures.", details)
    if verdicts == {"met"}:
        return Verdict("good", f"The lot meets its {targets}.", details)
    if verdicts:
        return Verdict(
            "open",
            "Not every target is shown yet." if "met" in verdicts else f"The {targets} cannot be shown yet.",
            details,
        )
    if life is None or life.b10_h is None:
        why = assessment.warnings[0] if len(assessment.warnings) == 1 else "The notes under “Before you sign” say why."
        return Verdict("open", "There is no lifetime at use conditions yet.", [why, *details])
    return Verdict(
        "open", f"B10 life is {life.b10_h.text('h')}.", ["The plan sets no target to judge it against.", *details]
    )
