"""Each serial's attempts across batches, and which of them stands."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from laserlife.assessment.device_verdicts import DeviceVerdict, Outcome
from laserlife.assessment.judged_batches import JudgedBatch


@dataclass(frozen=True)
class Attempt:
    """One device in one batch."""

    batch: JudgedBatch
    result: DeviceVerdict
    number: int
    """From 1, over all of its batches."""
    earlier_verdict: Outcome | None
    """What stood when it began. None on its first pass."""
    final: bool
    """Whether this is the attempt whose verdict stands."""
    final_verdict: Outcome | None
    """None while none of the serial's batches has ended."""


def attempts_of(batches: Sequence[JudgedBatch]) -> list[Attempt]:
    """In the order of the batches. The latest verdict stands, except that a retest does not lift a fail."""
    standing: dict[str, DeviceVerdict] = {}
    counts: defaultdict[str, int] = defaultdict(int)
    rows: list[tuple[JudgedBatch, DeviceVerdict, int, Outcome | None]] = []
    for batch in batches:
        for result in batch.verdicts.devices:
            serial = result.device
            counts[serial] += 1
            earlier = standing[serial].verdict if serial in standing else None
            rows.append((batch, result, counts[serial], earlier))
            if batch.ended and (earlier, result.verdict) != ("fail", "retest"):
                standing[serial] = result
    return [
        Attempt(
            batch=batch,
            result=result,
            number=number,
            earlier_verdict=earlier,
            final=standing.get(result.device) is result,
            final_verdict=standing[result.device].verdict if result.device in standing else None,
        )
        for batch, result, number, earlier in rows
    ]
