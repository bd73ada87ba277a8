"""The options that say how to read a user's table."""

from pathlib import Path
from typing import Annotated, Any

import typer

_PANEL = "Reading the file"


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=_PANEL, show_default=False)


File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, spaced text or a workbook.", show_default=False)]
Sheet = Annotated[str | None, option("NAME", "The workbook's sheet.")]
Decimal = Annotated[str | None, option("point|comma", "The decimal mark.")]
Where = Annotated[list[str] | None, option("COL=X", "Read only the rows with this value. It can be repeated.")]
Time = Annotated[str | None, option("COL", "The time column.")]
TimeUnit = Annotated[str | None, option("U", "s, min, h, days, weeks, kh or years.")]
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
