"""What happened in a scenario: what was done to the rack, what the devices went through, and what the bench said."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lab.scenario import Scenario
from lab.witness import Witness
from laserlife.plan.model import BenchPlan
from laserlife.runs.status import Status
from laserlife.sim_instruments.world import World


@dataclass
class Span:
    """A fault, or another state of affairs, from its beginning to its end."""

    kind: str
    target: str
    from_s: float
    to_s: float = math.inf
    value: float = 0.0


class Alert(NamedTuple):
    at_s: float
    text: str


class Alarm(NamedTuple):
    key: str
    number: int
    message: str
    acknowledged: bool

    @property
    def code(self) -> str:
        return self.key.partition(":")[0]


class Look(NamedTuple):
    """What the bench showed at one moment."""

    at_s: float
    plan: BenchPlan
    status: Status | None
    """None while the disk is full, since it is read from there."""
    alarms: tuple[Alarm, ...]


@dataclass
class Sweep:
    """One that was committed."""

    at_s: float
    row: dict[str, Any]
    curve: tuple = ()
    undone_s: float = math.inf
    """When a backup from before it was restored."""

    @property
    def valid(self) -> bool:
        return self.row["role"] != "invalid"


class Finding(NamedTuple):
    kind: str
    at_s: float
    detail: str
    excuse: str | None = None
    """Why no software could have prevented it. Without one it is a violation."""


@dataclass
class Record:
    scenario: Scenario
    world: World
    witness: Witness
    spans: list[Span] = field(default_factory=list)
    plans: list[tuple[float, BenchPlan]] = field(default_factory=list)
    """Each with the time from which it was in force."""
    alerts: list[Alert] = field(default_factory=list)
    looks: list[Look] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    stored_sweeps: list[tuple] = field(default_factory=list)
    """In the database at the end: number, serial, time, role and label."""
    moments: defaultdict[str, list[tuple[float, str]]] = field(default_factory=lambda: defaultdict(list))
    """By kind: when something happened, and to what."""
    findings: list[Finding] = field(default_factory=list)
    """Those that could only be seen at the time."""
    timeline: list[tuple[float, str]] = field(default_factory=list)
    happened: list[str] = field(default_factory=list)
    """The kinds of event that took effect."""
    complete: bool = False

    @property
    def now_s(self) -> float:
        return self.world.now_s()

    def log(self, text: str) -> None:
        self.timeline.append((self.now_s, text))

    def mark(self, kind: str, target: str = "") -> None:
        self.moments[kind].append((self.now_s, target))

    def violation(self, kind: str, detail: str, excuse: str | None = None) -> None:
        self.findings.append(Finding(kind, self.now_s, detail, excuse))

    def begin(self, kind: str, target: str = "", value: float = 0.0) -> Span:
        self.spans.append(Span(kind, target, self.now_s, value=value))
        return self.spans[-1]

    def end(self, kind: str, target: str = "") -> None:
        if span := self.ongoing(kind, target):
            span.to_s = self.now_s

    def ongoing(self, kind: str, target: str = "") -> Span | None:
        return next((x for x in self.spans if (x.kind, x.target, x.to_s) == (kind, target, math.inf)), None)
