"""Finding that a database file is damaged, and saying how to restore it."""

import json
import sqlite3
from pathlib import Path

import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.side_files import pages_in_wal, wal_has_a_hole, wal_is_empty, wal_of
from laserlife.errors import InputError


class Damaged(InputError):
    def __init__(self, path: Path, why: str) -> None:
        super().__init__(
            f"{path} is damaged ({why}). To restore it: stop its daemon, or switch the rack off with 'laserlife safe"
            f" PLAN'; move the file aside, with any {path.name}-wal and {path.name}-shm; and copy the newest backup"
            " into its place. Backups are in backups/ beside it, or in the plan's backup.folder."
        )


def error_code(error: BaseException) -> int | None:
    """SQLite's primary result code, from an error of the driver or of SQLAlchemy."""
    extended = getattr(getattr(error, "orig", error), "sqlite_errorcode", None)
    return None if extended is None else extended & 0xFF


def shows_damage(error: BaseException) -> bool:
    return error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def shows_garbled_text(error: BaseException) -> bool:
    """The driver, not SQLite, objects to bytes that are no UTF-8, so its error has no result code."""
    cause = getattr(error, "orig", error)
    return isinstance(cause, UnicodeDecodeError | sqlite3.OperationalError) and error_code(error) is None


def check_not_emptied(path: Path) -> None:
    """Call it before opening the file, which would delete the WAL of an empty one."""
    if path.is_file() and path.stat().st_size == 0 and not wal_is_empty(path):
        raise Damaged(path, f"it is empty, although {wal_of(path).name} has records")


def check_length(connection: sa.Connection, path: Path) -> None:
    """Refuse a file that ends within a page. SQLite notices whole pages missing, but fills up a part with zeros."""
    page_bytes = connection.exec_driver_sql("PRAGMA page_size").scalar_one()
    size = path.stat().st_size
    whole_pages, odd_bytes = divmod(size, page_bytes)
    if not odd_bytes:
        return
    # A checkpoint that is under way, or met a full disk, also leaves part of a page. The WAL then has all of it.
    if whole_pages + 1 not in pages_in_wal(path, page_bytes) and path.stat().st_size == size:
        raise Damaged(path, "it ends in the middle of a page")


def check_wal(connection: sa.Connection, path: Path) -> None:
    """Call it before writing, which would overwrite the records that SQLite has passed over."""
    if wal_has_a_hole(path, connection.exec_driver_sql("PRAGMA page_size").scalar_one()):
        raise Damaged(path, f"{wal_of(path).name} has records after a corrupt part")


def check_contents(connection: sa.Connection, path: Path) -> None:
    """Read every page. SQLite keeps no checksums, so a changed value in a sound page goes unnoticed."""
    check_wal(connection, path)
    verdict = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
    if verdict != "ok":
        raise Damaged(path, verdict.splitlines()[-1])
    # A long value ends on a page of its own, with no structure for SQLite to check.
    for column in (schema.plans.c.plan, schema.states.c.value, schema.events.c.data):
        for (text,) in connection.execute(sa.select(sa.cast(column, sa.LargeBinary))):
            try:
                json.loads(text.decode())
            except ValueError:
                raise Damaged(path, f"one of its {column.table.name} is garbled") from None
