"""The guard against straight L-I lines that are worked by hand, and then against the simulator's lasers.

Unless a test says otherwise, the laser has a threshold of 10 mA and 0.2 mW/mA at 25 °C, and the limit is 10 mW. So it
gives 9 mW, the most for the meter, at 55 mA; 9.8 mW, the most at worst, at 59 mA; and the limit at 60 mA.
"""

import math
import random
from dataclasses import astuple, replace
from types import SimpleNamespace

import pytest
from pytest import approx

from laserlife.bench.guard import Bounds, Known, Look, Stop, allowance, bounds_of, may_keep, sighting_after
from laserlife.runs.state import Sighting
from laserlife.sim_instruments.laser import Design, Laser

BOUNDS = Bounds(top=100.0, power_mw=10.0, worst_mw=9.8, stride=5.0, dark_level=25.0)
WIDE = replace(BOUNDS, top=1e6, stride=1e6)
"""Nothing but the light stops a rise."""
SWEPT = Sighting(25.0, level=30.0, power_mw=4.0, slope=0.2)
STALE = replace(SWEPT, fresh=False)
FAR = Sighting(25.0, level=1010.0, power_mw=200.0, slope=0.2)
"""On the same line, and too bright to cap the light of a later rise."""


def looks(*pairs):
    return [Look(level, power_mw) for level, power_mw in pairs]


def line(to_ma, slope=0.2, ith_ma=10.0):
    """What the meter shows every 5 mA."""
    return [Look(level, slope * max(level - ith_ma, 0.0)) for level in range(0, to_ma + 1, 5)]


def allowed(sightings=(), seen=(), *, temp_c=25.0, bounds=WIDE, vouched=False):
    level, stop = allowance(bounds, Known(temp_c, sightings, seen, vouched))
    return approx(level), stop


def after(sightings=(), seen=(), *, temp_c=25.0, vouched=False):
    """The level, light and slope of the new sighting."""
    sighting = sighting_after(BOUNDS, Known(temp_c, sightings, seen, vouched))
    assert (sighting.temp_c, sighting.fresh) == (temp_c, True)
    return approx((sighting.level, sighting.power_mw, sighting.slope))


def keeps_up_to(level, sightings, temp_c=25.0):
    known = Known(temp_c, sightings)
    return may_keep(BOUNDS, known, level - 1e-6) and not may_keep(BOUNDS, known, level + 1e-6)


def plan(*, drive="current_ma", power_mw=10.0, stop_ma=None):
    """Its wavelength is that of a photon of 2 eV, so no laser gives more than 2 mW/mA."""
    return SimpleNamespace(
        drive=drive,
        limits=SimpleNamespace(current_ma=200.0, voltage_v=4.0, power_mw=power_mw),
        readout=SimpleNamespace(wavelength_nm=619.92, sweep=stop_ma and SimpleNamespace(stop_ma=stop_ma)),
        spot_level=3.3,
    )


# Bounds


def test_the_bounds_of_lasers_that_are_swept():
    assert astuple(bounds_of(plan(stop_ma=70.0))) == approx((200, 10, 9.8, 2.5, 35))


def test_the_bounds_of_modules_are_in_volts():
    assert astuple(bounds_of(plan(drive="voltage_v"))) == approx((4, 10, 9.8, 0.2, 3.3))


@pytest.mark.parametrize(("power_mw", "stride_ma"), [(1, 2), (20, 5), (100, 10)])
def test_a_stride_gives_a_perfect_laser_half_the_limit_and_is_one_to_five_percent_of_the_top(power_mw, stride_ma):
    assert bounds_of(plan(power_mw=power_mw)).stride == approx(stride_ma)


# With nobody watching


def test_nothing_is_allowed_or_kept_at_an_unknown_temperature():
    assert allowed([SWEPT], line(20), temp_c=None, vouched=True) == (0, Stop.NO_TEMPERATURE)
    assert not may_keep(BOUNDS, Known(None, [SWEPT]), 1.0)


