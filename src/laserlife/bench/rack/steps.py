"""A procedure is a generator that yields the seconds to wait after each small piece of I/O."""

from collections.abc import Generator
from typing import TypeVar

from laserlife.clock import Clock

T = TypeVar("T")


Steps = Generator[float, None, T]


def wait_through(steps: Steps[T], clock: Clock) -> T:
    """Run one procedure on its own."""
    while True:
        try:
            clock.sleep(next(steps))
        except StopIteration as end:
            return end.value
