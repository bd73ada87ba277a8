"""Procedures that take turns in one thread.

A procedure is a generator. It yields the seconds to wait after each small piece of I/O, so that an
oven's safety check never waits for more than one exchange of anybody else.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

from laserlife.bench.rack.steps import Steps
from laserlife.clock import Clock


@dataclass
class Task:
    steps: Steps[None]
    first: bool
    due: float = math.inf


class Turns:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._queues: dict[bool, list[tuple[float, int, Task]]] = {True: [], False: []}
        self._order = itertools.count()

    def start(self, steps: Steps[None], first: bool = False) -> Task:
        """A `first` task goes before all others whenever it is due."""
        self.wake(task := Task(steps, first))
        return task

    def wake(self, task: Task, after_s: float = 0.0) -> None:
        if (due := self._clock.elapsed() + after_s) < task.due:
            task.due = due
            heapq.heappush(self._queues[task.first], (due, next(self._order), task))

    def step(self, now: float) -> None:
        for queue in self._queues.values():
            if self._soonest(queue) <= now:
                task = heapq.heappop(queue)[2]
                task.due = math.inf
                self.wake(task, next(task.steps))
                return

    def next_due(self) -> float:
        return min(map(self._soonest, self._queues.values()))

    @staticmethod
    def _soonest(queue: list[tuple[float, int, Task]]) -> float:
        while queue and queue[0][0] != queue[0][2].due:  # left behind by a wake
            heapq.heappop(queue)
        return queue[0][0] if queue else math.inf
