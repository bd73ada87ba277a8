"""What carries a link's lines to an instrument and back: VISA in a lab, or a function call in a rehearsal."""

from dataclasses import dataclass
from typing import Literal, Protocol

PADDING = " \t\r\n\x11\x13"
"""Stripped from a reply. The last two are XON and XOFF."""
_LONGEST_SILENCE_S = 0.5


Parity = Literal["none", "odd", "even"]
FlowControl = Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"]


@dataclass(frozen=True)
class SerialLine:
    baud: int = 9600
    data_bits: int = 8
    parity: Parity = "none"
    stop_bits: int = 1
    flow_control: FlowControl = "none"

    def __str__(self) -> str:
        flow = "no" if self.flow_control == "none" else self.flow_control.upper().replace("_", "/")
        return f"{self.baud} baud, {self.data_bits}{self.parity[0].upper()}{self.stop_bits}, {flow} flow control"


class Unterminated(Exception):
    """A reply stopped without a line end. Its argument is the text so far."""


class Transport(Protocol):
    """One connection. Every call raises `TimeoutError` once it has taken `deadline_s`."""

    def open(self, deadline_s: float) -> None: ...

    def write(self, command: str, deadline_s: float) -> None: ...

    def read(self, deadline_s: float) -> str:
        """Return the next line that is not blank."""

    def query(self, command: str, deadline_s: float) -> str: ...

    def close(self) -> None: ...


class DirectTransport(Transport, Protocol):
    """A connection with no adapter in between, which can therefore be the one to an adapter."""

    def read_if_begun(self, within_s: float, deadline_s: float) -> str | None:
        """Read a line, or return None if none has begun in time. A read that timed out would lose bytes instead."""


class Backend(Protocol):
    """Makes connections, and keeps the time on which their deadlines run."""

    def transport(
        self, address: str, library: str, terminator: str, timeout_s: float, line: SerialLine | None = None
    ) -> DirectTransport:
        """Make a connection that is not yet open."""

    def now_s(self) -> float: ...


def longest_silence_s(timeout_s: float) -> float:
    """How long to wait between two bytes of a first reply, before it is taken to have no line end."""
    return min(timeout_s / 3, _LONGEST_SILENCE_S)
