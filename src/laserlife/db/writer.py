"""The one connection that writes."""

import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike
from sqlalchemy.dialects.sqlite import insert

from laserlife.db import schema
from laserlife.db.connect import revision_of, upgrade, writing_engine

Row = dict[str, Any]


class StorageError(Exception):
    """The disk is full, locked or failing. Nothing of the commit was stored, and it may be tried again."""


def pack(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


class Writer:
    def __init__(self, path: Path) -> None:
        """Creates or upgrades the file. The caller holds the lock that makes this the only writer."""
        revision = revision_of(path)
        try:
            self.connection = writing_engine(path).connect()
            with self.connection.begin():
                if revision != schema.REVISION:
                    upgrade(self.connection)
                run_id = self.connection.execute(sa.select(schema.runs.c.id)).scalar()
                self.run_id: int = secrets.randbits(63) if run_id is None else run_id
                self._seq = schema.newest_seq(self.connection, self.run_id)
        except sa.exc.OperationalError as error:
            raise StorageError(str(error.orig)) from error
        self._statements = {name: _statement(table) for name, table in schema.metadata.tables.items()}

    def next_seq(self) -> int:
        self._seq += 1
        return self._seq

    def commit(self, rows: Iterable[tuple[str, Row]]) -> None:
        """All of the rows, each with its table's name, or none of them. Synced to disk on return."""
        by_table = defaultdict(list)
        for table, row in rows:
            by_table[table].append(row | {"id" if table == "runs" else "run_id": self.run_id})
        try:
            with self.connection.begin():
                for table in sorted(by_table, key=lambda name: name != "runs"):
                    self.connection.execute(self._statements[table], by_table[table])
        except sa.exc.OperationalError as error:
            raise StorageError(str(error.orig)) from error

    def close(self) -> None:
        # So that the one file is the whole test, even if somebody is looking at it just now.
        with suppress(sqlite3.Error):
            self.connection.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.connection.close()


def _statement(table: sa.Table) -> sa.Insert:
    statement = insert(table)
    if table not in (schema.states, schema.devices):
        return statement
    changes = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
