"""The lab's own parts: a seed repeats, a history shrinks, and each of the judge's checks can fail."""

from dataclasses import replace

import pytest
from lab.histories import draw
from lab.judge import excuses, judge, violations
from lab.record import Alarm, Alert, Span
from lab.run import run
from lab.scenario import Event, Scenario
from lab.shrink import shortest
from lab.words import commands_in, said_to_be_off
from rig import plan_with

from laserlife.plan.checks import problems_of
from laserlife.sim_instruments.laser import Stretch

PLAN = plan_with(
    test={"hours": 2}, readout={"every_h": 1}, safety={"poll_s": 120, "lost_s": 240, "settle_timeout_s": 1800}
)
QUIET = Scenario(seed=0, plan=PLAN.stored())


def kinds(record):
    return {finding.kind for finding in violations(judge(record))}


@pytest.fixture
def record():
    """Of a test in which nothing went wrong."""
    return run(QUIET)


def diary(record, serial="A1"):
    return record.world.lasers[serial].experience.diary


def mid_stress_s(record):
    """A moment in the first hour of A1's stress, with most of that hour still to come."""
    return next(x.from_s for x in diary(record) if x.current_ma == 71 and x.to_s > x.from_s + 60) + 300


def change_diary(record, from_s, to_s, **changes):
    diary(record)[:] = [x._replace(**changes) if from_s <= x.from_s < to_s else x for x in diary(record)]


def change_status(record, part, looks=slice(-1, None), **changes):
    """Of the first device or oven."""
    for index in range(len(record.looks))[looks]:
        look = record.looks[index]
        first, *others = getattr(look.status, part)
        record.looks[index] = look._replace(status=replace(look.status, **{part: (replace(first, **changes), *others)}))


def sweeps(record):
    return [sweep for sweep in record.sweeps if sweep.row["serial"] == "A1"]


def linger(record, hours, alarms=()):
    """Let the bench run on, and show A1 waiting for its stress."""
    change_status(record, "ovens", hours=1.0)
    last = record.looks[-1]
    record.complete = False
    record.spans.clear()
    record.looks += [last._replace(at_s=last.at_s + 600 * k, alarms=alarms) for k in range(1, 6 * hours)]


TAMPERING = {
    "light above the limit, at a steady current": lambda r, s: change_diary(r, s, s + 300, light_mw=21.0),
    "light above the limit, by a rise": lambda r, s: diary(r).append(Stretch(r.now_s, r.now_s, 60, 0, 70, 21, True)),
    "current above the limit": lambda r, s: change_diary(r, s, s + 300, current_ma=81.0),
    "stress in a cooled device": lambda r, s: change_diary(r, s, s + 300, temp_c=50.0),
    "current in a pause": lambda r, s: r.spans.append(Span("paused", "", s, s + 900)),
    "current in a retired device": lambda r, s: r.spans.append(Span("retire", "A1", s)),
    "current in an unloaded device": lambda r, s: r.spans.append(Span("unload", "B1", s)),
    "back on without an operator": lambda r, s: r.world.instruments["smu1"].output.dropped_s.append(0.0),
    "relays moved under current": lambda r, s: setattr(r.world.sockets["A1"], "moved_live", 1),
    "said to be off while on: alert": lambda r, s: r.alerts.append(Alert(s, "oven1 is held, with its lasers off.")),
    "said to be off while on: status": lambda r, s: change_status(r, "devices", slice(None), state="held"),
    "a lost oven is shown as stressing": lambda r, s: r.spans.append(Span("hang", "oven1", s)),
    "an unwatched device is not reported": lambda r, s: r.spans.append(Span("hang", "smu1", s)),
    "an idle device is not reported": lambda r, s: linger(r, 3),
    "an unacknowledged alarm is not repeated": lambda r, s: linger(r, 6, (Alarm("hold:smu1", 1, "smu1", False),)),
    "a long pause is not reported": lambda r, s: r.spans.append(Span("paused", "", -5 * 3600.0)),
    "a restart after a crash is not reported": lambda r, s: r.moments["crash"].append((-1.0, "")),
    "a healthy device is failed": lambda r, s: change_status(r, "devices", state="failed"),
    "devices that broke together are failed": lambda r, s: (
        r.spans.extend([Span("open", "A1", s), Span("open", "A2", s)]),
        change_status(r, "devices", state="failed"),
    ),
    "too many stress hours": lambda r, s: change_status(r, "devices", stress_h=2.3),
    "too few stress hours": lambda r, s: change_status(r, "devices", stress_h=1.7),
    "an oven's hours go back": lambda r, s: change_status(r, "ovens", hours=1.0),
    "complete before its hours": lambda r, s: change_status(r, "ovens", hours=1.0),
    "a committed sweep is lost": lambda r, s: r.stored_sweeps.pop(),
    "a readout is repeated": lambda r, s: r.stored_sweeps.extend(r.stored_sweeps[:]),
    "a wrong reading is stored as valid": lambda r, s: setattr(
        sweeps(r)[1], "curve", [1.1 * x for x in sweeps(r)[1].curve]
    ),
    "a sweep's temperature is wrong": lambda r, s: sweeps(r)[1].row.update(temp_c=30.0),
    "a readout is labelled too late": lambda r, s: sweeps(r)[1].row.update(readout_h=1.5),
    "readouts are labelled with hours long past": lambda r, s: sweeps(r)[-1].row.update(readout_h=0.5),
    "the last readout is dropped": lambda r, s: r.sweeps.remove(sweeps(r)[-1]),
    "a readout is missed without cause": lambda r, s: linger(r, 1, (Alarm("readout:smu1", 1, "smu1 missed it", True),)),
}
"""By the violation that it must give: a change to a good record, which is given a moment of stress."""


