"""A kink so close above threshold that one line through the light would misplace the threshold.

With x = I / I_0 for a first guess I_0, the light is fitted as

    a + b x + s h + c h²,   h = (u + sqrt(u² + 4 w² x)) / 2,   u = x - I_th / I_0

where h is the rate equations' knee of width w, and c is self-heating. A kink adds a step and a change of slope.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.li.clean import noise
from laserlife.analysis.li.threshold import WINDOW_TOP, Knee, Line

KINK_SHARE = 0.2
"""The least change of slope that is called a kink."""
_LEAST_POINTS = 12
_MOST_PLACES = 48
_FIRST_WIDTH = 0.025
_USUAL_WIDTH = 0.05
_WIDTHS = (0.003, 0.12)
_ITERATIONS = 7
_LEAST_F = 10
"""The F ratio by which a kink must improve the fit."""
_LEAST_GAIN = 1.2
"""The factor by which it must cut the squared misfit. In a quiet sweep, any slight bend is significant."""
_PLAIN_GAIN = 3
_LEAST_CHANGE = 0.15
_MOST_RISE = 6
"""A slope that rises by a larger factor is the threshold itself."""
_POINTS_FOR_OWN_FIT = 10
_OWN_GAIN = 1.5
_LEAST_STEP = 0.005
"""Of the light that a further I_th of current would add."""


@dataclass(frozen=True)
class EarlyKink:
    at_ma: float
    is_plain: bool
    """It is worth a mention even if it leaves the threshold where it was."""
    knee: Knee
    """As the light below the kink shows it."""


@dataclass(frozen=True)
class _Points:
    x: Floats
    light: Floats
    weight: Floats
    """The inverse of a reading's relative scatter, which grows with the light."""


@dataclass(frozen=True)
class _Fits:
    """A row for each fit. Currents are in units of I_0."""

    coefficients: Floats
    """a, b, s, c, those of the two derivatives, and then those of any extra terms."""
    ith: Floats
    width: Floats
    squares: Floats
    """The squared residual at each point."""
    misfit: Floats
    converged: Flags

    def knee(self, row: int, guess_ma: float) -> Knee:
        offset, dark_slope, slope = self.coefficients[row, :3].tolist()
        ith = float(self.ith[row])
        below = Line(offset, dark_slope / guess_ma)
        above = Line(offset - slope * ith, (dark_slope + slope) / guess_ma)
        return Knee(ith=ith * guess_ma, below=below, above=above, rounding=float(self.width[row]) / ith)


def find_early_kink(current: Floats, light: Floats, guess_ma: float) -> EarlyKink | None:
    """The one kink that best explains the points up to the top of the threshold's window, if they need one."""
    points = _window(current, light, guess_ma)
    if points is None:
        return None
    with np.errstate(all="ignore"):
        return _best_kink(points, guess_ma)


def _window(current: Floats, light: Floats, guess_ma: float) -> _Points | None:
    """None if it holds too few points to show a kink."""
    first, end = np.searchsorted(current, [0.0, WINDOW_TOP * guess_ma])
    if end - first < _LEAST_POINTS:
        return None
    x = current[first:end] / guess_ma
    return _Points(x, light[first:end], weight=1 / np.maximum(2 * x - 1, 1))


def _knee_terms(x: Floats, ith: Floats | float, width_squared: Floats | float) -> list[Floats]:
    """h, h², and the derivatives of h by the threshold and by w², which let a linear fit move those two."""
    u = x - ith
    root = np.sqrt(u * u + 4 * width_squared * x)
    h = (u + root) / 2
    return [h, h * h, -h / root, x / root]


def _softplus_terms(x: Floats, ith: Floats | float, width_squared: Floats | float) -> list[Floats]:
    """The same for a knee with short tails, h = w ln(1 + exp(u / w))."""
    width = np.sqrt(width_squared)
    z = (x - ith) / width
    h = width * np.logaddexp(0, z)
    rise = (1 + np.tanh(z / 2)) / 2
    return [h, h * h, -rise, (h / width - z * rise) / (2 * width)]


def is_smooth(current: Floats, light: Floats, ith_ma: float) -> bool:
    """A quick test, which spares most sweeps the search: one linear fit without a kink leaves only noise."""
    points = _window(current, light, ith_ma)
    if points is None:
        return True
    x = points.x
    terms = np.array([np.ones(len(x)), x, *_knee_terms(x, 1.0, _FIRST_WIDTH**2)]) * points.weight
    light = points.light * points.weight
    fitted = np.linalg.solve(terms @ terms.T + 1e-12 * np.eye(6), terms @ light)
    left = light - fitted @ terms
    misfit = left @ left
    step_x = (x[-1] - x[0]) / (len(x) - 1)
    negligible = 0.015 * max(0.03, step_x) * fitted[2]
    is_narrow = fitted[5] < (_USUAL_WIDTH**2 - _FIRST_WIDTH**2) * fitted[2]
    scatter = np.sqrt(misfit / len(x))
    return bool(is_narrow and (scatter < negligible or scatter < 1.25 * noise(x, points.light, points.weight)))


