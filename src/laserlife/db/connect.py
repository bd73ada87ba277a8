"""Connections to the SQLite file, with transactions that really begin."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path

import sqlalchemy as sa

from laserlife.db.schema import MIGRATIONS, REVISION
from laserlife.errors import InputError

BACKUP_MARK = 1
"""SQLite's `user_version` in a backup. It is in the file's header, so the copy keeps the format that it had."""


@lru_cache(maxsize=8)  # an engine holds no connection, but keeps its compiled statements
def _engine(uri: str, timeout_s: float, begin: str, pragmas: tuple[str, ...] = ()) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(uri, uri=True, timeout=timeout_s, isolation_level=None)
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
    # Left to itself the driver begins late or never, and a migration would survive its rollback.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


def read_only_uri(path: Path) -> str:
    # Reading a WAL database makes side files. Where that is impossible and there are none, nobody is writing.
    archived = not os.access(path.resolve().parent, os.W_OK) and not Path(f"{path}-wal").exists()
    uri = f"{path.resolve().as_uri()}?mode=ro"
    return f"{uri}&immutable=1" if archived else uri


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
    return _engine(path.resolve().as_uri(), timeout_s=0.25, begin="BEGIN IMMEDIATE", pragmas=pragmas)


@contextmanager
def opened_for_reading(path: Path) -> Iterator[tuple[sa.Connection, str | None]]:
    """A connection to an existing file, and its format. Refuses, without touching it, one that is not ours to open."""
    if path.is_dir() or path.suffix == ".toml":
        folder = path if path.is_dir() else path.parent
        beside = sorted(folder.glob("*.db"))[:3] or [Path("data.db")]
        raise InputError(f"{path} is not a database. Name a test's .db file, such as {' or '.join(map(str, beside))}.")
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(reading_engine(path).connect())
            revision = revision_in(connection, path)
        except sa.exc.DBAPIError as error:
            raise InputError(f"{path} cannot be read as a database ({error.orig}). Name a test's .db file.") from None
        try:
            yield connection, revision
        except sa.exc.DBAPIError as error:
            raise InputError(
                f"{path} cannot be read ({error.orig}). If it is damaged, use its latest backup."
            ) from None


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
