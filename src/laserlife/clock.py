"""Time, passed in. Durations come from `elapsed`; `wall` only labels records."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

from laserlife import host
from laserlife.turns import Turns, current_task

T = TypeVar("T")

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
"""Records are dated in microseconds."""


class Clock(Protocol):
    boot_id: str | None
    """Two readings of `elapsed` can be subtracted if they share this, even across processes."""

    def elapsed(self) -> float:
        """Seconds on a scale that nobody can set."""

    def wall(self) -> float:
        """Seconds since 1970 UTC. May step either way."""

    def sleep(self, seconds: float) -> None:
        """Within a task of `laserlife.turns`, the other tasks run meanwhile."""


class SystemClock:
    def __init__(self) -> None:
        self.boot_id: str | None = host.boot_id()

    def elapsed(self) -> float:
        return host.seconds_since_boot()

    def wall(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        if (task := current_task()) is not None:
            task.sleep(seconds)
        elif seconds > 0:  # sleeping for none still gives up the core
            time.sleep(seconds)


class VirtualClock:
    """Time that passes only when somebody sleeps, so months take seconds and repeat exactly."""

    def __init__(self, wall_at_start: float) -> None:
        self.boot_id: str | None = "virtual"
        self.wall_at_start = wall_at_start
        self._now = 0.0

    def elapsed(self) -> float:
        return self._now

    def wall(self) -> float:
        return self.wall_at_start + self._now

    def sleep(self, seconds: float) -> None:
        if seconds <= 0:
            return
        if (task := current_task()) is not None:
            task.sleep(seconds)
        else:
            self._now += seconds


def side_by_side(clock: Clock, jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Run each job as a task, so that their waits overlap, and return what each gave."""
    turns = Turns(clock.elapsed)
    results: dict[int, T] = {}

    def run(index: int) -> None:
        results[index] = jobs[index]()

    for index in range(len(jobs)):
        turns.start(partial(run, index))
    try:
        while not turns.finished:
            wait = turns.idle if turns.awaiting_threads else clock.sleep
            wait(turns.next_due() - clock.elapsed())
            turns.step(clock.elapsed())
    finally:
        turns.cancel()
    return [results[index] for index in range(len(jobs))]
