"""The plot of `size`."""

from matplotlib.figure import Figure

from laserlife.rehearsal.sizing.search import GOOD_CHANCE
from laserlife.rehearsal.sizing.study import Sizing
from laserlife.report.plots.style import BLUE, GREY, RED, log_ticks, panels

_MARGIN = 1.6


def sizing_plot(sizing: Sizing) -> Figure:
    """The devices against the hours that give a good chance, with the plan beside them."""
    drawing, (ax,) = panels(1, height=4.4)
    hours = [size.hours for size in sizing.curve]
    devices = [size.devices for size in sizing.curve]
    top = _MARGIN * max([sizing.devices, *devices])
    good = f"{100 * GOOD_CHANCE:g} %"
    if sizing.curve:
        ax.plot(hours, devices, color=BLUE, marker="o", label=f"{good} chance")
        ax.fill_between(hours, devices, top, color=BLUE, alpha=0.1, lw=0, label="a better chance")
    for size in sizing.curve:
        label = f"{size.devices:,} for {size.hours:,g} h"
        ax.annotate(label, (size.hours, size.devices), xytext=(5, 6), textcoords="offset points", fontsize=8)
    chance = f": {100 * sizing.chance.value:.0f} %" if sizing.chance else ""
    ax.plot(sizing.hours, sizing.devices, color=RED, marker="D", ms=7, ls="", label=f"this plan{chance}")
    if not sizing.curve:
        why = f"No size gives an {good} chance" if sizing.chance else "The plan sets no target"
        ax.text(0.5, 0.8, why, transform=ax.transAxes, ha="center", color=GREY, fontsize=12)
    ax.set(xscale="log", yscale="log", xlabel="Hours on test", ylabel="Stressed devices")
    ax.set_xlim(min([sizing.hours, *hours]) / _MARGIN, _MARGIN * max([sizing.hours, *hours]))
    ax.set_ylim(min([sizing.devices, *devices]) / _MARGIN, top)
    ax.set_title("; ".join(target.label for target in sizing.targets))
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing
