"""A small drawing of each device's sweeps and drift. Plain SVG, because a thousand must take a second and a few MB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from laserlife.analysis.estimate import Floats
from laserlife.assessment.assess import Assessment
from laserlife.assessment.forecast import Band
from laserlife.report.plots.style import thinned

_WIDTH, _HEIGHT, _LEFT, _BELOW = 900, 480, 120, 100
_SHADES = ("#440154", "#3b528b", "#21918c", "#3fb070", "#9bc43a")


@dataclass(frozen=True)
class Card:
    sweeps: Markup | None
    drift: Markup | None
    drawn: list[tuple[int, float, str]]
    """The sweeps in the drawing: number, hours and colour."""
    readings: list[tuple[int, float, float]]
    """A few: record, hours and value."""
    in_all: int


def cards_of(assessment: Assessment, quantity: str | None, bands: dict[str, Band]) -> dict[str, Card]:
    rows, curves, cards = assessment.levelled, assessment.records.curves, {}
    seqs, hours = rows.index.to_numpy(), rows.hours.to_numpy()
    values = rows[quantity].to_numpy() if quantity else np.full(len(rows), np.nan)
    has_curve = np.isin(seqs, list(curves))
    for serial, own in rows.groupby("serial").indices.items():
        drawn = own[has_curve[own]]
        drawn = drawn[thinned(len(drawn), len(_SHADES))]
        shades = [_SHADES[k] for k in thinned(len(_SHADES), len(drawn))]
        read = own[np.isfinite(values[own])]
        listed = read[thinned(len(read), 6)]
        shown = read[thinned(len(read), 80)]
        cards[serial] = Card(
            _sweeps([curves[seq] for seq in seqs[drawn]], shades) if len(drawn) else None,
            _drift(hours[shown], values[shown], bands.get(serial)) if len(read) else None,
            list(zip(seqs[drawn].tolist(), hours[drawn].tolist(), shades, strict=True)),
            list(zip(seqs[listed].tolist(), hours[listed].tolist(), values[listed].tolist(), strict=True)),
            len(read),
        )
    return cards


class _Axes:
    def __init__(self, xs: Floats, ys: Floats) -> None:
        self._ticks = _ticks(min(xs.min(), 0), xs.max()), _ticks(ys.min(), ys.max())
        (self._x0, self._x1), (self._y0, self._y1) = ((ends[0], ends[1]) for ends, _ in self._ticks)

    def points(self, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats) -> str:
        return " ".join(
            f"{x:.0f},{y:.0f}" for x, y in zip(self._x(np.asarray(xs)), self._y(np.asarray(ys)), strict=True)
        )

    def svg(self, marks: str, x_label: str) -> Markup:
        """Only numbers and our own words go in."""
        floor, (_, x_ticks), (_, y_ticks) = _HEIGHT - _BELOW, *self._ticks
        grid = "".join(f"M{_LEFT},{self._y(y):.0f}H{_WIDTH - 30}" for y in y_ticks)
        grid += "".join(f"M{self._x(x):.0f},15V{floor}" for x in x_ticks)
        words = [f'<text class="y" x="{_LEFT - 12}" y="{self._y(y) + 10:.0f}">{y:.6g}</text>' for y in y_ticks]
        words += [f'<text x="{self._x(x):.0f}" y="{floor + 40}">{x:,.6g}</text>' for x in x_ticks]
        words.append(f'<text x="{(_WIDTH + _LEFT) // 2}" y="{_HEIGHT - 12}">{x_label}</text>')
        return Markup(
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}"><path class="grid" d="{grid}"/>{marks}{"".join(words)}</svg>'
        )

    def _x(self, x: Floats | float) -> Floats:
        return _LEFT + (np.asarray(x) - self._x0) / (self._x1 - self._x0) * (_WIDTH - _LEFT - 30)

    def _y(self, y: Floats | float) -> Floats:
        return 15 + (self._y1 - np.asarray(y)) / (self._y1 - self._y0) * (_HEIGHT - _BELOW - 15)


def _ticks(low: float, high: float) -> tuple[tuple[float, float], list[float]]:
    margin = 0.03 * (high - low) or 0.05 * abs(high) or 1.0
    low, high = low - margin, high + margin
    decade = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(decade * k for k in (1, 2, 5, 10, 20) if (high - low) / (decade * k) <= 5)
    return (low, high), [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _sweeps(curves: list[tuple[Floats, Floats, Floats]], shades: list[str]) -> Markup | None:
    lines = []
    for current_ma, _, power_mw in curves:
        kept = np.flatnonzero((abs(current_ma) < 1e30) & (abs(power_mw) < 1e30))
        kept = kept[thinned(len(kept), 51)]
        lines.append((current_ma[kept], power_mw[kept]))
    xs, ys = (np.concatenate(part) for part in zip(*lines, strict=True))
    if not len(xs):
        return None
    axes = _Axes(xs, ys)
    marks = (
        f'<polyline stroke="{shade}" points="{axes.points(*line)}"/>' for line, shade in zip(lines, shades, strict=True)
    )
    return axes.svg("".join(marks), "Current (mA)")


def _drift(hours: Floats, values: Floats, band: Band | None) -> Markup:
    xs, ys, marks = np.append(hours, max(hours[-1], 1)), values, ""
    if band is not None:
        xs, ys = np.append(hours, band.hours), np.concatenate([values, band.low, band.high])
        near = ys.min() - np.ptp(ys) / 2 < band.limit < ys.max() + np.ptp(ys) / 2
        ys = np.append(ys, [band.limit] * int(near))
    axes = _Axes(xs, ys)
    if band is not None:
        outline = axes.points(np.append(band.hours, band.hours[::-1]), np.append(band.low, band.high[::-1]))
        marks = f'<polygon points="{outline}"/><polyline class="ahead" points="{axes.points(band.hours, band.value)}"/>'
        if near:
            marks += f'<polyline class="limit" points="{axes.points([xs.min(), xs.max()], [band.limit] * 2)}"/>'
    points = axes.points(hours, values)
    marks += f'<polyline class="read" points="{points}"/>'
    if len(hours) <= 30:
        marks += f'<path class="dots" d="{"".join(f"M{point}h0" for point in points.split())}"/>'
    return axes.svg(marks, "Stress hours")
