"""Read-only queries. A reader sees one moment of the database; keep it open briefly, or the WAL cannot shrink."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from laserlife.db import schema
from laserlife.db.connect import opened_for_reading, revision_in
from laserlife.db.server import Server, connected
from laserlife.errors import InputError
from laserlife.passwords import is_url

Source = Path | Server
Condition = sa.ColumnElement[bool]
States = dict[str, dict[str, dict[str, Any]]]
"""The daemon's working state as it is stored: by kind, then by name, then by field."""

_FLOAT = np.dtype("<f8")
_ROWS_A_FETCH = 500  # thousands of live rows keep the garbage collector busier than the database
_ROWS_A_PART = 50_000
_CURVES_A_QUERY = 2000


class Curve(NamedTuple):
    """The points of one sweep."""

    current_ma: NDArray[np.float64]
    voltage_v: NDArray[np.float64]
    power_mw: NDArray[np.float64]


class NoRun(InputError):
    """The file is missing, or no test has started in it."""


def source_of(where: str | PathLike[str]) -> Source:
    """A server for a PostgreSQL URL, and otherwise a file."""
    if isinstance(where, str) and is_url(where):
        return Server.at(where)
    return Path(where)


class Reader:
    """One run of a file or a server. It never migrates: a column that an older format lacks reads as empty."""

    def __init__(self, connection: sa.Connection, run: sa.Row[Any], revision: str, until_us: int | None) -> None:
        """With `until_us`, records from later are not seen. States are always the latest."""
        self.connection = connection
        self.run_id: int = run.id
        self.started_us: int = run.started_us
        self.kind: str = run.kind
        self.bench: str | None = run.bench
        self.pushed_us: int | None = run.pushed_us
        self._whole_seq: int | None = run.whole_seq
        self._revision = revision
        self._until_us = until_us
        self._stored_columns: dict[str, set[str]] = {}

    def plan(self) -> dict[str, Any]:
        """The version in force, or the first if the reader's moment is before that."""
        plans = schema.plans
        newest = self.select(plans, plans.c.plan).order_by(plans.c.seq.desc()).limit(1)
        first = sa.select(plans.c.plan).where(plans.c.run_id == self.run_id).order_by(plans.c.seq).limit(1)
        return self.connection.execute(newest).scalar() or self.connection.execute(first).scalar_one()

    def states(self) -> States:
        found: States = defaultdict(dict)
        for row in self.connection.execute(self.select_all(schema.states)):
            found[row.kind][row.name] = row.value
        return found

    def columns(self, name: str, *conditions: Condition) -> Iterator[dict[str, Sequence[Any]]]:
        """A table of records by column, in the order of writing. It comes in at least one part."""
        table = schema.metadata.tables[name]
        names = [column.name for column in table.c if column.name != "run_id"]
        query = self.select(table, *(self.column(table, name) for name in names))
        query = query.where(*conditions).order_by(table.c.seq).execution_options(yield_per=_ROWS_A_FETCH)
        part: dict[str, Any] = {name: [] for name in names}
        nothing_given = True
        for rows in self.connection.execute(query).partitions():
            for column, values in zip(part.values(), zip(*rows, strict=True), strict=True):
                column.extend(values)
            if len(part["seq"]) >= _ROWS_A_PART:
                yield part
                part = {name: [] for name in names}
                nothing_given = False
        if part["seq"] or nothing_given:
            yield part

    def newest(self, name: str, count: int, *conditions: Condition) -> list[dict[str, Any]]:
        """The last records of a table, newest first."""
        table = schema.metadata.tables[name]
        query = self.select_all(table).where(*conditions).order_by(table.c.seq.desc()).limit(count)
        return [dict(row) for row in self.connection.execute(query).mappings()]

    def curves(self, sweeps: Sequence[int]) -> Iterator[tuple[int, Curve]]:
        """The points of the sweeps with these numbers, in the order of writing."""
        table = schema.curves
        query = self.select(table, table.c.seq, table.c.current_ma, table.c.voltage_v, table.c.power_mw)
        query = query.order_by(table.c.seq)
        numbers = sorted(map(int, sweeps))
        for start in range(0, len(numbers), _CURVES_A_QUERY):
            # Written out, since binding thousands of parameters takes a third of the time. They are all integers.
            wanted = sa.text(f"seq IN ({','.join(map(str, numbers[start : start + _CURVES_A_QUERY]))})")
            with self.connection.execute(query.where(wanted)) as result:
                rows = result.cursor.fetchall()  # the driver's own tuples: there is nothing to convert
            for seq, current, voltage, power in rows:
                curve = Curve(
                    np.frombuffer(current, _FLOAT), np.frombuffer(voltage, _FLOAT), np.frombuffer(power, _FLOAT)
                )
                yield seq, curve

    def column(self, table: sa.Table, name: str) -> sa.ColumnElement[Any]:
        """The column, or NULL under its name if the stored format is from before it."""
        if self._revision == schema.REVISION:
            return table.c[name]
        if table.name not in self._stored_columns:
            stored = sa.inspect(self.connection).get_columns(table.name)
            self._stored_columns[table.name] = {column["name"] for column in stored}
        return table.c[name] if name in self._stored_columns[table.name] else sa.null().label(name)

    def select_all(self, table: sa.Table) -> sa.Select[*tuple[Any, ...]]:
        return self.select(table, *(self.column(table, column.name) for column in table.c))

    def select(self, table: sa.Table, *columns: Any) -> sa.Select[*tuple[Any, ...]]:
        """A query for the rows of `table` that belong to this run and this moment."""
        query = sa.select(*columns).where(table.c.run_id == self.run_id)
        if self._whole_seq is not None and "seq" in table.c:  # past that, a push is under way or was cut short
            query = query.where(table.c.seq <= self._whole_seq)
        time = table.c.get("at_us", table.c.get("start_us"))
        if self._until_us is not None and time is not None:
            query = query.where(time <= self._until_us)
        return query


