"""Commands for getting a plan ready."""

import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.output import print_table
from laserlife.errors import InputError
from laserlife.plan.template import template_text, write_plan


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write plan.toml.")],
    template: Annotated[
        str,
        typer.Option(
            help="basic; smoke (20 s in real time, on simulators); demo; or a paper's protocol: atlas (modules), eml"
            " (swift test), vcsel (daily cool-down), dfb (constant power)."
        ),
    ] = "basic",
) -> None:
    """Write a commented plan to start from."""
    import re
    import socket
    from contextlib import ExitStack

    text, path = template_text(template), folder / "plan.toml"
    if path.exists():
        raise InputError(f"{path} already exists, and is left as it is. Choose another folder.")
    with ExitStack() as sockets:  # ports that are free here and now, so that two such plans can run side by side
        text = re.sub(
            "FREE_PORT",
            lambda _: str(sockets.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]),
            text,
        )
    write_plan(path, text)
    if template == "smoke":
        print(f"Wrote {path}. In one terminal:  laserlife sim {path}\nand in another:  laserlife run {path}")
    else:
        print(f"Wrote {path}. Edit it, then:\n  laserlife check {path}\n  laserlife run {path} --simulate")


def sim(
    plan_path: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="Serve this plan's rack.", show_default=False)
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="Or serve one instrument of this model, with a laser attached.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="With --model: its port. 0 takes a free one.")] = 5025,
) -> None:
    """Serve simulated instruments on loopback, in real time, until Ctrl-C."""
    from laserlife.sim_instruments.server import Server
    from laserlife.sim_instruments.single import single_instrument

    if (plan_path is None) == (model is None):
        raise InputError("Give either a plan, or --model NAME --port N.")
    started = time.monotonic()

    def now_s() -> float:
        return time.monotonic() - started

    if plan_path is None:
        world, ports = single_instrument(model or "", now_s), {model or "": port}
    else:
        from laserlife.drivers.address import loopback_port, plain_adapter
        from laserlife.drivers.catalogue import MANUAL, MODELS
        from laserlife.plan.load import load_plan
        from laserlife.rehearsal.rack import adapter_name, build_world, turn_dial

        plan, ports = load_plan(plan_path), {}
        for name, spec in ((name, spec) for name, spec in plan.instruments.items() if spec.model != MANUAL):
            found = loopback_port(plain_adapter(spec.prologix or spec.address))
            if not found or spec.model not in MODELS:
                raise InputError(
                    f"{plan_path}: instruments.{name}: a simulator needs one of our own models, and an address like"
                    " TCPIP0::127.0.0.1::5025::SOCKET. To rehearse a real rack's plan, use 'laserlife run --simulate'."
                )
            ports[adapter_name(plan, spec) if spec.prologix else name] = found
        world = build_world(plan, now_s)
        for oven, cell in plan.ovens.items():
            if oven in plan.instruments and plan.instruments[oven].model == MANUAL:
                turn_dial(world, oven, cell.temp_c)
    try:
        server = Server(world, ports)
    except OSError as error:
        raise InputError(
            f"Cannot listen on loopback: {error.strerror}. Stop the other simulator, or change the port."
        ) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with server:
            print_table([[name, server.address(name)] for name in ports])
            print("Serving. Ctrl-C ends it.")
            sys.stdout.flush()
            server.wait()
    except KeyboardInterrupt:
        pass
