"""Connections to instruments that live in this process. Latency and deadlines pass on the clock that is given.

Under a virtual clock a hung instrument costs its whole timeout and no real time, and a busy host changes nothing.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from laserlife.clock import Clock
from laserlife.drivers.transport import PADDING, SerialLine, Unterminated, longest_silence_s

Exchange = Callable[[bytes], bytes]
"""The far end of one connection: it takes what was sent, and returns whatever it sends back."""

_LINE_END = re.compile(rb"[\r\n]")


@dataclass
class InProcess:
    """The `Backend` for simulators that are called directly."""

    listeners: Mapping[str, Callable[[], Exchange]]
    """By address: what accepts a new connection."""
    clock: Clock
    latency_s: float = 0.0
    """How long each command takes."""

    def transport(
        self, address: str, library: str, terminator: str, timeout_s: float, line: SerialLine | None = None
    ) -> "InProcessTransport":
        return InProcessTransport(self, address, terminator, timeout_s)

    def now_s(self) -> float:
        return self.clock.elapsed()


class InProcessTransport:
    """One connection. Whatever has not come back when `write` returns never will, so a read never has to wait."""

    def __init__(self, backend: InProcess, address: str, terminator: str, timeout_s: float) -> None:
        self._backend = backend
        self._clock = backend.clock
        self._address = address
        self._terminator = terminator
        self._timeout_s = timeout_s
        self._exchange: Exchange | None = None
        self._unread = b""
        self._has_replied = False

    def open(self, deadline_s: float) -> None:
        if self._address not in self._backend.listeners:
            raise ConnectionRefusedError
        accept = self._backend.listeners[self._address]
        self._exchange = accept()

    def write(self, command: str, deadline_s: float) -> None:
        assert self._exchange is not None
        latency_s = self._backend.latency_s
        self._clock.sleep(min(latency_s, deadline_s))
        self._unread += self._exchange((command + self._terminator).encode("ascii"))
        if latency_s > deadline_s:  # carried out, but too late for the caller to know
            raise TimeoutError

    def read(self, deadline_s: float) -> str:
        self._unread = self._unread.lstrip(PADDING.encode())
        if end := _LINE_END.search(self._unread):
            line = self._unread[: end.start()]
            self._unread = self._unread[end.end() :]
            self._has_replied = True
            return line.decode("ascii").strip(PADDING)
        if self._unread and not self._has_replied:  # as with VISA, only a first reply can show a missing line end
            text = self._unread.decode("ascii")
            self._unread = b""
            self._clock.sleep(min(longest_silence_s(self._timeout_s), deadline_s))
            raise Unterminated(text)
        self._clock.sleep(deadline_s)
        raise TimeoutError

    def query(self, command: str, deadline_s: float) -> str:
        give_up = self._clock.elapsed() + deadline_s
        self.write(command, deadline_s)
        return self.read(give_up - self._clock.elapsed())

    def read_if_begun(self, within_s: float, deadline_s: float) -> str | None:
        if self._unread.strip(b"\r\n"):
            return self.read(deadline_s)
        self._clock.sleep(within_s)
        return None

    def close(self) -> None:
        self._exchange = None