def test_unwatched_it_may_have_the_highest_level_that_is_proved():
    assert allowed([SWEPT, Sighting(25.0, 59.0, 9.8, 0.2)]) == (59, Stop.NEEDS_LOOK)
    assert allowed([SWEPT, Sighting(25.0, 59.5, 9.9, 0.2)]) == (30, Stop.NEEDS_LOOK)
    assert allowed([SWEPT], bounds=replace(BOUNDS, top=20.0)) == (20, Stop.LIMIT)


def test_unwatched_it_may_have_nothing_without_a_fresh_sighting_whoever_vouches():
    assert allowed() == (0, Stop.NEEDS_LOOK)
    assert allowed([STALE], vouched=True) == (0, Stop.NEEDS_LOOK)


def test_a_level_may_stay_on_up_to_where_a_fresh_sighting_reaches_the_limit():
    assert keeps_up_to(60, [SWEPT])
    assert keeps_up_to(60, [Sighting(25.0, 70.0, 12.0, 0.2)])
    assert not may_keep(BOUNDS, Known(25.0, [STALE]), 1.0)


def test_a_sighting_without_a_slope_speaks_only_up_to_its_own_level():
    assert may_keep(BOUNDS, Known(25.0, [Sighting(25.0, 40.0, 10.0, None)]), 40.0)
    assert keeps_up_to(40, [Sighting(25.0, 40.0, 10.0, None)])
    assert keeps_up_to(0, [Sighting(25.0, 40.0, 10.1, None)])


def test_no_level_may_stay_on_above_the_top():
    dim = Sighting(25.0, 30.0, 0.2, 0.01)
    assert may_keep(BOUNDS, Known(25.0, [dim]), 100.0)
    assert keeps_up_to(100, [dim])


# At other temperatures


def test_a_hotter_laser_is_taken_to_be_as_bright_as_it_was():
    assert keeps_up_to(60, [SWEPT], temp_c=85.0)


@pytest.mark.parametrize("by_k", [0.5, 40])
def test_a_colder_laser_is_taken_to_brighten_with_a_t0_of_40_k_and_a_t1_of_100_k(by_k):
    assert keeps_up_to(10 * math.exp(-by_k / 40) + 50 * math.exp(-by_k / 100), [SWEPT], temp_c=25.0 - by_k)


def test_cold_never_raises_a_threshold_that_lies_below_zero():
    assert keeps_up_to(-10 + 50 * math.exp(-0.4), [Sighting(65.0, 10.0, 4.0, 0.2)])


def test_a_sighting_from_over_10_k_hotter_counts_only_with_a_slope_and_for_want_of_a_better():
    assert allowed([Sighting(35.0, 40.0, 1.0, None)]) == (40, Stop.NEEDS_LOOK)
    assert allowed([Sighting(35.5, 40.0, 1.0, None)]) == (0, Stop.NEEDS_LOOK)
    assert allowed([Sighting(35.5, 40.0, 1.0, 0.1)]) == (40, Stop.NEEDS_LOOK)
    assert allowed([Sighting(35.5, 40.0, 1.0, 0.1), SWEPT]) == (30, Stop.NEEDS_LOOK)


@pytest.mark.parametrize(("warmer_k", "factor"), [(5, 1), (-5, 1), (5.5, math.exp(-0.0275)), (60, math.exp(-0.3))])
def test_the_slope_to_expect_follows_a_t1_of_200_k_beyond_5_k(warmer_k, factor):
    assert allowed([SWEPT], line(0), temp_c=25.0 + warmer_k, vouched=True) == (10 + 45 / factor, Stop.POWER)


def test_the_slope_that_a_laser_gains_in_the_cold_does_not_hide_a_loss_of_coupling():
    true_slope = 0.2 * math.exp(60 / 200)
    seen = line(20, slope=0.75 * true_slope, ith_ma=5.0)
    assert allowed([replace(SWEPT, temp_c=85.0)], seen) == (5 + 9.8 / true_slope, Stop.DIM)


