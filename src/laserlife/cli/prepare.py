"""Commands for getting a plan ready."""

import datetime
import signal
import sys
import time
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.output import AsJson, PlanPath, print_json, print_table, print_warnings
from laserlife.errors import InputError, suggest


def template_text(name: str) -> str:
    templates = {
        item.name.removesuffix(".toml"): item for item in files("laserlife.cli").joinpath("templates").iterdir()
    }
    if name not in templates:
        raise InputError(f"There is no template '{name}'. {suggest(name, sorted(templates))}")
    return templates[name].read_text(encoding="utf-8")


def write_plan(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another folder.") from None


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write plan.toml.")],
    template: Annotated[str, typer.Option(help="basic, demo, or smoke (20 s in real time, on simulators).")] = "basic",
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


def check(
    plan_path: PlanPath,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also ask each instrument who it is. Changes nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Validate a plan, and say what it will do."""
    from laserlife.analysis.estimate import figure
    from laserlife.bench.duration import readout_seconds
    from laserlife.bench.locks import RackLocks
    from laserlife.bench.notify import Notifier
    from laserlife.bench.plan.checks import cautions_of
    from laserlife.bench.plan.load import load_plan
    from laserlife.bench.rack import identify, open_rack
    from laserlife.clock import SystemClock

    plan = load_plan(plan_path)
    cautions, seconds = cautions_of(plan, datetime.datetime.now().astimezone().date()), readout_seconds(plan)
    if not len(Notifier(plan)):
        cautions.append("There is no [alerts] section, so an alarm reaches nobody who is not looking.")
    if seconds > 3600 * (plan.readout.every_h or plan.test.hours):
        cautions.append("A readout takes longer than the time between two.")
    found = {}
    if connect:
        with RackLocks(plan.instruments).held("'laserlife check'"), open_rack(plan.instruments, SystemClock()) as rack:
            found = identify(rack)
    readouts, absent = len(plan.schedule_h), [str(x) for x in found.values() if not isinstance(x, str)]
    if as_json:
        identities = {name: x if isinstance(x, str) else None for name, x in found.items()}
        counts = {"devices": len(plan.devices), "readouts": readouts, "sweeps_planned": readouts * len(plan.devices)}
        print_json(counts | {"readout_s": seconds, "instruments": identities, "warnings": cautions + absent})
    else:
        print(f"{plan_path} is valid: {len(plan.devices)} devices, {plan.test.hours:,g} h, {readouts} readouts.")
        rows = []
        for cell in plan.cells:
            stress = (
                "reference" if cell.reference else ", then ".join(f"{t:g} °C, {i:g} mA" for t, i in cell.stresses())
            )
            rows.append([cell.name, cell.oven, stress, str(sum(d.cell == cell.name for d in plan.devices))])
        print_table(rows, ["Cell", "Oven", "Stress", "Devices"])
        took = f"{figure(seconds, 2)} s" if seconds < 120 else f"{figure(seconds / 60, 2)} min"
        cooled = (
            f", plus the time to settle at {plan.readout.temp_c:g} °C and back"
            if plan.readout.temp_c is not None
            else ""
        )
        print(f"A readout takes about {took}{cooled}.")
        if connect:
            print_table(
                [[name, x if isinstance(x, str) else "NO ANSWER"] for name, x in found.items()],
                ["Instrument", "Identity"],
            )
        print_warnings(cautions)
    if absent:
        raise InputError("\n".join([*absent, f"Check power, cables and the addresses in {plan_path}."]))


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
        from laserlife.bench.plan.load import load_plan
        from laserlife.cli.simulated_rack import build_world
        from laserlife.drivers.address import loopback_port

        plan = load_plan(plan_path)
        ports = {name: loopback_port(spec.address) or 0 for name, spec in plan.instruments.items()}
        if elsewhere := [name for name, found in ports.items() if not found]:
            raise InputError(
                f"{plan_path}: instruments.{elsewhere[0]}.address: a simulator needs an address like"
                " TCPIP0::127.0.0.1::5025::SOCKET. To rehearse a real rack's plan, use 'laserlife run"
                " --simulate'."
            )
        world = build_world(plan, now_s)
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
