"""Five ways from a cleaned curve, cut below its rollover, to the threshold current."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats

WINDOW_TOP = 2.8
"""In units of I_th. Nothing above this is fitted, so where a sweep ends does not move I_th."""


@dataclass(frozen=True)
class Line:
    offset: float
    slope: float

    def at(self, current: Floats) -> Floats:
        return self.offset + self.slope * current

    def meets(self, other: "Line") -> float:
        return (other.offset - self.offset) / (self.slope - other.slope) if self.slope > other.slope else np.nan


@dataclass(frozen=True)
class Knee:
    ith: float
    below: Line
    above: Line
    rounding: float
    """The knee's width as a share of I_th, from the area between the curve and the two lines."""


def fit_line(x: Floats, y: Floats, weight: Floats | None = None) -> Line:
    weight = np.ones(len(x)) if weight is None else weight
    total = weight.sum()
    x_mean, y_mean = weight @ x / total, weight @ y / total
    lever = weight * (x - x_mean)
    spread = lever @ (x - x_mean)
    slope = lever @ (y - y_mean) / spread if spread > 1e-20 * total * x[-1] ** 2 else 0.0
    return Line(float(y_mean - slope * x_mean), float(slope))


def first_rise(current: Floats, light: Floats, noise: float) -> int:
    """The point farthest below the chord. If the curve bends the same way earlier, that bend is the knee."""
    end, knee = len(light) - 1, 0
    steepness = 0.0
    while end >= 2:
        chord = (light[end] - light[0]) / (current[end] - current[0])
        at = int(np.argmin(light[:end] - chord * current[:end]))
        rise = light[end] - light[at]
        slope = rise / (current[end] - current[at])
        if knee and (end - at < 3 or rise < 20 * noise or slope < 0.25 * steepness or slope < 1.25 * chord):
            break
        knee, end, steepness = at, at, slope
    return knee


def local_fit(current: Floats, light: Floats, start: int) -> Knee | None:
    """The default. The lines just above and below the knee, with weights that are smooth in I / I_th.

    Smooth weights keep I_th from snapping to the current grid. They skip the rounded knee, and
    favour the points near it, which are the least noisy and the least bent by self-heating.
    """
    ith = max(float(current[start]), float(current[1]) / 2)
    rounding, widths = 0.02, np.gradient(current)
    for _ in range(30):
        x = current / ith
        room = x[-1] - 1
        if room <= 0:
            return None
        after = int(np.searchsorted(x, 1.0, side="right"))
        step = x[after] - x[after - 1]
        skip = max(1.5 * rounding, 0.3 * step)
        weight = _ramp(x, 1 + min(skip, 0.2 * room), 1 + min(5 * skip, 0.6 * room)) * _ramp(x, WINDOW_TOP, 2.2)
        weight /= (abs(x - 1) + 3 * skip) ** 2
        if np.count_nonzero(weight) < 2:
            weight[min(after, len(x) - 2) :][:2] = 1.0
        dark = _ramp(x, 0.85, 0.55)
        dark[:2] = 1.0, x[1] < 0.95
        above = fit_line(current, light, weight)
        below = fit_line(current, light, dark)
        met = above.meets(below)
        if not current[0] < met < current[-1]:
            return None
        near = _ramp(x, 0.4, 0.9) * _ramp(x, 1.2, 1.0)  # short above, where self-heating bends the curve too
        excess = (light - np.maximum(above.at(current), below.at(current))) * near
        area = excess @ widths / (above.slope * met**2)
        rounding = (rounding + 0.55 * max(float(area), 0.0) ** 0.5) / 2
        if abs(met - ith) < 2e-5 * ith:
            break
        ith = met
    return Knee(met, below, above, rounding)


def _ramp(x: Floats, zero_at: float, one_at: float) -> Floats:
    share = np.minimum(np.maximum((x - zero_at) / (one_at - zero_at), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def line_fit(current: Floats, light: Floats, knee: Knee) -> float:
    """Where the line through 10 to 90 % of the rise reaches zero light."""
    rise = light - knee.below.at(np.array(knee.ith))
    used = (current > knee.ith) & (rise >= 0.1 * rise[-1]) & (rise <= 0.9 * rise[-1])
    if used.sum() < 2:
        return np.nan
    return fit_line(current[used], light[used]).meets(Line(knee.below.offset, 0.0))


def two_segment(current: Floats, light: Floats, knee: Knee) -> float:
    """Where the two least-squares lines meet, for the split that fits best."""
    best, ith = np.inf, np.nan
    near = int(np.searchsorted(current, knee.ith))
    for split in range(max(2, near - 50), min(len(current) - 1, near + 50)):
        below, above = fit_line(current[:split], light[:split]), fit_line(current[split:], light[split:])
        fitted = np.concatenate([below.at(current[:split]), above.at(current[split:])])
        if (misfit := np.sum((light - fitted) ** 2)) < best:
            best, ith = misfit, above.meets(below)
    return ith


def first_derivative(current: Floats, light: Floats, knee: Knee) -> float:
    """Where dL/dI first reaches half its maximum."""
    middle, slope = _derivative(current, light, knee)
    at = int(np.argmax(slope >= slope.max() / 2))
    return float(np.interp(slope.max() / 2, slope[at - 1 : at + 1], middle[at - 1 : at + 1])) if at else np.nan


def second_derivative(current: Floats, light: Floats, knee: Knee) -> float:
    """The centre of the peak of d²L/dI²."""
    middle, bend = _derivative(*_derivative(current, light, knee), knee)
    at = int(np.argmax(bend))
    near = slice(max(at - 1, 0), at + 2)
    return float(np.average(middle[near], weights=np.maximum(bend[near], 0))) if bend[at] > 0 else np.nan


def _derivative(x: Floats, y: Floats, knee: Knee) -> tuple[Floats, Floats]:
    """Over about 6 % of I_th, or one step, so that a dense sweep does not differentiate its noise."""
    reach = int(np.clip(0.06 * knee.ith * len(x) / (x[-1] - x[0]), 1, max(int(np.sum(x > knee.ith)) // 3, 1)))
    return (x[reach:] + x[:-reach]) / 2, (y[reach:] - y[:-reach]) / (x[reach:] - x[:-reach])


METHODS: dict[str, Callable[[Floats, Floats, Knee], float]] = {
    "robust": lambda current, light, knee: knee.ith,
    "line_fit": line_fit,
    "two_segment": two_segment,
    "first_derivative": first_derivative,
    "second_derivative": second_derivative,
}
