"""Copy a file's new records to the server.

Records go in the order of writing, a part to each transaction, together with how far they have got. So a push can be
cut anywhere and repeated. Readers see a run only up to the last push that ended, which also brought its states.
"""

import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from laserlife.db import schema
from laserlife.db.connect import revision_in, upgrade
from laserlife.db.reader import read
from laserlife.db.server import Server, connected
from laserlife.db.writer import Row
from laserlife.errors import InputError

PART = 2000
"""Record numbers in one transaction."""
_SCHEMA_LOCK = 0x6C61736572


def push(path: Path, server: Server, replace: bool = False) -> int:
    """Returns how many records were new. `replace` first removes the server's copy of this run."""
    with read(path) as reader:
        run_id = reader.run_id
        run = insert(schema.runs).values(
            id=run_id, started_us=reader.started_us, kind=reader.kind, pushed_seq=0, whole_seq=0
        )
    with connected(server) as connection:
        with connection.begin():
            connection.execute(sa.text("SET idle_in_transaction_session_timeout = '5min'"))
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
            if revision_in(connection, server) != schema.REVISION:
                upgrade(connection)
        with connection.begin():
            if replace:
                _remove(connection, run_id)
            connection.execute(run.on_conflict_do_nothing())
        pushed = 0
        while True:
            with connection.begin():
                part = _next_part(connection, path, server, run_id)
                _store(connection, run_id, part)
            pushed += part.upto - part.after
            if part.is_last:
                return pushed


@dataclass(frozen=True)
class _Part:
    """The records whose numbers are above `after`, up to `upto`. The last part also has the devices and states."""

    after: int
    upto: int
    is_last: bool
    rows: dict[sa.Table, list[Row]]


def _remove(connection: sa.Connection, run_id: int) -> None:
    for table in reversed(schema.metadata.sorted_tables):
        key = table.c.id if table is schema.runs else table.c.run_id
        connection.execute(table.delete().where(key == run_id))


def _next_part(connection: sa.Connection, path: Path, server: Server, run_id: int) -> _Part:
    # The lock on this row makes two pushes of one run take turns.
    progress = sa.select(schema.runs.c.pushed_seq).where(schema.runs.c.id == run_id).with_for_update()
    after = connection.execute(progress).scalar_one()
    on_the_server = _last_records(connection, run_id, after)
    with read(path) as reader:
        newest = schema.newest_seq(reader.connection, reader.run_id)
        if newest < after or _last_records(reader.connection, run_id, after) != on_the_server:
            raise InputError(
                f"{server} has records of this run that {path} lacks, as after restoring a backup. Nothing was"
                " changed. Export the server's copy, then give --replace to put this file's in its place."
            )
        upto = min(newest, after + PART)
        queries = {
            table: reader.select_all(table).where(table.c.seq > after, table.c.seq <= upto) for table in schema.RECORDS
        }
        if upto == newest:
            queries |= {table: reader.select_all(table) for table in (schema.devices, schema.states)}
        rows = {
            table: [_without_nul(row) for row in reader.connection.execute(query).mappings()]
            for table, query in queries.items()
        }
    return _Part(after=after, upto=upto, is_last=upto == newest, rows=rows)


def _store(connection: sa.Connection, run_id: int, part: _Part) -> None:
    for table, rows in part.rows.items():
        if table not in schema.RECORDS:  # its rows change, so they are sent whole
            connection.execute(table.delete().where(table.c.run_id == run_id))
        if rows:
            connection.execute(table.insert(), rows)
    progress = schema.runs.update().where(schema.runs.c.id == run_id).values(pushed_seq=part.upto)
    if part.is_last:
        progress = progress.values(whole_seq=part.upto, pushed_us=time.time_ns() // 1000, bench=socket.gethostname())
    connection.execute(progress)


def _last_records(connection: sa.Connection, run_id: int, upto: int) -> list[sa.Row[Any, Any] | None]:
    """The number and time of each table's last record. Two histories that have parted differ in these."""
    found = []
    for table in schema.RECORDS:
        when = table.c.get("at_us", table.c.get("start_us"))
        if when is not None:  # the others share their sweep's number
            query = sa.select(table.c.seq, when).where(table.c.run_id == run_id, table.c.seq <= upto)
            found.append(connection.execute(query.order_by(table.c.seq.desc()).limit(1)).first())
    return found


def _without_nul(row: sa.RowMapping) -> Row:
    """PostgreSQL's text cannot hold a NUL."""
    return {key: value.replace("\0", "\ufffd") if isinstance(value, str) else value for key, value in row.items()}
