"""The one way to talk to an instrument.

After a timeout a late reply would answer the next query, and the tail of a cut one can be a valid
number. So any exchange that goes wrong ends the connection, and a new one counts as open only when
the instrument has said who it is. A link has one owner: it is not for use from two threads.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from laserlife.clock import Clock
from laserlife.drivers.transport import Transport

T = TypeVar("T")

FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 30.0


class InstrumentError(Exception):
    """A fault of the bench. Never evidence about a device."""


class LinkError(InstrumentError):
    """No trustworthy reply. The command may or may not have been carried out."""


class NoValue(InstrumentError):
    """The instrument answered, with an overflow or its like."""


class OutputOff(InstrumentError):
    """A source's output was off when it should have been on."""


@dataclass(frozen=True)
class Dialect:
    identity_query: str
    identity_pattern: str
    """A regular expression, searched in the identity in upper case without spaces and quotes."""
    terminator: str = "\n"
    serial_terminator: str | None = None
    query_pause_s: float = 0.0
    setting_pause_s: float = 0.0


def squeeze(identity: str) -> str:
    return re.sub(r"[\s\"']", "", identity).upper()


class Link:
    def __init__(
        self, name: str, address: str, dialect: Dialect, clock: Clock, timeout_s: float, library: str = "@py"
    ) -> None:
        self.name, self.address = name, address
        self.identity: str | None = None
        """Once known, no other instrument is accepted at this address."""
        self.connections = 0
        """If this has moved, the instrument may have been switched off in between."""
        self._dialect, self._clock, self._timeout_s, self._library = dialect, clock, timeout_s, library
        self._transport: Transport | None = None
        self._quiet_until = self._retry_at = -float("inf")
        self._retry_s = 0.0
        self._last_error = ""

    def ask(self, command: str, parse: Callable[[str], T], *, setting: bool = False) -> T:
        """Query and decode. A `ValueError` from `parse` means that the reply was garbled."""
        self.connect()
        pause_s = self._dialect.setting_pause_s if setting else self._dialect.query_pause_s
        value = self._guarded(command, pause_s, lambda t: parse(t.query(command, self._timeout_s)))
        self._retry_s = 0.0
        return value

    def tell(self, command: str) -> None:
        """Write. That it returned proves nothing: follow it with a query."""
        self.connect()
        self._guarded(command, self._dialect.setting_pause_s, lambda t: t.write(command, self._timeout_s))

    def connect(self) -> str:
        """Open the link unless it is open or backing off, and return the identity."""
        if self._transport is None or self.identity is None:
            if self._clock.elapsed() < self._retry_at:
                raise LinkError(self._last_error)
            terminator = self._dialect.terminator
            if self.address.upper().startswith("ASRL"):
                terminator = self._dialect.serial_terminator or terminator
            self.connections += 1
            self._transport = Transport(self.address, self._library, terminator, self._timeout_s)
            self.identity = self._guarded(self._dialect.identity_query, self._dialect.query_pause_s, self._greet)
        return self.identity

    def ready_in_s(self) -> float:
        """How long until an exchange would start without waiting or being turned away."""
        return max(0.0, max(self._quiet_until, self._retry_at) - self._clock.elapsed())

    def retry_now(self) -> None:
        self._retry_at = -float("inf")

    def close(self) -> None:
        if self._transport is not None:
            self._transport.close()
            self._transport = None

    def _greet(self, transport: Transport) -> str:
        give_up = time.monotonic() + self._timeout_s
        transport.open(self._timeout_s)
        identity = transport.query(self._dialect.identity_query, give_up - time.monotonic())
        if not identity.isprintable() or not re.search(self._dialect.identity_pattern, squeeze(identity)):
            raise LinkError(f"answers as {identity[:80]!r}, which is not the model in the plan")
        if self.identity is not None and squeeze(identity) != squeeze(self.identity):
            raise LinkError(f"answers as {identity!r}, but this test has been using {self.identity!r}")
        return identity

    def _guarded(self, command: str, pause_s: float, action: Callable[[Transport], T]) -> T:
        assert self._transport is not None
        if (wait_s := self._quiet_until - self._clock.elapsed()) > 0:
            self._clock.sleep(wait_s)
        try:
            return action(self._transport)
        except Exception as error:
            if isinstance(error, InstrumentError) and not isinstance(error, LinkError):
                raise type(error)(f"{self.name}: {error}") from None
            self.close()
            self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), LONGEST_RETRY_S)
            self._retry_at = self._clock.elapsed() + self._retry_s
            self._last_error = f"{self.name} ({self.address}): {self._explain(command, error)}"
            raise LinkError(self._last_error) from error
        except BaseException:
            self.close()  # interrupted half-way, so the reply is still to come
            raise
        finally:
            self._quiet_until = self._clock.elapsed() + pause_s

    def _explain(self, command: str, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no reply to {command!r} within {self._timeout_s:g} s"
        if isinstance(error, ConnectionRefusedError):
            return "nothing is listening at this address"
        if isinstance(error, UnicodeDecodeError):
            return f"garbled reply to {command!r}"
        return " ".join(str(error).split()) or type(error).__name__