def test_a_rise_is_held_against_the_nearest_sighting_in_temperature_or_the_first_of_those_within_5_k():
    def reference_slope(*temps_c):
        sightings = [Sighting(temp_c, 30.0, 4.0, slope) for temp_c, slope in zip(temps_c, (0.2, 0.4), strict=True)]
        return sighting_after(BOUNDS, Known(25.0, sightings, line(5), vouched=True)).slope

    assert reference_slope(30.0, 25.0) == 0.2
    assert reference_slope(31.0, 25.0) == 0.4
    assert reference_slope(-25.0, 22.0) == 0.4


# Under watch


def test_it_goes_a_stride_beyond_the_last_look_or_to_a_proved_level():
    assert allowed([], line(20), bounds=BOUNDS) == (25, Stop.NEEDS_LOOK)
    assert allowed([STALE], line(15), bounds=BOUNDS) == (20, Stop.NEEDS_LOOK)
    assert allowed([SWEPT], line(15), bounds=BOUNDS) == (30, Stop.NEEDS_LOOK)


def test_of_two_stops_at_one_level_the_one_that_another_look_cannot_lift_is_named():
    assert allowed([], line(20), bounds=replace(BOUNDS, top=25.0)) == (25, Stop.LIMIT)


def test_the_meter_stops_it_at_nine_tenths_of_the_limit_or_at_the_margin_that_is_asked_for():
    assert allowed([], line(20)) == (55, Stop.POWER)
    assert allowed([], looks((20, 2), (30, 4))) == (55, Stop.POWER)
    assert allowed([], line(50) + looks((54, 8.8))) == (55, Stop.POWER)
    assert allowance(WIDE, Known(25.0, [], line(20)), margin=0.7) == (approx(45), Stop.POWER)


@pytest.mark.parametrize("power_mw", [9.0, 12.0])
def test_at_or_over_the_margin_it_gets_no_more_whatever_was_proved_or_vouched(power_mw):
    assert allowed([Sighting(25.0, 50.0, 1.0, None)], looks((20, power_mw)), vouched=True) == (20, Stop.POWER)


def test_the_meter_goes_by_the_steeper_of_the_last_step_and_the_reference():
    assert allowed([SWEPT], line(20, slope=0.4)) == (32.5, Stop.POWER)
    assert allowed([SWEPT], line(20) + looks((25, 2.5))) == (57.5, Stop.POWER)
    assert allowed([SWEPT], line(5)) == (55, Stop.POWER)


@pytest.mark.parametrize(
    ("slope", "vouched", "expected"),
    [
        (0.5, False, (38, Stop.POWER)),
        (0.5, True, (38, Stop.POWER)),
        (0.25, False, (38.5, Stop.DIM)),
        (0.49, False, (38.02, Stop.DIM)),
        (0.25, True, (64, Stop.POWER)),
        (0.0, True, (39, Stop.POWER)),
    ],
)
def test_a_reference_over_twice_as_steep_as_the_light_is_a_doubt_that_a_person_can_lift(slope, vouched, expected):
    steep = Sighting(25.0, level=32.0, power_mw=2.0, slope=1.0)  # as when a contact closes in mid-sweep
    assert allowed([steep], looks((28, 0), (30, 2 * slope)), vouched=vouched) == expected


@pytest.mark.parametrize("last", [(25, 2.0), (25, 1.9), (20, 2.1), (19, 2.1)])
def test_a_step_that_gains_no_light_or_no_level_gives_the_meter_no_slope(last):
    assert allowed([], line(20) + looks(last), vouched=True) == (1e6, Stop.LIMIT)