@contextmanager
def readers(source: Source, until_us: int | None = None) -> Iterator[list[Reader]]:
    """One for each run, oldest first. A file has one."""
    runs = sa.select(schema.runs).order_by(schema.runs.c.started_us, schema.runs.c.id)
    if isinstance(source, Server):
        runs = runs.where(schema.runs.c.whole_seq > 0)
        if source.run_id is not None:
            runs = runs.where(schema.runs.c.id == source.run_id)
        with connected(source, isolation_level="REPEATABLE READ", postgresql_readonly=True) as connection:
            revision = revision_in(connection, source)
            if revision is None or not (rows := connection.execute(runs).all()):
                raise NoRun(f"{source} holds no such test yet. Copy one there with 'laserlife push'.")
            yield [Reader(connection, run, revision, until_us) for run in rows]
        return

    remedy = "Name the database of a test that 'laserlife run' has started."
    if not source.exists():
        raise NoRun(f"{source} does not exist. {remedy}")
    with opened_for_reading(source) as (connection, revision):
        if source.stat().st_size == 0:
            raise NoRun(f"{source} holds no test yet. {remedy} If it held one, it is damaged: use its newest backup.")
        if revision is None:
            raise NoRun(f"{source} holds no test yet. {remedy}")
        if not (rows := connection.execute(runs).all()):
            raise NoRun(f"{source} holds no test yet. Start one with 'laserlife run'.")
        yield [Reader(connection, run, revision, until_us) for run in rows]


@contextmanager
def read(source: Source, until_us: int | None = None) -> Iterator[Reader]:
    """The reader of a source that has one run, or in which one has been chosen."""
    with readers(source, until_us) as found:
        if len(found) > 1:
            raise InputError(
                f"{source} holds {len(found)} runs. Choose one with --run; 'laserlife report URL' lists them."
            )
        yield found[0]
