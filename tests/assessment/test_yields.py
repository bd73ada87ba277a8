import pandas as pd
import pytest

from laserlife.assessment.device_verdicts import BatchVerdicts, DeviceVerdict
from laserlife.assessment.judged_batches import JudgedBatch
from laserlife.assessment.reasons import Reason, ReasonCode
from laserlife.assessment.yields import ReasonCount, Tally, yields_of
from laserlife.report.yield_words import reason_text

REASONS = {"pass": (), "fail": (Reason(ReasonCode.DIED, "dead"),), "retest": (Reason(ReasonCode.HELD, "held"),)}


def batch(name, loaded, rack="rack", ended=True):
    """`loaded` has the serial and the verdict of each socket in turn."""
    devices = [
        DeviceVerdict(serial, "", "oven", f"S{socket}", verdict, REASONS[verdict], 24.0, {}, {})
        for socket, (serial, verdict) in enumerate(loaded)
    ]
    verdicts = BatchVerdicts(name, ended, [], devices)
    state = "complete" if ended else "running"
    return JudgedBatch(name, rack, 0, state, False, frozenset(), 0.9, 0, verdicts, pd.DataFrame())


def full(name, first, rack="rack"):
    return batch(name, [first, *((f"{name}-{socket}", "pass") for socket in range(23))], rack)


@pytest.mark.parametrize(
    ("verdicts", "stands", "noted"),
    [
        (["retest", "pass"], 1, False),
        (["retest", "fail"], 1, False),
        (["pass", "retest"], 1, False),
        (["fail", "retest"], 0, False),
        (["fail", "retest", "retest"], 0, False),
        (["fail", "pass"], 1, True),
        (["fail", "retest", "pass"], 2, True),
    ],
)
def test_the_verdict_that_stands(verdicts, stands, noted):
    found = yields_of([batch(f"B{number}", [("007", verdict)]) for number, verdict in enumerate(verdicts)])
    assert [attempt.number for attempt in found.attempts if attempt.final] == [stands + 1]
    assert {attempt.final_verdict for attempt in found.attempts} == {verdicts[stands]}
    assert (found.final.tested, found.final.passed) == (1, verdicts[stands] == "pass")
    assert (found.first_pass.tested, found.first_pass.passed) == (1, verdicts[0] == "pass")
    assert list(found.chart) == ["B0"]
    assert [note.code for note in found.notes if "007" in note.text] == ["passed_after_failing"] * noted


def test_a_batch_that_has_not_ended_changes_no_figure():
    found = yields_of([batch("A", [("1", "pass")]), batch("B", [("1", "fail"), ("2", "fail")], ended=False)])
    assert [(attempt.final, attempt.final_verdict) for attempt in found.attempts] == [
        (True, "pass"),
        (False, "pass"),
        (False, None),
    ]
    assert found.final == found.first_pass == Tally(passed=1, failed=0, retest=0)
    assert (list(found.chart), found.reasons) == (["A"], [])


def test_failures_and_retests_of_distinct_serials_blame_a_socket():
    verdicts = ["fail", "pass", "retest", "pass", "retest"]
    found = yields_of([full(f"B{number}", (f"X{number}", verdict)) for number, verdict in enumerate(verdicts)])
    (fault,) = found.sockets
    assert (fault.socket, fault.tested, len(fault.rejects), fault.others_tested) == ("S0", 5, 3, 115)
    assert [(reason.code, reason.devices) for reason in found.reasons] == [("held", 2), ("died", 1)]


@pytest.mark.parametrize("verdict", ["fail", "retest"])
def test_one_bad_laser_does_not_blame_its_socket(verdict):
    found = yields_of([full(f"B{number}", ("X", verdict)) for number in range(5)])
    assert found.sockets == [] and found.reasons[0].devices == 1


def test_lasers_that_failed_elsewhere_do_not_blame_the_socket_of_their_second_test():
    first = batch("A", [("good", "pass"), *((f"X{number}", "fail") for number in range(4))])
    assert yields_of([first, *(full(f"B{number}", (f"X{number}", "fail")) for number in range(4))]).sockets == []


def test_sockets_of_one_name_on_two_racks_are_two():
    batches = [full(f"B{number}", (f"X{number}", "fail"), rack=f"rack {number % 2}") for number in range(5)]
    assert [(fault.rack, fault.tested) for fault in yields_of(batches).sockets] == [("rack 0", 3)]


def test_every_reason_has_words_of_its_own():
    texts = {reason_text(ReasonCount(code, "ith_ma", 1)) for code in ReasonCode}
    assert len(texts) == len(ReasonCode) and all(text[0].isupper() for text in texts)
