"""What every part of a running bench shares."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from laserlife.bench.control.alarms import Alarms
from laserlife.bench.guard import Bounds
from laserlife.bench.rack.rack import Rack
from laserlife.clock import Clock
from laserlife.drivers.link import InstrumentError
from laserlife.plan.model import BenchPlan
from laserlife.runs.codes import AlarmCode
from laserlife.runs.journal import Journal
from laserlife.runs.state import DeviceState, RunState
from laserlife.turns import Task, Turns


@dataclass(frozen=True)
class Pace:
    poll_s: float
    steady_s: float
    """Between polls while nothing is changing. The same as `poll_s`, except in a rehearsal."""


@dataclass
class Context:
    plan: BenchPlan
    bounds: Bounds
    rack: Rack
    clock: Clock
    pace: Pace
    journal: Journal
    alarms: Alarms
    turns: Turns
    run: RunState
    devices: dict[str, DeviceState]
    light_in_use: set[str] = field(default_factory=set)
    """Switches and shared source meters that somebody is using."""
    light_freed: bool = False
    judge: Task | None = None
    """To be woken when a circuit is found open or shorted."""
    _failing_since: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def using(self, shared: set[str]) -> Iterator[None]:
        self.light_in_use |= shared
        try:
            yield
        finally:
            self.light_in_use -= shared
            self.light_freed = self.light_freed or bool(shared)

    def failed(self, name: str, error: InstrumentError, since: float = math.inf, meanwhile: str = "") -> None:
        """A glitch is an event. One that lasts is an alarm, and `meanwhile` says what becomes of the devices."""
        if name not in self._failing_since:
            self._failing_since[name] = min(since, self.clock.elapsed())
            self.journal.event("fault", name, str(error))
        if self.lost(name):
            sentences = (f"Lost {error}.", meanwhile, "Check its power and cable; it is being retried.")
            message = " ".join(filter(None, sentences))
            self.alarms.sound(AlarmCode.LOST, message, about=name)

    def answered(self, name: str) -> None:
        self._failing_since.pop(name, None)
        self.alarms.clear(AlarmCode.LOST, name)

    def failing_for_s(self, name: str) -> float:
        return self.clock.elapsed() - self._failing_since.get(name, math.inf)

    def lost(self, name: str) -> bool:
        return self.failing_for_s(name) >= self.plan.safety.lost_s
