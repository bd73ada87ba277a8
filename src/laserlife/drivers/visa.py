"""One open VISA resource, with a deadline on everything it does.

VISA's own timeout is not enough. Writes and opens have none, trickling bytes stretch a read, and
pyvisa-py measures it on the wall clock. So each resource has a thread. It makes the calls, and the
caller walks away from it when it is late. A raw socket is the exception: it can be cut from outside,
so the caller uses it directly, which is twice as fast, and the thread only cuts it when it is late.
"""

import contextlib
import math
import queue
import socket
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import StatusCode

from laserlife.drivers.transport import PADDING, Unterminated, longest_silence_s

T = TypeVar("T")

_managers_lock = threading.Lock()


class NoBackend(Exception):
    """The VISA library is missing, or cannot open this kind of address."""


class Visa:
    """Deadlines run in real time, whatever clock the bench has."""

    def transport(
        self, address: str, library: str, terminator: str, timeout_s: float, baud: int | None = None
    ) -> "VisaTransport":
        return VisaTransport(address, library, terminator, timeout_s, baud)

    def now_s(self) -> float:
        return time.monotonic()


VISA = Visa()


class VisaTransport:
    def __init__(self, address: str, library: str, terminator: str, timeout_s: float, baud: int | None = None) -> None:
        self._address, self._library, self._baud = address, library, baud
        self._terminator, self._timeout_s = terminator, timeout_s
        self._ending_known = False
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._late_at = math.inf
        self._jobs: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()
        self._released = threading.Event()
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
            while (head := self._byte(within_s)) in (b"\r", b"\n"):
                pass
            return head and (head + self._resource.read_raw()).decode("ascii").strip(PADDING)  # type: ignore[return-value]

        return self._call(job, deadline_s)

    def close(self) -> None:
        """Never `clear()` instead: on a socket whose peer has gone it spins for ever."""
        self._cut()
        self._jobs.put(None)
        if self._socket is None and self._resource is not None:
            self._released.wait(0.1)  # a serial port has one user at a time

    def _cut(self) -> None:
        if self._socket is not None:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()

    def _call(self, job: Callable[[], T], deadline_s: float) -> T:
        self._late_at = late_at = time.monotonic() + deadline_s
        try:
            if self._socket is not None:
                return job()
            self._jobs.put(job)
            value, error = self._results.get(timeout=max(deadline_s, 0.001))
            if error is not None:
                raise error
            return value
        except (NoBackend, Unterminated):
            raise
        except Exception as error:
            if isinstance(error, queue.Empty) or _timed_out(error) or time.monotonic() >= late_at:
                raise TimeoutError from None
            raise
        finally:
            self._late_at = math.inf

    def _work(self) -> None:
        while True:
            try:
                job = self._jobs.get(timeout=min(max(self._late_at - time.monotonic(), 0.01), self._timeout_s))
            except queue.Empty:
                if time.monotonic() >= self._late_at:
                    self._cut()
                continue
            if job is None:
                break
            try:
                self._results.put((job(), None))
            except Exception as error:  # pyvisa-py raises bare Exception, among many others
                self._results.put((None, error))
        if self._resource is not None:
            with contextlib.suppress(Exception):
                library, session = self._resource.visalib, self._resource.session
                self._resource.close()
                library.sessions.pop(session, None)  # pyvisa-py keeps closed sessions for ever
        self._released.set()

    def _open(self) -> None:
        timeout_ms = max(1, round(self._timeout_s * 1000))
        try:
            with _managers_lock:
                manager = pyvisa.ResourceManager(self._library)  # shared by all links, so never closed
        except (OSError, ValueError) as error:
            raise NoBackend(
                f"the VISA library {self._library!r} cannot be loaded. Install the vendor's VISA, in the same 32 or 64"
                ' bits as Python, or set visa_library = "@py"'
            ) from error
        try:
            resource: Any = manager.open_resource(self._address, open_timeout=timeout_ms)
        except ValueError as error:
            if "install" not in str(error).lower():
                raise
            raise NoBackend(_missing_backend(self._address)) from error
        self._resource = resource
        resource.timeout = timeout_ms
        resource.read_termination = "\n"
        serial = self._address.upper().startswith("ASRL")
        if serial and self._baud:
            resource.baud_rate = self._baud
        if not (serial or self._address.upper().endswith("SOCKET")):  # GPIB, USB and VXI-11 mark a message's end
            self._ending_known = True
            with contextlib.suppress(Exception):  # drops a reply left from before; not every backend can
                resource.clear()
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        if self._address.upper().endswith("SOCKET") and isinstance(
            raw := getattr(session, "interface", None), socket.socket
        ):
            # Nagle's algorithm adds 44 ms to a query after a write, and the VISA attribute for it fails.
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket = raw

    def _write(self, command: str) -> None:
        self._resource.write_raw((command + self._terminator).encode("ascii"))

    def _read(self) -> str:
        if not self._ending_known:
            return self._read_and_learn_ending()
        while not (line := self._resource.read_raw().decode("ascii").strip(PADDING)):
            if time.monotonic() >= self._late_at or self._late_at == math.inf:
                raise TimeoutError
        return line

    def _read_and_learn_ending(self) -> str:
        """Replies may end in CR, LF or both, as set on a front panel. The first one shows which."""
        line = b""
        while (byte := self._byte(self._patience_s(begun=bool(line)))) not in (b"\r", b"\n") or not line:
            if byte is None and line:
                raise Unterminated(line.decode("ascii"))
            if byte is None or len(line) > 1000:
                raise TimeoutError
            line = (line + byte).lstrip(PADDING.encode())
        assert byte is not None
        self._resource.read_termination, self._ending_known = byte.decode(), True
        return line.decode("ascii").strip(PADDING)

    def _patience_s(self, begun: bool) -> float:
        return longest_silence_s(self._timeout_s) if begun else self._timeout_s

    def _byte(self, within_s: float) -> bytes | None:
        usual_ms, self._resource.timeout = self._resource.timeout, max(1, round(within_s * 1000))
        try:
            return self._resource.read_bytes(1)
        except pyvisa.VisaIOError as error:
            if _timed_out(error):
                return None
            raise
        finally:
            self._resource.timeout = usual_ms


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
        return f"no USB backend is installed. Run 'pip install pyusb' and install libusb, or {vendor}"
    return f"pyvisa-py cannot open this kind of address. Correct it, or {vendor}"
