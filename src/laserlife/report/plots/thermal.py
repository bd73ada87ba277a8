"""A thermal fit: one device's sweeps under their fit, and every device's constants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.thermal import DeviceThermal, ThermalResult
from laserlife.analysis.thermal.points import setpoints
from laserlife.report.plots.style import BLUE, GREY, INK, columns_of, panels
from laserlife.report.plots.thinning import MOST_DEVICES, MOST_POINTS, thinned

_MOST_NAMED = 12
_LONGEST_NAME = 24


def thermal_plot(result: ThermalResult) -> Figure:
    fitted = [device for device in result.devices if device.sweeps]
    ranked = sorted(fitted, key=lambda device: (device.thermal_k_per_w and device.thermal_k_per_w.value) or 0)
    typical = ranked[len(ranked) // 2]
    drawing, (curves, resistances, thresholds, slopes) = panels(4, height=3.2)
    _draw_sweeps(curves, typical)
    _draw_resistances(resistances, fitted, result.thermal_k_per_w)
    others = [fitted[place] for place in thinned(len(fitted), MOST_DEVICES) if fitted[place] is not typical]
    _draw_trend(thresholds, "ith_ma", typical, others)
    thresholds.set(title=_titled("T0", result.t0_k, "K"), ylabel="Threshold (mA)")
    _draw_trend(slopes, "slope_w_per_a", typical, others)
    slopes.set(title=_titled("T1", result.t1_k, "K"), ylabel="Slope (W/A)")
    return drawing


def _titled(name: str, found: Estimate | None, unit: str) -> str:
    return f"{name}: {found.text(unit) if found else 'not supported by these sweeps'}"


def _draw_sweeps(axes: Any, device: DeviceThermal) -> None:
    groups = setpoints([sweep.temp_c for sweep in device.sweeps])
    colours = colormaps["plasma"](np.linspace(0.05, 0.8, len(groups)))
    for group, colour in zip(groups, colours, strict=True):
        for place in group:
            sweep = device.sweeps[place]
            shown = thinned(len(sweep.current_ma), MOST_POINTS)
            label = f"{sweep.temp_c:.0f} °C" if place == group[0] else None
            axes.plot(sweep.current_ma[shown], sweep.power_mw[shown], "o", ms=3, alpha=0.6, color=colour, label=label)
            axes.plot(sweep.fitted_ma, sweep.fitted_mw, color=INK, lw=0.9)
    axes.set(title=f"{device.device[:_LONGEST_NAME]}: sweeps and their fit", xlabel="Current (mA)", ylabel="Light (mW)")
    if len(groups) <= _MOST_NAMED:
        axes.legend(labelspacing=0.2, handletextpad=0.1)


def _draw_resistances(axes: Any, devices: Sequence[DeviceThermal], lot: Estimate | None) -> None:
    axes.set(title=_titled("Thermal resistance", lot, "K/W"), ylabel="K/W", xlim=(0.4, len(devices) + 0.6))
    value, low, high = columns_of([device.thermal_k_per_w or Estimate(None, None, None) for device in devices])
    places = np.arange(1, len(devices) + 1)
    axes.vlines(places, low, high, color=BLUE)
    axes.plot(places, value, "o", color=BLUE)
    if lot and len(devices) > 1:
        axes.axhspan(lot.low, lot.high, color=GREY, alpha=0.15, lw=0)
        axes.axhline(lot.value, color=GREY, zorder=1, label="Typical device")
        axes.legend(loc="best")
    axes.set_ylim(bottom=0)
    if not lot and np.isnan(value).all():
        axes.set_yticks([])
    if len(devices) <= _MOST_NAMED:
        slanted = {"rotation": 30, "ha": "right"} if len(devices) > 3 else {}
        axes.set_xticks(places, [device.device[:_LONGEST_NAME] for device in devices], **slanted)
    else:
        axes.set_xlabel("Device")
        axes.locator_params(axis="x", integer=True)


def _draw_trend(axes: Any, quantity: str, typical: DeviceThermal, others: Sequence[DeviceThermal]) -> None:
    """On this scale an exponential is a straight line."""
    for device in (*others, typical):
        junction_c = [sweep.junction_c for sweep in device.sweeps]
        values = [getattr(sweep, quantity) for sweep in device.sweeps]
        if device is typical:
            axes.plot(junction_c, values, "o-", color=BLUE, label=device.device[:_LONGEST_NAME])
        else:
            axes.plot(junction_c, values, ".-", color=GREY, lw=0.7)
    axes.set(xlabel="Junction at threshold (°C)", yscale="log")
    axes.yaxis.set_major_locator(MaxNLocator(6))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    if others:
        axes.legend()
