"""Serves a world's instruments from one thread, on loopback or on pseudo-terminals."""

import contextlib
import os
import selectors
import socket
import threading
import time
from collections.abc import Callable, Collection
from functools import partial
from types import TracebackType
from typing import Any, Self

from laserlife import host
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.world import World

_CHUNK_BYTES = 4096
_LONGEST_DRAIN_S = 3.0

Exchange = Callable[[bytes], bytes]


class Server:
    """Its addresses are known once it is made, and it answers while it is entered as a context manager."""

    def __init__(self, world: World, ports: dict[str, int] | None = None, serial: Collection[str] = ()) -> None:
        """Instruments without a port get a free one. Raises `OSError` if a port is taken. `serial` needs POSIX."""
        self.world = world
        self._addresses: dict[SimInstrument, str] = {}
        self._selector = selectors.DefaultSelector()
        self._terminals: list[int] = []
        self._unanswered_s: dict[socket.socket, float] = {}
        """When each connection last sent something, if no reply has acknowledged that."""
        self._turn = threading.Lock()
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="simulators", daemon=True)
        ports = ports or {}
        try:
            for name, instrument in world.instruments.items():
                if instrument in self._addresses:  # a laser driver and a TEC in one box have two names
                    continue
                if name in serial:
                    self._addresses[instrument] = self._open_terminal(name)
                else:
                    self._addresses[instrument] = self._listen(name, ports.get(name, 0))
        except OSError:
            self._close_all()
            raise

    def address(self, name: str) -> str:
        """An instrument's VISA address."""
        return self._addresses[self.world.instruments[name]]

    def port(self, name: str) -> int:
        return int(self.address(name).split("::")[2])

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stopping = True
        self._thread.join()
        self._close_all()

    def wait(self) -> None:
        """Block while it serves, in a way that Ctrl-C can interrupt."""
        while self._thread.is_alive():
            time.sleep(0.2)

    def drain(self) -> None:
        """Wait until the commands that clients have written are carried out. One that never pauses is given up on."""
        deadline_s = time.monotonic() + _LONGEST_DRAIN_S
        while self._thread.is_alive() and time.monotonic() < deadline_s and not self._is_idle():
            time.sleep(0.001)

    def _is_idle(self) -> bool:
        with self._turn:
            due_s = [at_s + host.acknowledge_now(connection) for connection, at_s in self._unanswered_s.items()]
            return time.monotonic() >= max(due_s, default=0.0) and not self._selector.select(timeout=0)

    def _listen(self, name: str, port: int) -> str:
        listener = socket.socket()
        self._watch(listener, partial(self._accept, listener, name))
        host.allow_rebinding(listener)
        listener.bind(("127.0.0.1", port))
        listener.listen()
        return f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"

    def _open_terminal(self, name: str) -> str:
        ours, theirs, device = host.open_raw_terminal()
        self._terminals += [ours, theirs]
        self._watch(ours, partial(self._on_terminal, ours, self.world.connect(name, serial=True)))
        return f"ASRL{device}::INSTR"

    def _watch(self, source: Any, action: Callable[[], None]) -> None:
        self._selector.register(source, selectors.EVENT_READ, action)

    def _close_all(self) -> None:
        for key in list(self._selector.get_map().values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._selector.close()
        for descriptor in self._terminals:
            os.close(descriptor)

    def _serve(self) -> None:
        while not self._stopping:
            for key, _ in self._selector.select(timeout=0.05):
                # Before accepting too, or a power cycle that is already due would end the new connection.
                self.world.run_agenda()
                with self._turn:
                    key.data()

    def _accept(self, listener: socket.socket, name: str) -> None:
        with contextlib.suppress(OSError):
            connection, _ = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(1)  # a client that never reads must not stall the others
            self._watch(connection, partial(self._on_socket, connection, self.world.connect(name)))

    def _on_socket(self, connection: socket.socket, exchange: Exchange) -> None:
        try:
            data = connection.recv(_CHUNK_BYTES)
            if not data:
                raise ConnectionResetError
            if reply := exchange(data):
                self._unanswered_s.pop(connection, None)
                connection.sendall(reply)
            else:
                self._unanswered_s[connection] = time.monotonic()
        except OSError:
            self._unanswered_s.pop(connection, None)
            self._selector.unregister(connection)
            connection.close()

    def _on_terminal(self, descriptor: int, exchange: Exchange) -> None:
        with contextlib.suppress(OSError):  # a serial line cannot hang up, so the reply is just lost
            os.write(descriptor, exchange(os.read(descriptor, _CHUNK_BYTES)))
