"""Simulators as a test sees them: addresses to talk to, faults to inject, and what the lasers went through."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import TypeVar

from laserlife.drivers.catalogue import MANUAL
from laserlife.errors import InputError, suggest
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port
from laserlife.rehearsal.arguments import duration, loading_of, path_of
from laserlife.rehearsal.serving import Stopwatch, attended_world
from laserlife.runs.batches import loaded_plan
from laserlife.sim_instruments.catalogue import SIMULATORS
from laserlife.sim_instruments.circuit import Socket
from laserlife.sim_instruments.faults import KINDS
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.single import single_instrument
from laserlife.sim_instruments.world import World

T = TypeVar("T")


@contextmanager
def served_instrument(model: str) -> Iterator["SimulatedInstrument"]:
    """One instrument with a laser attached, on a free loopback port."""
    if not isinstance(model, str):
        raise InputError(f"model is of type {type(model).__name__}. Give its name, such as 'keithley2400'.")
    if model == MANUAL:
        raise InputError("A manual oven has no interface to talk to. Choose another model, such as 'espec'.")
    stopwatch = Stopwatch()
    world = single_instrument(model, stopwatch)
    attached = ["laser"]
    if SIMULATORS[model].drives == "lasers":
        circuits = [output.circuit for output in world.instruments[model].outputs.values()]
        attached = [name for name, socket in world.sockets.items() if socket.home in circuits]
    with Server(world) as server:
        yield SimulatedRack(server, stopwatch, {model: attached}, serials=attached)[model]


@contextmanager
def served_rack(plan: str | PathLike[str], devices: str | PathLike[str] | None = None) -> Iterator["SimulatedRack"]:
    """A plan's rack and lot. Each instrument takes a free loopback port in place of its address in the plan."""
    loaded = loaded_plan(path_of(plan, "plan"), loading_of(None, devices), None, needs_serials=False).plan
    stopwatch = Stopwatch()
    world = attended_world(loaded, stopwatch)
    attached = {name: _wired_to(name, loaded) for name in world.instruments}
    with Server(world) as server:
        yield SimulatedRack(server, stopwatch, attached, serials=[device.serial for device in loaded.devices])


def _wired_to(instrument: str, plan: BenchPlan) -> list[str]:
    """The serials of the devices that it drives, heats, switches or measures."""
    serials = []
    for device in plan.devices:
        electrical = (device.source, device.sweep_source, device.relay, device.voltmeter, device.shunt)
        wires = (*electrical, device.meter, device.switch, plan.cell[device.cell].oven)
        if instrument in (split_port(wire)[0] for wire in wires if wire):
            serials.append(device.serial)
    return serials


class _Named(dict[str, T]):
    def __missing__(self, name: str) -> T:
        raise KeyError(f"There is no '{name}' here. {suggest(str(name), self)}")


class SimulatedRack:
    """Simulators that share one clock. `rack["smu"]` is an instrument, and `rack.lasers["S1"]` a laser."""

    def __init__(
        self, server: Server, stopwatch: Stopwatch, attached: Mapping[str, list[str]], serials: list[str]
    ) -> None:
        self._server = server
        self._stopwatch = stopwatch
        self.lasers: Mapping[str, SimulatedLaser] = _Named({serial: SimulatedLaser(self, serial) for serial in serials})
        self.instruments: Mapping[str, SimulatedInstrument] = _Named(
            {name: SimulatedInstrument(self, name, server.address(name), wired) for name, wired in attached.items()}
        )

    def __getitem__(self, name: str) -> "SimulatedInstrument":
        return self.instruments[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.instruments)

    def __repr__(self) -> str:
        return f"<SimulatedRack of {len(self.instruments)} instruments and {len(self.lasers)} lasers>"

    def inject(self, kind: str, target: str, *, after_s: float = 0, lasts_s: float | None = None) -> None:
        """Do a fault to an instrument, one channel such as `"smu:2"`, or a laser. docs/simulators.md lists the kinds.

        It begins `after_s` seconds from now. One that can be mended is, after `lasts_s`.
        """
        after_s = duration(after_s, "after_s")
        if lasts_s is not None:
            lasts_s = duration(lasts_s, "lasts_s")
        with self._present() as world:
            possible = [known for known in KINDS if _can_happen(world, known, str(target))]
            if not possible:
                names = dict.fromkeys([*self.instruments, *world.chambers, *self.lasers])
                raise InputError(f"There is no '{target}' to inject a fault into. {suggest(str(target), names)}")
            if kind not in possible:
                raise InputError(f"The fault '{kind}' cannot happen to '{target}'. {suggest(str(kind), possible)}")
            world.inject(kind, target, at_s=world.now_s() + after_s, lasts_s=lasts_s)

    def advance(self, *, hours: float = 0, seconds: float = 0) -> None:
        """Skip time: ovens settle, lasers under current age, and the faults that come due happen."""
        skipped_s = 3600 * duration(hours, "hours") + duration(seconds, "seconds")
        with self._present() as world:
            self._stopwatch.skip(skipped_s)
            world.catch_up()

    @contextmanager
    def _present(self) -> Iterator[World]:
        """The world, held still, once every command that has been written to it has taken effect."""
        self._server.drain()
        world = self._server.world
        with world.lock:
            world.catch_up()
            yield world


