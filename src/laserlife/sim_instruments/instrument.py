"""What every simulated instrument has: a line in, perhaps a line out, things wired to it, and ways to misbehave."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from laserlife.sim_instruments.chamber import Chamber

if TYPE_CHECKING:
    from laserlife.sim_instruments.output import Output

WIRE_FAULTS = ("timeout", "late", "cut", "garble", "drop")

# What instruments send in place of a reading.
OVERFLOW = 9.9e37
NOT_A_NUMBER = 9.91e37

_LEFT_SHARE = 0.6

POWER_ON_BIT = 1 << 7
"""In the standard event status register."""

Signal = Callable[[float], float]
"""What arrives at an input, in that input's unit, at a time in seconds."""


def darkness(now_s: float) -> float:
    """The signal at an input that nothing is wired to."""
    return 0.0


def register(bits: Mapping[int, bool]) -> int:
    """The value of a status register, from whether each of its bits is set."""
    return sum(bit for bit, is_set in bits.items() if is_set)


def split_commands(line: str) -> list[str]:
    """The commands that are chained on a line with `;`."""
    commands = (command.strip() for command in line.split(";"))
    return [command for command in commands if command]


def to_dbm(power_mw: float) -> float:
    """A power in dBm. Darkness reads −90."""
    return 10 * math.log10(max(power_mw, 1e-9))


class SimInstrument(ABC):
    """Anything can be wired to any simulator, by port. Each model looks at what its roles need."""

    terminator = "\n"
    """What ends its replies."""
    accepts = b"\r\n"
    """The bytes that end a command."""

    def __init__(self, name: str, rng: random.Random) -> None:
        self.serial = f"SIMULATED-{name}"
        self.rng = rng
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
        """The factor by which its light readings are off."""
        self.wire_faults: deque[str] = deque()
        """Each is one of `WIRE_FAULTS`, and spoils one coming reply."""
        self.hung = False
        self.overflows = 0
        """How many of the coming readings overflow."""
        self.boots = 0

    @abstractmethod
    def handle(self, now_s: float, line: str) -> str | None:
        """Carry out one line, and return the reply if there is one."""

    def reset(self, now_s: float) -> None:
        """Go to the state after power-on."""
        for output in self.outputs.values():
            output.reset(now_s)
        for chamber in self.chambers.values():
            chamber.change(now_s, running=False)

    def scramble(self, now_s: float, rng: random.Random) -> None:
        """Take settings that another program might have left, with every output off."""
        for line in self.left_behind(rng):
            if rng.random() < _LEFT_SHARE:
                self.handle(now_s, line)

    def left_behind(self, rng: random.Random) -> list[str]:
        """Commands whose effect outlives the program that sent them."""
        return []

    def wire_light(self, port: int, light: Signal) -> None:
        """Bring light to a port. On a source's port, a photodiode then takes the place of the circuit."""
        if port in self.outputs:
            self.outputs[port].photodiode = lambda now_s: self.gain * light(now_s)
        self.inputs[port] = light

    def power_cycle(self, now_s: float) -> None:
        self.boots += 1
        self.reset(now_s)

    def overflowed(self) -> bool:
        """Whether the reading that is being taken overflows. Ask once for each reading."""
        if self.overflows:
            self.overflows -= 1
            return True
        return False


class SimSwitch(SimInstrument):
    """An optical switch: the light at one of its `inputs` goes on to a meter."""

    @abstractmethod
    def output(self, now_s: float) -> float:
        """The light that leaves it."""
