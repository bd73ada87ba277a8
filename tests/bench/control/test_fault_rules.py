"""Each rule on both sides of each of its edges. Changes are logarithms, so a reading is e to the change."""

import math
from types import SimpleNamespace

import pytest
from pytest import approx

from laserlife.bench.control.fault_rules import (
    Circuit,
    CommonChange,
    came_together,
    circuit_fault,
    circuit_verdict,
    common_change,
    compared,
    dark_ones_shorted,
    is_sudden,
    is_unfed,
    rates_after,
)
from laserlife.drivers.roles import SourceReading, SourceSetup
from laserlife.runs.state import Finding, Summary

PLAN = SimpleNamespace(spot_level=4.0, limits=SimpleNamespace(current_ma=500.0))
JUMP = 0.1
NEVER = math.inf

# Opens and shorts


@pytest.mark.parametrize(
    ("series", "active", "dark", "least_share"),
    [(1, 1, 1, 0.6), (6, 6, 1, 0.1), (6, 2, 1, 0.1), (6, 6, 0, 0.1), (6, 4, 2, 0.4), (8, 8, 3, 0.325)],
)
def test_dark_devices_are_shorted_only_if_their_string_has_lost_a_diode_for_each(series, active, dark, least_share):
    assert dark_ones_shorted(least_share + 1e-9, series, active, dark)
    assert not dark_ones_shorted(least_share - 1e-9, series, active, dark)


def test_a_loss_of_just_six_tenths_of_a_diode_is_no_short():
    assert not dark_ones_shorted(0.6, series=1, active=1, dark=1)


@pytest.mark.parametrize(
    ("level", "current_ma", "voltage_v", "compliance", "fault"),
    [
        (100, 100, 1.5, False, None),
        (100, 100, 0.3, False, None),
        (100, 100, 0.29, False, "short"),
        (100, 100, -1.5, False, None),
        (100, 4.9, 5, True, "open"),
        (100, 5, 5, True, None),
        (20, 0, 5, True, "open"),
        (19.9, 0, 5, True, None),
        (19.9, 19.9, 0, False, None),
    ],
)
def test_the_circuit_of_a_current_source(level, current_ma, voltage_v, compliance, fault):
    setup = SourceSetup(limit_ma=500, limit_v=5)
    assert circuit_fault(PLAN, setup, level, SourceReading(current_ma, voltage_v, compliance), at_stress=False) == fault


@pytest.mark.parametrize(
    ("level", "current_ma", "voltage_v", "compliance", "fault"),
    [
        (4, 200, 4, False, None),
        (4, 500, 0.1, True, "short"),
        (4, 500, 2, True, None),
        (3.6, 0, 3.6, False, "open"),
        (3.5, 0, 3.5, False, None),
        (0.2, 500, 0, True, "short"),
        (0.19, 500, 0, True, None),
    ],
)
def test_the_circuit_of_a_module_supply(level, current_ma, voltage_v, compliance, fault):
    setup = SourceSetup(limit_ma=500, limit_v=5, constant_voltage=True)
    assert circuit_fault(PLAN, setup, level, SourceReading(current_ma, voltage_v, compliance), at_stress=False) == fault


def test_a_module_that_draws_nothing_at_its_stress_is_open_however_low_that_is():
    setup = SourceSetup(limit_ma=500, limit_v=5, constant_voltage=True)
    assert circuit_fault(PLAN, setup, 2.7, SourceReading(0, 2.7, False), at_stress=True) == "open"


def test_a_module_is_unfed_below_a_thousandth_of_the_limit():
    assert [is_unfed(PLAN, current_ma) for current_ma in (-0.5, -0.49, 0.49, 0.5)] == [False, True, True, False]


def verdict(faulty_s, *others):
    """Of a channel that was last sound 10 s before its fault."""
    return circuit_verdict(Circuit(faulty_s + 10, faulty_s), iter(others), window_s=100, patience_s=1000)


def test_a_lone_fault_waits_for_one_window():
    assert verdict(99) == "wait"
    assert verdict(100) == "alone"


def test_faults_are_together_unless_this_channel_was_sound_a_whole_window_after_the_other_failed():
    sound = Circuit(0, NEVER, can_witness=True)
    assert verdict(200, sound, Circuit(400, 309)) == "together"
    assert verdict(200, sound, Circuit(400, 310)) == "alone"
    assert verdict(200, Circuit(10, 0)) == "together"


def test_a_fault_waits_for_each_witness_to_be_seen_sound_a_window_after_it():
    assert verdict(300, Circuit(200, NEVER, can_witness=True)) == "alone"
    assert verdict(300, Circuit(201, NEVER, can_witness=True)) == "wait"
    assert verdict(300, Circuit(201, NEVER)) == "alone"


