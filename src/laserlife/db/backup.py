"""A consistent copy of a database that may be in use. Copying the file itself would miss what is in the WAL."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from laserlife.db.connect import BACKUP_MARK, read_only_uri
from laserlife.db.reader import read
from laserlife.db.writer import StorageError

_COUNT = "SELECT count(*) FROM sweeps"


def back_up(path: Path, copy: Path) -> int:
    """Returns the number of sweeps in the copy, which appears whole or not at all, marked as a backup."""
    with read(path):  # refuses a file that holds no test of ours
        pass
    partial = copy.with_name(f"{copy.name}.{os.getpid()}.partial")
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(read_only_uri(path), uri=True, timeout=10)) as source:
            at_least = source.execute(_COUNT).fetchone()[0]
            source.execute("VACUUM INTO ?", (str(partial.resolve()),))
        with closing(sqlite3.connect(partial)) as made:
            made.execute(f"PRAGMA user_version = {BACKUP_MARK}")
            sweeps = made.execute(_COUNT).fetchone()[0]
            if sweeps < at_least or made.execute("PRAGMA quick_check").fetchone()[0] != "ok":
                raise StorageError("the copy does not match the database")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(copy)
    except (OSError, sqlite3.Error) as error:
        raise StorageError(str(error)) from error
    finally:
        if partial.exists():
            partial.unlink()
    return sweeps
