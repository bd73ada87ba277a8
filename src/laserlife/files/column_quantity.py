"""Names the quantity in a user's column: one of ours in our unit where the header says so, or else by the header."""

from dataclasses import dataclass

from laserlife.analysis.estimate import Floats
from laserlife.files.header_words import parse_header
from laserlife.files.units import CURRENT_MA, DBM, POWER_MW, VOLTAGE_V, mw_from_dbm, words
from laserlife.quantities import READINGS, Quantity

_CONVERSIONS = {"mA": CURRENT_MA, "mW": POWER_MW, "V": VOLTAGE_V}
"""A quantity in any other unit is recognised only in that very unit."""
_SPELLED_OUT = {"Ω": "ohm"}
_LONGEST_NAME = 100


@dataclass(frozen=True)
class ColumnQuantity:
    """The name that a column's values are stored under, and how they are brought to that name's unit."""

    name: str
    scale: float = 1.0
    in_dbm: bool = False

    def convert(self, values: Floats) -> Floats:
        return mw_from_dbm(values, most_decades=30) if self.in_dbm else values * self.scale


def quantity_of(header: str) -> ColumnQuantity:
    """Names a column: `Ith (A)` becomes `ith_ma`, and `Jitter (ps)`, which is none of ours, `jitter_ps`."""
    for quantity in READINGS:
        if found := _recognise(header, quantity):
            return found
    return ColumnQuantity("_".join(words(header))[:_LONGEST_NAME] or "value")


def _recognise(header: str, quantity: Quantity) -> ColumnQuantity | None:
    if quantity.unit not in _CONVERSIONS:
        return ColumnQuantity(quantity.name) if _names_in_its_own_unit(header, quantity) else None
    parsed = parse_header(header)
    unit = parsed.unit
    if "".join(parsed.words) not in quantity.aliases or parsed.unclear:
        return None
    scales = _CONVERSIONS[quantity.unit]
    if unit in scales:
        return ColumnQuantity(quantity.name, scale=scales[unit] * parsed.factor)
    if unit == DBM and quantity.unit == "mW" and parsed.factor == 1:
        return ColumnQuantity(quantity.name, in_dbm=True)
    return None


def _names_in_its_own_unit(header: str, quantity: Quantity) -> bool:
    parts = tuple(word for word in words(header) if word != "in")
    units = {words(quantity.unit), words(_SPELLED_OUT.get(quantity.unit, quantity.unit))}
    return any("".join(parts[:cut]) in quantity.aliases and parts[cut:] in units for cut in range(len(parts) + 1))
