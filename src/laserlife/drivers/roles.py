"""What the bench needs from an instrument. Every method may raise `InstrumentError`."""

from dataclasses import dataclass
from typing import Protocol

from laserlife.drivers.link import Link


@dataclass(frozen=True)
class SourceSetup:
    limit_ma: float
    limit_v: float
    interlock: bool = True
    four_wire: bool = False
    rear_terminals: bool = False


@dataclass(frozen=True)
class SourceState:
    on: bool
    level_ma: float
    configured: bool
    """Sourcing current, with the limits of the setup in force."""
    interlock_closed: bool


@dataclass(frozen=True)
class SourceReading:
    current_ma: float
    voltage_v: float
    compliance: bool


@dataclass(frozen=True)
class OvenReading:
    temp_c: float
    running: bool
    alarms: int


class Instrument(Protocol):
    link: Link


class Source(Instrument, Protocol):
    def state(self, setup: SourceSetup) -> SourceState:
        """Look, and change nothing."""

    def was_power_cycled(self) -> bool:
        """Whether the instrument itself says so. It says so once."""

    def configure(self, setup: SourceSetup) -> None:
        """Set the limits. Only while the output is off."""

    def switch_on(self) -> None:
        """Switch on at zero current."""

    def set_current(self, current_ma: float) -> None:
        """Raises `OutputOff` if the output is found off."""

    def measure(self) -> SourceReading:
        """Only right after the output was seen on."""

    def switch_off(self) -> bool:
        """Switch off and read it back. Returns whether the output had been on."""


class Oven(Instrument, Protocol):
    def read(self) -> OvenReading: ...

    def setpoint_c(self) -> float: ...

    def set_temperature(self, temp_c: float, limit_c: float) -> None: ...

    def start(self) -> None: ...

    def stop(self) -> None:
        """Stop heating, and read it back."""


class PowerMeter(Instrument, Protocol):
    def configure(self, port: int, wavelength_nm: float) -> None: ...

    def power_mw(self, port: int) -> float: ...


class Switch(Instrument, Protocol):
    def select(self, port: int) -> None: ...

    def settled(self) -> bool: ...
