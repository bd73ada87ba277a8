"""Make the simulator of a model, around whatever is wired to it."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from laserlife.sim_instruments.arroyo import SimArroyo
from laserlife.sim_instruments.b2900 import SimB2900
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.espec import SimEspec
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.jdsu_sb import SimJdsuSb
from laserlife.sim_instruments.keithley2400 import SimKeithley2400
from laserlife.sim_instruments.keithley2600 import SimKeithley2600
from laserlife.sim_instruments.meters import SimN774x, SimPM100D
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.scripted import SimScripted
from laserlife.sim_instruments.watlow_f4t import SimWatlowF4T


@dataclass
class Parts:
    name: str
    rng: random.Random
    circuits: dict[int, Circuit] = field(default_factory=dict)
    chambers: dict[int, Chamber] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    switch_s: float = 0.3
    holds_voltage: bool = False

    def empty_chamber(self) -> Chamber:
        return self.chambers.get(1) or Chamber(120.0, 0.0, self.rng)

    def channels(self, count: int) -> list[Circuit]:
        """One that nothing is wired to is an open circuit."""
        return [self.circuits.get(k) or Circuit([], self.empty_chamber()) for k in range(1, count + 1)]

    def or_one(self, has_laser: bool = False, has_oven: bool = False) -> tuple[dict[int, Circuit], dict[int, Chamber]]:
        circuits = self.circuits or dict(enumerate(self.channels(has_laser), 1))
        return circuits, self.chambers or ({1: self.empty_chamber()} if has_oven else {})


def _scripted(parts: Parts) -> SimInstrument:
    wired = parts.or_one("set_current" in parts.options, "set_temperature" in parts.options)
    return SimScripted(parts.name, parts.rng, parts.options, *wired, parts.holds_voltage)


SIMULATORS: dict[str, Callable[[Parts], SimInstrument]] = {
    "keithley2400": lambda x: SimKeithley2400(x.name, x.rng, x.channels(1)[0]),
    "keithley2600": lambda x: SimKeithley2600(x.name, x.rng, x.channels(2)),
    "b2900": lambda x: SimB2900(x.name, x.rng, x.channels(2)),
    "arroyo_laser": lambda x: SimArroyo(x.name, x.rng, *x.or_one(has_laser=True)),
    "arroyo_tec": lambda x: SimArroyo(x.name, x.rng, *x.or_one(has_oven=True)),
    "espec": lambda x: SimEspec(x.name, x.rng, x.empty_chamber()),
    "watlow_f4t": lambda x: SimWatlowF4T(x.name, x.rng, x.or_one(has_oven=True)[1], x.options.get("output")),
    "pm100d": lambda x: SimPM100D(x.name, x.rng),
    "n774x": lambda x: SimN774x(x.name, x.rng),
    "jdsu_sb": lambda x: SimJdsuSb(x.name, x.rng, x.switch_s),
    "34970a": lambda x: SimScanner(x.name, x.rng),
    "scpi_source": _scripted,
    "scpi_oven": _scripted,
    "scpi_meter": _scripted,
}
