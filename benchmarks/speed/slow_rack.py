"""Simulators on loopback that take their time over every line, each on a link of its own, and what they saw."""

import asyncio
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial

from speed.measure import LASERLIFE

from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world

_PATIENCE_S = 120.0


class SlowRack:
    """Its times are those of `time.monotonic`."""

    def __init__(self, plan, db, exchange_s):
        self.plan = plan
        self.db = db
        self.world = build_world(plan, time.monotonic)
        self.daemon = None
        self.currents = {source: [(0.0, 0.0)] for source in plan.strings}
        """Every change of each source's current, as its time and the new mA."""
        self._exchange_s = exchange_s
        self._after_reply = {}

    def current_ma(self, source):
        return self.currents[source][-1][1]

    def output(self, source):
        return self.world.instruments[source].outputs[1]

    def wait_until(self, condition):
        give_up = time.monotonic() + _PATIENCE_S
        while not condition():
            assert self.daemon.poll() is None and time.monotonic() < give_up, self.db.with_suffix(".out").read_text()
            time.sleep(0.05)

    def hang(self, names):
        for name in names:
            self.world.inject("hang", name)

    def inject_after(self, query, fault, name):
        """Do something to an instrument the moment that it has next answered this query. Returns that moment."""
        moments = []

        def inject():
            self.world.inject(fault, name)
            moments.append(time.monotonic())

        self._after_reply[name, query] = inject
        self.wait_until(lambda: moments)
        return moments[0]

    async def serve(self, listeners, stop):
        servers = [await asyncio.start_server(partial(self._talk, name), sock=x) for name, x in listeners.items()]
        await asyncio.to_thread(stop.wait)
        for server in servers:
            server.close()

    async def _talk(self, name, reader, writer):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        exchange = self.world.connect(name)
        with suppress(OSError, asyncio.CancelledError):
            while line := await reader.readline():
                await asyncio.sleep(self._exchange_s)
                writer.write(exchange(line))
                if name in self.currents and (now_ma := self.output(name).circuit.current_ma) != self.current_ma(name):
                    self.currents[name].append((time.monotonic(), now_ma))
                if action := self._after_reply.pop((name, line.decode().strip()), None):
                    action()
        writer.close()


@contextmanager
def under_a_daemon(folder, text, models, exchange_s):
    """Serves `models`, by name, from this process, while `laserlife run` runs the plan `text` on them in another."""
    folder.mkdir()
    listeners = {name: socket.create_server(("127.0.0.1", 0)) for name in models}
    for name, listener in listeners.items():
        address = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        text += f'[instruments.{name}]\nmodel = "{models[name]}"\naddress = "{address}"\nsettle_s = 0\n'
    (path := folder / "plan.toml").write_text(text)
    rack = SlowRack(load_plan(path), folder / "data.db", exchange_s)
    stop = threading.Event()
    server = threading.Thread(target=asyncio.run, args=(rack.serve(listeners, stop),))
    server.start()
    try:
        with (
            rack.db.with_suffix(".out").open("w") as said,
            subprocess.Popen([*LASERLIFE, "run", path], stdout=said, stderr=said) as rack.daemon,
        ):
            try:
                yield rack
            finally:
                rack.daemon.kill()
    finally:
        stop.set()
        server.join()
