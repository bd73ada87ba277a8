"""Serve simulators on loopback in real time, for a daemon or any other program to talk to."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from laserlife.drivers.address import loopback_port, plain_adapter
from laserlife.drivers.catalogue import MANUAL, MODELS
from laserlife.errors import InputError
from laserlife.plan.load import load_plan
from laserlife.plan.model import BenchPlan
from laserlife.rehearsal.rack import adapter_name, build_world, turn_dial
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.single import single_instrument
from laserlife.sim_instruments.world import World

OnReady = Callable[[dict[str, str]], None]
"""It is called with each simulator's VISA address, by name, once they all listen."""


class Stopwatch:
    """Call it for the real seconds since it was made, with any that were skipped."""

    def __init__(self) -> None:
        self._started_s = time.monotonic()

    def __call__(self) -> float:
        return time.monotonic() - self._started_s

    def skip(self, seconds: float) -> None:
        self._started_s -= seconds


def serve_instrument(model: str, port: int, on_ready: OnReady) -> None:
    """Serve one instrument with a laser attached, until Ctrl-C or SIGTERM. Port 0 takes a free one."""
    _serve(single_instrument(model, Stopwatch()), {model: port}, on_ready)


def serve_rack(plan_path: Path, on_ready: OnReady) -> None:
    """Serve a plan's instruments at its own addresses, until Ctrl-C or SIGTERM. Manual ovens start switched on."""
    now_s = Stopwatch()
    plan = load_plan(plan_path)
    ports = _ports_of(plan, plan_path)
    _serve(attended_world(plan, now_s), ports, on_ready)


def attended_world(plan: BenchPlan, now_s: Callable[[], float]) -> World:
    """The plan's world, with each manual oven set to its cell's temperature."""
    world = build_world(plan, now_s)
    for oven, cell in plan.ovens.items():
        if oven in plan.instruments and plan.instruments[oven].model == MANUAL:
            turn_dial(world, oven, cell.temp_c)
    return world


def _ports_of(plan: BenchPlan, plan_path: Path) -> dict[str, int]:
    """The port that each simulator listens on. Instruments behind a GPIB adapter share the adapter's."""
    ports = {}
    for name, spec in plan.instruments.items():
        if spec.model == MANUAL:
            continue
        port = loopback_port(plain_adapter(spec.prologix or spec.address))
        if not port or spec.model not in MODELS:
            raise InputError(
                f"{plan_path}: instruments.{name}: a simulator needs one of our own models, and an address like"
                " TCPIP0::127.0.0.1::5025::SOCKET. To rehearse a real rack's plan, use 'laserlife run --simulate'."
            )
        listener = adapter_name(plan, spec) if spec.prologix else name
        ports[listener] = port
    return ports


def _serve(world: World, ports: dict[str, int], on_ready: OnReady) -> None:
    try:
        server = Server(world, ports)
    except OSError as error:
        raise InputError(
            f"Cannot listen on loopback: {error.strerror}. Stop the other simulator, or change the port."
        ) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), server:
        on_ready({name: server.address(name) for name in ports})
        server.wait()
