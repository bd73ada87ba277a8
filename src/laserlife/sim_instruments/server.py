"""Serves a world's instruments on loopback, from one thread, and spoils replies on request."""

import contextlib
import os
import re
import selectors
import socket
import threading
import time
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.world import World

_LONGEST_LINE = 65_536
_CAN_REUSE = os.name != "nt"  # on Windows the option lets two servers share a port


@dataclass
class _Client:
    instrument: SimInstrument
    boots: int
    received: bytes = b""
    owed: bytes = b""
    """A late reply, or the tail of a cut one. It comes with the next reply, as on a real wire."""


class Server:
    def __init__(self, world: World, ports: dict[str, int] | None = None) -> None:
        """Instruments without a port get a free one. Raises `OSError` if a port is taken."""
        self.world = world
        self.ports: dict[str, int] = {}
        self._selector = selectors.DefaultSelector()
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="simulators", daemon=True)
        try:
            for name, instrument in world.instruments.items():
                listener = socket.socket()
                self._selector.register(listener, selectors.EVENT_READ, instrument)
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, _CAN_REUSE)
                listener.bind(("127.0.0.1", (ports or {}).get(name, 0)))
                listener.listen()
                self.ports[name] = listener.getsockname()[1]
        except OSError:
            self._close_all()
            raise

    def address(self, name: str) -> str:
        return f"TCPIP0::127.0.0.1::{self.ports[name]}::SOCKET"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stopping = True
        self._thread.join()
        self._close_all()

    def wait(self) -> None:
        while self._thread.is_alive():
            time.sleep(0.2)

    def _close_all(self) -> None:
        for key in list(self._selector.get_map().values()):
            self._drop(key.fileobj)  # type: ignore[arg-type]
        self._selector.close()

    def _drop(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        connection.close()

    def _serve(self) -> None:
        while not self._stopping:
            for key, _ in self._selector.select(timeout=0.05):
                ready = key.fileobj
                assert isinstance(ready, socket.socket)
                self.world.run_agenda()
                if isinstance(key.data, SimInstrument):
                    with contextlib.suppress(OSError):
                        connection = ready.accept()[0]
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        connection.settimeout(1)  # a client that never reads must not stall the others
                        self._selector.register(connection, selectors.EVENT_READ, _Client(key.data, key.data.boots))
                else:
                    try:
                        self._receive(ready, key.data)
                    except OSError:
                        self._drop(ready)

    def _receive(self, connection: socket.socket, client: _Client) -> None:
        data, instrument = connection.recv(4096), client.instrument
        if not data or client.boots != instrument.boots or len(client.received) > _LONGEST_LINE:
            raise ConnectionResetError
        *lines, client.received = re.split(rb"[\r\n]", client.received + data)
        for line in filter(None, map(bytes.strip, lines)):
            if not instrument.hung and (reply := self.world.handle(instrument, line.decode("latin-1"))):
                wire = (reply + instrument.terminator).encode("latin-1", "replace")
                owed, client.owed = client.owed, b""
                if instrument.wire_faults:
                    wire, client.owed = _spoil(wire, instrument)
                connection.sendall(owed + wire)


def _spoil(wire: bytes, instrument: SimInstrument) -> tuple[bytes, bytes]:
    """What is sent now, and what is sent later."""
    at = instrument.rng.randrange(len(wire) - len(instrument.terminator))
    match instrument.wire_faults.popleft():
        case "timeout":
            return b"", b""
        case "late":
            return b"", wire
        case "cut":
            return wire[: at + 1], wire[at + 1 :]
        case "garble":
            return wire[:at] + instrument.rng.choice([b"\xff", b"\x93", b"\x00", b"\x7f"]) + wire[at + 1 :], b""
        case "drop":
            raise ConnectionResetError
