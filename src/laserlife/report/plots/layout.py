"""Makes room for the words around a grid of panels, measuring each about once.

matplotlib's constrained layout can settle any arrangement, and to do so works out every tick about a dozen times.
Lengths here are in points, so the drawing must have 72 dots an inch. Margins go left, below, right, above.
"""

from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from laserlife.analysis.estimate import Floats
from laserlife.report.plots.ruler import Ruler, margins_of

_PAD = 3.0
_BETWEEN_COLUMNS = 4.0
_USUAL_MARGINS = (40.0, 30.0, 0.0, 15.0)
_MOST_ROUNDS = 3
_SMALLEST_PANEL = 20.0


def is_plain_grid(drawing: Figure) -> bool:
    """Whether its panels are of one size, with no title over them all and no legend that hangs from one."""
    panels: list[Any] = drawing.axes
    if drawing.subfigs or drawing.texts or not all(_side_of(legend) for legend in drawing.legends):
        return False
    for ax in panels:
        place = ax.get_subplotspec()
        if place is None or place.num1 != place.num2 or ax.get_aspect() != "auto" or not ax.axison:
            return False
        grid = place.get_gridspec()
        if np.ptp(grid.get_width_ratios()) or np.ptp(grid.get_height_ratios()):
            return False
        if ax.get_legend() and ax.get_legend().get_bbox_to_anchor() is not ax.bbox:
            return False
    return len({ax.get_gridspec().get_geometry() for ax in panels}) == 1


def lay_out(drawing: Figure, renderer: RendererBase) -> None:
    """Fix the places of a plain grid's panels. A panel's size decides its ticks, and their words decide its size."""
    drawing.set_layout_engine("none")
    panels: list[Any] = drawing.axes
    area = _beside_legends(drawing, renderer)
    rulers = {ax: [Ruler(axis) for axis in (ax.xaxis, ax.yaxis) if axis.get_visible()] for ax in panels}
    _place(dict.fromkeys(panels, np.array(_USUAL_MARGINS)), area)
    for _ in range(_MOST_ROUNDS):
        changed = [ruler for own in rulers.values() for ruler in own if ruler.choose_ticks()]
        if not changed:
            break
        for ruler in changed:
            ruler.measure(renderer)
        _place({ax: _margins(ax, own, renderer) for ax, own in rulers.items()}, area)


def _side_of(legend: Any) -> str | None:
    """The word after "outside" in its `loc`. matplotlib has no public name for it."""
    return getattr(legend, "_outside_loc", None)


def _beside_legends(drawing: Figure, renderer: RendererBase) -> Bbox:
    left, bottom, right, top = drawing.bbox.extents
    for legend in drawing.legends:
        box = legend.get_window_extent(renderer)
        match _side_of(legend):
            case "left":
                left = box.x1
            case "lower":
                bottom = box.y1
            case "right":
                right = box.x0
            case "upper":
                top = box.y0
    return Bbox.from_extents(left, bottom, right, top)


def _margins(ax: Any, rulers: list[Ruler], renderer: RendererBase) -> Floats:
    """For its axes, its title and its annotations."""
    titled = ax.get_tightbbox(renderer, bbox_extra_artists=list(ax.texts), for_layout_only=True)
    return np.max([margins_of([titled], ax.bbox), *(ruler.margins for ruler in rulers)], axis=0)


def _place(margins: dict[Any, Floats], area: Bbox) -> None:
    """The panels are of one size, and each row and column has the widest margins of any panel in it."""
    rows, columns = next(iter(margins)).get_gridspec().get_geometry()
    grid = np.zeros((rows, columns, 4))
    places = {ax: divmod(ax.get_subplotspec().num1, columns) for ax in margins}
    for ax, place in places.items():
        grid[place] = np.maximum(grid[place], margins[ax] + _PAD)
    left, _, right, _ = grid.max(axis=0).T
    _, below, _, above = grid.max(axis=1).T
    left[1:] += _BETWEEN_COLUMNS
    from_left, width = _share_out(area.width, before=left, after=right)
    from_top, height = _share_out(area.height, before=above, after=below)
    for ax, (row, column) in places.items():
        box = Bbox.from_bounds(area.x0 + from_left[column], area.y1 - from_top[row] - height, width, height)
        ax.set_position(box.transformed(ax.figure.transFigure.inverted()))


def _share_out(length: float, before: Floats, after: Floats) -> tuple[Floats, float]:
    """Where each of a line of panels starts, and how long they all are."""
    each = max((length - before.sum() - after.sum()) / len(before), _SMALLEST_PANEL)
    ends = np.cumsum(before + each + after)
    return ends - after - each, each
