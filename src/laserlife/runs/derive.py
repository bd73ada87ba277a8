"""From a stored curve to the quantities that a test follows, by its plan's way of reading."""

from dataclasses import dataclass
from typing import Any

from laserlife.analysis import li
from laserlife.plan.model import Plan
from laserlife.quantities import READING_NAMES, SWEEP_NAMES

_DARK = 1e-3
"""Of the power limit. A spot reading below this shows no light."""
_WELL_WITHIN = 0.7


@dataclass(frozen=True)
class Derived:
    status: str
    """As for a sweep; a spot reading is `lit` or `undetermined`."""
    quality: str
    values: dict[str, float | None]
    has_light: bool
    why: str = ""
    """If it is not `usable`."""

    @property
    def usable(self) -> bool:
        return self.status in ("lasing", "lit")


def stopped_lasing(status: str, last_ith_ma: float | None, top_ma: float) -> bool:
    """Whether a sweep up to `top_ma` shows that a threshold is gone.

    With the last threshold near the sweep's end, or a sweep cut short, ordinary drift would look the same.
    """
    return status == "not_lasing" and last_ith_ma is not None and last_ith_ma < _WELL_WITHIN * top_ma


def method_label(plan: Plan) -> str:
    """Stored readings are good for a report only while this is the same."""
    if plan.readout.sweep is None:
        return "spot v1"
    return f"{plan.analysis.method} v{li.VERSION} at {plan.power_at_ma:g} mA for {plan.current_for_mw or 0:g} mW"


def derive(plan: Plan, current_ma: Any, voltage_v: Any, power_mw: Any, series: int) -> Derived:
    """A string's voltage says little about one device, so it gives no forward voltage or resistance."""
    nothing: dict[str, float | None] = dict.fromkeys(READING_NAMES)
    if plan.readout.sweep is not None:
        result = li.analyse_sweep(
            current_ma,
            power_mw,
            voltage_v if series == 1 else None,
            method=plan.analysis.method,
            power_at_ma=plan.power_at_ma,
            current_for_mw=plan.current_for_mw,
        )
        values = nothing | {name: getattr(result, name) for name in SWEEP_NAMES}
        return Derived(result.status, result.quality, values, result.has_light, "".join(result.warnings[-1:]))
    modules = plan.drive == "voltage_v"
    if not len(power_mw) or (voltage_v if modules else current_ma)[-1] < 0.97 * plan.spot_level:
        return Derived("undetermined", "low", nothing, True, "A limit was met on the way to its spot reading.")
    own = (
        {"supply_ma": float(current_ma[-1])} if modules else {"forward_v": float(voltage_v[-1])} if series == 1 else {}
    )
    if power_mw[-1] < _DARK * plan.limits.power_mw:
        return Derived("undetermined", "low", nothing | own, False, "There is no light.")
    return Derived("lit", "good", nothing | own | {"power_mw": float(power_mw[-1])}, True)
