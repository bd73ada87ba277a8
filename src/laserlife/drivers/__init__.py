"""Instruments: small roles, one link layer, a file per model. None has been tried on hardware.

What `__all__` names is public, for drivers in other packages. docs/drivers.md shows how to write one.
"""

from laserlife.drivers.conformance import check_driver
from laserlife.drivers.link import Dialect, InstrumentError, Link, NoValue, OutputOff
from laserlife.drivers.replies import flag, number
from laserlife.drivers.roles import MeterSetup, Model, OvenReading, Port, SourceReading, SourceSetup, SourceState

__all__ = [
    "Dialect",
    "InstrumentError",
    "Link",
    "MeterSetup",
    "Model",
    "NoValue",
    "OutputOff",
    "OvenReading",
    "Port",
    "SourceReading",
    "SourceSetup",
    "SourceState",
    "check_driver",
    "flag",
    "number",
]