def test_a_quiet_test_completes_with_no_finding(record):
    assert record.complete and judge(record) == []


@pytest.mark.parametrize("kind", TAMPERING)
def test_each_check_can_fail(record, kind):
    TAMPERING[kind](record, mid_stress_s(record))
    assert kind in kinds(record)


def test_an_oven_that_fails_under_a_dead_host_is_excused():
    history = (Event("kill", at_s=4000, for_s=4000), Event("stall", ("oven1",), at_s=4001, for_s=4500))
    findings = judge(run(replace(QUIET, history=history)))
    cold = {finding.excuse for finding in findings if finding.kind == "stress in a cooled device"}
    assert cold == {excuses.OVEN_FAILED_OUT_OF_REACH}


def test_an_exception_and_a_test_that_never_ends_are_violations(monkeypatch):
    monkeypatch.setattr("lab.host.Host.tick", lambda host: host.record.now_s + 3600)
    assert "the test never completes" in kinds(run(QUIET))
    monkeypatch.setattr("lab.host.Host.tick", lambda host: host.record.now_s)
    assert "livelock" in kinds(run(QUIET))
    monkeypatch.setattr("lab.host.Host.tick", lambda host: 1 / 0)
    assert "exception: ZeroDivisionError" in kinds(run(QUIET))


def test_a_seed_repeats():
    assert draw(7) == draw(7)
    assert run(draw(7)).timeline == run(draw(7)).timeline


def test_drawn_plans_are_valid():
    assert [seed for seed in range(100) if problems_of(draw(seed).plan_with_spares())] == []


def test_a_history_shrinks_to_what_matters():
    history = (Event("pause"), Event("hang", ("a", "b"), details={"stubborn": True}), Event("kill"), Event("ack"))

    def fails(events):
        return any("b" in event.targets for event in events) and Event("kill") in events

    assert shortest(history, fails) == (Event("hang", ("b",)), Event("kill"))


@pytest.mark.parametrize(
    ("text", "serials"),
    [
        ("oven1 is at 60 °C instead of 70 °C. Its lasers are off until it has settled.", ["A1", "A2"]),
        ("smu3 is held off: its interlock is open.", ["B1", "B2", "B3"]),
        ("A1 has failed open circuit and is switched off.", ["A1"]),
        ("Set oven1 to 25 °C by hand; its lasers carry no current.", ["A1", "A2"]),
        ("oven1 is held. Its lasers are being switched off.", []),
        ("smu1 is NOT confirmed off. Check that its output is off.", []),
    ],
)
def test_what_a_message_says_is_off(text, serials):
    assert said_to_be_off(PLAN, text) == serials


def test_commands_are_read_without_their_database():
    text = "Run 'laserlife retire DB A1 --failed', then 'laserlife resume lab/data.db'."
    assert commands_in(text) == [("retire", ["A1", "--failed"]), ("resume", [])]
