"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer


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
    from laserlife.plan.template import start_plan

    path = start_plan(folder, template)
    if template == "smoke":
        print(f"Wrote {path}. In one terminal:  laserlife sim {path}\nand in another:  laserlife run {path}")
    else:
        print(f"Wrote {path}. Edit it, then:\n  laserlife check {path}\n  laserlife run {path} --simulate")
