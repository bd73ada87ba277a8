"""A rack's lasers, ovens and instruments, and the faults that can be done to them."""

import heapq
import itertools
import random
import threading
from collections.abc import Callable
from typing import NamedTuple

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.faults import Action, Fault, Target, fault_on
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.wires import Wire


class _Appointment(NamedTuple):
    at_s: float
    order: int
    """Of two that are due at once, the one that was made first comes first."""
    action: Action


class World:
    """Everything that is simulated, by name. Hold `lock` to touch it while a server is running."""

    def __init__(self, seed: int, now_s: Callable[[], float]) -> None:
        self.now_s = now_s
        self.lock = threading.RLock()
        self.instruments: dict[str, SimInstrument] = {}
        self.sockets: dict[str, Socket] = {}
        self.chambers: dict[str, Chamber] = {}
        self.circuits: list[Circuit] = []
        self._seed = seed
        self._agenda: list[_Appointment] = []  # a heap
        self._order = itertools.count()

    @property
    def lasers(self) -> dict[str, Laser]:
        return {name: socket.laser for name, socket in self.sockets.items()}

    def rng(self, *names: str) -> random.Random:
        """The random stream of one thing. Each has its own, so adding a thing changes no other."""
        return random.Random(repr((self._seed, *names)))

    def handle(self, instrument: SimInstrument, line: str) -> str | None:
        """Give an instrument one line directly, with no wire in between."""
        with self.lock:
            return instrument.handle(self.now_s(), line)

    def connect(self, name: str, serial: bool = False) -> Callable[[bytes], bytes]:
        """A new connection to an instrument: bytes in, bytes out. It raises `ConnectionResetError` to hang up.

        A power cycle ends it, unless it is a `serial` line.
        """
        instrument = self.instruments[name]
        wire = Wire(instrument)
        boots = instrument.boots

        def exchange(data: bytes) -> bytes:
            with self.lock:
                self.run_agenda()
                if instrument.boots != boots and not serial:
                    raise ConnectionResetError
                return wire.receive(self.now_s(), data)

        return exchange

    def run_agenda(self) -> None:
        """Carry out the faults and repairs that have come due."""
        with self.lock:
            while self._agenda and self._agenda[0].at_s <= self.now_s():
                due = heapq.heappop(self._agenda)
                due.action(due.at_s)

    def catch_up(self) -> None:
        """Bring every device's experience up to now."""
        with self.lock:
            self.run_agenda()
            for circuit in self.circuits:
                circuit.catch_up(self.now_s())

    def fault(self, kind: str, target: str) -> Fault:
        """How a fault begins and is mended, for a caller that keeps its own time. `ValueError` if it cannot happen."""
        actions = fault_on(self._target(target), kind)
        if actions is None:
            raise ValueError(f"the fault '{kind}' cannot happen to '{target}'")
        return actions

    def swap(self, one: str, other: str) -> None:
        """Let two devices change sockets. Each keeps its name."""
        with self.lock:
            first = self.sockets[one]
            second = self.sockets[other]
            in_place_of = {first.laser: second.laser, second.laser: first.laser}
            self.catch_up()
            for circuit in self.circuits:
                circuit.lasers = [in_place_of.get(laser, laser) for laser in circuit.lasers]
                circuit.rewired(self.now_s())
            first.laser, second.laser = second.laser, first.laser
            self.sockets[one] = second
            self.sockets[other] = first

    def inject(self, fault: str, target: str, at_s: float | None = None, lasts_s: float | None = None) -> None:
        """Do something to a named instrument or device. `ValueError` if that cannot happen to it."""
        actions = self.fault(fault, target)
        with self.lock:
            if at_s is None:
                at_s = self.now_s()
            self._schedule(at_s, actions.begin)
            if actions.mend is not None and lasts_s is not None:
                self._schedule(at_s + lasts_s, actions.mend)
            self.run_agenda()

    def _schedule(self, at_s: float, action: Action) -> None:
        heapq.heappush(self._agenda, _Appointment(at_s, next(self._order), action))

    def _target(self, target: str) -> Target:
        """What a name stands for. An instrument's name without a port stands for all its ports."""
        name, _, port = target.partition(":")
        instrument = self.instruments.get(name)
        outputs = instrument.outputs if instrument else {}
        return Target(
            socket=self.sockets.get(target),
            instrument=instrument,
            outputs=[output for number, output in outputs.items() if port in ("", str(number))],
            chambers=[chamber for oven, chamber in self.chambers.items() if target in (oven, oven.partition(":")[0])],
        )