@pytest.mark.parametrize("coupling", [0.75, 0.5, 0.02, 0.0])
def test_with_light_lost_it_stops_where_the_true_light_is_98_percent_of_the_limit(coupling):
    assert allowed([STALE], line(30, slope=0.2 * coupling)) == (59, Stop.DIM)


def test_a_threshold_that_has_risen_earns_current_even_through_a_poor_fibre():
    assert allowed([SWEPT], line(40, slope=0.1, ith_ma=20.0)) == (69, Stop.DIM)


def test_the_sighting_that_reaches_furthest_holds_when_the_meter_shows_less():
    assert allowed([SWEPT, Sighting(25.0, 40.0, 4.0, 0.2)], line(30, slope=0.02)) == (69, Stop.DIM)


def test_once_vouched_for_a_dim_laser_goes_up_at_the_meters_word():
    assert allowed([SWEPT], line(60, slope=0.1), vouched=True) == (80, Stop.POWER)


def test_a_device_that_has_never_shown_light_stops_at_the_dark_level():
    assert allowed([], line(5)) == (25, Stop.DIM)
    assert allowed([Sighting(25.0, 20.0, 0.0, None)], line(5)) == (25, Stop.DIM)
    assert allowed([], line(5), bounds=replace(WIDE, dark_level=0.5)) == (0.5, Stop.DIM)


def test_a_device_that_has_shown_light_does_not_get_the_dark_level():
    assert allowed([Sighting(25.0, 0.5, 8.0, 18.0)], looks((0, 0), (0.4, 0))) == (0.6, Stop.DIM)


# What a rise has shown


def test_a_first_rise_is_taken_as_seen():
    assert after([], line(30)) == (30, 4, 0.2)
    assert after([], line(30) + looks((25, 3))) == (30, 4, 0.2)
    assert after([], line(5)) == (5, 0, None)
    assert after([], looks((30, 4))) == (30, 4, None)


def test_light_that_was_lost_is_added_back():
    assert after([STALE], line(40, slope=0.1)) == (40, 6, 0.2)
    assert after([STALE], line(40, slope=0.1, ith_ma=20.0)) == (40, 4, 0.2)


def test_light_at_zero_current_is_not_scaled_up_and_counts_only_if_positive():
    assert after([SWEPT], looks((0, 0.5), (20, 0.5), (30, 1.5))) == (30, 2.5, 0.2)
    assert after([SWEPT], looks((0, -0.5), (20, -0.5), (30, 0.5))) == (30, 2, 0.2)


def test_the_light_of_a_rise_that_starts_above_zero_is_all_scaled_up():
    assert after([SWEPT], looks((20, 0.5), (30, 1.5))) == (30, 3, 0.2)
    assert after([SWEPT], looks((20, -0.5), (30, 0.5))) == (30, 2, 0.2)


def test_more_light_than_before_is_believed():
    assert after([SWEPT], line(30, slope=0.3)) == (30, 6, 0.3)


def test_an_earlier_sighting_caps_the_light_but_gives_no_credit_below_its_own_level():
    assert after([SWEPT], line(40, slope=0.1, ith_ma=5.0)) == (40, 6, 0.2)
    assert after([Sighting(25.0, 30.0, 2.5, 0.2)], line(25, slope=0.1, ith_ma=5.0)) == (25, 2.5, 0.2)


def test_a_sighting_without_a_slope_caps_the_light_only_up_to_its_own_level():
    capped = Sighting(25.0, 40.0, 5.0, None)
    assert after([SWEPT, capped], line(40, slope=0.1)) == (40, 5, 0.2)
    assert after([SWEPT, capped], line(45, slope=0.1)) == (45, 7, 0.2)


def test_a_vouched_rise_is_taken_as_seen_and_keeps_the_old_slope_only_for_want_of_its_own():
    assert after([SWEPT], line(30, slope=0.1), vouched=True) == (30, 2, 0.1)
    assert after([SWEPT], line(5), vouched=True) == (5, 0, 0.2)
    assert after([], line(5), vouched=True) == (5, 0, None)


