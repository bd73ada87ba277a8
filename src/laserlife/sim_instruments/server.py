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

from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.wires import Wire
from laserlife.sim_instruments.world import World

_CAN_REUSE = os.name != "nt"  # on Windows the option lets two servers share a port


class Server:
    def __init__(self, world: World, ports: dict[str, int] | None = None, serial: Collection[str] = ()) -> None:
        """Instruments without a port get a free one. Raises `OSError` if a port is taken. `serial` needs POSIX."""
        self.world = world
        self._addresses: dict[SimInstrument, str] = {}
        self._selector = selectors.DefaultSelector()
        self._terminals: list[int] = []
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="simulators", daemon=True)
        try:
            for name, instrument in world.instruments.items():
                if instrument not in self._addresses:  # a laser driver and a TEC in one box have two names
                    self._addresses[instrument] = (
                        self._plug(instrument)
                        if name in serial
                        else self._listen(instrument, (ports or {}).get(name, 0))
                    )
        except OSError:
            self._close_all()
            raise

    def address(self, name: str) -> str:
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
        while self._thread.is_alive():
            time.sleep(0.2)

    def _listen(self, instrument: SimInstrument, port: int) -> str:
        listener = socket.socket()
        self._watch(listener, partial(self._accept, listener, instrument))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, _CAN_REUSE)
        listener.bind(("127.0.0.1", port))
        listener.listen()
        return f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"

    def _plug(self, instrument: SimInstrument) -> str:
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        self._terminals += [ours, theirs]
        self._watch(ours, partial(self._on_terminal, ours, Wire(instrument)))
        return f"ASRL{os.ttyname(theirs)}::INSTR"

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
                self.world.run_agenda()
                key.data()

    def _accept(self, listener: socket.socket, instrument: SimInstrument) -> None:
        with contextlib.suppress(OSError):
            connection = listener.accept()[0]
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(1)  # a client that never reads must not stall the others
            self._watch(connection, partial(self._on_socket, connection, Wire(instrument)))

    def _on_socket(self, connection: socket.socket, wire: Wire) -> None:
        try:
            if not (data := connection.recv(4096)) or wire.boots != wire.instrument.boots:
                raise ConnectionResetError
            if reply := self._pass(wire, data):
                connection.sendall(reply)
        except OSError:
            self._selector.unregister(connection)
            connection.close()

    def _on_terminal(self, descriptor: int, wire: Wire) -> None:
        with contextlib.suppress(OSError):  # a serial line cannot hang up, so the reply is just lost
            os.write(descriptor, self._pass(wire, os.read(descriptor, 4096)))

    def _pass(self, wire: Wire, data: bytes) -> bytes:
        with self.world.lock:
            return wire.receive(self.world.now_s(), data)
