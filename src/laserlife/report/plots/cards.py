"""A small drawing of each device's sweeps and drift. Plain SVG, because a thousand must take a second and a few MB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from laserlife.analysis.estimate import Floats
from laserlife.assessment.assess import Assessment
from laserlife.assessment.forecast import Band
from laserlife.db.reader import Curve
from laserlife.report.plots.thinning import MOST_POINTS, drawable, thinned

_WIDTH = 900
_HEIGHT = 480
_LEFT = 120
_RIGHT = _WIDTH - 30
_TOP = 15
_BOTTOM = _HEIGHT - 100
"""These four are the edges of the area within the axes, in the SVG's own units."""
_SHADES = ("#440154", "#3b528b", "#21918c", "#3fb070", "#9bc43a")
"""One for each sweep that is drawn, oldest first."""
_MOST_LISTED = 6
_MOST_SWEEP_POINTS = 51
_MOST_DOTS = 30
_MOST_TICKS = 5


@dataclass(frozen=True)
class DrawnSweep:
    hours: float
    shade: str


@dataclass(frozen=True)
class ListedReading:
    record: int
    hours: float
    value: float


@dataclass(frozen=True)
class Card:
    sweeps: Markup | None
    drift: Markup | None
    drawn: list[DrawnSweep]
    readings: list[ListedReading]
    """A few, evenly spread."""
    readings_in_all: int


def cards_of(assessment: Assessment, quantity: str | None, bands: dict[str, Band]) -> dict[str, Card]:
    """By serial, for every device that has a reading."""
    rows = assessment.levelled
    curves = assessment.records.curves
    seqs = rows.index.to_numpy()
    hours = rows.hours.to_numpy()
    values = rows[quantity].to_numpy() if quantity else np.full(len(rows), np.nan)
    has_curve = np.isin(seqs, list(curves))
    cards = {}
    for serial, own in rows.groupby("serial").indices.items():
        swept = own[has_curve[own]]
        drawn = swept[thinned(len(swept), len(_SHADES))]
        shades = [_SHADES[place] for place in thinned(len(_SHADES), len(drawn))]
        read = own[np.isfinite(values[own])]
        listed = read[thinned(len(read), _MOST_LISTED)]
        shown = read[thinned(len(read), MOST_POINTS)]
        cards[serial] = Card(
            sweeps=_sweeps_svg([curves[seq] for seq in seqs[drawn]], shades) if len(drawn) else None,
            drift=_drift_svg(hours[shown], values[shown], bands.get(serial)) if len(read) else None,
            drawn=[DrawnSweep(float(hours[row]), shade) for row, shade in zip(drawn, shades, strict=True)],
            readings=[ListedReading(int(seqs[row]), float(hours[row]), float(values[row])) for row in listed],
            readings_in_all=len(read),
        )
    return cards


class _Scale:
    """The range of one axis, a little wider than its data, and round numbers for its ticks."""

    def __init__(self, least: float, most: float) -> None:
        margin = 0.03 * (most - least)
        if margin == 0:
            margin = 0.05 * abs(most) or 1.0
        self.low = least - margin
        self.high = most + margin
        self.span = self.high - self.low
        decade = 10.0 ** math.floor(math.log10(self.span / 4))
        steps = [decade * factor for factor in (1, 2, 5, 10, 20)]
        step = next(step for step in steps if self.span / step <= _MOST_TICKS)
        self.ticks = [count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


class _Axes:
    """Places data in the drawing. The x axis always includes zero."""

    def __init__(self, xs: Floats, ys: Floats) -> None:
        self._x_scale = _Scale(min(xs.min(), 0), xs.max())
        self._y_scale = _Scale(ys.min(), ys.max())

    def points(self, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats) -> str:
        placed = zip(self._x(np.asarray(xs)), self._y(np.asarray(ys)), strict=True)
        return " ".join(f"{x:.0f},{y:.0f}" for x, y in placed)

    def svg(self, marks: str, x_label: str) -> Markup:
        """Nothing is escaped, so only numbers and our own words may go in."""
        x_ticks = self._x_scale.ticks
        y_ticks = self._y_scale.ticks
        grid = "".join(f"M{_LEFT},{self._y(y):.0f}H{_RIGHT}" for y in y_ticks)
        grid += "".join(f"M{self._x(x):.0f},{_TOP}V{_BOTTOM}" for x in x_ticks)
        words = [f'<text class="y" x="{_LEFT - 12}" y="{self._y(y) + 10:.0f}">{y:.6g}</text>' for y in y_ticks]
        words += [f'<text x="{self._x(x):.0f}" y="{_BOTTOM + 40}">{x:,.6g}</text>' for x in x_ticks]
        words.append(f'<text x="{(_WIDTH + _LEFT) // 2}" y="{_HEIGHT - 12}">{x_label}</text>')
        return Markup(
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}"><path class="grid" d="{grid}"/>{marks}{"".join(words)}</svg>'
        )

    def _x(self, x: Floats | float) -> Floats:
        return _LEFT + (np.asarray(x) - self._x_scale.low) / self._x_scale.span * (_RIGHT - _LEFT)

    def _y(self, y: Floats | float) -> Floats:
        return _TOP + (self._y_scale.high - np.asarray(y)) / self._y_scale.span * (_BOTTOM - _TOP)


def _sweeps_svg(curves: list[Curve], shades: list[str]) -> Markup | None:
    currents_ma = []
    powers_mw = []
    for current_ma, _, power_mw in curves:
        kept = np.flatnonzero(drawable(current_ma, power_mw))
        kept = kept[thinned(len(kept), _MOST_SWEEP_POINTS)]
        currents_ma.append(current_ma[kept])
        powers_mw.append(power_mw[kept])
    every_ma = np.concatenate(currents_ma)
    if not len(every_ma):
        return None
    axes = _Axes(every_ma, np.concatenate(powers_mw))
    marks = ""
    for current_ma, power_mw, shade in zip(currents_ma, powers_mw, shades, strict=True):
        marks += f'<polyline stroke="{shade}" points="{axes.points(current_ma, power_mw)}"/>'
    return axes.svg(marks, "Current (mA)")


def _drift_svg(hours: Floats, values: Floats, band: Band | None) -> Markup:
    if band is None:
        axes = _Axes(np.append(hours, max(hours[-1], 1)), values)
        marks = ""
    else:
        axes, marks = _forecast_marks(hours, values, band)
    points = axes.points(hours, values)
    marks += f'<polyline class="read" points="{points}"/>'
    if len(hours) <= _MOST_DOTS:
        dots = "".join(f"M{point}h0" for point in points.split())
        marks += f'<path class="dots" d="{dots}"/>'
    return axes.svg(marks, "Stress hours")


def _forecast_marks(hours: Floats, values: Floats, band: Band) -> tuple[_Axes, str]:
    """Axes that hold the readings and the forecast, and the forecast on them. A distant limit is left out."""
    xs = np.append(hours, band.hours)
    ys = np.concatenate([values, band.low, band.high])
    reach = np.ptp(ys) / 2
    limit_is_near = ys.min() - reach < band.limit < ys.max() + reach
    axes = _Axes(xs, np.append(ys, band.limit) if limit_is_near else ys)
    outline = axes.points(np.append(band.hours, band.hours[::-1]), np.append(band.low, band.high[::-1]))
    marks = f'<polygon points="{outline}"/><polyline class="ahead" points="{axes.points(band.hours, band.value)}"/>'
    if limit_is_near:
        marks += f'<polyline class="limit" points="{axes.points([xs.min(), xs.max()], [band.limit, band.limit])}"/>'
    return axes, marks
