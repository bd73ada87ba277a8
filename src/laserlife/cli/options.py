"""Options that several commands have."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.errors import InputError

Use = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COL=X", help="A use condition. Life follows Arrhenius in temp_c, and a power law in any other column."
    ),
]
Ea = Annotated[
    float | None, typer.Option("--ea", metavar="EV", help="State the activation energy instead of fitting it.")
]
N = Annotated[float | None, typer.Option("--n", metavar="X", help="State the exponent of the first power law.")]
At = Annotated[
    float,
    typer.Option(
        metavar="HOURS", help="The age at which the hazard is given, and up to which the failure rate is averaged."
    ),
]
Settings = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Judge by the criteria, screens, use and analysis in this TOML file or plan."),
]
SourceText = Annotated[
    str, typer.Argument(metavar="DB", help="The test's database, or a server's postgresql:// URL.", show_default=False)
]
Runs = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="On a server: a run's id or name, or all. It can be repeated.")
]
Lots = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only the devices of this lot. It can be repeated.")
]
Devices = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A list of sockets and the serials in them, and perhaps their lots.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a plot to this file, as .png, .svg or .pdf.")]


def levels_of(texts: list[str] | None, flag: str = "--use", hottest_c: float = 200) -> dict[str, float]:
    """Parse the values of a repeated COL=X flag. A temperature above `hottest_c` is refused as being in kelvin."""
    levels = dict(_named_level(text, flag) for text in texts or ())
    temp_c = levels.get("temp_c", 0)
    if temp_c > hottest_c:
        raise InputError(f"{flag} temp_c={temp_c:g} looks like kelvin. Give it in °C: {temp_c - 273.15:g}.")
    return levels


def _named_level(text: str, flag: str) -> tuple[str, float]:
    name, _, level = text.rpartition("=")
    if name:
        with suppress(ValueError):
            return name.strip(), float(level)
    raise InputError(f"{flag} {text}: give a column and a number, as in {flag} temp_c=40.")


def save_plot(path: Path, draw: Callable[[], Any]) -> None:
    """Call `draw` in the report's style, and save its figure to the file that --plot names."""
    from laserlife.report.plots.style import styled

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path}: give a name that ends in .png, .svg or .pdf.")
    try:
        with styled():
            draw().savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
