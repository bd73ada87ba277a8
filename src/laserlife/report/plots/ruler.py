"""Draws an axis without an object for each tick.

matplotlib makes five artists for every tick, major or minor, and they take longer to make and draw than the data do.
A `Ruler` asks the axis where its ticks are and what they say, and draws them all with the artists of the first.
Lengths here are in points, so the drawing must have 72 dots an inch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from laserlife.analysis.estimate import Floats

_OFFSET_PAD = 3.0
_ROUNDING = 1e-10
"""A tick that is outside the axis by this share of its length is at its end."""


@dataclass(frozen=True)
class _Ticks:
    """The major or the minor ticks that are in view."""

    places: list[float]
    words: list[str]
    pattern: Any = field(compare=False)
    """The matplotlib `Tick` that they all look like."""


class Ruler(Artist):
    """Takes the place of one axis: its grid, ticks and label, and any offset, such as 1e6 or the year of its dates."""

    def __init__(self, axis: Any) -> None:
        super().__init__()
        self._axis = axis
        self._is_x = axis.axis_name == "x"
        self._ticks: list[_Ticks] = []
        self.margins = np.zeros(4)
        """How far it stands out from the panel, as last measured."""
        self.set_zorder(axis.get_zorder())
        axis.set_visible(False)
        axis.axes.add_artist(self)

    def choose_ticks(self) -> bool:
        """Take the ticks that suit the panel's present size, and say whether they are new."""
        axis = self._axis
        before = self._ticks
        self._ticks = [
            self._in_view(axis.get_majorticklocs(), axis.get_major_formatter(), axis.majorTicks[0]),
            self._in_view(axis.get_minorticklocs(), axis.get_minor_formatter(), axis.minorTicks[0]),
        ]
        return self._ticks != before

    def measure(self, renderer: RendererBase) -> None:
        """Put the label and the offset clear of the ticks' words, and set `margins`."""
        axis = self._axis
        panel = axis.axes.bbox
        boxes = [label.get_window_extent(renderer) for ticks in self._ticks for label in self._labels(ticks)]
        left, below, right, _ = margins_of(boxes, panel)
        axis.offsetText.set_text(axis.get_major_formatter().get_offset())
        if self._is_x:
            self._pin(axis.offsetText, at=(1, 0), moved=(0, -below - _OFFSET_PAD))
            self._pin(axis.label, at=(0.5, 0), moved=(0, -below - axis.labelpad))
        elif axis.get_label_position() == "left":
            self._pin(axis.offsetText, at=(0, 1), moved=(0, _OFFSET_PAD))
            self._pin(axis.label, at=(0, 0.5), moved=(-left - axis.labelpad, 0))
        else:
            self._pin(axis.offsetText, at=(1, 1), moved=(0, _OFFSET_PAD))
            self._pin(axis.label, at=(1, 0.5), moved=(right + axis.labelpad, 0))
        if _is_shown(axis.offsetText):
            boxes.append(axis.offsetText.get_window_extent(renderer))
        self.margins = margins_of(boxes, panel)
        if _is_shown(axis.label):
            across = [False, True, False, True] if self._is_x else [True, False, True, False]
            of_label = margins_of([axis.label.get_window_extent(renderer)], panel)
            self.margins = np.maximum(self.margins, np.where(across, of_label, 0))  # no margin mends too long a label

    def draw(self, renderer: RendererBase) -> None:
        for ticks in self._ticks:
            if ticks.places:
                self._draw_lines(ticks, renderer)
            for label in self._labels(ticks):
                label.draw(renderer)
        self._axis.label.draw(renderer)
        self._axis.offsetText.draw(renderer)

    def _in_view(self, places: Floats, formatter: Any, pattern: Any) -> _Ticks:
        if not len(places):
            return _Ticks([], [], pattern)
        words = formatter.format_ticks(places)
        scaled = self._axis.get_transform().transform
        start, end = scaled(self._axis.get_view_interval())
        along = (scaled(places) - start) / (end - start)
        kept = np.flatnonzero((along >= -_ROUNDING) & (along <= 1 + _ROUNDING))
        return _Ticks([float(places[each]) for each in kept], [words[each] for each in kept], pattern)

    def _labels(self, ticks: _Ticks) -> Iterator[Text]:
        """The pattern's own label, at each tick in turn."""
        for label in (ticks.pattern.label1, ticks.pattern.label2):
            move_to = label.set_x if self._is_x else label.set_y
            for place, word in zip(ticks.places, ticks.words, strict=True):
                if word and label.get_visible():
                    move_to(place)
                    label.set_text(word)
                    yield label

    def _draw_lines(self, ticks: _Ticks, renderer: RendererBase) -> None:
        pattern = ticks.pattern
        count = len(ticks.places)
        lines = [
            (pattern.gridline, np.repeat(ticks.places, 3), np.tile([0, 1, np.nan], count)),
            (pattern.tick1line, ticks.places, np.zeros(count)),
            (pattern.tick2line, ticks.places, np.ones(count)),
        ]
        for line, along, across in lines:
            line.set_data((along, across) if self._is_x else (across, along))
            line.draw(renderer)

    def _pin(self, text: Text, at: tuple[float, float], moved: tuple[float, float]) -> None:
        """`at` is in shares of the panel, so that the text goes wherever the panel does."""
        text.set_position(at)
        text.set_transform(self._axis.axes.transAxes + Affine2D().translate(*moved))


def margins_of(boxes: list[Bbox], panel: Bbox) -> Floats:
    """How far the boxes stand out from the panel: to the left, below, to the right and above."""
    beyond = (np.array([box.extents for box in (panel, *boxes)]) - panel.extents) * (-1, -1, 1, 1)
    return np.nanmax(beyond, axis=0)


def _is_shown(text: Text) -> bool:
    return text.get_visible() and bool(text.get_text())
