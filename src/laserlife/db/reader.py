"""Read-only queries. A reader sees one moment of the database; keep it open briefly, or the WAL cannot shrink."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from laserlife.db import schema
from laserlife.db.connect import reading_engine, revision_of
from laserlife.errors import InputError

Curve = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]
"""Current in mA, voltage in V, power in mW."""


class NoRun(InputError):
    """The file is missing, or no test has started in it."""


class Reader:
    def __init__(self, connection: sa.Connection, run: sa.Row[Any]) -> None:
        self._connection = connection
        self.run_id: int = run.id
        self.started_us: int = run.started_us
        self.kind: str = run.kind

    def plan(self) -> dict[str, Any]:
        """The one in force."""
        newest = self._of_run(schema.plans, schema.plans.c.plan).order_by(schema.plans.c.seq.desc()).limit(1)
        return self._connection.execute(newest).scalar_one()

    def states(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By kind, then name."""
        found: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        for row in self._connection.execute(self._of_run(schema.states, schema.states)):
            found[row.kind][row.name] = row.value
        return found

    def columns(self, name: str, *conditions: sa.ColumnElement[bool]) -> dict[str, Sequence[Any]]:
        """A whole table of records, in the order of writing."""
        table = schema.metadata.tables[name]
        wanted = [column for column in table.c if column.name != "run_id"]
        rows = self._connection.execute(self._of_run(table, *wanted).where(*conditions).order_by(table.c.seq)).all()
        values = zip(*rows, strict=True) if rows else [()] * len(wanted)
        return dict(zip((column.name for column in wanted), values, strict=True))

    def curves(self, sweeps: Sequence[int]) -> Iterator[tuple[int, Curve]]:
        table = schema.curves
        for start in range(0, len(sweeps), 500):
            query = self._of_run(table, table).where(table.c.seq.in_([int(x) for x in sweeps[start : start + 500]]))
            for row in self._connection.execute(query).all():
                current, voltage, power = (
                    np.frombuffer(x, "<f8") for x in (row.current_ma, row.voltage_v, row.power_mw)
                )
                yield row.seq, (current, voltage, power)

    def _of_run(self, table: sa.Table, *columns: Any) -> sa.Select[Any]:
        return sa.select(*columns).where(table.c.run_id == self.run_id)


@contextmanager
def read(path: Path) -> Iterator[Reader]:
    if revision_of(path) is None:
        problem = "holds no test yet" if path.exists() else "does not exist"
        raise NoRun(f"{path} {problem}. Name the database of a test that 'laserlife run' has started.")
    try:
        with reading_engine(path).connect() as connection:
            if (run := connection.execute(sa.select(schema.runs)).first()) is None:
                raise NoRun(f"{path} holds no test yet. Start one with 'laserlife run'.")
            yield Reader(connection, run)
    except sa.exc.DBAPIError as error:
        raise InputError(f"{path} cannot be read ({error.orig}). If it is damaged, use its latest backup.") from None