def test_a_witness_that_is_lost_is_awaited_beyond_all_patience():
    assert verdict(1e6, Circuit(NEVER, NEVER, can_witness=True, lost=True)) == "wait"
    assert verdict(1e6, Circuit(NEVER, NEVER, lost=True)) == "alone"


def test_patience_with_a_witness_runs_out():
    assert verdict(999, Circuit(NEVER, NEVER, can_witness=True)) == "wait"
    assert verdict(1000, Circuit(NEVER, NEVER, can_witness=True)) == "alone"


# One reading against the last


def compare(*, slope=0.0, ith=0.0, hours=100.0, rates=None):
    last = Summary(50.0, ith_ma=10.0, slope=0.2, rates=rates or {})
    now = Summary(50.0 + hours, ith_ma=10.0 * math.exp(ith), slope=0.2 * math.exp(slope))
    return compared(Finding("ok", since_h=50.0), last, now, JUMP)


def surprises(found):
    return approx((found.slope_surprise, found.gain_surprise, found.ith_ma_surprise))


def test_changes_are_logarithms():
    found = compare(slope=-0.05, ith=0.03)
    assert (found.slope_change, found.ith_ma_change) == approx((-0.05, 0.03))
    assert (found.kind, found.since_h) == ("ok", 50)


def test_with_no_trend_yet_twice_the_jump_is_no_surprise():
    assert surprises(compare(slope=-0.15, ith=0.15)) == (0, 0, 0)
    assert surprises(compare(slope=-0.25, ith=0.27, hours=0.5)) == (-0.05, -0.05, 0.07)


def test_with_no_stress_between_two_readings_every_change_is_a_surprise():
    assert surprises(compare(slope=-0.05, ith=0.03, hours=0)) == (-0.05, -0.05, 0.03)


def test_a_trend_excuses_from_no_change_to_twice_its_own_and_for_the_gain_a_tenth_more_than_its_own():
    rates = {"slope": -2e-4, "ith_ma": 3e-4}
    assert surprises(compare(slope=-0.01, ith=0.05, rates=rates)) == (0, 0, 0)
    assert surprises(compare(slope=-0.05, ith=0.09, rates=rates)) == (-0.01, -0.028, 0.03)
    assert surprises(compare(slope=0.05, ith=-0.09, rates=rates)) == (0.05, 0.05, -0.09)


@pytest.mark.parametrize("name", ["slope", "ith"])
@pytest.mark.parametrize(("change", "kind"), [(0.29, "ok"), (0.31, "jump"), (-0.31, "jump")])
def test_a_surprise_beyond_the_jump_is_a_jump(name, change, kind):
    assert compare(**{name: change}).kind == kind


def test_a_surprise_of_just_the_jump_is_none():
    doubled = compared(Finding("ok", 0.0), Summary(0.0, None, 1.0), Summary(0.0, None, 2.0), jump=math.log(2))
    assert doubled.kind == "ok"


@pytest.mark.parametrize(("last_ma", "now_ma"), [(None, 10.0), (10.0, None)])
def test_thresholds_are_compared_only_if_both_readings_have_one(last_ma, now_ma):
    found = compared(Finding("ok", 0.0), Summary(0.0, last_ma, 0.2), Summary(9.0, now_ma, 0.2), JUMP)
    assert (found.ith_ma_change, found.ith_ma_surprise) == (None, None)


@pytest.mark.parametrize(("slope", "gain_surprise"), [(0.11, 0.0), (0.1, None)])
def test_a_device_that_is_down_to_half_its_first_slope_has_no_say_on_the_gain(slope, gain_surprise):
    last = Summary(9.0, 10.0, slope, first=Summary(0.0, 10.0, 0.2))
    assert compared(Finding("ok", 9.0), last, last, JUMP).gain_surprise == gain_surprise


DRIFTED = {"ith_ma_change": 0.05, "ith_ma_surprise": 0.02, "slope_change": -0.03, "slope_surprise": 0.0}


def test_the_first_trend_is_the_change_an_hour_less_half_its_surprise():
    rates = rates_after(Summary(50.0, 10.0), Finding("ok", 50.0, **DRIFTED), stress_h=50.5)
    assert rates == approx({"ith_ma": 0.08, "slope": -0.06})


def test_a_later_trend_is_the_mean_of_the_old_and_the_new():
    last = Summary(50.0, 10.0, rates={"ith_ma": 2e-4, "slope": -1e-4})
    assert rates_after(last, Finding("ok", 50.0, **DRIFTED), 150.0) == approx({"ith_ma": 3e-4, "slope": -2e-4})
    assert last.rates == {"ith_ma": 2e-4, "slope": -1e-4}


