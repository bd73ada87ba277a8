"""What every simulated instrument has: a line in, perhaps a line out, things wired to it, and ways to misbehave."""

import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from laserlife.sim_instruments.chamber import Chamber

if TYPE_CHECKING:
    from laserlife.sim_instruments.output import Output

WireFault = Literal["timeout", "late", "cut", "garble", "drop"]

Signal = Callable[[float], float]
"""What arrives at an input, in that input's unit, at a time in seconds."""


def darkness(now_s: float) -> float:
    return 0.0


class SimInstrument(ABC):
    """Anything can be wired to any simulator, by port. Each model looks at what its roles need."""

    terminator = "\n"
    """Of its replies."""
    accepts = b"\r\n"
    """The bytes that end a command."""

    def __init__(self, name: str, rng: random.Random) -> None:
        self.serial, self.rng = f"SIMULATED-{name}", rng
        self.outputs: dict[int, Output] = {}
        self.chambers: dict[int, Chamber] = {}
        self.inputs: dict[int, Signal] = {}
        """The light that arrives at each port."""
        self.true_nm: dict[int, float] = {}
        """The wavelength of that light. A power meter that is set to another one reads wrong."""
        self.voltages: dict[int, Signal] = {}
        self.thermocouples: dict[int, Signal] = {}
        self.relays: dict[int, Callable[[float, bool], None]] = {}
        """What each relay moves. It is told the time, and whether the relay has closed."""
        self.gain = 1.0
        """Of its light readings."""
        self.wire_faults: deque[WireFault] = deque()
        """Each spoils one coming reply."""
        self.hung = False
        self.overflows = 0
        """How many of the coming readings overflow."""
        self.boots = 0

    @abstractmethod
    def handle(self, now_s: float, line: str) -> str | None: ...

    def reset(self, now_s: float) -> None:
        """Go to the state after power-on."""
        for output in self.outputs.values():
            output.reset(now_s)
        for chamber in self.chambers.values():
            chamber.change(now_s, running=False)

    def wire_light(self, port: int, light: Signal) -> None:
        if port in self.outputs:
            self.outputs[port].photodiode = lambda now_s: self.gain * light(now_s)
        self.inputs[port] = light

    def power_cycle(self, now_s: float) -> None:
        self.boots += 1
        self.reset(now_s)

    def overflowed(self) -> bool:
        if self.overflows:
            self.overflows -= 1
            return True
        return False


class SimSwitch(SimInstrument):
    """An optical switch: the light at one of its `inputs` goes on to a meter."""

    @abstractmethod
    def output(self, now_s: float) -> float:
        """The light that leaves it."""
