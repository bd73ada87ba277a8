"""What the bench needs from an instrument. Every method may raise `InstrumentError`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from laserlife.drivers.link import Dialect, Link

Role = Literal["source", "oven", "meter", "switch", "voltmeter", "thermocouple", "relay"]

Envelope = tuple[tuple[float, float], ...]

IDLE_C = 25.0
"""The setpoint that stops an oven which has no command for that."""


@dataclass(frozen=True)
class Port:
    """What a driver is made from: one channel of an instrument."""

    link: Link
    number: int | None = None
    """None where the plan names the instrument alone."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The instrument's `options` table in the plan."""


@dataclass(frozen=True)
class SourceSetup:
    """The mode and the limits that the plan gives one source."""

    limit_ma: float
    limit_v: float
    interlock: bool = True
    four_wire: bool = False
    rear_terminals: bool = False
    constant_voltage: bool = False
    """Levels are then in V instead of mA."""

    @property
    def top(self) -> float:
        """The highest level."""
        return self.limit_v if self.constant_voltage else self.limit_ma

    def beyond(self, envelope: Envelope) -> str | None:
        """What a source gives, if that is less than these limits."""
        if not envelope or any(self.limit_ma <= most_ma and self.limit_v <= most_v for most_ma, most_v in envelope):
            return None
        gives = " or ".join(f"{most_ma:g} mA at {most_v:g} V" for most_ma, most_v in envelope)
        return f"gives {gives}, not {self.limit_ma:g} mA at {self.limit_v:g} V"


@dataclass(frozen=True)
class SourceState:
    """What a source says of its own settings."""

    on: bool
    level: float
    configured: bool
    """In the mode of its setup, with its limits in force."""
    interlock_closed: bool
    tripped: str | None = None
    """Why the instrument switched itself off, if it says."""


@dataclass(frozen=True)
class SourceReading:
    current_ma: float
    voltage_v: float
    compliance: bool
    """The output is held at its limit, so it does not reach its level."""


@dataclass(frozen=True)
class MeterSetup:
    wavelength_nm: float
    full_scale: float
    """The largest reading to expect, in the model's `light_unit`."""


@dataclass(frozen=True)
class OvenReading:
    temp_c: float | None
    """None if nothing measures it."""
    running: bool
    alarms: int
    """How many are raised."""
    humidity_pct: float | None = None
    """Relative humidity, if it is measured."""


class Source(Protocol):
    """One output that drives lasers. Its driver is made from a `Port` and a `SourceSetup`."""

    def state(self) -> SourceState:
        """Read the settings, and change nothing."""

    def was_power_cycled(self) -> bool:
        """Whether the instrument reports having been switched off and on. It reports that once."""

    def configure(self) -> None:
        """Set the mode, the limits and all else that it relies on. Call it only while the output is off."""

    def switch_on(self) -> float:
        """Switch on at level zero. Returns the seconds until the output follows."""

    def set_level(self, level: float) -> None:
        """Set the level and read it back. Raises `OutputOff` if the output is found off."""

    def measure(self) -> SourceReading:
        """Measure current and voltage, without ever switching the output on."""

    def switch_off(self) -> bool:
        """Switch off and read it back, whatever the setup. Returns whether the output had been on."""


ListPoint = tuple[SourceReading, float]
"""One step of a list sweep: the source's reading, and the photodiode's mA."""


@runtime_checkable
class ListSource(Protocol):
    """A source that can run a whole sweep by itself."""

    def sweep_list(
        self, currents_ma: Sequence[float], settle_s: float, light_port: int
    ) -> tuple[list[ListPoint], float]:
        """Step through these on the instrument's own clock, reading the photodiode on another of its channels.

        Returns the points, and the current that the output is left at.
        """


class Oven(Protocol):
    """A chamber, or one channel of a TEC controller."""

    def read(self) -> OvenReading: ...

    def setpoint_c(self) -> float: ...

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        """Set the setpoint and, if the oven has one, its own over-temperature limit."""

    def start(self) -> None: ...

    def stop(self) -> None:
        """Stop heating, and read it back."""


class Meter(Protocol):
    """One input that measures light."""

    def configure(self, setup: MeterSetup) -> None: ...

    def light(self) -> float:
        """Measure the light, in the model's `light_unit`."""


class Switch(Protocol):
    """One position of an optical switch."""

    def select(self) -> None:
        """Start moving to this position."""

    def settled(self) -> bool: ...


class Voltmeter(Protocol):
    def voltage_v(self) -> float: ...


class Thermocouple(Protocol):
    def temp_c(self) -> float: ...


class Relays(Protocol):
    """All the relays of an instrument. They have one driver, since what matters is that no other relay is closed."""

    def open(self, ports: Sequence[int]) -> None: ...

    def close(self, port: int) -> None: ...

    def closed(self, ports: Sequence[int]) -> set[int]: ...


@dataclass(frozen=True)
class Model:
    """Everything that the plan's checks and the bench know about one model of instrument."""

    drivers: Mapping[Role, Callable[..., Any]]
    """The driver class for each role that it can play."""
    dialect: Dialect
    ports: Sequence[int] = ()
    """The numbers that a plan may put after its name."""
    needs_port: bool = False
    """A plan may not name it without one."""
    light_unit: Literal["mW", "mA", "V"] = "mW"
    reading_s: float = 0.0
    """Roughly how long one reading or move takes. Only for the estimate that `check` prints."""
    settle_s: float = 0.0
    """The default wait between a change and a reading."""
    envelope: Envelope = ()
    """For a source: the corners (mA, V) of what it can deliver, if they are known."""
    constant_voltage: bool = False
    """For a source: it can also hold a voltage."""
    channels: Callable[[str], int] | None = None
    """For a source with several outputs: how many, from its identity."""
    errors: Callable[[Port], list[str]] | None = None
    """Empties the instrument's error queue."""
    caution: str | None = None
    """What `check` tells everybody who uses one."""
    options: Mapping[str, Callable[[Any], object]] = field(default_factory=dict)
    """The keys of its `options` table, each with a check that raises `ValueError` with the remedy."""
    required: tuple[str, ...] = ()
    """The options that a plan must give."""
    meter_needs_own_channel: bool = False
    """A channel is either a source or a photodiode input. Otherwise a source has a monitor input under its own port."""
    interlock_option: str | None = None
    """For a source that has no interlock unless the plan gives this option."""
    per_port_options: tuple[str, ...] = ()
    """The options that are commands to one port. Each must hold `{port}` once a plan uses a port above 1."""
    envelope_of: Callable[[str], Envelope] | None = None
    """For a family of sources: the envelope of the one with this identity, or none if that is not known."""
