"""JDSU SB 1xN optical switch. Experimental: its switching time is unconfirmed, so it is polled."""

from laserlife.drivers.link import Dialect
from laserlife.drivers.replies import number
from laserlife.drivers.roles import Model, Port

_SETTLED = 4
"""The value of its condition register once it has stopped moving."""


class JdsuSb:
    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._position = port.number

    def select(self) -> None:
        self.link.tell(f"CLOSE {self._position:d}")

    def settled(self) -> bool:
        return self.link.ask("CNB?", number) == _SETTLED


MODEL = Model(
    {"switch": JdsuSb},
    Dialect("IDN?", r"^JDS.*SB", terminator="\r\n", serial_terminator="\r"),
    ports=range(1, 49),
    needs_port=True,
    reading_s=0.4,
)
