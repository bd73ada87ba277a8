"""One output of a source, whatever dialect sets it."""

import math
import random
from typing import NamedTuple

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import Signal

_NOISE_V = 1e-4
_NOISE_OF_RANGE = 2e-6


class Sample(NamedTuple):
    volts: float
    amps: float
    compliance: bool
    """The output is held at its limit."""


class _Drive(NamedTuple):
    """What the circuit is offered. One of current and voltage is the level, and the other its limit."""

    current_ma: float
    voltage_v: float
    holds_voltage: bool


class _Relays(NamedTuple):
    """The settings that move a relay inside the source."""

    terminals: str
    four_wire: bool
    range_a: float


_OFF = _Drive(current_ma=0.0, voltage_v=0.0, holds_voltage=False)


class Output:
    """A dialect sets the attributes that `reset` lists, and then calls `apply`."""

    def __init__(self, circuit: Circuit, rng: random.Random) -> None:
        self.circuit = circuit
        self.photodiode: Signal | None = None
        """In mA, if that is what is wired to it."""
        self.door_open = False
        self.switched_on_s: list[float] = []
        self.dropped_s: list[float] = []
        """When the interlock or the front panel took a live output away."""
        self.relays_moved_live = 0
        """Changes of terminals, sense leads or range while current flowed."""
        self._rng = rng
        self._drive = _OFF
        self._relays: _Relays | None = None
        self.reset(0.0)

    def reset(self, now_s: float, limit_v: float = 21.0, limit_a: float = 1.05e-4) -> None:
        self.on = False
        self.guarded = False
        """Whether it heeds its interlock."""
        self.four_wire = False
        self.function = "VOLT"
        self.terminals = "FRON"
        self.auto_range = True
        self.level_a = 0.0
        self.level_v = 0.0
        self.range_a = 1.05e-4
        self.range_v = 21.0
        self.limit_a = limit_a
        self.limit_v = limit_v
        self.clamp_a = self.clamp_v = math.inf
        """The top of a measuring range, where that holds the output below its limit."""
        self.apply(now_s)

    def switch(self, now_s: float, on: bool) -> bool:
        """Switch on or off, and return whether the interlock allowed it."""
        if on and self.guarded and self.door_open:
            return False
        if on and not self.on:
            self.switched_on_s.append(now_s)
        self.on = on
        self.apply(now_s)
        return True

    def set_door(self, now_s: float, is_open: bool) -> None:
        self.door_open = is_open
        self.apply(now_s)

    def press_off(self, now_s: float) -> None:
        """Switch off without a command, as the front panel or the interlock does."""
        if self.on:
            self.dropped_s.append(now_s)
        self.on = False
        self.apply(now_s)

    def apply(self, now_s: float) -> None:
        """Make the world follow the settings."""
        if self.on and self.guarded and self.door_open:
            self.press_off(now_s)
            return
        relays = _Relays(self.terminals, self.four_wire, self.range_a)
        if relays != self._relays and self.circuit.driven and self.on:
            self.relays_moved_live += 1
        self._relays = relays
        drive = self._wanted_drive()
        if drive != self._drive:
            self._drive = drive
            self.circuit.drive(now_s, drive.current_ma, drive.voltage_v, holds_voltage=drive.holds_voltage)

    def read(self, now_s: float) -> Sample:
        if self.photodiode is not None:
            photocurrent_a = self.photodiode(now_s) / 1e3
            amps = photocurrent_a if self.on else math.copysign(0.0, photocurrent_a)  # a zero has a sign on the wire
            return Sample(volts=0.0, amps=-min(amps, self.limit_a), compliance=amps > self.limit_a)
        top_a = self.range_a if self.function == "CURR" else self.limit_a
        volts = self.circuit.voltage_v(now_s) + self._rng.gauss(0, _NOISE_V)
        amps = self.circuit.current_ma / 1e3 + self._rng.gauss(0, _NOISE_OF_RANGE) * top_a
        return Sample(volts, amps, self.circuit.compliance)

    def _wanted_drive(self) -> _Drive:
        if not self.on:
            return _OFF
        if self.function == "CURR":
            return _Drive(self.level_a * 1e3, min(self.limit_v, self.clamp_v), holds_voltage=False)
        return _Drive(min(self.limit_a, self.clamp_a) * 1e3, self.level_v, holds_voltage=True)
