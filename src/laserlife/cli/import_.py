"""The `import` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli import reading
from laserlife.cli.options import Ea, N, Settings, Use, levels_of
from laserlife.cli.output import AsJson, exit_not_confirmed, print_json, print_notes, worded_notes_json
from laserlife.host import command_line

if TYPE_CHECKING:
    from laserlife.imports.duplicates import ImportOutcome

_MOST_NOTES = 20
"""A folder can give a warning for each of its files. --json lists them all."""


def import_(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="A folder of sweep files, or a table of sweeps or readings.", show_default=False
        ),
    ],
    db: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new database, or one to add to. Default: SOURCE's name, with .db."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and check everything, and store nothing.")] = False,
    stress: Annotated[
        list[str] | None,
        typer.Option(metavar="COL=X", help="A stress, temp_c or current_ma, where the files do not say."),
    ] = None,
    fail_at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X", help="The failure criterion: a level (10) or a change (+50%). For several, QUANTITY=X."
        ),
    ] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    settings: Settings = None,
    value: Annotated[
        list[str] | None,
        reading.option(
            "COL[=NAME]", "A column to import, and what to call it. Default: every column that can be imported."
        ),
    ] = None,
    hours: Annotated[str | None, reading.option("H|now", "The stress hours, for a table without a time.")] = None,
    pattern: Annotated[
        str | None, reading.option("TEXT", "How a folder's files are named, as in '{lot}/{device}_t{hours}'.")
    ] = None,
    index: Annotated[
        Path | None,
        reading.option(
            "FILE", "A table of file, device and hours, in place of --pattern. Default: the folder's index.csv."
        ),
    ] = None,
    device: reading.Devices = None,
    repeats: reading.Repeats = False,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    dates: reading.Dates = None,
    temp: reading.Temp = None,
    temp_unit: reading.TempUnit = None,
    current: reading.Current = None,
    power: reading.Power = None,
    voltage: reading.Voltage = None,
    current_unit: reading.CurrentUnit = None,
    power_unit: reading.PowerUnit = None,
    lot: reading.Lot = None,
    where: reading.Where = None,
    ignore: reading.Ignore = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Make your own sweeps or readings into a run, or add values measured elsewhere to one. An error stores nothing."""
    from laserlife.bench.daemon.mailbox import NotConfirmed
    from laserlife.files.sweep_columns import SweepColumns
    from laserlife.files.table import ReadOptions
    from laserlife.imports.importing import Conditions, ImportSource, import_files

    db = db or Path(f"{source.resolve().stem}.db")
    files = ImportSource(
        path=source,
        options=ReadOptions(
            sheet=sheet,
            decimal=decimal,
            time=time,
            time_unit=time_unit,
            dates=dates,
            temp=temp,
            temp_unit=temp_unit,
            where=tuple(where or ()),
            lot=lot,
            ignore=tuple(ignore or ()),
        ),
        repeats=repeats,
        sweep_columns=SweepColumns(
            current=current, power=power, voltage=voltage, current_unit=current_unit, power_unit=power_unit
        ),
        pattern=pattern,
        index=index,
        values=value or (),
        device_columns=device or (),
        hours=hours,
    )
    conditions = Conditions(
        stress=levels_of(stress, "--stress", hottest_c=250),
        fail_at=fail_at or (),
        use=levels_of(use),
        ea_ev=ea,
        n=n,
        settings=settings,
    )
    try:
        imported = import_files(files, db, conditions, dry_run=dry_run)
    except NotConfirmed as error:
        exit_not_confirmed(f"{error} Repeating the import is safe.")
    if as_json:
        about = {"db": str(db), "dry_run": dry_run, "read_as": imported.read_as}
        print_json(asdict(imported.outcome) | about | worded_notes_json(imported.notes))
    else:
        reading.print_how_read(source, imported.read_as)
        print_notes(imported.notes[:_MOST_NOTES])
        print(_summary(imported.outcome, db, dry_run=dry_run))


def _summary(outcome: "ImportOutcome", db: Path, *, dry_run: bool) -> str:
    added = "Would add" if dry_run else "Added"
    what = f"values of {', '.join(outcome.quantities)}" if outcome.quantities else "sweeps"
    sentences = [f"{added} {outcome.added:,} {what} to {db}, of {outcome.devices:,} device(s)."]
    if outcome.known:
        sentences.append(f"{outcome.known:,} were there already.")
    sentences.append("Nothing was stored." if dry_run else f"Next:  {command_line('report', db)}")
    return " ".join(sentences)
