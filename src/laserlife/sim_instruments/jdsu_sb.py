"""A JDSU SB 1xN optical switch. No light passes while it moves."""

import random

from laserlife.sim_instruments.instrument import SimSwitch, darkness

_PORTS = 48


class SimJdsuSb(SimSwitch):
    terminator = "\r\n"

    def __init__(self, name: str, rng: random.Random, move_s: float) -> None:
        super().__init__(name, rng)
        self.rejected: list[str] = []
        """The lines that it did not understand. It has no error queue."""
        self._move_s = move_s
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        self.position = 0
        self._settles_s = now_s

    def output(self, now_s: float) -> float:
        if now_s < self._settles_s:
            return 0.0
        return self.inputs.get(self.position, darkness)(now_s)

    def handle(self, now_s: float, line: str) -> str | None:
        match line.upper().split():
            case ["IDN?"]:
                return f"JDS Uniphase, SB Switch, 2.00 {self.serial}"
            case ["CNB?"]:
                return "4" if now_s >= self._settles_s else "0"
            case ["CLOSE", port] if port.isdecimal() and int(port) <= _PORTS:
                if int(port) != self.position:
                    self.position = int(port)
                    self._settles_s = now_s + self._move_s
            case _:
                self.rejected.append(line)
        return None
