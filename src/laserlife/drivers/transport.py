"""One open VISA resource, with a deadline on everything it does.

VISA's own timeout is not enough. Writes and opens have none, trickling bytes stretch a read, and
pyvisa-py measures it on the wall clock. So a thread owns the resource, and the caller waits for
that thread on a monotonic clock and walks away from it when it is late.
"""

import contextlib
import queue
import socket
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import StatusCode

T = TypeVar("T")

_managers_lock = threading.Lock()


class Transport:
    def __init__(self, address: str, library: str, terminator: str, timeout_s: float) -> None:
        self._address, self._library = address, library
        self._terminator, self._timeout_ms = terminator, max(1, round(timeout_s * 1000))
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._jobs: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name=f"visa {address}", daemon=True).start()

    def open(self, deadline_s: float) -> None:
        self._call(self._open, deadline_s)

    def write(self, command: str, deadline_s: float) -> None:
        self._call(lambda: self._resource.write(command), deadline_s)

    def query(self, command: str, deadline_s: float) -> str:
        return self._call(lambda: self._query(command), deadline_s)

    def close(self) -> None:
        """Returns at once. Never `clear()` instead: on a socket whose peer has gone it spins for ever."""
        if self._socket is not None:
            # A write that is stuck in the worker must not reach the instrument minutes later.
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
        self._jobs.put(None)

    def _call(self, job: Callable[[], T], deadline_s: float) -> T:
        self._jobs.put(job)
        try:
            value, error = self._results.get(timeout=max(deadline_s, 0.001))
        except queue.Empty:
            raise TimeoutError from None
        if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
            raise TimeoutError
        if error is not None:
            raise error
        return value

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                self._results.put((job(), None))
            except Exception as error:  # pyvisa-py raises bare Exception, among many others
                self._results.put((None, error))
        if self._resource is not None:
            with contextlib.suppress(Exception):
                library, session = self._resource.visalib, self._resource.session
                self._resource.close()
                library.sessions.pop(session, None)  # pyvisa-py keeps closed sessions for ever

    def _open(self) -> None:
        with _managers_lock:
            manager = pyvisa.ResourceManager(self._library)  # shared by all links, so never closed
        resource: Any = manager.open_resource(self._address, open_timeout=self._timeout_ms)
        self._resource = resource
        resource.timeout = self._timeout_ms
        resource.write_termination = self._terminator
        resource.read_termination = "\n"
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        if isinstance(raw := getattr(session, "interface", None), socket.socket):
            # Nagle's algorithm adds 44 ms to a query after a write, and the VISA attribute for it fails.
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket = raw

    def _query(self, command: str) -> str:
        self._resource.write(command)
        return self._resource.read_raw().decode("ascii").strip()
