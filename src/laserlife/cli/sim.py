"""The `sim` command."""

from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.output import print_table
from laserlife.errors import InputError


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
    from laserlife.rehearsal.serving import serve_instrument, serve_rack

    if plan_path is not None and model is None:
        serve_rack(plan_path, on_ready=_print_addresses)
    elif plan_path is None and model is not None:
        serve_instrument(model, port, on_ready=_print_addresses)
    else:
        raise InputError("Give either a plan, or --model NAME --port N.")


def _print_addresses(addresses: dict[str, str]) -> None:
    print_table(addresses.items())
    print("Serving. Ctrl-C ends it.", flush=True)
