"""The one connection that writes."""

import json
import os
import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike, NDArray
from sqlalchemy.dialects import sqlite

from laserlife.db import schema
from laserlife.db.connect import (
    NO_RIGHT_TO_WRITE,
    is_backup,
    note_as_sound,
    revision_of,
    upgrade,
    verify_once,
    writing_engine,
)
from laserlife.db.damage import error_code, shows_damage
from laserlife.db.side_files import is_ours, left_by_others, wal_is_empty
from laserlife.errors import InputError

Row = dict[str, Any]

_COLUMNS = {name: frozenset(table.c.keys()) for name, table in schema.metadata.tables.items()}
_MOST_VALUES_A_STATEMENT = 999
"""The limit of SQLite before 3.32."""


@dataclass(frozen=True)
class Columns:
    """Many records of one table, as an array of numbers or of text for each column. SQLite stores NaN as null."""

    arrays: dict[str, NDArray[Any]]

    def __post_init__(self) -> None:
        if len({len(array) for array in self.arrays.values()}) != 1:
            raise ValueError("The columns must be equally long.")

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))


class StorageError(Exception):
    """The disk is full, locked or failing. Nothing of the commit was stored, and it may be tried again."""


def pack(values: ArrayLike) -> bytes:
    """Points as the `curves` table holds them."""
    return np.asarray(values, dtype="<f8").tobytes()


def check_columns(table: str, row: Row) -> None:
    """Refuse a row with a value that its table has no column for, which would otherwise be lost."""
    if not row.keys() <= _COLUMNS[table]:
        raise ValueError(f"The table {table} has no column {', '.join(sorted(row.keys() - _COLUMNS[table]))}.")


class Writer:
    def __init__(self, path: Path, *, synced: bool = True) -> None:
        """Creates the file, or verifies and upgrades it. The caller holds the lock that makes this the only writer.

        Every commit is on disk when it returns, unless `synced` is False.
        """
        self._path = path
        verify_once(path)
        revision = revision_of(path)
        try:
            self.connection = _connect(path, synced)
            self._opened = path.stat()
            with self.connection.begin():
                if revision != schema.REVISION:
                    upgrade(self.connection)
                run_id = self.connection.execute(sa.select(schema.runs.c.id)).scalar()
                self.run_id: int = secrets.randbits(63) if run_id is None else run_id
                self._seq = schema.newest_seq(self.connection, self.run_id)
                self.restored = is_backup(self.connection)
                """The file is a backup, so the rack may have done more than it records."""
        except sa.exc.OperationalError as error:
            raise StorageError(str(error.orig)) from error
        self._driver: Any = self.connection.connection.driver_connection

    def next_seq(self) -> int:
        self._seq += 1
        return self._seq

    def next_seqs(self, count: int) -> NDArray[np.int64]:
        first = self._seq + 1
        self._seq += count
        return np.arange(first, first + count, dtype=np.int64)

    def commit(self, rows: Iterable[tuple[str, Row | Columns]]) -> None:
        """Store all of the rows, each with its table's name, or none of them."""
        by_table = defaultdict(list)
        in_bulk = []
        for table, row in rows:
            if isinstance(row, Columns):
                check_columns(table, row.arrays)
                in_bulk.append((table, row))
                continue
            check_columns(table, row)
            key = "id" if table == "runs" else "run_id"
            by_table[table].append(row | {key: self.run_id})
        run_first = sorted(by_table, key=lambda name: name != "runs")  # every other row refers to it
        # Straight to the driver, since SQLAlchemy's work for each statement took a third of a commit.
        try:
            with self._driver:
                self._driver.execute("BEGIN IMMEDIATE")
                for table in run_first:
                    statement, values_of = _insert(table)
                    self._driver.executemany(statement, map(values_of, by_table[table]))
                for table, columns in in_bulk:
                    for statement, values in _bulk_inserts(table, columns, self.run_id):
                        self._driver.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise StorageError(str(error)) from error
        except sqlite3.DatabaseError as error:
            if shows_damage(error):
                raise StorageError("it is damaged: stop the test, and restore its newest backup") from error
            raise

    def is_in_place(self) -> bool:
        """False once the file has been deleted, moved or replaced. Writing then goes on, but to a file with no name."""
        try:
            return os.path.samestat(self._opened, self._path.stat())
        except OSError:
            return False

    def save_as(self, copy: Path) -> None:
        """Write all that has been committed to a new file."""
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(copy)) as target:
                self._driver.backup(target)
        except (OSError, sqlite3.Error) as error:
            raise StorageError(str(error)) from error

    def forget_restored(self) -> None:
        """Take the mark of a backup off the file. Call it once what follows from `restored` has been committed."""
        try:
            self._driver.execute("PRAGMA user_version = 0")
        except sqlite3.OperationalError as error:
            raise StorageError(str(error)) from error
        self.restored = False

    def close(self) -> None:
        # So that the one file is the whole test, even if somebody is looking at it just now.
        with suppress(sqlite3.Error):
            self._driver.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.connection.close()
        if self.is_in_place():
            note_as_sound(self._path)


def _connect(path: Path, synced: bool) -> sa.Connection:
    """Clears away the side files that another user's reading has left, if they bar this one from writing."""
    try:
        return _writable(path, synced)
    except sa.exc.OperationalError as error:
        obstacles = left_by_others(path)
        if error_code(error) not in NO_RIGHT_TO_WRITE or not obstacles or not is_ours(path):
            raise
    if wal_is_empty(path):
        with suppress(OSError):
            for obstacle in obstacles:
                obstacle.unlink()
    if obstacles := left_by_others(path):
        names = " and ".join(obstacle.name for obstacle in obstacles)
        raise InputError(
            f"{path} cannot be written, because another user owns {names}. Run this as that user, or change the owner."
        )
    return _writable(path, synced)


def _writable(path: Path, synced: bool) -> sa.Connection:
    with ExitStack() as on_failure:
        connection = on_failure.enter_context(writing_engine(path, synced).connect())
        connection.begin().rollback()
        on_failure.pop_all()
    return connection


@cache
def _insert(name: str) -> tuple[str, Callable[[Row], list[Any]]]:
    """The SQL, and what gives a row's values for it."""
    table = schema.metadata.tables[name]
    statement = sqlite.insert(table)
    if table in (schema.states, schema.devices):
        changes = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
        statement = statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
    # The driver would store a numpy number as a blob.
    converters = {
        column.name: json.dumps if isinstance(column.type, sa.JSON) else column.type.python_type for column in table.c
    }

    def values_of(row: Row) -> list[Any]:
        return [None if (value := row.get(key)) is None else convert(value) for key, convert in converters.items()]

    return str(statement.compile(dialect=sqlite.dialect())), values_of


def _bulk_inserts(name: str, columns: Columns, run_id: int) -> Iterator[tuple[str, list[Any]]]:
    """SQL and its values, for many rows each, which takes SQLite half the time of a statement for each row."""
    arrays = columns.arrays | {"run_id": np.broadcast_to(run_id, len(columns))}
    width = len(arrays)
    insert = f"INSERT INTO {name} ({', '.join(arrays)}) VALUES "
    one_row = f"({', '.join('?' * width)})"
    most_rows = _MOST_VALUES_A_STATEMENT // width
    for start in range(0, len(columns), most_rows):
        rows = min(most_rows, len(columns) - start)
        values: list[Any] = [None] * (rows * width)
        for place, array in enumerate(arrays.values()):
            values[place::width] = array[start : start + rows].tolist()  # which makes numpy's numbers Python's
        yield insert + ", ".join([one_row] * rows), values
