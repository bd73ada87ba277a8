"""Many batches together: the yields, the control chart, the reasons and the sockets."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.control_chart import control_chart
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.screening import lot_yield
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.device_verdicts import DeviceVerdict
from laserlife.assessment.judged_batches import JudgedBatch
from laserlife.assessment.reasons import ReasonCode
from laserlife.assessment.serial_history import Attempt, attempts_of
from laserlife.assessment.socket_faults import SocketFault, socket_faults
from laserlife.notes import Note, Noted


@dataclass(frozen=True)
class Tally:
    passed: int
    failed: int
    retest: int

    @classmethod
    def of(cls, results: Sequence[DeviceVerdict]) -> "Tally":
        counts = Counter(result.verdict for result in results)
        return cls(passed=counts["pass"], failed=counts["fail"], retest=counts["retest"])

    @property
    def tested(self) -> int:
        return self.passed + self.failed + self.retest

    def share_passed(self, confidence: float) -> Estimate | None:
        return lot_yield(self.passed, self.tested, confidence) if self.tested else None


@dataclass(frozen=True)
class ChartPoint:
    """A batch's devices that had not been tested before."""

    passed: int
    tested: int
    lower_limit: float
    upper_limit: float
    out_of_control: bool


@dataclass(frozen=True)
class ReasonCount:
    code: ReasonCode
    quantity: str
    devices: int


@dataclass(frozen=True)
class Yields(Noted):
    """Batches that have not ended are in `batches` and `attempts`, and in nothing else."""

    batches: Sequence[JudgedBatch]
    attempts: list[Attempt]
    confidence: float
    final: Tally
    first_pass: Tally
    centre: float | None
    chart: dict[str, ChartPoint]
    """By run. A batch of nothing but retests has no point."""
    reasons: list[ReasonCount]
    sockets: list[SocketFault]


def yields_of(batches: Sequence[JudgedBatch], notes: Sequence[Note] = ()) -> Yields:
    """The batches are in the order of their start."""
    attempts = attempts_of(batches)
    ended = [attempt for attempt in attempts if attempt.batch.ended]
    first_pass = [attempt for attempt in ended if attempt.earlier_verdict is None]
    centre, chart = _charted(first_pass)
    return Yields(
        batches=batches,
        attempts=attempts,
        confidence=batches[-1].confidence,
        final=Tally.of([attempt.result for attempt in ended if attempt.final]),
        first_pass=Tally.of([attempt.result for attempt in first_pass]),
        centre=centre,
        chart=chart,
        reasons=reason_counts(ended),
        sockets=socket_faults(ended),
        notes=(*notes, *_passed_after_failing(attempts)),
    )


def reason_counts(attempts: Sequence[Attempt]) -> list[ReasonCount]:
    """The commonest first. A serial counts once under each of its reasons."""
    distinct = dict.fromkeys(
        (reason.code, reason.quantity, attempt.result.device)
        for attempt in attempts
        for reason in attempt.result.reasons
    )
    counts = Counter((code, quantity) for code, quantity, _ in distinct)
    return [ReasonCount(code, quantity, devices) for (code, quantity), devices in counts.most_common()]


def _charted(first_pass: Sequence[Attempt]) -> tuple[float | None, dict[str, ChartPoint]]:
    if not first_pass:
        return None, {}
    tested = Counter(attempt.batch.run for attempt in first_pass)
    passed = Counter(attempt.batch.run for attempt in first_pass if attempt.result.verdict == "pass")
    chart = control_chart(np.array([passed[run] for run in tested]), np.array(list(tested.values())))
    return chart.centre, {
        run: ChartPoint(
            passed=passed[run],
            tested=tested[run],
            lower_limit=float(chart.lower[place]),
            upper_limit=float(chart.upper[place]),
            out_of_control=bool(chart.out_of_control[place]),
        )
        for place, run in enumerate(tested)
    }


def _passed_after_failing(attempts: Sequence[Attempt]) -> Iterator[Note]:
    """A failure counts here even if its batch never ended."""
    failed_in: dict[str, str] = {}
    lifted = []
    for attempt in attempts:
        serial = attempt.result.device
        if attempt.result.verdict == "fail":
            failed_in[serial] = attempt.batch.name
        elif attempt.result.verdict == "pass" and serial in failed_in:
            lifted.append(f"{serial} (failed in {failed_in.pop(serial)}, passed in {attempt.batch.name})")
    if lifted:
        text = (
            f"Passed after failing: {', '.join(lifted)}. A second test starts from a new baseline, so look at the"
            " failure before you ship."
        )
        yield Note(AssessmentCode.PASSED_AFTER_FAILING, text)
