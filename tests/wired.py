"""Simulated instruments with links to them: in this process, over a socket, or over a serial line.

No test waits out a real deadline that a healthy exchange must also meet. Every link has a generous one, and a test
marks the one exchange that is meant to get no reply with `expecting_silence`.
"""

import os
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import pytest

from laserlife.clock import VirtualClock
from laserlife.drivers import Link, Port, SourceSetup
from laserlife.drivers.bus import Bus
from laserlife.drivers.catalogue import MODELS, dialect_of
from laserlife.drivers.in_process import InProcess
from laserlife.drivers.visa import VisaTransport
from laserlife.sim_instruments.catalogue import SIMULATORS
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.single import single_instrument

SETUP = SourceSetup(limit_ma=80, limit_v=2)
GENEROUS_S = 30
SHORT_S = 0.05

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
SERIAL = pytest.param("serial", marks=needs_pty)
over_every_line = pytest.mark.parametrize("over", ["in_process", "socket", SERIAL])


class VirtualLines(InProcess):
    """The backend for lines in this process, where waiting for a deadline costs no real time."""

    @contextmanager
    def expecting_silence(self, once):
        yield
        assert once()


class RealLines:
    """The VISA backend, in which a read that is meant to time out does so quickly."""

    def __init__(self):
        self.fault_is_done = None
        self.skipped_s = 0.0

    def transport(self, address, library, terminator, timeout_s, line=None):
        return _HurriedTransport(self, address, library=library, terminator=terminator, timeout_s=timeout_s, line=line)

    def now_s(self):
        return time.monotonic() + self.skipped_s

    @contextmanager
    def expecting_silence(self, once):
        """Within it, a read waits until `once` says that the far end has misbehaved, and then has a short deadline."""
        self.fault_is_done = once
        try:
            yield
        finally:
            self.fault_is_done = None


class _HurriedTransport(VisaTransport):
    def __init__(self, lines, address, **settings):
        self._lines = lines
        self._gone = threading.Event()
        super().__init__(address, **settings)

    def query(self, command, deadline_s):
        if not self._lines.fault_is_done:
            return super().query(command, deadline_s)
        self.write(command, deadline_s)
        self._hurry(deadline_s)
        return self.read(SHORT_S)

    def read_if_begun(self, within_s, deadline_s):
        if not self._lines.fault_is_done:
            return super().read_if_begun(within_s, deadline_s)
        self._hurry(deadline_s)
        return super().read_if_begun(SHORT_S / 2, SHORT_S)

    def close(self):
        super().close()
        assert self._gone.wait(GENEROUS_S)  # or its last read could take the next connection's bytes

    def _release(self):
        super()._release()
        self._gone.set()

    def _hurry(self, deadline_s):
        """Shorten VISA's own timeout too, and count the whole deadline as spent."""
        give_up = time.monotonic() + GENEROUS_S
        while not self._lines.fault_is_done():
            assert time.monotonic() < give_up
            time.sleep(0.001)
        self._resource.timeout = 1000 * SHORT_S
        self._lines.skipped_s += deadline_s


class Served(ExitStack):
    """One instrument of a world, with its `address` and the `backend` that reaches it."""

    def __init__(self, world, name, clock, over):
        super().__init__()
        self.world = world
        self.clock = clock
        if over == "in_process":
            self.address = "TCPIP0::127.0.0.1::5025::SOCKET"  # only a name: nothing is opened
            self.backend = VirtualLines({self.address: partial(world.connect, name)}, clock)
        else:
            server = self.enter_context(Server(world, serial=[name] if over == "serial" else []))
            self.address = server.address(name)
            self.backend = RealLines()

    def open_link(self, name, address, dialect, bus):
        link = Link(name, address, dialect=dialect, clock=self.clock, timeout_s=GENEROUS_S, bus=bus)
        return self.enter_context(closing(link))


class Wired(Served):
    """One model's simulator, and a link to it. `variant` sets attributes of the simulator."""

    def __init__(self, model, over="in_process", **variant):
        clock = VirtualClock(0)
        world = single_instrument(model, clock.elapsed)
        self.sim = world.instruments[model]
        for name, value in variant.items():
            assert hasattr(self.sim, name)
            setattr(self.sim, name, value)
        super().__init__(world, model, clock, over)
        self.name = model
        self.model = MODELS[model]
        self.options = SIMULATORS[model].options
        self.link = self.open_link(model, self.address, dialect_of(model, self.options), Bus(backend=self.backend))

    def driver(self, role, *setup, port=None):
        return self.model.drivers[role](Port(self.link, port, self.options), *setup)


def talk_to(model):
    """A function that gives a simulator one line and returns its reply, while time stands still."""
    world = single_instrument(model, now_s=lambda: 0.0)
    return partial(world.handle, world.instruments[model])
