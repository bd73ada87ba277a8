"""The three claims side by side: what each shows of B10 and of the wear-out rate."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure, SubFigure

from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.estimate import figure
from laserlife.report.plots.style import BLUE, GREY, INK, WIDTH_IN, log_ticks

HEIGHT_IN = 1.9
_LEAST_FIT = 0.001
_MARGIN = 4.0


def claims_plot(claims: Claims, target_b10_h: float | None = None, target_fit: float | None = None) -> Figure | None:
    """None if no claim has a bound."""
    if not has_bounds(claims):
        return None
    drawing = Figure(figsize=(WIDTH_IN, HEIGHT_IN), layout="constrained")
    draw_claims(drawing, claims, target_b10_h, target_fit)
    return drawing


def has_bounds(claims: Claims) -> bool:
    return any(claim.b10_low_h for claim in claims.each)


def draw_claims(
    drawing: Figure | SubFigure, claims: Claims, target_b10_h: float | None = None, target_fit: float | None = None
) -> None:
    """Each bar covers what its claim rules out, so a target that a bar reaches is met. Grey is not relied on."""
    left, right = drawing.subplots(1, 2, sharey=True)
    colours = [BLUE if claim in claims.reliable else GREY for claim in claims.each]
    lives_h = [claim.b10_low_h for claim in claims.each]
    rates = [
        None if claim.average_fit_high is None else max(claim.average_fit_high, _LEAST_FIT) for claim in claims.each
    ]
    _draw_bars(left, lives_h, colours, target=target_b10_h, rising=True)
    _draw_bars(right, rates, colours, target=target_fit, rising=False)
    left.set(title="B10 is at least", xlabel="Hours in use", ylim=(2.6, -0.9))
    right.set(title="Wear-out is at most", xlabel=f"FIT over {claims.fitted.life.at_h:,.10g} h, falling to the right")
    left.set_yticks(range(3), [claim.name.capitalize() for claim in claims.each])


def _draw_bars(
    ax: Any, bounds: Sequence[float | None], colours: Sequence[str], *, target: float | None, rising: bool
) -> None:
    """Longer is better, whether the figure rises or falls that way."""
    shown = [number for number in (*bounds, target) if number] or [1.0]
    ends = (min(shown) / _MARGIN, max(shown) * _MARGIN)
    start, end = ends if rising else ends[::-1]
    ax.set(xscale="log", xlim=(start, end))
    ax.grid(axis="y", visible=False)
    for row, (bound, colour) in enumerate(zip(bounds, colours, strict=True)):
        if bound:
            ax.hlines(row, start, bound, color=colour, lw=11)
        text = f"under {_LEAST_FIT}" if bound == _LEAST_FIT else figure(bound) if bound else "no bound"
        box = {"color": "white", "pad": 0.5}
        ax.annotate(text, (bound or start, row), (4, 0), textcoords="offset points", va="center", bbox=box)
    if target:
        ax.axvline(target, color=INK, ls="--", lw=1)
        ax.annotate(" target", (target, -0.6), va="center", fontsize=8)
    log_ticks(ax.xaxis)
