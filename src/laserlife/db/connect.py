"""Connections to the SQLite file, with transactions that really begin."""

import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from laserlife.db.damage import (
    Damaged,
    check_contents,
    check_length,
    check_not_emptied,
    check_wal,
    error_code,
    shows_damage,
    shows_garbled_text,
)
from laserlife.db.schema import MIGRATIONS, REVISION
from laserlife.db.side_files import wal_is_empty, wal_of, would_obstruct_owner
from laserlife.errors import InputError

QUICK_BYTES = 16 * 2**20
"""The largest file that is verified by a command that must answer at once."""
NO_RIGHT_TO_WRITE = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM)

BACKUP_MARK = 1
"""SQLite's `user_version` in a backup. It is in the file's header, so the copy keeps the format that it had."""

_sound: dict[Path, tuple[int, int]] = {}


class _Garbled(Exception):
    """A value in a JSON column is not JSON."""


def _from_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError):
        raise _Garbled from None


@lru_cache(maxsize=8)  # an engine holds no connection, but keeps its compiled statements
def _engine(uri: str, timeout_s: float, begin: str, pragmas: tuple[str, ...] = ()) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(uri, uri=True, timeout=timeout_s, isolation_level=None)
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool, json_deserializer=_from_json)
    # Left to itself the driver begins late or never, and a migration would survive its rollback.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


def uri_of(absolute: PurePath) -> str:
    """SQLite refuses the file://host/share of `Path.as_uri`, and wants file:////host/share."""
    text = absolute.as_posix()
    if not text.startswith("/"):  # a drive letter
        text = f"/{text}"
    return f"file://{quote(os.fsencode(text), safe='/:')}"


def read_only_uri(path: Path) -> str:
    return f"{uri_of(path.resolve())}?mode=ro"


def reading_engine(path: Path) -> sa.Engine:
    """Read-only, because SQLite before 3.51.3 can lose commits when two connections write and checkpoint."""
    return _engine(read_only_uri(path), timeout_s=10.0, begin="BEGIN")


def writing_engine(path: Path, synced: bool) -> sa.Engine:
    """Unless `synced`, a power cut can lose the last commits, though it cannot damage the file."""
    pragmas = (
        "page_size=8192",  # several curves to a page, and little to sync for each
        "journal_mode=WAL",
        "synchronous=FULL" if synced else "synchronous=NORMAL",
        "foreign_keys=ON",
        "journal_size_limit=67108864",
    )
    # A short wait for locks: the same thread watches the ovens.
    return _engine(uri_of(path.resolve()), timeout_s=0.25, begin="BEGIN IMMEDIATE", pragmas=pragmas)


@contextmanager
def opened_for_reading(path: Path) -> Iterator[tuple[sa.Connection, str | None]]:
    """A connection to an existing file, and its format. Refuses, without touching it, one that is not ours to open."""
    if path.is_dir() or path.suffix == ".toml":
        folder = path if path.is_dir() else path.parent
        beside = sorted(folder.glob("*.db"))[:3] or [Path("data.db")]
        raise InputError(f"{path} is not a database. Name a test's .db file, such as {' or '.join(map(str, beside))}.")
    with ExitStack() as stack:
        try:
            check_not_emptied(path)
            connection = _connect(path, stack)
            check_length(connection, path)
            revision = revision_in(connection, path)
        except (sa.exc.DBAPIError, OSError, UnicodeDecodeError) as error:
            raise _refusal(path, error) from None
        try:
            yield connection, revision
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            raise _refusal(path, error) from None
        except _Garbled:
            raise Damaged(path, "one of its records is garbled") from None


