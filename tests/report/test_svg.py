"""A page's quick layout and axes, against matplotlib's own for the same drawing."""

import io
import re
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from laserlife.report.plots.layout import is_plain_grid
from laserlife.report.plots.style import log_ticks, panels, styled
from laserlife.report.plots.svg import to_svg


def logarithmic():
    drawing, (ax,) = panels(1)
    ax.loglog([30, 4e6], [0.002, 900], label="a label that is long enough to need much room")
    ax.set(xlabel="Hours", ylabel="FIT")
    ax.invert_xaxis()
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def with_offsets():
    drawing, axes = panels(2)
    axes[0].plot([1e9, 5e9], [1310.0001, 1310.0005], label="wavelength")
    axes[0].set(title="A title over the offset", xlabel="Hours", ylabel="nm")
    axes[1].set_yticks([0, 1], ["a cell with a very long name indeed", "B"])
    axes[1].annotate("beyond the edge", (1, 0.5))
    drawing.legend(loc="outside upper right")
    return drawing


def dated_with_a_second_axis():
    drawing, (ax,) = panels(1, height=2)
    ax.plot([20_000, 20_040], [25, 85], label="oven")
    ax.xaxis.set_major_locator(AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(title="oven1", ylabel="°C")
    ax.twinx().set(ylim=(0, 105), ylabel="% RH")
    drawing.legend(loc="outside lower center")
    return drawing


def with_a_gap_in_the_grid():
    drawing, axes = panels(5, height=1.8)
    for number, ax in enumerate(axes):
        ax.set(xlim=(0, 3), ylim=(0, 3 * 10**number), title=f"Cell {number}")
    return drawing


def words_in(svg):
    """matplotlib draws a word as outlines, after a comment that has it."""
    return re.findall(r"<!-- (.*?) -->\s*<g [^>]*?transform=\"translate\((\S+) (\S+?)\)", svg)


def marks_in(svg):
    """Where the ticks are, for a drawing with no other markers."""
    used = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}use")
    return np.array([(float(mark.get("x")), float(mark.get("y"))) for mark in used if mark.get("y")])


@pytest.mark.parametrize("draw", [logarithmic, with_offsets, dated_with_a_second_axis, with_a_gap_in_the_grid])
def test_a_plain_grid_has_the_words_and_ticks_that_matplotlib_gives_it(draw):
    with styled():
        theirs = io.StringIO()
        draw().savefig(theirs, format="svg")
        drawing = draw()
        assert is_plain_grid(drawing)
        ours = to_svg(drawing).decode()
    expected = words_in(theirs.getvalue())
    found = words_in(ours)
    assert Counter(word for word, *_ in found) == Counter(word for word, *_ in expected) and len(found) > 10
    for word, x, y in expected:
        assert min(np.hypot(float(x) - float(a), float(y) - float(b)) for same, a, b in found if same == word) < 8

    expected_marks = marks_in(theirs.getvalue())
    found_marks = marks_in(ours)
    assert len(found_marks) == len(expected_marks) > 10
    assert np.linalg.norm(expected_marks[:, None] - found_marks, axis=2).min(axis=1).max() < 8


def test_the_same_drawing_gives_the_same_bytes():
    with styled():
        assert to_svg(with_offsets()) == to_svg(with_offsets())


def test_a_legend_below_a_panel_still_gets_its_room():
    with styled():
        drawing, (ax,) = panels(1)
        ax.plot([0, 1], label="below")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25))
        svg = to_svg(drawing).decode()
    (from_top,) = [float(y) for word, _, y in words_in(svg) if word == "below"]
    assert from_top < 72 * drawing.get_figheight()