@pytest.mark.parametrize(("temp_c", "look"), [(25.0, (20, 0)), (30.0, (30, 4)), (20.0, (30, 4))])
def test_a_rise_that_shows_no_slope_renews_the_sighting_that_covers_it(temp_c, look):
    assert sighting_after(BOUNDS, Known(temp_c, [STALE, Sighting(25.0, 50.0, 8.0, 0.2)], looks(look))) == SWEPT


def test_a_rise_that_shows_no_slope_and_is_not_covered_is_a_new_sighting():
    assert after([STALE], looks((35, 0))) == (35, 5, 0.2)
    assert after([STALE], looks((30, 4.5))) == (30, 4.5, 0.2)
    assert after([STALE], looks((20, 0)), temp_c=31.0) == (20, 4, 0.2 * math.exp(-0.03))


# The slope of a rise


def test_the_slope_runs_from_a_fifth_to_four_fifths_of_the_light_gained():
    curve = [(0, 0), (10, 0.9), (12, 1), (13, 1.1), (20, 3.9), (22, 4), (30, 4.1), (40, 5)]
    assert after([], looks(*curve)) == (40, 5, 0.3)
    assert after([], [Look(level, power_mw + 2) for level, power_mw in curve]) == (40, 7, 0.3)


def test_light_that_comes_in_one_step_has_the_slope_of_that_step():
    assert after([], looks((0, 0), (10, 0), (20, 0.5), (25, 5))) == (25, 5, 0.9)


def test_light_that_comes_with_no_rise_of_level_has_no_slope():
    assert after([], looks((20, 0), (20, 5))) == (20, 5, None)
    assert after([], looks((20, 0), (10, 5))) == (20, 5, None)


def test_a_slope_is_kept_only_from_a_hundredth_of_the_limit():
    assert after([], looks((0, 0), (10, 0.1))) == (10, 0.1, 0.01)
    assert after([], line(45, slope=0.0022, ith_ma=0.0)) == (45, 0.099, None)


def is_alive(lights_mw):
    """Whether this light, a look every mA, takes a new device beyond the dark level."""
    seen = [Look(level, power_mw) for level, power_mw in enumerate(lights_mw)]
    return allowance(WIDE, Known(25.0, [], seen)).level != WIDE.dark_level


def test_faint_light_counts_from_a_ten_thousandth_of_the_limit_if_it_grew_at_each_of_five_looks():
    assert is_alive([0, 2e-4, 5e-4, 7e-4, 1e-3])
    assert not is_alive([0, 2e-4, 5e-4, 7e-4, 9.9e-4])
    assert not is_alive([0, 0.01, 0.02, 0.03])
    assert not is_alive([0, 0, 0.02, 0.03, 0.04])
    assert not is_alive([0, 0.01, 0.02, 0.03, 0.03])
    assert is_alive([0, 0, 0.01, 0.02, 0.03, 0.04])


@pytest.mark.parametrize(("count", "asked"), [(15, [10, 11, 12, 13, 14]), (16, [7, 9, 11, 13, 15])])
def test_those_five_looks_are_spread_over_the_later_half(count, asked):
    assert is_alive([0.01 * asked.index(k) if k in asked else 0.0 for k in range(count)])


def test_the_slope_of_faint_light_runs_from_the_first_of_those_looks_to_the_last():
    seen = looks((0, 0), (10, 0), (20, 0.001), (30, 0.003), (40, 0.01), (50, 0.02))
    assert after([FAR], seen) == (50, 0.2 * (50 - 10), 0.2)


def test_visible_light_need_not_grow_steadily():
    assert is_alive([0, 0, 0.1])
    assert not is_alive([0, 0, 0.099])


# A fibre that moves during a rise


