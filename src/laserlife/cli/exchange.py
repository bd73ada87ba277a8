"""Commands that bring data in and take it out."""

import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.cli import reading
from laserlife.cli.options import Ea, Lots, N, Runs, Settings, SourceText, Use, levels_of
from laserlife.cli.output import NOT_SAFE, AsJson, print_json, print_table, print_warnings
from laserlife.cli.reporting import chosen_or_listed
from laserlife.errors import InputError, suggest


def import_(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A folder of sweep files, or a table of readings.", show_default=False),
    ],
    db: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new database, or one to add to. Default: SOURCE's name, with .db."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and check everything, and store nothing.")] = False,
    stress: Annotated[
        list[str] | None, typer.Option(metavar="COL=X", help="temp_c or current_ma, where the files do not say.")
    ] = None,
    fail_at: Annotated[
        list[str] | None, typer.Option(metavar="X", help="A level (10) or a change (+50%). For several, QUANTITY=X.")
    ] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    settings: Settings = None,
    value: Annotated[
        list[str] | None,
        reading.option("COL[=NAME]", "A column to import, and what to call it. Default: all that can be."),
    ] = None,
    hours: Annotated[str | None, reading.option("H|now", "The stress hours, for a table without a time.")] = None,
    pattern: Annotated[
        str | None, reading.option("TEXT", "How a folder's files are named, as in '{lot}/{device}_t{hours}'.")
    ] = None,
    index: Annotated[
        Path | None, reading.option("FILE", "Or a table with file, device and hours. Default: its index.csv.")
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
    where: reading.Where = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Make your own sweeps or readings into a run, or add values measured elsewhere to one. All or nothing."""
    from laserlife.bench.daemon.mailbox import NotConfirmed
    from laserlife.files.sweep import SweepColumns
    from laserlife.files.table import ReadOptions
    from laserlife.imports.imported_run import import_run
    from laserlife.imports.into_bench_run import add_to_run
    from laserlife.imports.source_data import read_folder, read_values, with_stress
    from laserlife.runs.stored import stored_test

    db = db or Path(f"{source.resolve().stem}.db")
    of_bench = (stored := stored_test(db)) is not None and stored.kind != "import"
    if of_bench and (stress or fail_at or use or settings or ea is not None or n is not None):
        raise InputError(
            f"{db} takes its stress and its criteria from its plan. Put them there, and leave them out here."
        )
    if hours is not None and not (re.fullmatch(r"\d{1,6}(\.\d+)?", hours) or (hours == "now" and of_bench)):
        raise InputError(f"--hours is '{hours}'. Give a number, or for a run of the bench 'now'.")
    options = ReadOptions(sheet, decimal, time, time_unit, dates, temp, temp_unit, tuple(where or ()), of_bench)
    if source.is_dir() and of_bench:
        raise InputError(
            f"{db} has sweeps of its own, and those of another set-up do not mix with them. Name a new --db."
        )
    if source.is_dir():
        batch = read_folder(
            source, options, SweepColumns(current, power, voltage, current_unit, power_unit), pattern, index
        )
    else:
        at_h = None if hours is None else 0.0 if hours == "now" else float(hours)
        batch = read_values(source, options, value or (), device or (), repeats, at_h, not of_bench)
    try:
        if of_bench:
            outcome = add_to_run(batch, db, hours == "now", repeats, dry_run)
        else:
            with_stress(batch, levels_of(stress, "--stress", 250))
            judging = _judging(settings, fail_at or [], levels_of(use), ea, n, batch.aliases)
            outcome = import_run(batch, db, source.resolve().name, judging, repeats, dry_run)
    except NotConfirmed as error:
        print(f"{error} Repeating the import is safe.", file=sys.stderr)
        raise typer.Exit(NOT_SAFE) from None
    warnings = batch.warnings + outcome.warnings
    if as_json:
        return print_json(
            asdict(outcome) | {"db": str(db), "dry_run": dry_run, "read_as": batch.read_as, "warnings": warnings}
        )
    what = f"values of {', '.join(outcome.quantities)}" if outcome.quantities else "sweeps"
    print(f"Read {source}: {'; '.join(batch.read_as)}.\n")
    print_warnings(warnings[:20])
    print(
        f"{'Would add' if dry_run else 'Added'} {outcome.added:,} {what} to {db}, of {outcome.devices:,} device(s)."
        + f" {outcome.known:,} were there already." * bool(outcome.known)
        + (" Nothing was stored." if dry_run else f" Next:  laserlife report {db}")
    )


def _judging(
    path: Path | None,
    fail_at: list[str],
    use: dict[str, float],
    ea: float | None,
    n: float | None,
    aliases: Mapping[str, str],
) -> dict[str, Any]:
    """The flags as sections of a plan, on top of the file's."""
    from laserlife.files.column_quantity import quantity_of
    from laserlife.plan.settings import read_settings

    sections, criteria = read_settings(path) if path else {}, []
    for column, _, text in (item.rpartition("=") for item in fail_at):
        if not column and len(aliases) > 1:
            raise InputError(
                f"--fail-at {text}: of which? Write it like --fail-at {next(iter(aliases.values()))}={text}."
            )
        column = column or next(iter(aliases.values()), "ith_ma")
        criteria.append({"quantity": aliases.get(column) or quantity_of(column).name, "fail_at": text})
    law = {key: value for key, value in (("ea_ev", ea), ("n", n)) if value is not None}
    for section, keys in (("use", use), ("analysis", law)):
        if keys and isinstance(sections.get(section, {}), dict):
            sections[section] = sections.get(section, {}) | keys
    return sections | ({"criteria": criteria} if criteria else {})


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
            metavar="NAME", help="Only this: devices, sweeps, readings, unstressed, telemetry, events, lifetimes."
        ),
    ] = None,
    run: Runs = None,
    lot: Lots = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's tables as CSV, a workbook or Parquet. Several runs are pooled."""
    from laserlife.assessment.tables import TABLES, Run, chunks_of, commands_for
    from laserlife.files.writing import write_csv, write_parquet, write_workbook
    from laserlife.runs.choice import Choice, chosen_records

    format = format or ("xlsx" if out and out.suffix.lower() == ".xlsx" else "csv")
    for flag, given, known in (("--format", [format], ("csv", "xlsx", "parquet")), ("--table", table or [], TABLES)):
        if unknown := [word for word in given if word not in known]:
            raise InputError(f"{flag} is '{unknown[0]}'. {suggest(unknown[0], known)}")
    sources = chosen_or_listed(db, run or [], lot or [], as_json)
    home = sources[0] if isinstance(sources[0], Path) else Path("server")
    out = out or home.with_name(f"{home.stem}-export")
    if out.suffix.lower() in (".csv", ".parquet") or (out.is_file() and format != "xlsx"):
        raise InputError(f"--out {out}: each table gets a file of its own. Name a folder.")
    names = list(dict.fromkeys(table or TABLES))
    tables = Run(chosen_records(Choice(sources, lot or (), pool=True))[0])
    if format == "xlsx":
        path = (
            out if out.suffix.lower() == ".xlsx" else out / f"{home.stem}.xlsx" if out.is_dir() else Path(f"{out}.xlsx")
        )
        paths, rows = (
            dict.fromkeys(names, path),
            write_workbook(path, {name: chunks_of(tables, name) for name in names}),
        )
    else:
        paths, write = (
            {name: out / f"{name}.{format}" for name in names},
            write_csv if format == "csv" else write_parquet,
        )
        rows = {name: write(path, chunks_of(tables, name)) for name, path in paths.items()}
    commands = {
        name: [verb, str(paths[name]), *flags] for name, (verb, *flags) in commands_for(tables).items() if name in names
    }
    if as_json:
        written = {
            name: {"file": str(paths[name]), "rows": rows[name], "read_back": commands.get(name)} for name in names
        }
        return print_json({"tables": written})
    print_table(([name, f"{rows[name]:,}", str(paths[name])] for name in names), ["Table", "Rows", "File"])
    if commands:
        print("To read them back:", *(f"laserlife {shlex.join(words)}" for words in commands.values()), sep="\n  ")
