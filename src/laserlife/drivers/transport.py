"""What carries a link's lines to an instrument and back: VISA in a lab, or a function call in a rehearsal."""

from typing import Protocol

PADDING = " \t\r\n\x11\x13"
"""Stripped from a reply. The last two are XON and XOFF."""
_LONGEST_SILENCE_S = 0.5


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
        self, address: str, library: str, terminator: str, timeout_s: float, baud: int | None = None
    ) -> DirectTransport:
        """Make a connection that is not yet open."""

    def now_s(self) -> float: ...


def longest_silence_s(timeout_s: float) -> float:
    """How long to wait between two bytes of a first reply, before it is taken to have no line end."""
    return min(timeout_s / 3, _LONGEST_SILENCE_S)
