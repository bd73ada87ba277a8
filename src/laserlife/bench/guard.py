"""How much may this device have now? Every rise of current asks here, and nothing here touches anything.

The answer rests on three facts. A laser grows dimmer with age and with heat. A light path can lose light, but adds
none. And a loss of coupling scales the L-I curve without moving its threshold. So the meter may always forbid a rise,
but it permits one only after any loss of slope since the device was last seen has been put down to the light path.

A level is a current in mA, or for modules a voltage in V. docs/guard.md has the rules in words.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from laserlife.plan.model import BenchPlan
from laserlife.runs.state import Sighting

METER_MARGIN = 0.9
"""Of the power limit: the most light that a rise may be expected to show."""
WORST_MARGIN = 0.98
"""The same for the most light that there could be, if all that is missing was lost on the way to the meter."""
SAME_TEMPERATURE_K = 5.0

_USUAL_T1_K = 200.0
"""At another temperature, the slope to expect is that of a laser with this T1. Any less is taken for lost light."""
_COLDER_T1_K = 100.0
_COLDER_T0_K = 40.0
"""A colder device is taken to brighten as fast as a laser with this T1 and T0."""
_VISIBLE = 0.01
_FAINT = 1e-4
"""Of the power limit: the least light that gives a slope, and the least that shows a light path to be alive."""
_MOST_SPONTANEOUS = 0.02
"""Of the slope above threshold: the steepest that the light below it can be."""
_PHOTON_EV_NM = 1239.84


class Look(NamedTuple):
    level: float
    power_mw: float


@dataclass(frozen=True)
class Bounds:
    """What the plan allows any device."""

    top: float
    power_mw: float
    worst_mw: float
    stride: float
    """The longest step into levels that are not proved, between two looks."""
    dark_level: float
    """The most for a device that has never shown any light."""


@dataclass(frozen=True)
class Known:
    """What is known of one device."""

    temp_c: float | None
    """None if it is unknown or in doubt."""
    sightings: Sequence[Sighting] = ()
    """Of earlier rises. The one most like this rise comes first."""
    looks: Sequence[Look] = ()
    """Of the rise under way. There are none if nobody is watching."""
    vouched: bool = False
    """A person has checked the light path, so the meter is believed."""


class Stop(Enum):
    """Why a device may not have more."""

    NO_TEMPERATURE = auto()
    LIMIT = auto()
    POWER = auto()
    DIM = auto()
    NEEDS_LOOK = auto()


class Allowance(NamedTuple):
    level: float
    stop: Stop


def bounds_of(plan: BenchPlan) -> Bounds:
    limits = plan.limits
    if plan.drive == "voltage_v":
        top = limits.voltage_v
        stride = top / 20
    else:
        top = limits.current_ma
        steepest_mw_per_ma = _PHOTON_EV_NM / plan.readout.wavelength_nm  # a photon for each electron
        stride = min(top / 20, max(limits.power_mw / 2 / steepest_mw_per_ma, top / 100))
    return Bounds(
        top=top,
        power_mw=limits.power_mw,
        worst_mw=WORST_MARGIN * limits.power_mw,
        stride=stride,
        dark_level=plan.readout.sweep.stop_ma / 2 if plan.readout.sweep else plan.spot_level,
    )


def allowance(bounds: Bounds, known: Known, margin: float = METER_MARGIN) -> Allowance:
    """The highest level that the device may be raised to before its light is looked at again."""
    if known.temp_c is None:
        return Allowance(0.0, Stop.NO_TEMPERATURE)
    sightings = _as_they_would_be(known)
    proved = max((s.level for s in sightings if s.fresh and s.power_mw <= bounds.worst_mw), default=0.0)
    stops = [Allowance(bounds.top, Stop.LIMIT)]
    if known.looks:
        stops += _by_the_meter(bounds, known, margin)
        stops.append(Allowance(max(proved, known.looks[-1].level + bounds.stride), Stop.NEEDS_LOOK))
        blind = max((_reach(sighting, bounds.worst_mw) for sighting in sightings), default=0.0)
        if not known.vouched and blind < min(stop.level for stop in stops):
            stops.append(Allowance(max(blind, _by_the_worst_light(bounds, known)), Stop.DIM))
    else:
        stops.append(Allowance(proved, Stop.NEEDS_LOOK))
    return min(stops, key=lambda stop: stop.level)


def may_keep(bounds: Bounds, known: Known, level: float) -> bool:
    """Whether a level that is flowing may go on flowing."""
    fresh = [sighting for sighting in _as_they_would_be(known) if sighting.fresh]
    return level <= bounds.top and any(level <= _reach(sighting, bounds.power_mw) for sighting in fresh)


def sighting_after(bounds: Bounds, known: Known) -> Sighting:
    """What a rise has shown. Light that may have been lost is added back, so a dim look never widens the next one."""
    assert known.temp_c is not None
    level = max(look.level for look in known.looks)
    seen_mw = max(look.power_mw for look in known.looks)
    reference = _reference(known)
    slope = _slope(bounds, known.looks) if seen_mw >= _VISIBLE * bounds.power_mw else None
    if known.vouched:
        return Sighting(known.temp_c, level, seen_mw, slope or (reference.slope if reference else None))
    worst = _worst_light(bounds, known)
    if worst is None and known.sightings and _still_covers(known.sightings[0], known.temp_c, level, seen_mw):
        return replace(known.sightings[0], fresh=True)
    candidates = [*_as_they_would_be(known), *([worst] if worst else [])]
    most_mw = min((_most_mw(sighting, level) for sighting in candidates), default=math.inf)
    if most_mw == math.inf:  # nothing earlier to hold it against
        most_mw = seen_mw
    slopes = [x for x in (slope, reference and reference.slope) if x]
    return Sighting(known.temp_c, level, max(most_mw, seen_mw), max(slopes, default=None))


def _still_covers(sighting: Sighting, temp_c: float, level: float, seen_mw: float) -> bool:
    same_temperature = abs(sighting.temp_c - temp_c) <= SAME_TEMPERATURE_K
    return same_temperature and level <= sighting.level and seen_mw <= sighting.power_mw


def _as_they_would_be(known: Known) -> list[Sighting]:
    """The sightings that say something of the present temperature, each as bright as it could be at that.

    One from a much hotter oven rests on assumed constants, so it counts only for want of a better.
    """
    if (temp_c := known.temp_c) is None:
        return []
    near = [sighting for sighting in known.sightings if sighting.temp_c - temp_c <= 2 * SAME_TEMPERATURE_K]
    usable = near or [sighting for sighting in known.sightings if sighting.slope]
    return [_cooled(sighting, sighting.temp_c - temp_c) for sighting in usable]


def _cooled(sighting: Sighting, by_k: float) -> Sighting:
    if by_k <= 0 or not sighting.slope:
        return sighting
    slope = sighting.slope * math.exp(by_k / _COLDER_T1_K)
    threshold = _threshold(sighting)
    lowered = min(threshold, threshold * math.exp(-by_k / _COLDER_T0_K))
    return replace(sighting, power_mw=slope * (sighting.level - lowered), slope=slope)


def _threshold(sighting: Sighting) -> float:
    assert sighting.slope
    return sighting.level - sighting.power_mw / sighting.slope


def _most_mw(sighting: Sighting, level: float) -> float:
    """Below the level that was seen it gives no credit, since a curve that rolls over lies above its line there."""
    if level <= sighting.level:
        return sighting.power_mw
    return sighting.power_mw + sighting.slope * (level - sighting.level) if sighting.slope else math.inf


def _reach(sighting: Sighting, power_mw: float) -> float:
    """The highest level at which the light is known to be no more than this."""
    if sighting.slope:
        return sighting.level + (power_mw - sighting.power_mw) / sighting.slope
    return sighting.level if sighting.power_mw <= power_mw else 0.0


def _reference(known: Known) -> Sighting | None:
    """The sighting that this rise is held against, with the slope to expect at the present temperature."""
    temp_c = known.temp_c
    assert temp_c is not None
    sloped = [sighting for sighting in known.sightings if sighting.slope]
    nearest = min(sloped, key=lambda s: max(abs(s.temp_c - temp_c), SAME_TEMPERATURE_K), default=None)
    if nearest is None or not nearest.slope:
        return None
    warmer_k = temp_c - nearest.temp_c
    if abs(warmer_k) <= SAME_TEMPERATURE_K:
        return nearest
    factor = math.exp(-warmer_k / _USUAL_T1_K)
    return replace(nearest, power_mw=nearest.power_mw * factor, slope=nearest.slope * factor)


def _by_the_meter(bounds: Bounds, known: Known, margin: float) -> list[Allowance]:
    """Where the light would reach its margin, at the slope of the last step and at that of the reference.

    A reference that is twice as steep as the light now grows may itself be wrong, so a person can overrule it.
    """
    last = known.looks[-1]
    room_mw = margin * bounds.power_mw - last.power_mw
    if room_mw <= 0:
        return [Allowance(last.level, Stop.POWER)]
    slope = _chord(known.looks[-2], last) if len(known.looks) > 1 else 0.0
    stops = [Allowance(last.level + room_mw / slope, Stop.POWER)] if slope > 0 else []
    if (reference := _reference(known)) and reference.slope:
        level = max(last.level, _threshold(reference)) + room_mw / reference.slope
        if not 0 < slope < reference.slope / 2:
            stops.append(Allowance(level, Stop.POWER))
        elif not known.vouched:
            stops.append(Allowance(level, Stop.DIM))
    return stops


def _by_the_worst_light(bounds: Bounds, known: Known) -> float:
    if worst := _worst_light(bounds, known):
        return _reach(worst, bounds.worst_mw)
    return bounds.dark_level if _reference(known) is None else 0.0


def _worst_light(bounds: Bounds, known: Known) -> Sighting | None:
    """This rise so far, scaled up to the reference's slope. None if the meter shows no light that grows."""
    assert known.temp_c is not None
    looks = _before_any_fall(bounds, known.looks)
    slope = _slope(bounds, looks)
    if slope is None:
        return None
    reference = _reference(known)
    true_slope = max(slope, reference.slope) if reference and reference.slope else slope
    first = looks[0]
    offset_mw = first.power_mw if first.level == 0 else min(first.power_mw, 0.0)  # it did not come through the fibre
    gained_mw = max(look.power_mw for look in looks) - offset_mw
    coupling = max(slope / true_slope, _least_coupling(known, reference))
    level = max(look.level for look in looks)
    return Sighting(known.temp_c, level, max(offset_mw, 0.0) + gained_mw / coupling, true_slope)


