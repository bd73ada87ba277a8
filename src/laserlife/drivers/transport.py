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

T = TypeVar("T")

_managers_lock = threading.Lock()


class Transport:
    def __init__(self, address: str, library: str, terminator: str, timeout_s: float) -> None:
        self._address, self._library = address, library
        self._terminator, self._timeout_ms = terminator, max(1, round(timeout_s * 1000))
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._late_at = math.inf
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
        self._cut()
        self._jobs.put(None)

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
        except Exception as error:
            timed_out = isinstance(error, queue.Empty) or getattr(error, "error_code", None) == StatusCode.error_timeout
            if timed_out or time.monotonic() >= late_at:
                raise TimeoutError from None
            raise
        finally:
            self._late_at = math.inf

    def _work(self) -> None:
        while True:
            try:
                job = self._jobs.get(timeout=min(max(self._late_at - time.monotonic(), 0.01), self._timeout_ms / 1000))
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
