"""Connections to the SQLite file, with transactions that really begin."""

import os
import sqlite3
from functools import lru_cache
from pathlib import Path

import sqlalchemy as sa

from laserlife.db.schema import REVISION
from laserlife.errors import InputError

MIGRATIONS = Path(__file__).with_name("migrations")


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
    return f"{path.resolve().as_uri()}?mode=ro{'&immutable=1' * archived}"


def reading_engine(path: Path) -> sa.Engine:
    """Read-only, because SQLite before 3.51.3 can lose commits when two connections write and checkpoint."""
    return _engine(read_only_uri(path), 10.0, "BEGIN")


def writing_engine(path: Path) -> sa.Engine:
    pragmas = (
        "page_size=8192",  # several curves to a page, and little to sync for each
        "journal_mode=WAL",
        "synchronous=FULL",
        "foreign_keys=ON",
        "journal_size_limit=67108864",
    )
    # A short wait for locks: the same thread watches the ovens.
    return _engine(path.resolve().as_uri(), 0.25, "BEGIN IMMEDIATE", pragmas)


def revision_of(path: Path) -> str | None:
    """None for a file that is missing or empty. Refuses, without touching it, one that is not ours to open."""
    if not path.exists():
        return None
    if path.is_dir() or path.suffix == ".toml":
        beside = sorted((path if path.is_dir() else path.parent).glob("*.db")) or [Path("data.db")]
        raise InputError(
            f"{path} is not a database. Name a test's .db file, such as {' or '.join(map(str, beside[:3]))}."
        )
    try:
        with reading_engine(path).connect() as connection:
            return revision_in(connection, path)
    except sa.exc.DBAPIError as error:
        raise InputError(f"{path} cannot be read as a database ({error.orig}). Name a test's .db file.") from None


def revision_in(connection: sa.Connection, where: object) -> str | None:
    if not (tables := sa.inspect(connection).get_table_names()):
        return None
    if not {"alembic_version", "runs", "sweeps"} <= set(tables):
        raise InputError(f"{where} is a database, but not laserlife's. Name another, or an empty one.")
    revision = connection.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()
    if revision is None or revision > REVISION:
        raise InputError(f"{where} was written by a newer laserlife (format {revision}). Upgrade laserlife to open it.")
    return revision


def upgrade(connection: sa.Connection) -> None:
    """Within the caller's transaction."""
    from alembic import command, config  # slow to import, and seldom needed

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, "head")