def _least_coupling(known: Known, reference: Sighting | None) -> float:
    """From the light below the reference's threshold. It serves a hot device that has yet to reach its own."""
    assert known.temp_c is not None
    if reference is None or not reference.slope or known.temp_c < reference.temp_c + SAME_TEMPERATURE_K:
        return 0.0
    start, *later = known.looks
    slopes = [_chord(start, look) for look in later if look.level < 0.8 * _threshold(reference)]
    if len(slopes) < 2 or max(slopes) > 3 * min(slopes):  # noise, then
        return 0.0
    least = min(_chord(start, look) for look in later)  # of all, since the fibre may have moved after those
    return min(least / (_MOST_SPONTANEOUS * reference.slope), 1.0)


def _before_any_fall(bounds: Bounds, looks: Sequence[Look]) -> Sequence[Look]:
    """Up to a step at which the light fell, and well short of its trend. The fibre may have moved then."""
    for count, (earlier, before, after) in enumerate(zip(looks, looks[1:], looks[2:], strict=False), start=2):
        if _VISIBLE * bounds.power_mw < before.power_mw > after.power_mw:
            expected_mw = before.power_mw + _chord(earlier, before) * (after.level - before.level)
            if after.power_mw < METER_MARGIN * expected_mw:
                return looks[:count]
    return looks