def _can_happen(world: World, kind: str, target: str) -> bool:
    try:
        world.fault(kind, target)
    except ValueError:
        return False
    return True


class SimulatedInstrument:
    """An instrument that answers in its own dialect at the VISA `address`. `lasers` are those that it is wired to."""

    def __init__(self, rack: SimulatedRack, name: str, address: str, serials: list[str]) -> None:
        self._rack = rack
        self.name = name
        self.address = address
        self.lasers: Mapping[str, SimulatedLaser] = _Named({serial: rack.lasers[serial] for serial in serials})

    def __repr__(self) -> str:
        return f"<SimulatedInstrument {self.name} at {self.address}>"

    @property
    def laser(self) -> "SimulatedLaser":
        """The first of `lasers`."""
        if not self.lasers:
            raise InputError(f"No laser is wired to '{self.name}'. The rack's 'lasers' attribute lists them all.")
        return next(iter(self.lasers.values()))

    def inject(self, kind: str, *, after_s: float = 0, lasts_s: float | None = None) -> None:
        """Do a fault to this instrument, as `SimulatedRack.inject` does."""
        self._rack.inject(kind, self.name, after_s=after_s, lasts_s=lasts_s)

    def advance(self, *, hours: float = 0, seconds: float = 0) -> None:
        """Skip time, for every instrument of its rack."""
        self._rack.advance(hours=hours, seconds=seconds)


class SimulatedLaser:
    """The simulator's own record of one laser, free of any meter's noise. Each value is as of when it is read."""

    def __init__(self, rack: SimulatedRack, name: str) -> None:
        self._rack = rack
        self.name = name

    def __repr__(self) -> str:
        return (
            f"<SimulatedLaser {self.name}: {self.condition} at {self.current_ma:.4g} mA;"
            f" at most {self.most_ma:.4g} mA and {self.most_mw:.4g} mW in {self.stress_h:.4g} h>"
        )

    def inject(self, kind: str, *, after_s: float = 0, lasts_s: float | None = None) -> None:
        """Do a fault to this laser, as `SimulatedRack.inject` does."""
        self._rack.inject(kind, self.name, after_s=after_s, lasts_s=lasts_s)

    @property
    def current_ma(self) -> float:
        """What it draws now."""
        with self._socket() as (socket, now_s):
            return socket.current_ma(now_s)

    @property
    def power_mw(self) -> float:
        """Its light that reaches the meter now."""
        with self._socket() as (socket, now_s):
            return socket.light_mw(now_s)

    @property
    def temp_c(self) -> float:
        """The temperature of its oven, or of the room."""
        with self._socket() as (socket, now_s):
            return socket.home.chamber.temp_c(now_s)

    @property
    def condition(self) -> str:
        """`alive`, `dead`, `open` or `short`."""
        with self._socket() as (socket, _):
            return socket.laser.condition

    @property
    def ith_drift_pct(self) -> float:
        """How far ageing has raised its threshold."""
        with self._socket() as (socket, _):
            return 100 * socket.laser.drift

    @property
    def most_ma(self) -> float:
        """The most current that it ever had, however briefly."""
        with self._socket() as (socket, _):
            return socket.laser.experience.most_ma

    @property
    def most_mw(self) -> float:
        """The most light that it ever gave."""
        with self._socket() as (socket, _):
            return socket.laser.experience.most_mw

    @property
    def largest_step_ma(self) -> float:
        """The largest rise of its current in one step."""
        with self._socket() as (socket, _):
            return socket.laser.experience.largest_rise_ma

    @property
    def hottest_c(self) -> float | None:
        """The highest `temp_c` at which current flowed. None if it never did."""
        with self._socket() as (socket, _):
            experience = socket.laser.experience
            return experience.hottest_c if experience.most_ma > 0 else None

    @property
    def stress_h(self) -> float:
        """All its hours under current."""
        with self._socket() as (socket, _):
            return socket.laser.experience.stress_h

    @contextmanager
    def _socket(self) -> Iterator[tuple[Socket, float]]:
        with self._rack._present() as world:
            yield world.sockets[self.name], world.now_s()
