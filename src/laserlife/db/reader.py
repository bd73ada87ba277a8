"""Read-only queries. A reader sees one moment of the database; keep it open briefly, or the WAL cannot shrink."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from laserlife.db import schema
from laserlife.db.connect import reading_engine, revision_in, revision_of
from laserlife.db.server import Server, connected
from laserlife.errors import InputError
from laserlife.passwords import is_url

Curve = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]
"""Current in mA, voltage in V, power in mW."""
_FLOAT = np.dtype("<f8")
Source = Path | Server
Condition = sa.ColumnElement[bool]


class NoRun(InputError):
    """The file is missing, or no test has started in it."""


def source_of(where: str | PathLike[str]) -> Source:
    return Server.at(where) if isinstance(where, str) and is_url(where) else Path(where)


class Reader:
    def __init__(self, connection: sa.Connection, run: sa.Row[Any], until_us: int | None = None) -> None:
        """With `until_us`, records from later are not seen. States are always the latest."""
        self.connection, self._until_us = connection, until_us
        self.run_id: int = run.id
        self.started_us: int = run.started_us
        self.kind: str = run.kind
        self.bench: str | None = run.bench
        self.pushed_us: int | None = run.pushed_us
        self._whole_seq: int | None = run.whole_seq

    def plan(self) -> dict[str, Any]:
        """The one in force."""
        plans = schema.plans
        newest = self.select(plans, plans.c.plan).order_by(plans.c.seq.desc()).limit(1)
        first = sa.select(plans.c.plan).where(plans.c.run_id == self.run_id).order_by(plans.c.seq).limit(1)
        return self.connection.execute(newest).scalar() or self.connection.execute(first).scalar_one()

    def states(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By kind, then name."""
        found: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        for row in self.connection.execute(self.select(schema.states, schema.states)):
            found[row.kind][row.name] = row.value
        return found

    def columns(self, name: str, *conditions: Condition) -> Iterator[dict[str, Sequence[Any]]]:
        """A table of records in the order of writing, in at least one part."""
        table = schema.metadata.tables[name]
        names = [column.name for column in table.c if column.name != "run_id"]
        query = self.select(table, *(table.c[name] for name in names)).where(*conditions).order_by(table.c.seq)
        part: list[list[Any]] = [[] for _ in names]
        empty = True
        # A few rows at a time: thousands of live rows keep the garbage collector busier than the database.
        for rows in self.connection.execute(query.execution_options(yield_per=500)).partitions():
            for column, values in zip(part, zip(*rows, strict=True), strict=True):
                column += values
            if len(part[0]) >= 50_000:
                yield dict(zip(names, part, strict=True))
                part, empty = [[] for _ in names], False
        if part[0] or empty:
            yield dict(zip(names, part, strict=True))

    def newest(self, name: str, count: int, *conditions: Condition) -> list[dict[str, Any]]:
        """Newest first."""
        table = schema.metadata.tables[name]
        query = self.select(table, table).where(*conditions).order_by(table.c.seq.desc()).limit(count)
        return [dict(row) for row in self.connection.execute(query).mappings()]

    def curves(self, sweeps: Sequence[int]) -> Iterator[tuple[int, Curve]]:
        table, numbers = schema.curves, sorted(map(int, sweeps))
        columns = (table.c.seq, table.c.current_ma, table.c.voltage_v, table.c.power_mw)
        for start in range(0, len(numbers), 2000):
            part = numbers[start : start + 2000]
            dense = part[-1] - part[0] == len(set(part)) - 1
            query = self.select(table, *columns).where(
                table.c.seq.between(part[0], part[-1]) if dense else table.c.seq.in_(part)
            )
            with self.connection.execute(query.order_by(table.c.seq)) as result:
                rows = result.cursor.fetchall()  # the driver's own tuples: there is nothing to convert
            for seq, current, voltage, power in rows:
                yield (
                    seq,
                    (np.frombuffer(current, _FLOAT), np.frombuffer(voltage, _FLOAT), np.frombuffer(power, _FLOAT)),
                )

    def select(self, table: sa.Table, *columns: Any) -> sa.Select[*tuple[Any, ...]]:
        query = sa.select(*columns).where(table.c.run_id == self.run_id)
        if self._whole_seq is not None and "seq" in table.c:  # past that, a push is under way or was cut short
            query = query.where(table.c.seq <= self._whole_seq)
        if self._until_us is not None and (time := table.c.get("at_us", table.c.get("start_us"))) is not None:
            query = query.where(time <= self._until_us)
        return query


@contextmanager
def readers(source: Source, until_us: int | None = None) -> Iterator[list[Reader]]:
    """One for each run, oldest first. A file has one."""
    runs = sa.select(schema.runs).order_by(schema.runs.c.started_us, schema.runs.c.id)
    if isinstance(source, Server):
        with connected(source, isolation_level="REPEATABLE READ", postgresql_readonly=True) as connection:
            runs = runs.where(schema.runs.c.whole_seq > 0)
            if source.run_id is not None:
                runs = runs.where(schema.runs.c.id == source.run_id)
            if revision_in(connection, source) is None or not (rows := connection.execute(runs).all()):
                raise NoRun(f"{source} holds no such test yet. Copy one there with 'laserlife push'.")
            yield [Reader(connection, run, until_us) for run in rows]
        return
    if revision_of(source) is None:
        problem = "holds no test yet" if source.exists() else "does not exist"
        raise NoRun(f"{source} {problem}. Name the database of a test that 'laserlife run' has started.")
    try:
        with reading_engine(source).connect() as connection:
            if not (rows := connection.execute(runs).all()):
                raise NoRun(f"{source} holds no test yet. Start one with 'laserlife run'.")
            yield [Reader(connection, run, until_us) for run in rows]
    except sa.exc.DBAPIError as error:
        raise InputError(f"{source} cannot be read ({error.orig}). If it is damaged, use its latest backup.") from None


@contextmanager
def read(source: Source, until_us: int | None = None) -> Iterator[Reader]:
    with readers(source, until_us) as found:
        if len(found) > 1:
            raise InputError(
                f"{source} holds {len(found)} runs. Choose one with --run; 'laserlife report URL' lists them."
            )
        yield found[0]
