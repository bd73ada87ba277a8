"""Instruments: small roles, one link layer, a file per model. None has been tried on hardware."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from laserlife.drivers import espec, jdsu_sb, keithley2400, n774x, pm100d
from laserlife.drivers.link import Dialect, Link

Role = Literal["source", "oven", "meter", "switch"]


@dataclass(frozen=True)
class Model:
    role: Role
    driver: Callable[[Link], Any]
    dialect: Dialect
    ports: int = 1
    reading_s: float = 0.0
    """Roughly how long one reading or move takes. Only for the estimate that `check` prints."""
    envelope: tuple[tuple[float, float], ...] = ()
    """For a source: the corners (mA, V) of what it can deliver."""


MODELS: dict[str, Model] = {
    "keithley2400": Model("source", keithley2400.Keithley2400, keithley2400.DIALECT, 1, 0.1, ((1050, 21), (105, 210))),
    "espec": Model("oven", espec.Espec, espec.DIALECT),
    "pm100d": Model("meter", pm100d.PM100D, pm100d.DIALECT, 1, 0.01),
    "n774x": Model("meter", n774x.N774x, n774x.DIALECT, 8, 0.1),
    "jdsu_sb": Model("switch", jdsu_sb.JdsuSb, jdsu_sb.DIALECT, 48, 0.4),
}
