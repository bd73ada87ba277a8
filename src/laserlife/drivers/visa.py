"""One open VISA resource, with a deadline on everything it does.

VISA's own timeout is not enough. Writes and opens have none, trickling bytes stretch a read, and
pyvisa-py measures it on the wall clock. So each resource has a thread. It makes the calls, and the
caller walks away from it when it is late. A raw socket can be cut from outside, so a caller that has no other
tasks to make way for uses it directly, which is twice as fast, and the thread only cuts it when it is late.
"""

import contextlib
import math
import queue
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import ControlFlow, Parity, StatusCode, StopBits

from laserlife.drivers.address import is_serial, is_socket
from laserlife.drivers.transport import PADDING, SerialLine, Unterminated, longest_silence_s
from laserlife.turns import Inbox, current_task

T = TypeVar("T")

_LINE_ENDS = (b"\r", b"\n")
_LONGEST_FIRST_REPLY = 1000
"""In bytes."""

_LONGEST_SLEEP_S = 0.5
"""Between two looks for a late call. On an adapter's line, a call's deadline is far shorter than the line's timeout."""
_managers_lock = threading.Lock()


class NoBackend(Exception):
    """The VISA library is missing, or cannot open this kind of address."""


class Visa:
    """The `Backend` for real instruments. Its deadlines run in real time, whatever clock the bench has."""

    def transport(
        self, address: str, library: str, terminator: str, timeout_s: float, line: SerialLine | None = None
    ) -> "VisaTransport":
        return VisaTransport(address, library=library, terminator=terminator, timeout_s=timeout_s, line=line)

    def now_s(self) -> float:
        return time.monotonic()


VISA = Visa()


@dataclass(frozen=True)
class _Outcome:
    """What came of one job on a resource's thread."""

    value: Any = None
    error: Exception | None = None


