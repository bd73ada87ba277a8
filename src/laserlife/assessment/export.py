"""Write a run's tables to files: CSV or Parquet with a file for each table, or one workbook with a sheet for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from laserlife.assessment.tables import Run
from laserlife.db.reader import Source
from laserlife.errors import InputError
from laserlife.files.writing import write_csv, write_parquet, write_workbook

FORMATS = ("csv", "xlsx", "parquet")


@dataclass(frozen=True)
class Destination:
    """Where the tables go, and in which of `FORMATS`."""

    path: Path
    """The workbook, or else the folder."""
    format: str


@dataclass(frozen=True)
class WrittenTable:
    file: Path
    rows: int


def usual_format(out: Path | None) -> str:
    """The format to use where none is stated."""
    return "xlsx" if out and _is_workbook(out) else "csv"


def destination_for(source: Source, out: Path | None, format: str) -> Destination:
    """Without `out`, it is named after the database and lies beside it. A server's goes in the current folder."""
    database = source if isinstance(source, Path) else Path("server")
    out = out or database.with_name(f"{database.stem}-export")
    if out.suffix.lower() in (".csv", ".parquet") or (out.is_file() and format != "xlsx"):
        raise InputError(f"--out {out}: each table gets a file of its own. Name a folder.")
    if format != "xlsx" or _is_workbook(out):
        return Destination(out, format)
    if out.is_dir():
        return Destination(out / f"{database.stem}.xlsx", format)
    return Destination(Path(f"{out}.xlsx"), format)


def export_tables(run: Run, tables: Sequence[str], destination: Destination) -> dict[str, WrittenTable]:
    """Write each of the named tables once, and say where it went."""
    chunks = {table: run.chunks(table) for table in tables}
    if destination.format == "xlsx":
        rows = write_workbook(destination.path, chunks)
        return {table: WrittenTable(destination.path, rows[table]) for table in chunks}
    write = write_csv if destination.format == "csv" else write_parquet
    written = {}
    for table in chunks:
        file = destination.path / f"{table}.{destination.format}"
        written[table] = WrittenTable(file, rows=write(file, chunks[table]))
    return written


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"
