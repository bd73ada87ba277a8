"""A consistent copy of a database that may be in use. Copying the file itself would miss what is in the WAL."""

import os
import secrets
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from laserlife.db.connect import BACKUP_MARK, verify
from laserlife.db.damage import check_contents
from laserlife.db.reader import Reader, read
from laserlife.db.writer import StorageError
from laserlife.errors import InputError

_COUNT = "SELECT count(*) FROM sweeps"


def back_up(path: Path, copy: Path) -> int:
    """Returns the number of sweeps in the copy, which appears verified or not at all, marked as a backup."""
    partial = copy.with_name(f"{copy.name}.{secrets.token_hex(4)}.partial")
    try:
        with read(path) as source:
            copy.parent.mkdir(parents=True, exist_ok=True)
            check_contents(source.connection, path)  # a damaged file can give a sound copy that lacks records
            at_least = _extent(source)
            _copy(source, partial)
        with closing(sqlite3.connect(partial)) as made:
            made.execute(f"PRAGMA user_version = {BACKUP_MARK}")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        sweeps = _verified_sweeps(partial, at_least)
        partial.replace(copy)
    except (OSError, sqlite3.Error) as error:
        raise StorageError(str(error)) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return sweeps


def _extent(reader: Reader) -> tuple[int, int]:
    """The number of sweeps, and that of the newest event."""
    sweeps = reader.connection.exec_driver_sql(_COUNT).scalar_one()
    return sweeps, max((event["seq"] for event in reader.newest("events", 1)), default=0)


def _copy(source: Reader, partial: Path) -> None:
    source.connection.rollback()  # VACUUM refuses to run within a transaction
    try:
        source.connection.connection.cursor().execute("VACUUM INTO ?", (str(partial.resolve()),))
    except sqlite3.Error as error:  # or it would be taken for a fault in reading
        raise StorageError(str(error)) from error


def _verified_sweeps(partial: Path, at_least: tuple[int, int]) -> int:
    try:
        verify(partial)
        with read(partial) as made:
            sweeps, newest_event = _extent(made)
    except InputError as error:
        raise StorageError("the copy came back damaged") from error
    if sweeps < at_least[0] or newest_event < at_least[1]:
        raise StorageError("the copy does not match the database")
    return sweeps