def _fit(points: _Points, ith: Floats, extra: list[Floats], shape: Callable[..., list[Floats]] = _knee_terms) -> _Fits:
    """Gauss-Newton fits that start from each row of `ith`, with that row of the `extra` terms."""
    x = points.x
    light = points.light * points.weight
    width_squared = np.full_like(ith, _FIRST_WIDTH**2)
    terms = np.empty((len(ith), 6 + len(extra), len(x)))
    for _ in range(_ITERATIONS):
        for row, term in enumerate([np.ones(len(x)), x, *shape(x, ith, width_squared), *extra]):
            terms[:, row] = term * points.weight
        normal = terms @ terms.transpose(0, 2, 1) + 1e-9 * np.eye(terms.shape[1])
        fitted = np.linalg.solve(normal, (terms @ light)[..., None])[..., 0].astype(float)
        move = np.nan_to_num(fitted[:, 4:6] / abs(fitted[:, 2:3]))
        ith = np.clip(ith + np.clip(move[:, :1], -0.15, 0.15), 0.05, x[-1])
        width_squared = np.clip(width_squared + move[:, 1:], width_squared / 4, 4 * width_squared)
        width_squared = np.clip(width_squared, _WIDTHS[0] ** 2, _WIDTHS[1] ** 2)
    squares = (light - (fitted[:, None] @ terms)[:, 0]) ** 2
    return _Fits(
        coefficients=fitted,
        ith=ith[:, 0],
        width=np.sqrt(width_squared[:, 0]),
        squares=squares,
        misfit=squares.sum(axis=1),
        converged=abs(move[:, 0]) < 0.02,
    )


def _places(x: Floats) -> Ints:
    """The points at which a new line may start. In a dense sweep they thin out away from the knee."""
    first = max(int(np.searchsorted(x, 0.85)), 4)
    count = len(x) - 2 - first
    if count <= _MOST_PLACES:
        return np.arange(first, len(x) - 2)
    return np.unique(first + (np.linspace(0, 1, _MOST_PLACES) ** 1.6 * (count - 1)).astype(int))


def _fit_kinks(points: _Points, places: Ints) -> _Fits:
    """A fit with a kink at each of the places. Its misfit is infinite unless it has a lasing line before the kink."""
    x = points.x
    past = x - x[places, None]
    start = np.minimum(1.0, 0.9 * x[places, None])
    fits = _fit(points, start, [np.maximum(past, 0), np.where(past >= 0, 1.0, 0.0)])
    lases_before = (fits.ith < x[places - 2]) & (fits.ith > x[1]) & (fits.coefficients[:, 2] > 0)
    return replace(fits, misfit=np.where(fits.converged & lases_before, fits.misfit, np.inf))


def _best_kink(points: _Points, guess_ma: float) -> EarlyKink | None:
    x = points.x
    places = _places(x)
    if not len(places):
        return None
    fits = _fit_kinks(points, places)
    best = int(np.argmin(fits.misfit))
    between = np.arange(places[max(best - 1, 0)], places[min(best + 1, len(places) - 1)] + 1)
    if len(between) > 3:
        places = between[:: len(between) // _MOST_PLACES + 1]
        fits = _fit_kinks(points, places)
        best = int(np.argmin(fits.misfit))
    gain = np.inf
    for shape in (_knee_terms, _softplus_terms):
        gain = min(_fit(points, np.ones((1, 1)), [], shape).misfit[0] / fits.misfit[best], gain)
        if not (gain > _LEAST_GAIN and (gain - 1) * (len(x) - 9) / 3 > _LEAST_F):
            return None

    place = int(places[best])
    _, _, slope, heating, _, _, change, step = fits.coefficients[best]
    at = float(np.clip(x[place] - step / change, x[place - 1], x[place]))
    slope_there = slope + 2 * heating * (at - fits.ith[best])
    step_there = step + change * (at - x[place])
    if slope_there <= 0 or slope_there + change > _MOST_RISE * slope:
        return None
    if abs(change) < _LEAST_CHANGE * slope_there and abs(step_there) < _LEAST_STEP * slope:
        return None
    own = _fit_before(points, place, float(fits.ith[best]))
    own_is_better = own is not None and _OWN_GAIN * own.misfit[0] < fits.squares[best, :place].sum()
    knee = own.knee(0, guess_ma) if own and own_is_better else fits.knee(best, guess_ma)
    is_plain = gain > _PLAIN_GAIN and abs(change) > KINK_SHARE * slope_there
    return EarlyKink(at_ma=at * guess_ma, is_plain=bool(is_plain), knee=knee)


def _fit_before(points: _Points, place: int, ith: float) -> _Fits | None:
    """The fit of the points below the kink alone, if they are enough. Those above it may bend in their own way."""
    before = _Points(points.x[:place], points.light[:place], points.weight[:place])
    if np.count_nonzero(before.x > ith) < _POINTS_FOR_OWN_FIT:
        return None
    own = _fit(before, np.full((1, 1), ith), [])
    return own if own.converged[0] and own.coefficients[0, 2] > 0 else None
