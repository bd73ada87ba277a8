"""The `backup` command."""

import time
from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.output import DbPath
from laserlife.errors import InputError


def backup(
    db: DbPath,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: a dated file in backups/ beside it.")
    ] = None,
) -> None:
    """Copy a database consistently and verify the copy, even while its test runs."""
    from laserlife.db.backup import back_up
    from laserlife.db.writer import StorageError

    copy = _name_for_copy(db, out)
    try:
        sweeps = back_up(db, copy)
    except StorageError as error:
        raise InputError(
            f"{copy} could not be written: {error}. Make room, or choose another place with --out."
        ) from None
    print(f"Copied {sweeps} sweeps to {copy}.")


def _name_for_copy(db: Path, out: Path | None) -> Path:
    """The file that --out names, or a dated one in the folder that it names. It must not exist yet."""
    from laserlife.db.reader import read
    from laserlife.runs.listing import stem_with_run

    if out is None or out.is_dir():
        with read(db) as reader:
            stem = stem_with_run(db, reader.run_id)
        folder = out or db.parent / "backups"
        out = folder / f"{stem}-{time.strftime('%Y-%m-%d-%H%M%S')}.db"
    if out.exists():
        raise InputError(f"{out} already exists, and is left as it is. Choose another name with --out.")
    return out