def _slope(bounds: Bounds, looks: Sequence[Look]) -> float | None:
    """From a fifth to four fifths of the light gained. Faint light counts only if it has grown steadily."""
    start_mw = looks[0].power_mw
    gained_mw = max(look.power_mw for look in looks) - start_mw
    if gained_mw < _FAINT * bounds.power_mw:
        return None
    if gained_mw < _VISIBLE * bounds.power_mw:
        return _steady_slope(looks) or None
    high = next(k for k, look in enumerate(looks) if look.power_mw - start_mw >= 0.8 * gained_mw)
    low = next(k for k, look in enumerate(looks) if look.power_mw - start_mw >= 0.2 * gained_mw)
    slope = _chord(looks[min(low, high - 1)], looks[high])
    return slope if slope > 0 else None


def _steady_slope(looks: Sequence[Look]) -> float:
    """Over five looks spread over the later half, since earlier light may have come through a better fibre.

    Zero unless the light grew at each. Noise does that once in 120 times, and is asked each step.
    """
    spread = looks[:: -max(len(looks) // 8, 1)][:5]
    grows = len(spread) == 5 and all(later.power_mw > earlier.power_mw for later, earlier in pairwise(spread))
    return _chord(spread[-1], spread[0]) if grows else 0.0


def _chord(one: Look, other: Look) -> float:
    return (other.power_mw - one.power_mw) / (other.level - one.level) if other.level > one.level else 0.0
