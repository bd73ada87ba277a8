"""A scenario is plain data, so that it can be printed, shrunk and replayed."""

from dataclasses import dataclass, field
from typing import Any

from laserlife.plan.model import BenchPlan


@dataclass(frozen=True)
class Event:
    """One thing that happens, `delay_s` after the `readings`-th point of any sweep or watched rise past `at_s`."""

    kind: str
    targets: tuple[str, ...] = ()
    at_s: float = 0.0
    readings: int = 0
    delay_s: float = 0.0
    for_s: float | None = None
    """How long it lasts, unless the operator mends it sooner. None for an instant, or a device's death."""
    details: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        when = f"at {self.at_s:.0f} s"
        if self.readings:
            when += f" + {self.readings} points"
        if self.delay_s:
            when += f" + {self.delay_s:g} s"
        return f"{when}: {self.what}"

    @property
    def what(self) -> str:
        words = [self.kind, *self.targets]
        if self.for_s is not None:
            words.append(f"for {self.for_s:.0f} s")
        words += [key if value is True else f"{key}={value}" for key, value in self.details.items()]
        return " ".join(words)


@dataclass(frozen=True)
class Scenario:
    seed: int
    plan: dict[str, Any]
    """As its file would be read, with the ranges spelled out."""
    spares: tuple[dict[str, Any], ...] = ()
    """Devices whose sockets are wired, and which an edit may add to the plan."""
    brightness: dict[str, float] = field(default_factory=dict)
    """By serial: the factor on the slope of a laser that is unlike its lot."""
    t1_k: float = 200.0
    """Of the whole lot. A plan cannot say it."""
    latency_s: float = 0.0
    operator_s: float = 600.0
    """How long the operator takes to answer an alert."""
    history: tuple[Event, ...] = ()

    def first_plan(self) -> BenchPlan:
        return BenchPlan.model_validate(self.plan)

    def plan_with_spares(self) -> BenchPlan:
        return BenchPlan.model_validate(self.plan | {"devices": [*self.plan["devices"], *self.spares]})
