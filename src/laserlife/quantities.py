"""Every quantity that laserlife knows by name. Columns, plan keys, plots and file headers all follow this table."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    name: str
    """In plans, tables and JSON. It ends in its unit."""
    label: str
    unit: str
    aliases: tuple[str, ...] = ()
    """What users' files call it: lower case, without spaces, punctuation or unit."""
    from_sweep: bool = False
    """`analyse_sweep` gives it, in the field of this name."""
    scales_with_light: bool = False
    """It is proportional to the share of the light that reaches the meter, and is corrected for that."""
    wear_raises: bool | None = None
    """Whether wear raises it or lowers it. None if it may do either."""
    usual_failure: str | None = None
    """The criterion that applies when it is the lead quantity and none is stated."""

    def is_named(self, column: str) -> bool:
        """Whether a column has this name, or one of its aliases with or without the unit."""
        letters = re.sub(r"[\W_]+", "", column.lower())
        return column == self.name or letters.removesuffix(self.unit.lower()) in self.aliases


READINGS = (
    Quantity(
        "ith_ma",
        "Threshold current",
        "mA",
        aliases=("ith", "threshold", "thresholdcurrent", "ithreshold"),
        from_sweep=True,
        wear_raises=True,
        usual_failure="+50%",
    ),
    Quantity("slope_w_per_a", "Slope efficiency", "W/A", from_sweep=True, scales_with_light=True, wear_raises=False),
    Quantity(
        "power_mw",
        "Power",
        "mW",
        aliases=("p", "po", "pout", "popt", "power", "opticalpower", "outputpower"),
        from_sweep=True,
        scales_with_light=True,
        wear_raises=False,
        usual_failure="-3dB",
    ),
    Quantity(
        "iop_ma",
        "Operating current",
        "mA",
        aliases=("iop", "operatingcurrent"),
        from_sweep=True,
        wear_raises=True,
        usual_failure="+20%",
    ),
    Quantity("forward_v", "Forward voltage", "V", aliases=("vf", "forward", "forwardvoltage"), from_sweep=True),
    Quantity("series_ohm", "Series resistance", "Ω", from_sweep=True),
    Quantity("supply_ma", "Supply current", "mA"),
)
"""What a readout can give. Each is a column of the `readings` table."""

STRESSES = (
    Quantity("current_ma", "current", "mA"),
    Quantity("density_ka_cm2", "current density", "kA/cm²"),
    Quantity("stress_mw", "optical power", "mW"),
    Quantity("supply_v", "supply voltage", "V"),
)
"""What drives ageing, besides temperature. Their labels stand within sentences."""

TOO_HOT_C = 260.0
TOO_COLD_K = 225.0
"""Temperatures look like kelvin if one is above the first, and none is below the second."""

QUANTITIES = {quantity.name: quantity for quantity in (*READINGS, *STRESSES)}
READING_NAMES = tuple(quantity.name for quantity in READINGS)
SWEEP_NAMES = tuple(quantity.name for quantity in READINGS if quantity.from_sweep)


def label(name: str, unit: bool = False) -> str:
    """For people. A name from a user's file stays as it is."""
    if name not in QUANTITIES:
        return name
    quantity = QUANTITIES[name]
    return f"{quantity.label} ({quantity.unit})" if unit else quantity.label
