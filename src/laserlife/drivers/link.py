"""The one way to talk to an instrument.

After a timeout a late reply would answer the next query, and the tail of a cut one can be a valid
number. So any exchange that goes wrong ends the connection, and a new one counts as open only when
the instrument has said who it is. A link is not for use from two threads. Tasks may share one, each in its `turn`.
"""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from laserlife.clock import Clock
from laserlife.drivers.address import is_serial
from laserlife.drivers.bus import Bus, ThroughAdapter
from laserlife.drivers.transport import PADDING, SerialLine, Transport, Unterminated

T = TypeVar("T")

_NUL = "\x00"
_IDENTITY_LASTS_S = 5.0
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 30.0
TERMINATORS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}

trace = logging.getLogger("laserlife-trace")
"""Every line sent and received, at level DEBUG."""
trace.propagate = False


class InstrumentError(Exception):
    """A fault of the bench. Never evidence about a device."""

    @property
    def silent(self) -> bool:
        """Whether it came from getting no reply at all."""
        return isinstance(self.__cause__, TimeoutError)


class LinkError(InstrumentError):
    """No trustworthy reply. The command may or may not have been carried out."""


class NoValue(InstrumentError):
    """The instrument answered, with an overflow or its like."""


class OutputOff(InstrumentError):
    """A source's output was off when it should have been on."""


@dataclass(frozen=True)
class Dialect:
    """How a model says who it is, ends its lines, and must be paced."""

    identity_query: str
    identity_pattern: str
    """A regular expression, searched in the identity in upper case without spaces and quotes."""
    terminator: str = "\n"
    """What ends a command. What ends a reply is found out from the first one."""
    serial_terminator: str | None = None
    """What ends a command on a serial line, if that differs."""
    baud: int = 9600
    query_pause_s: float = 0.0
    """How long it must be left alone after a query."""
    setting_pause_s: float = 0.0
    """The same after a setting."""
    stray_lines: bool = False
    """A setting may or may not be answered."""
    end_replies: str | None = None
    """The command that makes it end its replies, sent only if it is found not to."""
    abort: tuple[str, ...] = ()
    """What ends a running sweep or script, behind which every other command waits. It leaves the output as it is."""


def squeeze(identity: str) -> str:
    """An identity as it is compared: in upper case, without spaces and quotes."""
    return re.sub(r"[\s\"']", "", identity).upper()


