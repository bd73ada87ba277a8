"""Printing, and the exit codes. Users' text is never taken for markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from laserlife.cli.remedies import FLAGS
from laserlife.errors import InputError
from laserlife.notes import Note, notes_json
from laserlife.passwords import is_url
from laserlife.strict_json import strict


class ExitCode(IntEnum):
    SUCCESS = 0
    NOT_CONFIRMED = 1
    """Something may still be on, or may not have been stored or delivered."""
    INPUT_FAULT = 2
    UNFINISHED = 3


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.", show_default=False)]


def _own_file(path: Path) -> Path:
    """Refuse a server's URL where a database file is needed."""
    if is_url(path.as_posix()):
        raise InputError("This command needs the bench's own database file. A server only has copies, for reading.")
    return path


DbPath = Annotated[
    Path, typer.Argument(metavar="DB", help="The test's database.", show_default=False, callback=_own_file)
]


def print_json(content: dict[str, Any]) -> None:
    """Print one object as strict JSON, which has no NaN or infinity."""
    print(json.dumps(strict(content), indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] | None = None) -> None:
    """Print aligned columns. They are never wrapped or cut, so a number can always be copied whole."""
    lines = [list(header)] if header else []
    lines += [list(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        cells = [cell.ljust(width) for cell, width in zip(line, widths, strict=True)]
        is_header = bool(header) and number == 0
        typer.secho("  " + "  ".join(cells).rstrip(), bold=is_header)


def print_labelled(label: str, text: str) -> None:
    """Print a line that must not be overlooked, with its label in colour."""
    typer.echo(f"{typer.style(label + ':', fg='yellow', bold=True)} {text}")


def print_notes(notes: Iterable[Note], label: str = "Note") -> None:
    """Print each note on a line, with its remedy in terms of flags."""
    for note in _with_flags(notes):
        print_labelled(label, note.text)


def worded_notes_json(notes: Iterable[Note]) -> dict[str, Any]:
    """The `warnings` and `notes` keys of a command's JSON."""
    return notes_json(_with_flags(notes))


def _with_flags(notes: Iterable[Note]) -> list[Note]:
    """The notes, with each remedy naming a flag of the command line."""
    return [note.worded(FLAGS) for note in notes]


def short_run_id(run: str) -> str:
    """Enough of a run's id to choose it by."""
    return run[:8]


def exit_not_confirmed(message: str) -> NoReturn:
    """Say on stderr what could not be confirmed, and end the command."""
    print(message, file=sys.stderr)
    raise typer.Exit(ExitCode.NOT_CONFIRMED)
