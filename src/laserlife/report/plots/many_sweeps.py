"""The sweeps of one file, over each other."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from laserlife.analysis.estimate import Floats
from laserlife.report.plots.style import panels
from laserlife.report.plots.thinning import drawable

_MOST_CURVES = 200
_MOST_NAMED = 12


def sweeps_plot(sweeps: Sequence[tuple[str, Floats, Floats, float | None]], unit: str, title: str) -> Figure:
    """Each is a name, its currents, its light and its threshold. Beside the curves is the threshold of each."""
    drawing, (curves, thresholds) = panels(2, height=3.8)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(sweeps)))
    for place in np.unique(np.linspace(0, len(sweeps) - 1, _MOST_CURVES).round().astype(int)):
        name, current_ma, light, _ = sweeps[place]
        shown = drawable(current_ma, light, largest=1e37)
        order = np.argsort(current_ma[shown], kind="stable")
        curves.plot(current_ma[shown][order], light[shown][order], color=colours[place], lw=1, label=name[:40])
    curves.set(title=title, xlabel="Current (mA)", ylabel=f"Light ({unit})")
    if len(sweeps) <= _MOST_NAMED:
        curves.legend(loc="upper left", labelspacing=0.2, handlelength=1.2)
    ith_ma = [np.nan if found is None else found for *_, found in sweeps]
    thresholds.scatter(np.arange(1, len(sweeps) + 1), ith_ma, c=colours, s=18)
    thresholds.set(title="Threshold", xlabel="Sweep", ylabel="I_th (mA)")
    thresholds.locator_params(axis="x", integer=True)
    return drawing