def test_after_a_fall_of_light_the_line_from_before_it_holds():
    assert after([], line(30) + looks((35, 1), (40, 1.2))) == (40, 6, 0.2)
    assert after([], looks((20, 2), (30, 4), (40, 1))) == (40, 6, 0.2)
    assert allowed([], line(30) + looks((35, 0), (40, 0))) == (59, Stop.DIM)


def test_faint_light_from_before_a_fall_does_not_give_the_slope():
    glow = looks((0, 0), (5, 0.005), (10, 0.05))
    seen = glow + line(45, slope=0.0002)[3:]
    assert allowed([STALE], seen) == (59, Stop.DIM)


def test_faint_light_on_a_line_is_scaled_up_like_any_other():
    assert allowed([STALE], line(60, slope=0.0002, ith_ma=20.0)) == (69, Stop.DIM)


def test_a_fall_counts_if_it_leaves_less_than_nine_tenths_of_the_trend():
    rising = looks((0, 0), (16, 4), (19.5, 4.875))
    assert after([], rising + looks((20, 4.49))) == (20, 5, 0.25)
    assert after([], rising + looks((20, 4.5))) == (20, 4.875, 0.25)


def test_light_that_levels_off_has_not_fallen():
    assert after([], line(30) + looks((40, 4))) == (40, 4, 0.2)


def test_a_fall_counts_only_from_over_a_hundredth_of_the_limit():
    assert after([], looks((0, 0), (10, 0.11), (20, 0))) == (20, 0.22, 0.011)
    assert after([], looks((0, 0), (10, 0.1), (20, 0))) == (20, 0.1, 0.01)


# A hot laser that is still below its threshold


def coupling_granted(shares, *, temp_c=85.0):
    """Seen over worst light. The light at each level is its share of the reference's slope times the level."""
    slope = 0.2 * math.exp(-(temp_c - 25) / 200) if temp_c > 30 else 0.2
    seen = [Look(0.0, 0.0), *(Look(level, share * slope * level) for level, share in shares.items())]
    return approx(seen[-1].power_mw / sighting_after(BOUNDS, Known(temp_c, [FAR], seen)).power_mw)


def test_its_glow_is_at_most_a_fiftieth_of_its_slope_which_proves_some_coupling():
    assert coupling_granted({3: 0.01, 7.9: 0.01, 100: 0.01}) == 0.5


def test_a_strong_glow_never_proves_more_than_full_coupling():
    glow = looks((0, 0), (3, 0.024), (6, 0.048), (25, 0.2))
    assert allowed([SWEPT], glow, temp_c=30.0, bounds=replace(WIDE, power_mw=20.0)) == (73, Stop.DIM)


def test_a_glow_proves_nothing_unless_the_laser_is_5_k_hotter_than_its_reference():
    glow = {3: 0.01, 6: 0.01, 100: 0.01}
    assert coupling_granted(glow, temp_c=30.0) == 0.5
    assert coupling_granted(glow, temp_c=29.9) == 0.01


def test_a_glow_needs_two_looks_below_four_fifths_of_the_threshold():
    assert coupling_granted({3: 0.01, 8: 0.01, 100: 0.01}, temp_c=30.0) == 0.01


def test_a_glow_whose_slopes_differ_more_than_threefold_is_noise():
    assert coupling_granted({2: 3 / 128, 4: 1 / 128, 100: 0.01}, temp_c=30.0) == 50 / 128
    assert coupling_granted({2: 0.031, 4: 0.01, 100: 0.01}, temp_c=30.0) == 0.01


def test_a_glow_does_not_speak_for_a_fibre_that_has_moved_since():
    assert coupling_granted({3: 0.01, 6: 0.01, 1000: 0.001}) == 0.05


# Simulated lasers


SEEDS = 150


