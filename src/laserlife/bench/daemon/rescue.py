"""Saving the records of a database that was deleted, moved or replaced while the daemon had it open."""

import datetime
import tempfile
from pathlib import Path

from laserlife.db.writer import StorageError, Writer


def rescue(writer: Writer, db: Path) -> tuple[bool, str]:
    """Returns whether the records are safe, and what to tell the operator."""
    name = f"{db.stem}-rescued-{datetime.datetime.now(datetime.UTC):%Y%m%d-%H%M%S}.db"
    for folder in (db.parent, Path(tempfile.gettempdir())):
        try:
            writer.save_as(folder / name)
        except StorageError as error:
            problem = error
        else:
            return True, (
                f"All its records have been saved as {folder / name}. If you moved the folder, run the test from its"
                f" new place. Otherwise delete any {db.name}-wal and {db.name}-shm, and rename that file to {db.name}."
            )
    return False, f"Its records could not be saved again: {problem}. Use the newest backup."
