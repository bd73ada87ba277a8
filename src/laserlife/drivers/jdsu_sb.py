"""JDSU SB 1xN optical switch. Experimental: its switching time is unconfirmed, so it is polled."""

from laserlife.drivers.link import Dialect, Link
from laserlife.drivers.replies import number

DIALECT = Dialect("IDN?", r"^JDS.*SB", "\r\n", serial_terminator="\r")

_SETTLED = 4


class JdsuSb:
    def __init__(self, link: Link) -> None:
        self.link = link

    def select(self, port: int) -> None:
        self.link.tell(f"CLOSE {port:d}")

    def settled(self) -> bool:
        return self.link.ask("CNB?", number) == _SETTLED
