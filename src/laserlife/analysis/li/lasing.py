"""Whether a cleaned sweep shows a laser's knee, and where its threshold is."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.li.clean import LEAST_POINTS, CleanSweep, median, noise
from laserlife.analysis.li.early_kink import EarlyKink, find_early_kink, is_smooth
from laserlife.analysis.li.jump import Jump, find_jump
from laserlife.analysis.li.threshold import METHODS, WINDOW_TOP, Knee, first_rise, fit_line, local_fit, ramp
from laserlife.notes import Note

_KNEE_CONTRAST = 4
_LASER_CONTRAST = 10
_PLAIN_LASER_CONTRAST = 30
"""The slope above a knee over the slope below it: to be a knee at all, to be a laser's, and to leave no doubt."""
_MOST_ROUNDING = 0.11
_PRECISION = 0.0025
"""Of I_th: about how well a usual sweep gives it."""
_HARMLESS_SHARE = 0.01
_HARMLESS_STEPS = 0.3
"""A kink that moves the threshold by less than either, of I_th or of a current step, is left in the fit."""


@dataclass(frozen=True, kw_only=True)
class Lasing:
    """A sweep that has a threshold. `current` and `light` end at the rollover, if there is one."""

    current: Floats
    light: Floats
    rolls_over: bool
    knee: Knee
    lit: Flags
    """The points above the knee."""
    window: Flags
    """The points that the threshold and the slope are fitted to."""
    ith_ma: float
    """By the chosen method, so not always `knee.ith`."""
    jump: Jump | None
    kink: EarlyKink | None
    kink_matters: bool
    """One line through the kink would misplace the threshold."""

    @property
    def dark(self) -> float:
        """The meter's reading with no light. A sweep that starts late may show spontaneous light instead."""
        offset = self.knee.below.offset
        return offset if self.current[0] < 0.25 * self.ith_ma else min(offset, 0.0)


@dataclass(frozen=True)
class NoThreshold:
    """A sweep that has no threshold, and why."""

    why: Note
    status: Literal["not_lasing", "undetermined"] = "undetermined"
    has_light: bool = True


