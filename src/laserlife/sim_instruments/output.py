"""One output of a source, whatever dialect sets it."""

import random

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import Signal


class Output:
    def __init__(self, circuit: Circuit, rng: random.Random) -> None:
        self.circuit, self._rng = circuit, rng
        self.photodiode: Signal | None = None
        """In mA, if that is what is wired to it."""
        self.door_open = False
        self.switched_on_s: list[float] = []
        self.dropped_s: list[float] = []
        """When the interlock or the front panel took a live output away."""
        self.relays_moved_live = 0
        """Changes of terminals, sense leads or range while current flowed."""
        self._driven, self._relays = (0.0, 0.0, False), ("", False, 0.0)
        self.reset(0.0)

    def reset(self, now_s: float, limit_v: float = 21.0, limit_a: float = 1.05e-4) -> None:
        self.on = self.guarded = self.four_wire = False
        self.function, self.terminals, self.auto_range = "VOLT", "FRON", True
        self.level_a = self.level_v = 0.0
        self.range_a, self.range_v, self.limit_v, self.limit_a = 1.05e-4, 21.0, limit_v, limit_a
        self.apply(now_s)

    def switch(self, now_s: float, on: bool) -> bool:
        """Whether the interlock allowed it."""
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
        if self.on:
            self.dropped_s.append(now_s)
        self.on = False
        self.apply(now_s)

    def apply(self, now_s: float) -> None:
        """Make the world follow the settings."""
        if self.on and self.guarded and self.door_open:
            return self.press_off(now_s)
        if not self.on:
            wanted = (0.0, 0.0, False)
        elif self.function == "CURR":
            wanted = (self.level_a * 1e3, self.limit_v, False)
        else:
            wanted = (self.limit_a * 1e3, self.level_v, True)
        relays = (self.terminals, self.four_wire, self.range_a)
        self.relays_moved_live += relays != self._relays and self.circuit.driven and self.on
        self._relays = relays
        if wanted != self._driven:
            self._driven = wanted
            self.circuit.drive(now_s, *wanted)

    def read(self, now_s: float) -> tuple[float, float, bool]:
        """Volts, amperes, and whether it is at its limit."""
        if self.photodiode is not None:
            amps = self.photodiode(now_s) / 1e3 * self.on
            return 0.0, -min(amps, self.limit_a), amps > self.limit_a
        top_a = self.range_a if self.function == "CURR" else self.limit_a
        volts = self.circuit.voltage_v(now_s) + self._rng.gauss(0, 1e-4)
        return volts, self.circuit.current_ma / 1e3 + self._rng.gauss(0, 2e-6) * top_a, self.circuit.compliance
