"""Where a batch's devices start, how far they move, and the limits."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from laserlife.assessment.device_verdicts import BatchVerdicts, DeviceVerdict
from laserlife.plan.sections import Screen
from laserlife.quantities import label
from laserlife.report.plots.style import BLUE, INK, RED, panels

_MARKS = {"pass": ("o", BLUE), "retest": ("^", "#b07c00"), "fail": ("X", RED)}
_MOST_NAMED = 12


def batch_plot(batch: BatchVerdicts, quantities: Sequence[str], screens: Sequence[Screen]) -> Figure | None:
    """A panel for each quantity. None until a device has been read after its stress."""
    read = [name for name in quantities if any(device.change_pct(name) is not None for device in batch.devices)]
    if not read:
        return None
    drawing, axes = panels(len(read), height=3.4)
    for ax, name in zip(axes, read, strict=True):
        _draw_devices(ax, [device for device in batch.devices if device.change_pct(name) is not None], name)
        for screen in (screen for screen in screens if screen.quantity == name):
            for level in (level for level in (screen.min, screen.max) if level is not None):
                ax.axvline(level, color=INK, ls="--", lw=0.8)
            for change_pct in (-screen.max_change_pct, screen.max_change_pct) if screen.max_change_pct else ():
                ax.axhline(change_pct, color=INK, ls="--", lw=0.8)
        ax.set(xlabel=f"{label(name, unit=True)}, before", ylabel="Change (%)")
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return drawing


def _draw_devices(ax: Any, devices: list[DeviceVerdict], name: str) -> None:
    for verdict, (shape, shade) in _MARKS.items():
        own = [device for device in devices if device.verdict == verdict]
        points = [(device.before[name], device.change_pct(name)) for device in own]
        if points:
            ax.plot(*zip(*points, strict=True), shape, color=shade, ms=4 if verdict == "pass" else 7, label=verdict)
        if verdict != "pass" and len(own) <= _MOST_NAMED:
            for device, point in zip(own, points, strict=True):
                text = (device.socket or device.device)[:20]
                ax.annotate(text, point, xytext=(5, 3), textcoords="offset points", fontsize=8)
