"""Copy a file's new records to the server.

Records go in the order of writing, a part to each transaction, together with how far they have got. So a push can be
cut anywhere and repeated. Readers see a run only up to the last push that ended, which also brought its states.
"""

import socket
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from laserlife.db import schema
from laserlife.db.connect import revision_in, upgrade
from laserlife.db.reader import Reader, read
from laserlife.db.server import Server, connected
from laserlife.errors import InputError

PART = 2000
"""Record numbers in one transaction."""
_SCHEMA_LOCK = 0x6C61736572


def push(path: Path, server: Server, replace: bool = False) -> int:
    """Returns how many records were new. `replace` first removes the server's copy of this run."""
    with read(path) as reader:
        run = {"id": reader.run_id, "started_us": reader.started_us, "kind": reader.kind}
    this_run, pushed = schema.runs.c.id == run["id"], 0
    with connected(server) as connection:
        with connection.begin():
            connection.execute(sa.text("SET idle_in_transaction_session_timeout = '5min'"))
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
            if revision_in(connection, server) != schema.REVISION:
                upgrade(connection)
        with connection.begin():
            for table in reversed(schema.metadata.sorted_tables) if replace else ():
                connection.execute(table.delete().where(table.c.get("run_id", table.c.get("id")) == run["id"]))
            connection.execute(insert(schema.runs).values(**run, pushed_seq=0, whole_seq=0).on_conflict_do_nothing())
        whole = False
        while not whole:
            with connection.begin():  # the lock makes two pushes of one run take turns
                after = connection.execute(
                    sa.select(schema.runs.c.pushed_seq).where(this_run).with_for_update()
                ).scalar_one()
                theirs = connection.execute(_last_event(run["id"], after)).first()
                with read(path) as reader:
                    newest = schema.newest_seq(reader.connection, reader.run_id)
                    if newest < after or reader.connection.execute(_last_event(run["id"], after)).first() != theirs:
                        raise InputError(
                            f"{server} has records of this run that {path} lacks, as after restoring a backup. Nothing"
                            " was changed. Export the server's copy, then give --replace to put this file's in its"
                            " place."
                        )
                    upto = min(newest, after + PART)
                    tables = _part(reader, after, upto, whole := upto == newest)
                for table, rows in tables.items():
                    if "seq" not in table.c:
                        connection.execute(table.delete().where(table.c.run_id == run["id"]))
                    if rows:
                        connection.execute(table.insert(), rows)
                ended = {"whole_seq": upto, "pushed_us": time.time_ns() // 1000, "bench": socket.gethostname()}
                connection.execute(
                    schema.runs.update().where(this_run).values(pushed_seq=upto, **ended if whole else {})
                )
            pushed += upto - after
    return pushed


def _last_event(run_id: Any, upto: int) -> sa.Select[Any]:
    """Every start of a daemon is an event, so two histories that have parted differ in this."""
    events = schema.events.c
    found = sa.select(events.seq, events.at_us).where(events.run_id == run_id, events.seq <= upto)
    return found.order_by(events.seq.desc()).limit(1)


def _part(reader: Reader, after: int, upto: int, with_states: bool) -> dict[sa.Table, list[dict[str, Any]]]:
    queries = {x: reader.select_all(x).where(x.c.seq > after, x.c.seq <= upto) for x in schema.RECORDS}
    queries |= {x: reader.select_all(x) for x in (schema.devices, schema.states) if with_states}
    return {
        table: [
            # PostgreSQL's text cannot hold a NUL.
            {key: x.replace("\0", "\ufffd") if isinstance(x, str) else x for key, x in row.items()}
            for row in reader.connection.execute(query).mappings()
        ]
        for table, query in queries.items()
    }
