"""Tasks that take turns in one thread.

A task is a plain function on a greenlet. It runs until it waits: on the clock, for an instrument's reply, or for a bus.
Then another runs. So a hung instrument delays only those who need it, nothing changes under a task between two waits,
and on a virtual clock the order is the same every time. Outside a task, each wait here simply blocks.
"""

import contextlib
import heapq
import itertools
import math
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from greenlet import getcurrent, greenlet

T = TypeVar("T")


class Task(greenlet):
    def __init__(self, turns: "Turns", work: Callable[[], None]) -> None:
        super().__init__(work)
        self.turns = turns
        self.due = math.inf
        self.urgent = False
        """It goes to the front of every queue for a lock."""
        self.cancelled = False

    def wake(self) -> None:
        """End its `rest` early. Any other wait goes on."""
        self.turns.call_at(self, self.turns.now())

    def wait(self, until: float) -> None:
        """Let the others run, until this time or until it is woken."""
        self.turns.call_at(self, until)
        assert self.parent is not None
        self.parent.switch()

    def sleep(self, seconds: float) -> None:
        until = self.turns.now() + seconds
        while self.turns.now() < until:
            self.wait(until)


def current_task() -> Task | None:
    running = getcurrent()
    return running if isinstance(running, Task) and not running.cancelled else None


def rest(seconds: float) -> None:
    """Within a task: wait this long, or until it is woken."""
    task = current_task()
    assert task is not None
    task.wait(task.turns.now() + seconds)


@contextlib.contextmanager
def urgently() -> Iterator[None]:
    """Within this, the running task goes to the front of every queue."""
    task = current_task()
    if task is None or task.urgent:
        yield
        return
    task.urgent = True
    try:
        yield
    finally:
        task.urgent = False


class Turns:
    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.arrivals: queue.SimpleQueue[Task] = queue.SimpleQueue()
        """Tasks that another thread has something for."""
        self.awaiting_threads = 0
        self._tasks: dict[Task, None] = {}
        self._agenda: list[tuple[float, int, Task]] = []  # a heap
        self._order = itertools.count()

    @property
    def finished(self) -> bool:
        return not self._tasks

    def start(self, work: Callable[[], None]) -> Task:
        task = Task(self, work)
        self._tasks[task] = None
        task.wake()
        return task

    def call_at(self, task: Task, due: float) -> None:
        """Give a task its next turn no later than this."""
        if due < task.due and task in self._tasks:
            task.due = due
            heapq.heappush(self._agenda, (due, next(self._order), task))

    def step(self, now: float) -> None:
        """Give one turn to the task that has been due longest, if any is. Whatever it raises comes out here."""
        if self.next_due() > now:
            return
        task = heapq.heappop(self._agenda)[2]
        task.due = math.inf
        task.parent = getcurrent()
        try:
            task.switch()
        finally:
            if task.dead:
                task.due = math.inf
                del self._tasks[task]

    def next_due(self) -> float:
        while not self.arrivals.empty():
            self.arrivals.get().wake()
        agenda = self._agenda
        while agenda and agenda[0][0] != agenda[0][2].due:  # left behind by a wake
            heapq.heappop(agenda)
        return agenda[0][0] if agenda else math.inf

    def idle(self, seconds: float) -> None:
        """Wait in real time, but only until another thread has something for a task."""
        with contextlib.suppress(queue.Empty):
            self.arrivals.get(timeout=max(seconds, 0.0)).wake()

    def cancel(self) -> None:
        """End every task where it stands. Its `finally` blocks run, and must talk to no instrument."""
        tasks = list(self._tasks)
        self._tasks.clear()
        self._agenda.clear()
        for task in tasks:
            task.cancelled = True
            task.parent = getcurrent()
            task.throw()


class Inbox(Generic[T]):
    """Hands things from any thread to one reader."""

    def __init__(self) -> None:
        self._items: queue.SimpleQueue[T] = queue.SimpleQueue()
        self._reader: Task | None = None

    def put(self, item: T) -> None:
        self._items.put(item)
        if (reader := self._reader) is not None:
            reader.turns.arrivals.put(reader)

    def get(self, timeout_s: float) -> T:
        """Raises `queue.Empty` if nothing comes in time."""
        if (task := current_task()) is None:
            return self._items.get(timeout=timeout_s)
        turns = task.turns
        give_up = turns.now() + timeout_s
        self._reader = task
        turns.awaiting_threads += 1
        try:
            while self._items.empty() and turns.now() < give_up:
                task.wait(give_up)
        finally:
            self._reader = None
            turns.awaiting_threads -= 1
        return self._items.get_nowait()


class Lock:
    """For one task or thread at a time, which may take it again. Urgent tasks go first, and the rest as they came."""

    def __init__(self) -> None:
        self._among_threads = threading.RLock()
        self._holder: Task | None = None
        self._depth = 0
        self._queue: list[tuple[bool, float, int, Task]] = []
        self._order = itertools.count()

    def acquire(self, handicap_s: float = 0.0) -> None:
        """With a handicap, it queues as if it had come that much later."""
        self._among_threads.acquire()
        task = current_task()
        if task is not None and self._holder is not task:
            if self._depth or self._queue:
                self._wait_for_turn(task, handicap_s)
            self._holder = task
        self._depth += 1

    def release(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._holder = None
            if self._queue:
                min(self._queue)[-1].wake()
        self._among_threads.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def _wait_for_turn(self, task: Task, handicap_s: float) -> None:
        place = (not task.urgent, task.turns.now() + handicap_s, next(self._order), task)
        self._queue.append(place)
        try:
            while self._depth or min(self._queue) is not place:
                task.wait(math.inf)
        except BaseException:
            self._among_threads.release()
            raise
        finally:
            self._queue.remove(place)
