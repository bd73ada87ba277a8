"""From a stored curve to the quantities that a test follows, by its plan's way of reading."""

from dataclasses import dataclass
from typing import Any

from laserlife.analysis import li
from laserlife.db.reader import Curve
from laserlife.plan.model import BenchPlan, Plan
from laserlife.quantities import READING_NAMES, SWEEP_NAMES

_DARK = 1e-3
"""Of the power limit. A spot reading below this shows no light."""
_REACHED = 0.97
"""Of the level of a spot reading."""
_WELL_WITHIN = 0.7
"""Of the end of a sweep."""


@dataclass(frozen=True)
class Derived:
    status: str
    """As for a sweep; a spot reading is `lit` or `undetermined`."""
    quality: str
    values: dict[str, float | None]
    has_light: bool
    why: str = ""
    """Why it is not `usable`, if it is not."""

    @property
    def usable(self) -> bool:
        return self.status in ("lasing", "lit")


def stopped_lasing(status: str, last_ith_ma: float | None, top_ma: float) -> bool:
    """Whether a sweep up to `top_ma` shows that a threshold is gone.

    With the last threshold near the sweep's end, or a sweep cut short, ordinary drift would look the same.
    """
    return status == "not_lasing" and last_ith_ma is not None and last_ith_ma < _WELL_WITHIN * top_ma


def method_label(plan: Plan) -> str:
    """The method with its version and settings. A report derives anew any reading stored under another label."""
    if plan.readout.sweep is None:
        return "spot v1"
    return f"{plan.analysis.method} v{li.VERSION} at {plan.power_at_ma:g} mA for {plan.current_for_mw or 0:g} mW"


def derive(plan: Plan, current_ma: Any, voltage_v: Any, power_mw: Any, series: int) -> Derived:
    """The quantities that one sweep or spot reading gives.

    `series` is how many devices the voltage spans. A string's says little about one device, so it gives no forward
    voltage or resistance.
    """
    if plan.readout.sweep is None:
        assert isinstance(plan, BenchPlan)  # only a bench takes spot readings
        return _of_a_spot_reading(plan, Curve(current_ma, voltage_v, power_mw), series)
    result = li.analyse_sweep(
        current_ma,
        power_mw,
        voltage_v if series == 1 else None,
        method=plan.analysis.method,
        power_at_ma=plan.power_at_ma,
        current_for_mw=plan.current_for_mw,
    )
    return Derived(
        status=result.status,
        quality=result.quality,
        values=_no_values() | {name: getattr(result, name) for name in SWEEP_NAMES},
        has_light=result.has_light,
        why=result.warnings[-1] if result.warnings else "",
    )


def _of_a_spot_reading(plan: BenchPlan, curve: Curve, series: int) -> Derived:
    modules = plan.drive == "voltage_v"
    levels = curve.voltage_v if modules else curve.current_ma
    values = _no_values()
    if not len(curve.power_mw) or levels[-1] < _REACHED * plan.spot_level:
        why = "A limit was met on the way to its spot reading."
        return Derived("undetermined", "low", values, has_light=True, why=why)
    if modules:
        values["supply_ma"] = float(curve.current_ma[-1])
    elif series == 1:
        values["forward_v"] = float(curve.voltage_v[-1])
    if curve.power_mw[-1] < _DARK * plan.limits.power_mw:
        return Derived("undetermined", "low", values, has_light=False, why="There is no light.")
    values["power_mw"] = float(curve.power_mw[-1])
    return Derived("lit", "good", values, has_light=True)


def _no_values() -> dict[str, float | None]:
    return dict.fromkeys(READING_NAMES)
