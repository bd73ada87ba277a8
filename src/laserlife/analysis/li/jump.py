"""An abrupt turn-on: the light jumps up from the dark, as it does with a saturable absorber."""

from dataclasses import dataclass
from itertools import pairwise

from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import noise
from laserlife.analysis.li.threshold import Knee, fit_line

_LEAST_JUMP = 0.01
"""Of the light that a further I_th of current would add."""
_CONTRAST = 10
_POINTS_AFTER = 6


@dataclass(frozen=True)
class Jump:
    dark_ma: float
    lit_ma: float
    """The last current before the jump, and the first after it."""
    knee: Knee
    """Its threshold lies midway between them."""


def find_jump(current: Floats, light: Floats, start: int) -> Jump | None:
    """The jump within a few points of `start`, where the light first rises. One point may lie part of the way up."""
    first = max(start - 1, 1)
    near = slice(first, start + 8)
    points = list(zip(current[near].tolist(), light[near].tolist(), strict=True))
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    if len(slopes) < 4:
        return None
    steepest = slopes.index(max(slopes[:-3]))
    usual = sum(slopes[-3:]) / 3
    if slopes[steepest] < 1.1 * usual:
        return None
    dark = first + steepest
    lit = dark + 1
    is_steep = slopes[steepest] > 3.5 * usual
    if is_steep and steepest > 0 and slopes[steepest - 1] > usual:
        dark -= 1
    elif is_steep and slopes[steepest + 1] > 2 * usual:
        lit += 1
    return _jump_between(current, light, dark=dark, lit=lit)


def _jump_between(current: Floats, light: Floats, *, dark: int, lit: int) -> Jump | None:
    """A jump, if the line after it, carried back to the last dark point, lies clearly above that point."""
    after = slice(lit, lit + _POINTS_AFTER)
    above = fit_line(current[after], light[after])
    next_slope = (light[lit + 1] - light[lit]) / (current[lit + 1] - current[lit])
    gap_ma = current[lit] - current[dark]
    height = light[lit] - light[dark] - max(above.slope, next_slope) * gap_ma
    if above.slope <= 0 or height < above.slope * max(_LEAST_JUMP * current[dark], 0.1 * gap_ma):
        return None
    wider = slice(lit, lit + 3 * _POINTS_AFTER)
    scatter = noise(current[wider], light[wider])
    if height < 6 * scatter:
        return None
    below = fit_line(current[: dark + 1], light[: dark + 1])
    lasing_rise = above.slope * (current[dark] - current[dark - 1])
    lit_before = light[dark] - light[dark - 1] > max(0.3 * lasing_rise, 0.1 * height) + 3 * scatter
    if lit_before or _CONTRAST * below.slope > above.slope:
        return None
    knee = Knee(ith=float(current[dark] + gap_ma / 2), below=below, above=above, rounding=0.0)
    return Jump(dark_ma=float(current[dark]), lit_ma=float(current[lit]), knee=knee)
