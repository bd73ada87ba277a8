"""Printing, and the exit codes. Users' text is never taken for markup."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.errors import InputError
from laserlife.notes import Note, notes_json
from laserlife.passwords import is_url
from laserlife.strict_json import strict

NOT_SAFE, UNFINISHED = 1, 3
"""Exit codes. Besides these, 0 is success and 2 is a fault in the input."""

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.", show_default=False)]


def _own_file(path: Path) -> Path:
    if is_url(path.as_posix()):
        raise InputError("This command needs the bench's own database file. A server only has copies, for reading.")
    return path


DbPath = Annotated[
    Path, typer.Argument(metavar="DB", help="The test's database.", show_default=False, callback=_own_file)
]


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(strict(content), indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] | None = None) -> None:
    """Columns are never wrapped or cut, so a number can always be copied whole."""
    lines = [list(header)] if header else []
    lines += [list(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for k, line in enumerate(lines):
        text = "  " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        typer.secho(text, bold=bool(header) and k == 0)


def print_warnings(warnings: Iterable[str], label: str = "Note") -> None:
    for warning in warnings:
        typer.echo(f"{typer.style(label + ':', fg='yellow', bold=True)} {warning}")


def print_notes(notes: Iterable[Note], label: str = "Note") -> None:
    print_warnings((note.text for note in _with_flags(notes)), label)


def worded_notes_json(notes: Iterable[Note]) -> dict[str, Any]:
    """The `warnings` and `notes` keys of a command's JSON."""
    return notes_json(_with_flags(notes))


def _with_flags(notes: Iterable[Note]) -> list[Note]:
    """The notes, with each remedy naming a flag of the command line."""
    return list(notes)
