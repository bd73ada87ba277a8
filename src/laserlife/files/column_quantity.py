"""Name a user's column as a quantity of a test: ours in our units where it is one of them, or else by its header."""

from dataclasses import dataclass

import numpy as np

from laserlife.files.columns import Floats
from laserlife.files.units import CURRENT_MA, POWER_MW, VOLTAGE_V, split_unit, words

_OURS = {
    "ith_ma": ({"ith", "threshold", "thresholdcurrent", "ithreshold"}, CURRENT_MA),
    "iop_ma": ({"iop", "operatingcurrent"}, CURRENT_MA),
    "power_mw": ({"p", "po", "pout", "popt", "power", "opticalpower", "outputpower"}, POWER_MW),
    "forward_v": ({"vf", "forward", "forwardvoltage"}, VOLTAGE_V),
}


@dataclass(frozen=True)
class ColumnQuantity:
    name: str
    unit: str | None = None
    """The column's own, if its values are converted."""

    def convert(self, values: Floats) -> Floats:
        if self.unit is None:
            return values
        return 10 ** np.clip(values / 10, -30, 30) if self.unit == "dbm" else values * _OURS[self.name][1][self.unit]


def quantity_of(header: str) -> ColumnQuantity:
    """`Ith (A)` becomes `ith_ma`, and `Jitter (ps)` becomes `jitter_ps`."""
    base, unit = split_unit(header)
    for name, (spellings, units) in _OURS.items():
        if "".join(base) in spellings and (unit in units or (unit == "dbm" and units is POWER_MW)):
            return ColumnQuantity(name, unit)
    return ColumnQuantity("_".join(words(header))[:100] or "value")
