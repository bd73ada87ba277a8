"""The `export` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.options import Lots, Runs, SourceText
from laserlife.cli.output import AsJson, print_json, print_table
from laserlife.cli.read_back import read_back_commands
from laserlife.cli.run_choice import chosen_or_listed
from laserlife.errors import InputError, suggest
from laserlife.host import command_line

if TYPE_CHECKING:
    from laserlife.assessment.export import WrittenTable


def export(
    db: SourceText,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.xlsx", help="Default: a folder or workbook beside the database.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="csv|xlsx|parquet", help="Default: xlsx if --out says so, or else csv.")
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Write only this table: devices, sweeps, readings, unstressed, telemetry, events, lifetimes.",
        ),
    ] = None,
    run: Runs = None,
    lot: Lots = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's tables as CSV, a workbook or Parquet. Several runs are pooled."""
    from laserlife.assessment.export import FORMATS, destination_for, export_tables, usual_format
    from laserlife.assessment.tables import TABLES, Run
    from laserlife.runs.choice import Choice, chosen_records

    format = format or usual_format(out)
    _check_choice("--format", format, FORMATS)
    for name in table or ():
        _check_choice("--table", name, TABLES)
    sources = chosen_or_listed(db, run or [], lot or [], as_json)
    destination = destination_for(sources[0], out, format)
    pooled = Run(chosen_records(Choice(sources, lots=lot or (), pool=True))[0])
    written = export_tables(pooled, table or TABLES, destination)
    commands = read_back_commands(pooled.assessment, written)
    if as_json:
        tables = {
            name: {"file": str(result.file), "rows": result.rows, "read_back": commands.get(name)}
            for name, result in written.items()
        }
        print_json({"tables": tables})
    else:
        _print_written(written, commands)


def _check_choice(flag: str, given: str, known: Sequence[str]) -> None:
    if given not in known:
        raise InputError(f"{flag} is '{given}'. {suggest(given, known)}")


def _print_written(written: dict[str, "WrittenTable"], commands: dict[str, list[str]]) -> None:
    rows = [[name, f"{result.rows:,}", str(result.file)] for name, result in written.items()]
    print_table(rows, ["Table", "Rows", "File"])
    if commands:
        print("To read them back:")
    for words in commands.values():
        print(f"  {command_line(*words)}")