@pytest.mark.parametrize(
    ("finding", "stress_h"),
    [
        (Finding("jump", 50.0, **DRIFTED), 150.0),
        (Finding("ok", 50.0, **DRIFTED), 50.0),
        (Finding("ok", 50.0, ith_ma_change=0.05, slope_surprise=0.01), 150.0),
    ],
    ids=["a jump", "no stress", "not compared"],
)
def test_the_trend_stays_as_it_was(finding, stress_h):
    assert rates_after(Summary(50.0, 10.0, rates={"slope": -1e-4}), finding, stress_h) == {"slope": -1e-4}


@pytest.mark.parametrize(
    ("kind", "slope_surprise", "sudden"),
    [
        ("jump", -0.11, True),
        ("jump", 0.11, True),
        ("jump", 0.1, False),
        ("jump", None, False),
        ("dark", None, True),
        ("short", None, True),
        ("not_lasing", None, True),
        ("unclear", 0.5, False),
        ("ok", 0.0, False),
    ],
)
def test_a_jump_of_slope_or_an_end_of_light_is_sudden_and_a_jump_of_threshold_is_not(kind, slope_surprise, sudden):
    assert is_sudden(Finding(kind, 0.0, slope_surprise=slope_surprise, ith_ma_surprise=0.5), JUMP) is sudden


# Several devices at once


def lit(gain, kind="ok", ith=0.0, change=None):
    return Finding(kind, 0.0, gain_surprise=gain, slope_change=gain if change is None else change, ith_ma_surprise=ith)


def common(*findings):
    return common_change(dict(zip("ABCDE", findings, strict=False)))


def test_three_slopes_that_move_together_with_steady_thresholds_give_the_meters_gain():
    found = common(lit(-0.03, change=-0.04), lit(-0.03, change=-0.05), lit(-0.2, "jump"))
    assert found == CommonChange({"A", "B", "C"}, approx(math.exp(-0.05)))


def test_a_gain_of_one_is_found_where_the_slopes_did_not_move():
    assert common(lit(0.0, "jump"), lit(0.0, "jump")) == CommonChange({"A", "B"}, 1.0)


@pytest.mark.parametrize(
    ("gains", "shifted"),
    [
        ((0.021, 0.021, 0.021), True),
        ((0.02, 0.02, 0.02), False),
        ((0.05, 0.05), False),
        ((0.08, 0.08, 0.021), True),
        ((0.08, 0.08, 0.02), False),
        ((0.08, 0.08, -0.08), False),
        ((0.0, 0.0, 0.0), False),
        ((), False),
    ],
)
def test_a_shift_takes_three_devices_over_2_percent_and_each_over_a_quarter_of_it(gains, shifted):
    assert (common(*map(lit, gains)) is not None) is shifted


@pytest.mark.parametrize(
    ("thresholds", "steady"),
    [
        ((0.019, 0.019, 0.5), True),
        ((0.02, 0.02, 0.0), False),
        ((-0.03, -0.03, 0.0), False),
        ((0.0, 0.0, None), True),
        ((0.0, None, None), False),
    ],
)
def test_a_gain_takes_two_thresholds_that_are_steady_within_2_percent(thresholds, steady):
    found = common(*(lit(0.05, ith=ith) for ith in thresholds))
    assert found.gain == (approx(math.exp(0.05)) if steady else None)


def test_two_or_more_are_excused_if_all_are_odd():
    dark = Finding("dark", 0.0)
    assert common(dark, Finding("not_lasing", 0.0)) == CommonChange({"A", "B"}, None)
    assert common(dark) is None
    assert common(dark, dark, lit(0.0)) is None


def test_a_device_that_stopped_lasing_while_the_others_shifted_is_not_excused():
    assert common(lit(0.05), lit(0.05), lit(0.05), Finding("not_lasing", 0.0)).excused == {"A", "B", "C"}


@pytest.mark.parametrize(
    ("changed", "groups", "rack_size", "together"),
    [
        ("A", ["A"], 1, ""),
        ("AB", [], 8, ""),
        ("ABC", [], 8, "ABC"),
        ("ABC", [], 24, "ABC"),
        ("ABC", [], 25, ""),
        ("ABX", ["ABCD", "XY"], 64, "AB"),
        ("AB", ["ABCDE"], 64, ""),
        ("ABXY", ["AB", "XY"], 64, "ABXY"),
    ],
)
def test_too_many_for_chance_is_half_of_a_group_or_an_eighth_of_the_rack(changed, groups, rack_size, together):
    assert came_together(list(changed), [list(group) for group in groups], rack_size) == set(together)
