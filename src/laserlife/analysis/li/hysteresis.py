"""The two legs of a sweep that goes up and comes back, or down and back, and how they differ."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import LEAST_POINTS, OVERFLOW_FROM, CleanSweep, noise
from laserlife.analysis.li.lasing import Lasing, NoThreshold, find_threshold
from laserlife.notes import Note

_LEAST_SHARE = 0.005
"""A smaller difference, of threshold or of light, is not reported however quiet the sweep."""
_MATERIAL_SHARE = 0.02
_SIGMAS = 5


@dataclass(frozen=True)
class Hysteresis:
    note: Note
    material: bool
    """The legs have no threshold in common, so they must not be averaged."""


def find_legs(current: Floats) -> tuple[slice, slice] | None:
    """The rows of the rising and of the falling leg, if the current turns exactly once. They share the turning row."""
    if (current[1:] > current[:-1]).all():
        return None
    rows = np.flatnonzero(abs(current) < OVERFLOW_FROM)
    if len(rows) < 2 * LEAST_POINTS - 1:
        return None
    steps = np.diff(current[rows])
    moves = np.flatnonzero(abs(steps) > 0.01 * abs(steps).mean())  # a current that is read back never repeats exactly
    rises = steps[moves] > 0
    turns = np.flatnonzero(rises[1:] != rises[:-1])
    if len(turns) != 1 or not LEAST_POINTS - 1 <= turns[0] + 1 <= len(moves) - LEAST_POINTS + 1:
        return None
    first = slice(0, int(rows[moves[turns[0]] + 1]) + 1)
    second = slice(int(rows[moves[turns[0] + 1]]), len(current))
    return (first, second) if rises[0] else (second, first)


def compare_legs(rising: CleanSweep, falling: CleanSweep, method: str) -> Hysteresis | None:
    """How the legs differ, if they do by more than noise."""
    up = find_threshold(rising, method)
    down = find_threshold(falling, method)
    if isinstance(up, Lasing) and isinstance(down, Lasing):
        gap_ma = abs(up.ith_ma - down.ith_ma)
        differs = gap_ma > max(_LEAST_SHARE * up.ith_ma, np.hypot(_doubt_ma(up), _doubt_ma(down)))
        material = differs and gap_ma > _MATERIAL_SHARE * up.ith_ma
        excess = _excess_light(up, falling, from_ma=max(up.ith_ma, down.ith_ma))
    elif isinstance(up, Lasing):
        excess = _excess_light(up, falling, from_ma=up.ith_ma)
        differs = material = bool(excess) and _spans(falling, up.ith_ma)
    elif isinstance(down, Lasing):
        excess = 1 / (1 + max(_excess_light(down, rising, from_ma=down.ith_ma), -0.999)) - 1
        differs = material = bool(excess) and _spans(rising, down.ith_ma)
    else:
        return None
    if not (differs or excess):
        return None
    finding = f"The sweep's two legs differ: it has {_threshold(up)} going up, and {_threshold(down)} going down."
    if excess:
        finding += f" Going down there is {100 * abs(excess):.3g} % {'more' if excess > 0 else 'less'} light."
    if material:
        finding += f" The figures are those of the {'rising' if isinstance(up, Lasing) else 'falling'} leg."
    return Hysteresis(Note(AnalysisCode.HYSTERESIS, finding), material=bool(material))


def _threshold(leg: Lasing | NoThreshold) -> str:
    return f"a threshold of {leg.ith_ma:.4g} mA" if isinstance(leg, Lasing) else "no threshold"


def _spans(leg: CleanSweep, ith_ma: float) -> bool:
    return bool(leg.current[0] < ith_ma < leg.current[-1])


def _doubt_ma(leg: Lasing) -> float:
    """How far noise and the grid of currents alone can move a leg's threshold."""
    if leg.jump:
        return 0.6 * (leg.jump.lit_ma - leg.jump.dark_ma)
    near = leg.window & (leg.current > 0.5 * leg.ith_ma)
    scatter_ma = noise(leg.current[near], leg.light[near]) / leg.knee.above.slope
    step_ma = np.ptp(leg.current[leg.window]) / (leg.window.sum() - 1)
    return float(max(_SIGMAS * scatter_ma * min(5 / np.sqrt(near.sum()), 1.0), 0.1 * step_ma))


def _excess_light(leg: Lasing, other: CleanSweep, *, from_ma: float) -> float:
    """The share by which the other leg is brighter above `from_ma`. Zero if noise can explain it."""
    shared = (other.current > 1.1 * from_ma) & (other.current <= leg.current[-1])
    if shared.sum() < 4:
        return 0.0
    current = other.current[shared]
    own = np.interp(current, leg.current, leg.light)
    more = other.light[shared] - own
    chance = _SIGMAS * max(noise(current, more), np.diff(more).std() / np.sqrt(2)) / np.sqrt(len(more))
    usual = own.mean() - leg.dark
    return float(more.mean() / usual) if 0 < max(chance, _LEAST_SHARE * usual) < abs(more.mean()) and usual > 0 else 0.0
