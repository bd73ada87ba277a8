"""The simulator of each model, and how it is made around whatever is wired to it."""

import random
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from laserlife.sim_instruments.arroyo import SimArroyo
from laserlife.sim_instruments.b2900 import SimB2900
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.espec import SimEspec
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.jdsu_sb import SimJdsuSb
from laserlife.sim_instruments.keithley2400 import RANGES, SimKeithley2400
from laserlife.sim_instruments.keithley2600 import SimKeithley2600
from laserlife.sim_instruments.meters import SimN774x, SimPM100D
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.scripted import STAND_INS, SimScripted
from laserlife.sim_instruments.watlow_f4t import SimWatlowF4T


@dataclass
class Parts:
    """What one simulator is made from. Circuits and chambers are by port."""

    name: str
    rng: random.Random
    circuits: dict[int, Circuit] = field(default_factory=dict)
    chambers: dict[int, Chamber] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    switch_s: float = 0.3
    """How long an optical switch takes to move."""
    holds_voltage: bool = False

    def chamber(self) -> Chamber:
        """The chamber on port 1, or else an empty one."""
        return self.chambers.get(1) or Chamber(lag_s=120.0, scatter_k=0.0, rng=self.rng)

    def circuit(self, port: int) -> Circuit:
        """The circuit on a port, or else an open one."""
        return self.circuits.get(port) or Circuit([], self.chamber())

    def at_least_one_circuit(self) -> dict[int, Circuit]:
        return self.circuits or {1: self.circuit(1)}

    def at_least_one_chamber(self) -> dict[int, Chamber]:
        return self.chambers or {1: self.chamber()}


@dataclass(frozen=True)
class Simulator:
    """One model's entry in the catalogue. Call it with `Parts` to make the instrument."""

    make: Callable[[Parts], SimInstrument]
    drives: Literal["lasers", "oven"] | None = None
    """None for an instrument that only measures or switches."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that it has when no plan gives any."""

    def __call__(self, parts: Parts) -> SimInstrument:
        return self.make(parts)


def _keithley2400(number: str, parts: Parts) -> SimInstrument:
    return SimKeithley2400(parts.name, parts.rng, parts.circuit(1), number)


def _arroyo_laser(parts: Parts) -> SimInstrument:
    return SimArroyo(parts.name, parts.rng, circuits=parts.at_least_one_circuit(), chambers=parts.chambers)


def _arroyo_tec(parts: Parts) -> SimInstrument:
    return SimArroyo(parts.name, parts.rng, circuits=parts.circuits, chambers=parts.at_least_one_chamber())


def _watlow_f4t(parts: Parts) -> SimInstrument:
    chambers = parts.at_least_one_chamber()
    options = parts.options
    return SimWatlowF4T(parts.name, parts.rng, chambers, options.get("output"), cascade=options.get("cascade", False))


def _scripted(parts: Parts) -> SimInstrument:
    return SimScripted(
        parts.name,
        parts.rng,
        commands=parts.options,
        circuits=parts.at_least_one_circuit() if "set_current" in parts.options else parts.circuits,
        chambers=parts.at_least_one_chamber() if "set_temperature" in parts.options else parts.chambers,
        holds_voltage=parts.holds_voltage,
    )


SIMULATORS: dict[str, Simulator] = {
    **{f"keithley{number}": Simulator(partial(_keithley2400, number), drives="lasers") for number in RANGES},
    "keithley2600": Simulator(
        lambda parts: SimKeithley2600(parts.name, parts.rng, [parts.circuit(1), parts.circuit(2)]), drives="lasers"
    ),
    "b2900": Simulator(
        lambda parts: SimB2900(parts.name, parts.rng, [parts.circuit(1), parts.circuit(2)]), drives="lasers"
    ),
    "arroyo_laser": Simulator(_arroyo_laser, drives="lasers"),
    "arroyo_tec": Simulator(_arroyo_tec, drives="oven"),
    "espec": Simulator(lambda parts: SimEspec(parts.name, parts.rng, parts.chamber()), drives="oven"),
    "watlow_f4t": Simulator(_watlow_f4t, drives="oven"),
    "pm100d": Simulator(lambda parts: SimPM100D(parts.name, parts.rng)),
    "n774x": Simulator(lambda parts: SimN774x(parts.name, parts.rng)),
    "jdsu_sb": Simulator(lambda parts: SimJdsuSb(parts.name, parts.rng, parts.switch_s)),
    "34970a": Simulator(lambda parts: SimScanner(parts.name, parts.rng)),
    "scpi_source": Simulator(_scripted, drives="lasers", options=STAND_INS["source"]),
    "scpi_oven": Simulator(_scripted, drives="oven", options=STAND_INS["oven"]),
    "scpi_meter": Simulator(_scripted, options=STAND_INS["meter"]),
}

_MODEL_FOR_ROLE = {
    "relay": "34970a",
    "switch": "jdsu_sb",
    "thermocouple": "34970a",
    "voltmeter": "34970a",
    "source": "scpi_source",
    "oven": "scpi_oven",
    "meter": "scpi_meter",
}
"""An instrument with several roles is replaced by the model for the first of them here."""


@dataclass(frozen=True)
class StandIn:
    model: str
    options: dict[str, Any]


def stand_in_for(roles: Collection[str]) -> StandIn:
    """The model that takes the place of one from another package, which has no simulator here."""
    model = next(model for role, model in _MODEL_FOR_ROLE.items() if role in roles)
    options: dict[str, Any] = {}
    if SIMULATORS[model].options:  # it is scripted, so it can be given the commands of every role
        for role in sorted(roles):
            options |= STAND_INS[role]
    return StandIn(model, options)
