"""A rack's lasers, ovens and instruments, and the faults that can be done to them."""

import heapq
import itertools
import random
import threading
from collections.abc import Callable
from functools import partial
from typing import get_args

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.espec import SimEspec
from laserlife.sim_instruments.instrument import SimInstrument, WireFault
from laserlife.sim_instruments.keithley2400 import SimKeithley2400
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.meters import SimMeter

_METER_DRIFT = 0.97


class World:
    def __init__(self, seed: int, now_s: Callable[[], float]) -> None:
        self.now_s = now_s
        self.lock = threading.RLock()
        self.instruments: dict[str, SimInstrument] = {}
        self.lasers: dict[str, Laser] = {}
        self.chambers: dict[str, Chamber] = {}
        self.circuits: list[Circuit] = []
        self._seed = seed
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()

    def rng(self, *names: str) -> random.Random:
        """Each thing has its own stream, so adding one changes no other."""
        return random.Random(repr((self._seed, *names)))

    def handle(self, instrument: SimInstrument, line: str) -> str | None:
        with self.lock:
            return instrument.handle(self.now_s(), line)

    def run_agenda(self) -> None:
        """Carry out the faults and repairs that have come due."""
        with self.lock:
            while self._agenda and self._agenda[0][0] <= self.now_s():
                at_s, _, action = heapq.heappop(self._agenda)
                action(at_s)

    def catch_up(self) -> None:
        """Bring every device's experience up to now."""
        with self.lock:
            self.run_agenda()
            for circuit in self.circuits:
                circuit.catch_up(self.now_s())

    def inject(self, fault: str, target: str, at_s: float | None = None, lasts_s: float | None = None) -> None:
        """Do something to a named instrument or device. `ValueError` if that cannot happen to it."""
        begin, end = self._actions(fault, target)
        with self.lock:
            at_s = self.now_s() if at_s is None else at_s
            heapq.heappush(self._agenda, (at_s, next(self._order), begin))
            if end is not None and lasts_s is not None:
                heapq.heappush(self._agenda, (at_s + lasts_s, next(self._order), end))
            self.run_agenda()

    def _actions(self, fault: str, target: str) -> tuple[Callable[[float], None], Callable[[float], None] | None]:
        def assign(thing: object, name: str, value: object) -> Callable[[float], None]:
            return lambda _: setattr(thing, name, value)

        if (laser := self.lasers.get(target)) is not None:
            if fault in ("open", "short", "dead"):
                return partial(self._become, laser, fault), partial(self._become, laser, "alive")
            if fault == "fibre_slip":
                return assign(laser, "coupling", 0.0), assign(laser, "coupling", 1.0)
        match fault, self.instruments.get(target):
            case _, SimInstrument() as it if fault in get_args(WireFault):
                return lambda _: it.wire_faults.append(fault), None  # type: ignore[arg-type]
            case "hang", SimInstrument() as it:
                return assign(it, "hung", True), assign(it, "hung", False)
            case "power_cycle", SimInstrument() as it:
                return it.power_cycle, None
            case "overflow", SimMeter() | SimKeithley2400() as it:
                return assign(it, "overflows", 1), None
            case "meter_drift", SimMeter() as meter:
                return lambda _: setattr(meter, "gain", meter.gain * _METER_DRIFT), assign(meter, "gain", 1.0)
            case "interlock", SimKeithley2400() as source:
                return partial(source.set_door, is_open=True), partial(source.set_door, is_open=False)
            case "front_panel", SimKeithley2400() as source:
                return source.press_off, None
            case "front_panel", SimEspec() as oven:
                return oven.reset, None
            case "runaway" | "stall" as trouble, SimEspec() as oven:
                change = oven.chamber.change
                return partial(change, trouble=trouble), partial(change, trouble=None)
        raise ValueError(f"the fault '{fault}' cannot happen to '{target}'")

    def _become(self, laser: Laser, condition: str, now_s: float) -> None:
        circuit = next(c for c in self.circuits if laser in c.lasers)
        circuit.catch_up(now_s)
        laser.condition = condition  # type: ignore[assignment]
        circuit.rewired(now_s)
