"""A rack's lasers, ovens and instruments, and the faults that can be done to them."""

import heapq
import itertools
import random
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar, get_args

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit, Socket
from laserlife.sim_instruments.instrument import SimInstrument, WireFault
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.output import Output
from laserlife.sim_instruments.wires import Wire

T = TypeVar("T")
Action = Callable[[float], None]

_METER_DRIFT = 0.97
_COUPLINGS = {"fibre_slip": 0.0, "fibre_loose": 0.7}


class World:
    def __init__(self, seed: int, now_s: Callable[[], float]) -> None:
        self.now_s = now_s
        self.lock = threading.RLock()
        self.instruments: dict[str, SimInstrument] = {}
        self.sockets: dict[str, Socket] = {}
        self.chambers: dict[str, Chamber] = {}
        self.circuits: list[Circuit] = []
        self._seed = seed
        self._agenda: list[tuple[float, int, Action]] = []
        self._order = itertools.count()

    @property
    def lasers(self) -> dict[str, Laser]:
        return {name: socket.laser for name, socket in self.sockets.items()}

    def rng(self, *names: str) -> random.Random:
        """Each thing has its own stream, so adding one changes no other."""
        return random.Random(repr((self._seed, *names)))

    def handle(self, instrument: SimInstrument, line: str) -> str | None:
        with self.lock:
            return instrument.handle(self.now_s(), line)

    def connect(self, name: str) -> Callable[[bytes], bytes]:
        """A new connection to an instrument: bytes in, bytes out. It raises `ConnectionResetError` to hang up."""
        wire = Wire(self.instruments[name])

        def exchange(data: bytes) -> bytes:
            with self.lock:
                self.run_agenda()
                if wire.boots != wire.instrument.boots:
                    raise ConnectionResetError
                return wire.receive(self.now_s(), data)

        return exchange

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

    def _actions(self, fault: str, target: str) -> tuple[Action, Action | None]:
        def assign(thing: object, name: str, value: object) -> Action:
            return lambda _: setattr(thing, name, value)

        def each(things: Iterable[T], action: Callable[[T, float], None]) -> Action:
            def act(now_s: float) -> None:
                for thing in things:
                    action(thing, now_s)

            return act

        if (socket := self.sockets.get(target)) is not None:
            if fault in ("open", "short", "dead"):
                return partial(self._become, socket, fault), partial(self._become, socket, "alive")
            if fault in _COUPLINGS:
                return assign(socket.laser, "coupling", _COUPLINGS[fault]), assign(socket.laser, "coupling", 1.0)
        name, _, port = target.partition(":")
        it = self.instruments.get(name)
        outputs = [x for k, x in it.outputs.items() if port in ("", str(k))] if it else []
        chambers = [x for wire, x in self.chambers.items() if target in (wire, wire.partition(":")[0])]
        match fault:
            case _ if it and fault in get_args(WireFault):
                return lambda _: it.wire_faults.append(fault), None  # type: ignore[arg-type]
            case "hang" if it:
                return assign(it, "hung", True), assign(it, "hung", False)
            case "power_cycle" if it:
                return it.power_cycle, None
            case "overflow" if it and (it.inputs or outputs):
                return assign(it, "overflows", 1), None
            case "meter_drift" if it and it.inputs:
                return lambda _: setattr(it, "gain", it.gain * _METER_DRIFT), assign(it, "gain", 1.0)
            case "interlock" if outputs:
                return each(outputs, lambda x, s: x.set_door(s, True)), each(outputs, lambda x, s: x.set_door(s, False))
            case "front_panel" if outputs and not chambers:
                return each(outputs, Output.press_off), None
            case "front_panel" if chambers:
                return each(chambers, lambda x, s: x.change(s, running=False)), None
            case "runaway" | "stall" as trouble if chambers:
                mend = each(chambers, lambda x, s: x.change(s, trouble=None))
                return each(chambers, lambda x, s: x.change(s, trouble=trouble)), mend
        raise ValueError(f"the fault '{fault}' cannot happen to '{target}'")

    def _become(self, socket: Socket, condition: str, now_s: float) -> None:
        socket.circuit.catch_up(now_s)
        socket.laser.condition = condition  # type: ignore[assignment]
        socket.circuit.rewired(now_s)
