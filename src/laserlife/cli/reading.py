"""The options that say how to read a user's table, and the line that says how it was read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

_PANEL = "Reading the file"


def option(metavar: str, help: str) -> Any:
    """An option that the help lists under reading the file."""
    return typer.Option(metavar=metavar, help=help, rich_help_panel=_PANEL, show_default=False)


File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, spaced text or a workbook.", show_default=False)]
Sheet = Annotated[str | None, option("NAME", "The workbook's sheet.")]
Decimal = Annotated[str | None, option("point|comma", "The decimal mark.")]
Where = Annotated[list[str] | None, option("COL=X", "Read only the rows with this value. It can be repeated.")]
Ignore = Annotated[list[str] | None, option("COL", "Read as if this column were not there. It can be repeated.")]
Lot = Annotated[str | None, option("COL", "The column of lots, or of any groups to compare.")]
Time = Annotated[str | None, option("COL", "The time column.")]
TimeUnit = Annotated[str | None, option("U", "s, min, h, days, weeks, months, kh or years; or as in '100 h'.")]
Dates = Annotated[str | None, option("dmy|mdy", "Whether the day or the month comes first.")]
Temp = Annotated[str | None, option("COL", "The temperature column.")]
TempUnit = Annotated[str | None, option("U", "C, K or F.")]
Devices = Annotated[list[str] | None, option("COL", "The column that names devices. Repeat it if that takes several.")]
Repeats = Annotated[
    bool, typer.Option("--repeats", help="A device may be read twice at one time.", rich_help_panel=_PANEL)
]
Current = Annotated[str | None, option("COL", "A sweep's current column: a name, or a number from 1.")]
Power = Annotated[str | None, option("COL", "A sweep's light column.")]
Voltage = Annotated[str | None, option("COL", "A sweep's voltage column.")]
CurrentUnit = Annotated[str | None, option("U", "A, mA or uA.")]
PowerUnit = Annotated[str | None, option("U", "W, mW, uW or dBm.")]


def print_how_read(path: Path, read_as: Sequence[str]) -> None:
    """Say what was taken for what, so that a wrong guess is seen before any figure."""
    print(f"Read {path}: {'; '.join(read_as)}.\n")