class _NoticingSocket(socket.socket):
    """pyvisa-py takes a hang-up for a reply that has yet to come, and spins until its timeout, slowing every link."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("it closed the connection")


class VisaTransport:
    def __init__(
        self, address: str, library: str, terminator: str, timeout_s: float, line: SerialLine | None = None
    ) -> None:
        self._address = address
        self._library = library
        self._terminator = terminator
        self._timeout_s = timeout_s
        self._line = line
        self._ending_known = False
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._late_at = math.inf
        """When the call in progress is late. It is infinite while nobody waits for one."""
        self._jobs: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._outcomes: Inbox[_Outcome] = Inbox()
        self._released: Inbox[None] = Inbox()
        threading.Thread(target=self._work, name=f"visa {address}", daemon=True).start()

    def open(self, deadline_s: float) -> None:
        self._call(self._open, deadline_s)

    def write(self, command: str, deadline_s: float) -> None:
        self._call(lambda: self._write(command), deadline_s)

    def read(self, deadline_s: float) -> str:
        return self._call(self._read, deadline_s)

    def query(self, command: str, deadline_s: float) -> str:
        def job() -> str:
            self._write(command)
            return self._read()

        return self._call(job, deadline_s)

    def read_if_begun(self, within_s: float, deadline_s: float) -> str | None:
        def job() -> str | None:
            first = self._byte(within_s)
            while first in _LINE_ENDS:
                first = self._byte(within_s)
            if not first:
                return None
            return _text(first + self._resource.read_raw())

        return self._call(job, deadline_s)

    def close(self) -> None:
        """Let go of the resource. Never `clear()` it instead: on a socket whose peer has gone it spins for ever."""
        self._cut()
        self._jobs.put(None)
        if self._socket is None and self._resource is not None:
            with contextlib.suppress(queue.Empty):
                self._released.get(0.1)  # a serial port has one user at a time

    def _cut(self) -> None:
        if self._socket is not None:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()

    def _call(self, job: Callable[[], T], deadline_s: float) -> T:
        late_at = time.monotonic() + deadline_s
        self._late_at = late_at
        try:
            if self._socket is not None and current_task() is None:
                return job()
            self._jobs.put(job)
            outcome = self._outcomes.get(max(deadline_s, 0.001))
            if outcome.error is not None:
                raise outcome.error
            return outcome.value
        except (NoBackend, Unterminated):
            raise
        except Exception as error:
            if isinstance(error, queue.Empty) or _timed_out(error) or time.monotonic() >= late_at:
                raise TimeoutError from None
            raise
        finally:
            self._late_at = math.inf

    def _work(self) -> None:
        """Run jobs until the transport is closed. Between them, cut a raw socket whose caller is late."""
        while True:
            try:
                job = self._jobs.get(timeout=self._next_look_in_s())
            except queue.Empty:
                if time.monotonic() >= self._late_at:
                    self._cut()
                continue
            if job is None:
                break
            try:
                self._outcomes.put(_Outcome(value=job()))
            except Exception as error:  # pyvisa-py raises bare Exception, among many others
                self._outcomes.put(_Outcome(error=error))
        self._release()

    def _next_look_in_s(self) -> float:
        """How long the thread may sleep before it looks for a late call again."""
        until_late_s = max(self._late_at - time.monotonic(), 0.01)
        return min(until_late_s, self._timeout_s, _LONGEST_SLEEP_S)

    def _release(self) -> None:
        if self._resource is not None:
            with contextlib.suppress(Exception):
                library = self._resource.visalib
                session = self._resource.session
                self._resource.close()
                library.sessions.pop(session, None)  # pyvisa-py keeps closed sessions for ever
        self._released.put(None)

    def _open(self) -> None:
        timeout_ms = _whole_ms(self._timeout_s)
        resource = _open_resource(self._address, self._library, timeout_ms)
        self._resource = resource
        resource.timeout = timeout_ms
        resource.read_termination = "\n"
        if is_serial(self._address):
            if self._line:
                _set_up_line(resource, self._line)
        elif is_socket(self._address):
            if raw := _take_over_socket(resource):
                # Nagle's algorithm adds 44 ms to a query after a write, and the VISA attribute for it fails.
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket = raw
        else:
            self._ending_known = True  # GPIB, USB and VXI-11 mark a message's end
            with contextlib.suppress(Exception):  # drops a reply left from before; not every backend can
                resource.clear()

    def _write(self, command: str) -> None:
        self._resource.write_raw((command + self._terminator).encode("ascii"))

    def _read(self) -> str:
        if not self._ending_known:
            return self._read_and_learn_ending()
        while not (line := _text(self._resource.read_raw())):
            caller_has_left = self._late_at == math.inf
            if caller_has_left or time.monotonic() >= self._late_at:
                raise TimeoutError
        return line

    def _read_and_learn_ending(self) -> str:
        """Read the first reply byte by byte. Replies may end in CR, LF or both, as set on a front panel."""
        line = b""
        while True:
            byte = self._byte(longest_silence_s(self._timeout_s) if line else self._timeout_s)
            if byte is None and line:
                raise Unterminated(line.decode("ascii"))
            if byte is None:
                raise TimeoutError
            if byte in _LINE_ENDS and line:
                self._resource.read_termination = byte.decode()
                self._ending_known = True
                return _text(line)
            if len(line) > _LONGEST_FIRST_REPLY:
                raise TimeoutError
            line = (line + byte).lstrip(PADDING.encode())

    def _byte(self, within_s: float) -> bytes | None:
        usual_ms = self._resource.timeout
        self._resource.timeout = _whole_ms(within_s)
        try:
            return self._resource.read_bytes(1)
        except pyvisa.VisaIOError as error:
            if _timed_out(error):
                return None
            raise
        finally:
            self._resource.timeout = usual_ms


def _open_resource(address: str, library: str, timeout_ms: int) -> Any:
    try:
        with _managers_lock:
            manager = pyvisa.ResourceManager(library)  # shared by all links, so never closed
    except (OSError, ValueError) as error:
        raise NoBackend(
            f"the VISA library {library!r} cannot be loaded. Install the vendor's VISA, in the same 32 or 64"
            ' bits as Python, or set visa_library = "@py"'
        ) from error
    try:
        return manager.open_resource(address, open_timeout=timeout_ms)
    except ValueError as error:
        if "install" not in str(error).lower():  # pyvisa-py has no type or code for a missing package
            raise
        raise NoBackend(_missing_backend(address)) from error


def _set_up_line(resource: Any, line: SerialLine) -> None:
    resource.baud_rate = line.baud
    resource.data_bits = line.data_bits
    resource.parity = Parity[line.parity]
    resource.stop_bits = StopBits.two if line.stop_bits == 2 else StopBits.one
    resource.flow_control = ControlFlow[line.flow_control]


def _take_over_socket(resource: Any) -> socket.socket | None:
    """The socket beneath a pyvisa-py resource, made to notice a hang-up. A vendor's VISA shows none."""
    session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    if not isinstance(interface, socket.socket):
        return None
    session.interface = _NoticingSocket(fileno=interface.detach())
    return session.interface


def _text(line: bytes) -> str:
    return line.decode("ascii").strip(PADDING)


def _whole_ms(seconds: float) -> int:
    return max(1, round(seconds * 1000))


def _timed_out(error: Exception) -> bool:
    return getattr(error, "error_code", None) == StatusCode.error_timeout


def _missing_backend(address: str) -> str:
    vendor = 'install a vendor\'s VISA and set visa_library = "@ivi"'
    if address.upper().startswith("GPIB"):
        return (
            f"no GPIB backend is installed. For a GPIB card, {vendor}, or install linux-gpib with 'pip install"
            " gpib-ctypes'. For a Prologix adapter, give its address as prologix"
        )
    if address.upper().startswith("USB"):
        return (
            f"no USB backend is installed. Install laserlife's 'usb' extra, as docs/instruments.md shows, or {vendor}"
        )
    return f"pyvisa-py cannot open this kind of address. Correct it, or {vendor}"
