"""What every simulated instrument has: a line in, perhaps a line out, and ways to misbehave."""

import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Literal

WireFault = Literal["timeout", "late", "cut", "garble", "drop"]

Light = Callable[[float], float]
"""The power in mW that comes out of a fibre, at a time in seconds."""


def darkness(now_s: float) -> float:
    return 0.0


class SimInstrument(ABC):
    terminator = "\n"

    def __init__(self, name: str, rng: random.Random) -> None:
        self.serial, self.rng = f"SIMULATED-{name}", rng
        self.wire_faults: deque[WireFault] = deque()
        """Each spoils one coming reply."""
        self.hung = False
        self.overflows = 0
        """How many of the coming readings overflow."""
        self.boots = 0

    @abstractmethod
    def handle(self, now_s: float, line: str) -> str | None: ...

    @abstractmethod
    def reset(self, now_s: float) -> None:
        """Go to the state after power-on."""

    def power_cycle(self, now_s: float) -> None:
        self.boots += 1
        self.reset(now_s)

    def overflowed(self) -> bool:
        if self.overflows:
            self.overflows -= 1
            return True
        return False