def _connect(path: Path, stack: ExitStack) -> sa.Connection:
    """SQLite's usual way of reading makes side files. Where they cannot or must not be made, this does without."""
    if not would_obstruct_owner(path):
        try:
            return stack.enter_context(_reading(reading_engine(path)))
        except sa.exc.DBAPIError as error:
            if error_code(error) not in NO_RIGHT_TO_WRITE:
                raise
    stack.enter_context(_unchanged(path))
    if wal_is_empty(path):
        engine = _engine(f"{read_only_uri(path)}&immutable=1", timeout_s=10.0, begin="BEGIN")
        return stack.enter_context(_reading(engine))
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
    with _unchanged(wal_of(path)):
        shutil.copyfile(path, copy)
        shutil.copyfile(wal_of(path), wal_of(copy))
    return stack.enter_context(_reading(reading_engine(copy)))


@contextmanager
def _reading(engine: sa.Engine) -> Iterator[sa.Connection]:
    with engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA schema_version").scalar()  # the file is not touched before a query
        yield connection


@contextmanager
def _unchanged(path: Path) -> Iterator[None]:
    """Without side files there are no locks. If a writer comes meanwhile, neither a result nor an error holds."""
    before = _stamp_of(path)
    try:
        yield
    finally:
        if _stamp_of(path) != before:
            raise InputError(f"{path} changed while it was being read. Give the command again.")


def _stamp_of(path: Path) -> tuple[int, int]:
    """Changes when the file is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _refusal(path: Path, error: Exception) -> InputError:
    why = str(getattr(error, "orig", error))
    if error_code(error) == sqlite3.SQLITE_NOTADB and path.suffix != ".db":
        return InputError(f"{path} cannot be read as a database ({why}). Name a test's .db file.")
    if shows_damage(error):
        return Damaged(path, why)
    if shows_garbled_text(error):
        return Damaged(path, "some of its text is garbled")
    return InputError(
        f"{path} cannot be read ({why}). Check the disk and this user's rights. If it is damaged, use its latest"
        " backup."
    )


def verify(path: Path, *, if_quick: bool = False) -> None:
    """Read all of a file, and refuse it if it is damaged. One that is missing or empty passes."""
    if not path.exists() or (if_quick and path.stat().st_size > QUICK_BYTES):
        return
    with opened_for_reading(path) as (connection, revision):
        if revision is not None:
            check_contents(connection, path)


def verify_once(path: Path) -> None:
    """Skips a file that is as this process verified or closed it, so a daemon can reopen its own without a wait."""
    if path.exists() and _sound.get(path.resolve()) != _stamp_of(path):
        verify(path)
        note_as_sound(path)


def verify_all_but_pages(path: Path) -> bool:
    """Let a file of this format be written before its pages are read. If it returns True, the caller must `verify`."""
    with opened_for_reading(path) as (connection, revision):
        if revision != REVISION:
            return False
        check_wal(connection, path)
    note_as_sound(path)
    return True


def note_as_sound(path: Path) -> None:
    _sound[path.resolve()] = _stamp_of(path)


def revision_of(path: Path) -> str | None:
    """The format of a file, or None if it is missing or empty."""
    if not path.exists():
        return None
    with opened_for_reading(path) as (_, revision):
        return revision


def revision_in(connection: sa.Connection, where: object) -> str | None:
    """The format of a database, or None if it is empty. Refuses somebody else's, and a newer version's."""
    if not (tables := sa.inspect(connection).get_table_names()):
        return None
    if not {"alembic_version", "runs", "sweeps"} <= set(tables):
        raise InputError(f"{where} is a database, but not laserlife's. Name another, or an empty one.")
    revision = connection.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()
    if revision is None or revision > REVISION:
        raise InputError(f"{where} was written by a newer laserlife (format {revision}). Upgrade laserlife to open it.")
    return revision


def is_backup(connection: sa.Connection) -> bool:
    """Whether this file is a copy that `back_up` made, and no bench has taken it up since. A server never is."""
    if connection.dialect.name != "sqlite":
        return False
    return connection.exec_driver_sql("PRAGMA user_version").scalar() == BACKUP_MARK


def upgrade(connection: sa.Connection) -> None:
    """Migrate to this version's format, within the caller's transaction."""
    from alembic import command, config  # slow to import, and seldom needed

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, "head")