def find_threshold(sweep: CleanSweep, method: str) -> Lasing | NoThreshold:
    """Find the knee below the rollover, check that it is a laser's, and place the threshold by `method`."""
    if len(sweep.light) < LEAST_POINTS:
        return NoThreshold(Note(AnalysisCode.TOO_FEW_POINTS, _why_too_few(sweep)), has_light=False)
    rollover = _rollover(sweep)
    top = len(sweep.light) - 1 if rollover is None else rollover
    current = sweep.current[: top + 1]
    light = sweep.light[: top + 1]
    scatter = noise(current, light)
    first_quarter = light[: max(len(light) // 4, 1)]
    if top < 4 or light[-2:].mean() - median(first_quarter) <= 10 * scatter:
        why = "No light above the noise. The device may be dark, far below threshold, or not coupled to the meter."
        return NoThreshold(Note(AnalysisCode.NO_LIGHT, why), has_light=False)

    start = first_rise(current, light, scatter)
    jump = find_jump(current, light, start)
    plain = jump.knee if jump else local_fit(current, light, start)
    kink = None if jump else _early_kink(current, light, start, plain)
    knee = _allowing_for(kink, current, plain) if kink else plain
    if knee is None or _contrast(current, knee) < _KNEE_CONTRAST:
        return _without_knee(current, light)
    lit = current > knee.ith
    third_lit = min(int(np.argmax(lit)) + 2, top)
    window = current <= max(WINDOW_TOP * knee.ith, current[third_lit])
    if not (jump or kink) and _is_soft(current, light, knee, window=window):
        why = "The light bends upward but shows no sharp knee with a straight line after it. Sweep further."
        return NoThreshold(Note(AnalysisCode.SOFT_KNEE, why))
    ith_ma = METHODS[method](current[window], light[window], knee)
    if not current[0] < ith_ma < current[-1]:
        why = f"The {method} method finds no threshold here. Try 'robust'."
        return NoThreshold(Note(AnalysisCode.METHOD_FINDS_NO_THRESHOLD, why))
    return Lasing(
        current=current,
        light=light,
        rolls_over=rollover is not None,
        knee=knee,
        lit=lit,
        window=window,
        ith_ma=float(ith_ma),
        jump=jump,
        kink=kink,
        kink_matters=plain is None or abs(knee.ith - plain.ith) > _PRECISION * knee.ith,
    )


def _why_too_few(sweep: CleanSweep) -> str:
    why = f"Fewer than {LEAST_POINTS} usable points: too few to find a threshold."
    causes = [f"{len(group.rows)} dropped ({group.cause})" for group in sweep.dropped]
    if sweep.repeats:
        causes.append(f"{sweep.repeats} at a current that another row has")
    if not causes:
        return why
    rows = len(sweep.light) + sweep.repeats + sum(len(group.rows) for group in sweep.dropped)
    return f"{why} Of {rows} {'rows' if rows > 1 else 'row'}: {', '.join(causes)}."


def _early_kink(current: Floats, light: Floats, start: int, plain: Knee | None) -> EarlyKink | None:
    """A kink in the threshold's window, with a laser's knee below it."""
    if plain and is_smooth(current, light, plain.ith):
        return None
    guess_ma = float(current[start])
    if plain and current[max(start - 1, 0)] < plain.ith < current[start + 1]:
        guess_ma = plain.ith
    kink = find_early_kink(current, light, guess_ma)
    if kink is None or _contrast(current, kink.knee) < _LASER_CONTRAST:
        return None
    is_past_the_knee = kink.at_ma > (1 + 2 * kink.knee.rounding) * kink.knee.ith
    return kink if is_past_the_knee and kink.knee.rounding < _MOST_ROUNDING else None


def _allowing_for(kink: EarlyKink, current: Floats, plain: Knee | None) -> Knee:
    """The knee below the kink, if the kink matters. It takes over gradually, or a drifting threshold would leap."""
    if plain is None or _contrast(current, plain) < _LASER_CONTRAST:
        return kink.knee
    after = int(np.searchsorted(current, kink.knee.ith))
    harmless = max(_HARMLESS_SHARE * kink.knee.ith, _HARMLESS_STEPS * (current[after] - current[after - 1]))
    shift = kink.knee.ith - plain.ith
    if abs(shift) <= harmless:
        return plain
    share = float(ramp(np.array(abs(shift)), zero_at=harmless, one_at=2 * harmless))
    return replace(kink.knee, ith=plain.ith + share * shift)


def _rollover(sweep: CleanSweep) -> int | None:
    """The point of peak light, if the light clearly falls after it."""
    peak = int(np.argmax(sweep.light))
    fall = sweep.light[peak] - sweep.light[-3:].max()
    clearly = max(4 * noise(sweep.current, sweep.light), 0.01 * np.ptp(sweep.light))
    return peak if fall > clearly else None


def _without_knee(current: Floats, light: Floats) -> NoThreshold:
    """The device is not lasing only if no knee can lie below the sweep's start."""
    starts_late = current[0] > 0.25 * current[-1]
    points_to_a_threshold = fit_line(current, light).offset < -0.25 * light[-1]
    if starts_late or points_to_a_threshold:
        why = "No clear knee. Sweep from zero current to twice the threshold."
        return NoThreshold(Note(AnalysisCode.NO_CLEAR_KNEE, why))
    why = f"There is light but no knee up to {current[-1]:.4g} mA."
    return NoThreshold(Note(AnalysisCode.LIGHT_WITHOUT_KNEE, why), status="not_lasing")


def _is_soft(current: Floats, light: Floats, knee: Knee, *, window: Flags) -> bool:
    """Spontaneous light also bends upward. A laser's knee is sharp, and its curve is straight afterwards."""
    contrast = _contrast(current, knee)
    lit = current > knee.ith
    enough_lit = 4 if current[-1] < 1.5 * knee.ith else 3
    if contrast < _LASER_CONTRAST or knee.rounding > _MOST_ROUNDING or lit.sum() < enough_lit:
        return True
    if contrast > _PLAIN_LASER_CONTRAST:
        return _bend(current[lit & window], light[lit & window]) > 2
    return _bend(current[lit], light[lit]) > 1.4


def _contrast(current: Floats, knee: Knee) -> float:
    """The slope above the knee over the slope below it. Zero if the light lies nowhere near a knee."""
    if knee.above.slope <= 0 or knee.ith < current[0] + 0.5 * (current[1] - current[0]):
        return 0.0
    return knee.above.slope / max(knee.below.slope, 1e-6 * knee.above.slope)


def _bend(current: Floats, light: Floats) -> float:
    """The slope of the second half over that of the first."""
    if len(current) < 3:
        return np.inf
    half = len(current) // 2
    first = fit_line(current[: half + 1], light[: half + 1]).slope
    return fit_line(current[half:], light[half:]).slope / first if first > 0 else np.inf
