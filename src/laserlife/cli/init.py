"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

from laserlife.host import command_line


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write plan.toml.")],
    template: Annotated[
        str,
        typer.Option(
            help="basic; burnin (batches); smoke (20 s in real time, on simulators); demo; or a paper's protocol: atlas"
            " (modules), eml (swift test), vcsel (daily cool-down), dfb (constant power)."
        ),
    ] = "basic",
) -> None:
    """Write a commented plan to start from."""
    from laserlife.plan.template import EXAMPLE_LIST, start_plan

    path = start_plan(folder, template)
    run = command_line("run", path)
    if template == "smoke":
        print(f"Wrote {path}. In one terminal:  {command_line('sim', path)}\nand in another:  {run}")
    elif template == "burnin":
        batch = command_line("run", path, "--batch", "first", "--devices", folder / EXAMPLE_LIST, "--simulate")
        print(f"Wrote {path} and a list of serials. Edit them, then:\n  {command_line('check', path)}\n  {batch}")
    else:
        print(f"Wrote {path}. Edit it, then:\n  {command_line('check', path)}\n  {run} --simulate")