class Trial:
    """One random laser and a plan for it. Its sweeps go to over twice its threshold, as a readout needs."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        read_c = rng.choice([25.0, 50.0, 85.0])
        stress_c = rng.choice([read_c, rng.uniform(25, 100), rng.uniform(25, 100)])
        ith_ma = rng.uniform(1, 20)
        stress_ma = ith_ma * rng.uniform(3, 6)
        design = Design(
            ith_ma=ith_ma,
            at_c=max(read_c, stress_c),
            slope_w_per_a=rng.uniform(0.1, 0.6),
            t0_k=25 * 8 ** rng.random(),
            thermal_k_per_w=rng.uniform(0, 8e3) / stress_ma,  # up to 12 K at the stress, which bends the curve
        )
        self.laser = Laser(design)
        self.stress_share = rng.choice([rng.uniform(0.3, 0.85), 0.849, rng.uniform(0.85, 2)])
        limit_mw = self.laser.operate(stress_ma, stress_c)[0] / self.stress_share
        stop_ma = stress_ma * rng.uniform(0.8, 1.05)
        self.rises = {"swept": (read_c, stop_ma), "stressed": (stress_c, stress_ma)}
        limits = SimpleNamespace(current_ma=stress_ma * rng.uniform(1.05, 2), power_mw=limit_mw)
        readout = SimpleNamespace(wavelength_nm=1310, sweep=SimpleNamespace(stop_ma=stop_ma))
        self.bounds = bounds_of(SimpleNamespace(drive="current_ma", limits=limits, readout=readout))
        self.noise = rng.choice([0, 0.002])
        self.evidence = {}

    def age(self):
        self.laser.aged_h += self.laser.life_h * self.rng.uniform(0, 0.1)

    def rise(self, purpose, coupling=1.0, later=None):
        """Go up as a sweep does, and return what stopped it. At some point the coupling changes to `later`."""
        temp_c, end_ma = self.rises[purpose]
        change_ma = math.inf if later is None else self.rng.uniform(0, end_ma)
        sightings = [self.evidence[key] for key in sorted(self.evidence, key=lambda key: key != purpose)]
        seen = []
        known = Known(temp_c, sightings, seen)

        def look(level):
            light_mw = self.laser.carry(level, temp_c, hours=0) * (coupling if level < change_ma else later)
            dark_mw = self.rng.gauss(0, 5e-6 * self.bounds.power_mw)
            seen.append(Look(level, light_mw * self.rng.gauss(1, self.noise) + dark_mw))

        look(0.0)
        ahead = [end_ma * k / 20 for k in range(1, 21)]
        while ahead:
            most, stop = allowance(self.bounds, known)
            here = seen[-1].level
            if ahead[0] <= most:
                look(ahead.pop(0))
            elif stop is Stop.NEEDS_LOOK:
                look(min(here + (ahead[0] - here) / math.ceil((ahead[0] - here) / (most - here)), most))
            else:
                break
        if purpose == "swept" or not ahead:
            self.evidence[purpose] = sighting_after(self.bounds, known)
        return stop if ahead else None


def test_simulated_lasers_stay_under_the_limit_whatever_the_fibre_does():
    stops = set()
    for seed in range(SEEDS):
        trial = Trial(seed)
        trial.rise("swept")
        for purpose in ("stressed", "swept", "stressed"):
            low = trial.rng.choice([0.0, 10 ** trial.rng.uniform(-3, 0), trial.rng.uniform(0.5, 1)])
            coupling, later = trial.rng.choice([(low, None), (1.0, low), (low, 1.0), (1.0, None)])
            stops.add(trial.rise(purpose, coupling, later))
            trial.age()
        assert trial.laser.experience.most_mw < trial.bounds.power_mw, f"seed {seed}"
    assert stops == {None, Stop.POWER, Stop.DIM}


def test_simulated_lasers_that_are_healthy_reach_a_stress_under_85_percent_of_the_limit():
    for seed in range(SEEDS):
        trial = Trial(seed)
        if trial.stress_share >= 0.85:
            continue
        for _ in range(2):
            trial.rise("swept")
            assert trial.rise("stressed") is None, f"seed {seed}"
            trial.age()
