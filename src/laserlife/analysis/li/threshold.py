"""Five methods that find the threshold current in a cleaned sweep, cut below its rollover."""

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
        """The current at which this line crosses a shallower one. NaN if the other is not shallower."""
        return (other.offset - self.offset) / (self.slope - other.slope) if self.slope > other.slope else np.nan


@dataclass(frozen=True)
class Knee:
    """The lines below and above the knee, and the current at which they meet."""

    ith: float
    below: Line
    above: Line
    rounding: float
    """The knee's width as a share of I_th, from the area between the curve and the two lines."""


def fit_line(x: Floats, y: Floats, weight: Floats | None = None) -> Line:
    """The weighted least-squares line. It is level if x does not vary."""
    weight = np.ones(len(x)) if weight is None else weight
    total = weight.sum()
    x_mean = weight @ x / total
    y_mean = weight @ y / total
    lever = weight * (x - x_mean)
    spread = lever @ (x - x_mean)
    slope = lever @ (y - y_mean) / spread if spread > 1e-20 * total * x[-1] ** 2 else 0.0
    return Line(float(y_mean - slope * x_mean), float(slope))


def first_rise(current: Floats, light: Floats, noise: float) -> int:
    """The point farthest below the chord. If the curve bends the same way earlier, that bend is the knee."""
    end = len(light) - 1
    knee = 0
    steepness = 0.0
    while end >= 2:
        chord = (light[end] - light[0]) / (current[end] - current[0])
        at = int(np.argmin(light[:end] - chord * current[:end]))
        rise = light[end] - light[at]
        slope = rise / (current[end] - current[at])
        too_slight = end - at < 3 or rise < 20 * noise or slope < 0.25 * steepness or slope < 1.25 * chord
        if knee and too_slight:
            break
        knee = at
        end = at
        steepness = slope
    return knee


def local_fit(current: Floats, light: Floats, start: int) -> Knee | None:
    """The default method: fit lines just above and below the knee, with weights that are smooth in I / I_th.

    Smooth weights keep I_th from snapping to the current grid. They skip the rounded knee, and
    favour the points near it, which are the least noisy and the least bent by self-heating.
    """
    ith = max(float(current[start]), float(current[1]) / 2)
    if ith <= 0:
        return None
    rounding = 0.02
    widths = np.gradient(current)
    for _ in range(30):
        x = current / ith
        if x[-1] <= 1:
            return None
        above = fit_line(current, light, _weights_above(x, rounding))
        below = fit_line(current, light, _weights_below(x))
        met = above.meets(below)
        if not max(current[0], 0) < met < current[-1]:
            return None
        # The knee's neighbourhood is short above it, where self-heating bends the curve too.
        near = ramp(x, zero_at=0.4, one_at=0.9) * ramp(x, zero_at=1.2, one_at=1.0)
        excess = (light - np.maximum(above.at(current), below.at(current))) * near
        area = excess @ widths / (above.slope * met**2)
        rounding = (rounding + 0.55 * max(float(area), 0.0) ** 0.5) / 2
        if abs(met - ith) < 2e-5 * ith:
            break
        ith = met
    return Knee(ith=met, below=below, above=above, rounding=rounding)


def _weights_above(x: Floats, rounding: float) -> Floats:
    """The weights of the line above the knee. `x` is I / I_th, and ends above 1."""
    room = x[-1] - 1
    after = int(np.searchsorted(x, 1.0, side="right"))
    step = x[after] - x[after - 1]
    skip = max(1.5 * rounding, 0.3 * step)
    past_knee = ramp(x, zero_at=1 + min(skip, 0.2 * room), one_at=1 + min(5 * skip, 0.6 * room))
    in_window = ramp(x, zero_at=WINDOW_TOP, one_at=2.2)
    weight = past_knee * in_window / (abs(x - 1) + 3 * skip) ** 2
    if np.count_nonzero(weight) < 2:
        first = min(after, len(x) - 2)
        weight[first : first + 2] = 1.0
    return weight


def _weights_below(x: Floats) -> Floats:
    """The weights of the line below the knee. The first point always counts, and the second if it is clear of it."""
    weight = ramp(x, zero_at=0.85, one_at=0.55)
    weight[0] = 1.0
    weight[1] = 1.0 if x[1] < 0.95 else 0.0
    return weight


def ramp(x: Floats, *, zero_at: float, one_at: float) -> Floats:
    """A smooth step from 0 to 1, in either direction."""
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
    best = np.inf
    ith = np.nan
    near = int(np.searchsorted(current, knee.ith))
    for split in range(max(2, near - 50), min(len(current) - 1, near + 50)):
        below = fit_line(current[:split], light[:split])
        above = fit_line(current[split:], light[split:])
        fitted = np.concatenate([below.at(current[:split]), above.at(current[split:])])
        misfit = np.sum((light - fitted) ** 2)
        if misfit < best:
            best = misfit
            ith = above.meets(below)
    return ith


def first_derivative(current: Floats, light: Floats, knee: Knee) -> float:
    """Where dL/dI first reaches half its maximum."""
    middle, slope = _derivative(current, light, knee)
    at = int(np.argmax(slope >= slope.max() / 2))
    return float(np.interp(slope.max() / 2, slope[at - 1 : at + 1], middle[at - 1 : at + 1])) if at else np.nan


def second_derivative(current: Floats, light: Floats, knee: Knee) -> float:
    """The centre of the peak of d²L/dI²."""
    middle, slope = _derivative(current, light, knee)
    middle, bend = _derivative(middle, slope, knee)
    at = int(np.argmax(bend))
    near = slice(max(at - 1, 0), at + 2)
    return float(np.average(middle[near], weights=np.maximum(bend[near], 0))) if bend[at] > 0 else np.nan


def _derivative(x: Floats, y: Floats, knee: Knee) -> tuple[Floats, Floats]:
    """Midpoints, and dy/dx at them.

    It is taken over about 6 % of I_th, or one step, so that a dense sweep does not differentiate its noise.
    """
    steps = 0.06 * knee.ith * len(x) / (x[-1] - x[0])
    most_steps = max(int(np.sum(x > knee.ith)) // 3, 1)
    reach = int(np.clip(steps, 1, most_steps))
    return (x[reach:] + x[:-reach]) / 2, (y[reach:] - y[:-reach]) / (x[reach:] - x[:-reach])


METHODS: dict[str, Callable[[Floats, Floats, Knee], float]] = {
    "robust": lambda current, light, knee: knee.ith,
    "line_fit": line_fit,
    "two_segment": two_segment,
    "first_derivative": first_derivative,
    "second_derivative": second_derivative,
}
