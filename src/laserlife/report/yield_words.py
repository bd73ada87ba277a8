"""The yields of many batches, their reasons and their sockets, in words."""

from laserlife.analysis.screening import lot_yield
from laserlife.assessment.reasons import ReasonCode
from laserlife.assessment.socket_faults import SocketFault
from laserlife.assessment.yields import ReasonCount, Tally, Yields, reason_counts
from laserlife.quantities import label
from laserlife.report.wording import count

_REASONS = {
    ReasonCode.DIED: "Died",
    ReasonCode.BELOW_MIN: "{quantity} below its minimum",
    ReasonCode.ABOVE_MAX: "{quantity} above its maximum",
    ReasonCode.CHANGED: "{quantity} moved too far",
    ReasonCode.CRITERION: "{quantity} reached the failure criterion",
    ReasonCode.OUTLIER_AT_START: "{quantity} started unlike its lot",
    ReasonCode.OUTLIER_IN_CHANGE: "{quantity} moved unlike its lot",
    ReasonCode.NO_BASELINE: "No baseline",
    ReasonCode.NO_LAST_READING: "No reading after the stress",
    ReasonCode.MISSED_READOUT: "Missed a readout",
    ReasonCode.TOO_FEW_HOURS: "Too few hours",
    ReasonCode.COUPLING: "Its fibre or seating moved",
    ReasonCode.JUMPED: "Jumped, within its screens",
    ReasonCode.BENCH_JUMP: "Changed at once with others",
    ReasonCode.OVERHEATED: "Its oven overheated",
    ReasonCode.HELD: "Held by the bench",
    ReasonCode.EXCLUDED: "Excluded by an operator",
    ReasonCode.UNFINISHED: "Still under test",
}


def reason_text(reason: ReasonCount) -> str:
    return _REASONS.get(reason.code, reason.code.replace("_", " ")).format(quantity=label(reason.quantity))


def percent(share: float) -> str:
    """To a tenth, and never 100 unless it is."""
    return "100" if share == 1 else f"{min(100 * share, 99.9):.1f}"


def yield_lines(yields: Yields) -> list[str]:
    final, first = yields.final, yields.first_pass
    if not final.tested:
        return ["No yield yet: no batch has ended."]
    ended = sum(batch.ended for batch in yields.batches)
    return [
        f"Final yield {_share_text(final, yields.confidence)}: {final.passed:,} of"
        f" {count(final.tested, 'serial')} pass; {final.failed:,} fail; {final.retest:,} to retest.",
        f"First-pass yield {_share_text(first, yields.confidence)}: {first.passed:,} passed the first time.",
        f"From {ended:,} {'batch' if ended == 1 else 'batches'}, with {100 * yields.confidence:g} % bounds.",
    ]


def socket_line(fault: SocketFault) -> str:
    commonest = reason_counts(fault.rejects)[0]
    last = max(reversed(fault.rejects), key=lambda attempt: attempt.batch.started_us)
    return (
        f"{fault.socket} ({fault.rack}, {fault.oven}) rejected {len(fault.rejects):,} of {fault.tested:,} devices,"
        f" while its rack's good sockets rejected {fault.others_rejected:,} of {fault.others_tested:,}. Commonest"
        f" reason: {reason_text(commonest)}. Last in {last.batch.name}."
    )


def _share_text(tally: Tally, confidence: float) -> str:
    value, low, high = (percent(part or 0) for part in lot_yield(tally.passed, tally.tested, confidence).parts)
    return f"{value} % ({low} to {high})"