class Link:
    """The connection to one instrument. It opens when needed, and after a fault waits ever longer to reopen."""

    def __init__(
        self,
        name: str,
        address: str,
        dialect: Dialect,
        clock: Clock,
        timeout_s: float,
        library: str = "@py",
        bus: Bus | None = None,
        line: SerialLine | None = None,
    ) -> None:
        self.name = name
        self.address = address
        self.dialect = dialect
        self.timeout_s = timeout_s
        self.line = line or SerialLine(dialect.baud)
        self.may_abort = True
        """Whether an instrument that has fallen silent is told to abort before it is greeted again."""
        self.identity: str | None = None
        """Once known, no other instrument is accepted at this address."""
        self.connections = 0
        """How often it has been opened. If this has moved, the instrument may have been switched off in between."""
        self.power_ons = 0
        """How many the instrument has reported. It reports each only once, and all its channels need to know."""
        self._clock = clock
        self._library = library
        self._bus = bus or Bus()
        self._transport: Transport | None = None
        self._quiet_until = -math.inf
        self._retry_at = -math.inf
        self._retry_s = 0.0
        self._last_error = ""
        self._identified_at = -math.inf
        self._fell_silent = False

    def ask(self, command: str, parse: Callable[[str], T], *, setting: bool = False) -> T:
        """Query and decode. A `ValueError` from `parse` means that the reply was garbled."""
        self.connect()
        pause_s = self.dialect.setting_pause_s if setting else self.dialect.query_pause_s
        value = self._guarded(command, pause_s, lambda: parse(self._query(command, self.timeout_s)))
        self._retry_s = 0.0
        return value

    def tell(self, command: str) -> None:
        """Write. That it returned proves nothing: follow it with a query."""
        self.connect()
        self._guarded(command, self.dialect.setting_pause_s, lambda: self._write(command))
        if self.dialect.stray_lines:
            self._guarded(command, self.dialect.query_pause_s, self._skip_stray_line)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Keep the bus for several exchanges that belong together. A link that keeps failing lets others go first."""
        self._clock.sleep(self._quiet_until - self._clock.elapsed())
        self._bus.lock.acquire(handicap_s=self.timeout_s if self._retry_s > FIRST_RETRY_S else 0.0)
        try:
            yield
        finally:
            self._bus.lock.release()

    def connect(self) -> str:
        """Open the link unless it is open or backing off, and return the identity."""
        if self._transport is None or self.identity is None:
            if self._clock.elapsed() < self._retry_at:
                raise LinkError(self._last_error)
            self.connections += 1
            self._transport = self._new_transport()
            self.identity = self._guarded(self.dialect.identity_query, self.dialect.query_pause_s, self._greet)
        return self.identity

    def confirm_identity(self, older_than_s: float = _IDENTITY_LASTS_S) -> None:
        """Ask again who is there. On GPIB or a serial line, another can take an address while the link stays open."""
        connectionless = is_serial(self.address) or "GPIB" in self.address.upper()
        if connectionless and self._transport and self._clock.elapsed() - self._identified_at >= older_than_s:
            query = self.dialect.identity_query
            self._guarded(
                query, self.dialect.query_pause_s, lambda: self._check_identity(self._query(query, self.timeout_s))
            )

    @property
    def terminator(self) -> str:
        """What ends a command at this address."""
        if self.dialect.serial_terminator and is_serial(self.address):
            return self.dialect.serial_terminator
        return self.dialect.terminator

    def ready_in_s(self) -> float:
        """How long until an exchange would start without waiting or being turned away."""
        return max(0.0, max(self._quiet_until, self._retry_at) - self._clock.elapsed())

    def retry_now(self) -> None:
        """Let the next exchange reopen the link without waiting."""
        self._retry_at = -math.inf

    def close(self) -> None:
        transport = self._transport
        self._transport = None
        if transport is not None:
            transport.close()

    def _new_transport(self) -> Transport:
        if self._bus.adapter:
            return ThroughAdapter(self._bus, self.address, terminator=self.terminator, timeout_s=self.timeout_s)
        return self._bus.backend.transport(
            self.address, self._library, terminator=self.terminator, timeout_s=self.timeout_s, line=self.line
        )

    def _write(self, command: str) -> None:
        assert self._transport is not None
        trace.debug("%s > %s", self.name, command)
        self._transport.write(command, self.timeout_s)

    def _query(self, command: str, deadline_s: float) -> str:
        assert self._transport is not None
        trace.debug("%s > %s", self.name, command)
        reply = self._transport.query(command, deadline_s)
        trace.debug("%s < %r", self.name, reply)
        if self._bus.adapter and reply != reply.strip(_NUL) and self._adds_nul():
            return reply.strip(_NUL + PADDING)
        return reply

    def _adds_nul(self) -> bool:
        """Noise can turn a digit into a NUL too, so one is dropped only once the adapter is seen to add them."""
        assert self._transport is not None
        if not self._bus.adds_nul:
            replies = [self._transport.query(self.dialect.identity_query, self.timeout_s) for _ in range(2)]
            self._bus.adds_nul = all(_NUL in reply for reply in replies)
        return self._bus.adds_nul

    def _skip_stray_line(self) -> None:
        """Ask for the identity and read up to it, which passes over the answer to a setting if there was one."""
        assert self._transport is not None
        if self._query(self.dialect.identity_query, self.timeout_s) == self.identity:
            return
        if self._transport.read(self.timeout_s) != self.identity:
            raise ValueError("garbled reply after a setting")

    def _greet(self) -> str:
        """Open the transport, and return the identity once it has been checked."""
        assert self._transport is not None
        dialect = self.dialect
        give_up = self._bus.backend.now_s() + self.timeout_s
        self._transport.open(self.timeout_s)
        for command in dialect.abort if self._fell_silent and self.may_abort else ():
            self._write(command)
        try:
            identity = self._query(dialect.identity_query, give_up - self._bus.backend.now_s())
        except Unterminated as cut:
            if dialect.end_replies is None or not self._is_our_model(str(cut)):
                raise
            self._write(dialect.end_replies)
            identity = self._query(dialect.identity_query, self.timeout_s)
        self._check_identity(identity)
        return identity

    def _is_our_model(self, identity: str) -> bool:
        return re.search(self.dialect.identity_pattern, squeeze(identity)) is not None

    def _check_identity(self, identity: str) -> None:
        if identity == self.dialect.identity_query:
            raise LinkError("echoes its commands. Switch its echo or terminal mode off")
        if not identity.isprintable() or not self._is_our_model(identity):
            raise LinkError(
                f"answers as {identity[:80]!r}, which is not the model in the plan. Correct its address or its model,"
                " or accept this instrument by setting identity in the plan"
            )
        if self.identity is not None and squeeze(identity) != squeeze(self.identity):
            raise LinkError(f"answers as {identity!r}, but this test has been using {self.identity!r}")
        self._identified_at = self._clock.elapsed()

    def _guarded(self, command: str, pause_s: float, action: Callable[[], T]) -> T:
        """Run one exchange in its turn on the bus. Unless the instrument gave a sound answer, end the connection."""
        wait_s = self._quiet_until - self._clock.elapsed()
        if wait_s > 0:
            self._clock.sleep(wait_s)
        with self._bus.lock:
            try:
                return action()
            except Exception as error:
                if isinstance(error, InstrumentError) and not isinstance(error, LinkError):
                    raise type(error)(f"{self.name}: {error}") from None
                self.close()
                self._fell_silent = isinstance(error, TimeoutError)
                self._back_off(self._explain(command, error))
                raise LinkError(self._last_error) from error
            except BaseException:
                self.close()  # interrupted half-way, so the reply is still to come
                raise
            finally:
                self._quiet_until = self._clock.elapsed() + pause_s

    def _back_off(self, reason: str) -> None:
        self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), LONGEST_RETRY_S)
        self._retry_at = self._clock.elapsed() + self._retry_s
        self._last_error = f"{self.name} ({self.address}): {reason}"
        trace.debug("%s ! %s", self.name, self._last_error)

    def _explain(self, command: str, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no reply to {command!r} within {self.timeout_s:g} s"
        if isinstance(error, ConnectionRefusedError):
            return f"nothing is listening at {self._bus.adapter or 'this address'}"
        if isinstance(error, Unterminated):
            return f"its reply {str(error)[:80]!r} has no terminator. Set it to end replies with LF or CR"
        if isinstance(error, UnicodeDecodeError):
            advice = "; check the baud rate and the parity" if is_serial(self.address) else ""
            return f"garbled reply to {command!r}{advice}"
        return " ".join(str(error).split()) or type(error).__name__
