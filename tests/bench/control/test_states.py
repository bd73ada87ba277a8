"""The tables of ovens and channels, over every combination of what they are given."""

from dataclasses import fields, replace
from itertools import product

import pytest

from laserlife.bench.control.channel_states import MOVES, Move, Phase, Want
from laserlife.bench.control.oven_states import PERMITS, Facts, Permit, next_phase
from laserlife.runs.state import OvenPhase

NOTHING_SO = Facts(*[False] * len(fields(Facts)))
AT_WORK = replace(NOTHING_SO, set_to_goal=True, settled=True, has_work=True)


@pytest.fixture(scope="module")
def steps():
    """Every phase with every set of facts, and the phase that follows."""
    every = [Facts(*values) for values in product((False, True), repeat=len(fields(Facts)))]
    return [(phase, facts, next_phase(phase, facts)) for phase in OvenPhase for facts in every]


def must_be_off(oven):
    return oven.finished or oven.held or oven.silent or oven.excursion or oven.to_stop


def test_a_rise_is_permitted_just_when_the_oven_is_set_settled_answering_and_has_work(steps):
    for before, oven, after in steps:
        answering = not (before is OvenPhase.STARTING and oven.unread)
        there = oven.set_to_goal and oven.settled and not oven.unvouched
        ready = answering and there and oven.has_work and not must_be_off(oven)
        assert (PERMITS[after] is Permit.RISE) == ready, (before, oven)


def test_nothing_may_be_on_in_an_oven_that_is_finished_held_lost_tripped_or_stopped(steps):
    assert {PERMITS[after] for _, oven, after in steps if must_be_off(oven)} == {Permit.NOTHING}


def test_no_current_stays_in_an_oven_that_has_answered_and_is_not_set_or_not_vouched_for(steps):
    permits = {PERMITS[after] for _, x, after in steps if not x.unread and (x.unvouched or not x.set_to_goal)}
    assert permits == {Permit.NOTHING, Permit.ZERO}


def test_an_oven_moves_only_once_its_channels_are_quiet(steps):
    assert {oven.quiet for _, oven, after in steps if after is OvenPhase.MOVING} == {True}


def test_after_a_trip_or_a_loss_no_current_flows_until_the_oven_has_settled(steps):
    upset = (OvenPhase.LOST, OvenPhase.TRIPPED)
    assert max(PERMITS[after] for before, oven, after in steps if before in upset and not oven.settled) < Permit.STAY


def test_every_phase_is_reached_from_the_start_and_none_leads_back_to_it(steps):
    assert {after for before, _, after in steps if before is OvenPhase.STARTING} == set(OvenPhase)
    assert {before for before, _, after in steps if after is OvenPhase.STARTING} == {OvenPhase.STARTING}


def test_the_same_facts_lead_no_further(steps):
    assert all(next_phase(after, oven) is after for _, oven, after in steps)


@pytest.mark.parametrize(
    ("changes", "phase", "permit"),
    [
        ({}, OvenPhase.STRESSING, Permit.RISE),
        ({"reading_out": True}, OvenPhase.READING, Permit.RISE),
        ({"unread": True}, OvenPhase.STARTING, Permit.STAY),
        ({"settled": False}, OvenPhase.SETTLING, Permit.STAY),
        ({"has_work": False}, OvenPhase.IDLE, Permit.STAY),
        ({"set_to_goal": False}, OvenPhase.DRAINING, Permit.ZERO),
        ({"set_to_goal": False, "quiet": True}, OvenPhase.MOVING, Permit.ZERO),
        ({"unvouched": True}, OvenPhase.UNVOUCHED, Permit.ZERO),
        ({"to_stop": True}, OvenPhase.STOPPED, Permit.NOTHING),
        ({"excursion": True, "to_stop": True}, OvenPhase.TRIPPED, Permit.NOTHING),
        ({"silent": True, "excursion": True}, OvenPhase.LOST, Permit.NOTHING),
        ({"held": True, "silent": True}, OvenPhase.HELD, Permit.NOTHING),
        ({"finished": True, "held": True}, OvenPhase.FINISHED, Permit.NOTHING),
    ],
)
def test_each_phase_has_its_cause_and_the_gravest_cause_names_it(changes, phase, permit):
    assert next_phase(OvenPhase.STARTING, replace(AT_WORK, **changes)) is phase
    assert PERMITS[phase] is permit


def phases_by_move(want):
    moves = {phase: MOVES[phase][want] for phase in Phase}
    return {move: {phase for phase in Phase if moves[phase] is move} for move in moves.values()}


def test_a_channel_that_is_wanted_off_is_switched_off_unless_it_is():
    assert phases_by_move(Want.OFF) == {Move.REST: {Phase.OFF}, Move.SWITCH_OFF: set(Phase) - {Phase.OFF}}


def test_a_channel_that_is_wanted_at_zero_is_lowered_and_never_switched_on():
    assert phases_by_move(Want.ZERO) == {Move.REST: {Phase.OFF, Phase.ZERO}, Move.LOWER: {Phase.LIVE, Phase.STRESS}}


def test_only_a_proved_stress_is_left_to_flow():
    assert phases_by_move(Want.STRESS) == {Move.POLL: {Phase.STRESS}, Move.RISE: set(Phase) - {Phase.STRESS}}


def test_a_readout_can_begin_in_any_phase():
    assert phases_by_move(Want.SWEEP) == {Move.READ_OUT: set(Phase)}
