"""Each device's first, latest, lowest and highest reading. Only records that are new since the last call are read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.reader import Reader


@dataclass
class Span:
    first: float
    first_h: float
    last: float
    last_h: float
    low: float
    high: float
    read_again: bool = False

    def add(self, hours: float, value: float) -> None:
        if hours < self.first_h:  # imports come in any order
            self.first, self.first_h = value, hours
        if hours >= self.last_h:
            self.last, self.last_h = value, hours
        self.read_again = True
        self.low = min(self.low, value)
        self.high = max(self.high, value)


Spans = dict[str, dict[str, Span]]
"""By quantity, then by serial."""


class SpanReader:
    """Follows these quantities in one run. With `t0_k`, a swept threshold is moved to the temperature of its first."""

    def __init__(self, quantities: tuple[str, ...], t0_k: float | None) -> None:
        self._quantities = quantities
        self._t0_k = t0_k
        self._forget()

    def _forget(self) -> None:
        self._swept: Spans = {name: {} for name in self._quantities}
        self._imported: Spans = {name: {} for name in self._quantities}
        self._first_c: dict[str, float] = {}
        self._read_to = {schema.sweeps: 0, schema.measurements: 0}

    def read(self, reader: Reader) -> Spans:
        """A quantity that was imported is taken from the import alone, as the report does."""
        newest = {table: _newest_seq(reader, table) for table in self._read_to}
        if any(newest[table] < seq for table, seq in self._read_to.items()):  # a backup has been restored
            self._forget()
        try:
            self._read_sweeps(reader)
            self._read_imports(reader)
        except Exception:  # or the next call would count some readings twice
            self._forget()
            raise
        self._read_to = newest
        return {name: self._imported[name] or self._swept[name] for name in self._quantities}

    def _read_sweeps(self, reader: Reader) -> None:
        sweeps = schema.sweeps
        readings = schema.readings
        names = [name for name in self._quantities if name in readings.c]
        derived = [reader.column(readings, name) for name in names]
        query = (
            reader.select(sweeps, sweeps.c.serial, sweeps.c.stress_h, sweeps.c.temp_c, *derived)
            .join(readings, sa.and_(readings.c.run_id == sweeps.c.run_id, readings.c.seq == sweeps.c.seq))
            .where(sweeps.c.role.in_(["readout", "extra"]))
        )
        for serial, hours, temp_c, *values in self._new_rows(reader, sweeps, query):
            for name, value in zip(names, values, strict=True):
                factor = self._to_first_temperature(serial, temp_c) if name == "ith_ma" and value else 1.0
                _add(self._swept[name], serial, hours, value and value * factor)

    def _to_first_temperature(self, serial: str, temp_c: float | None) -> float:
        if not self._t0_k or temp_c is None:
            return 1.0
        return math.exp((self._first_c.setdefault(serial, temp_c) - temp_c) / self._t0_k)

    def _read_imports(self, reader: Reader) -> None:
        table = schema.measurements
        query = reader.select(table, table.c.quantity, table.c.serial, table.c.stress_h, table.c.value)
        query = query.where(table.c.source.is_not(None), table.c.quantity.in_(self._quantities))
        for name, serial, hours, value in self._new_rows(reader, table, query):
            _add(self._imported[name], serial, hours, value)

    def _new_rows(self, reader: Reader, table: sa.Table, query: sa.Select[*tuple[Any, ...]]) -> Iterator[Any]:
        query = query.where(table.c.seq > self._read_to[table]).order_by(table.c.seq)
        yield from reader.connection.execute(query.execution_options(yield_per=500))


def _newest_seq(reader: Reader, table: sa.Table) -> int:
    return reader.connection.execute(reader.select(table, sa.func.max(table.c.seq))).scalar() or 0


def _add(spans: dict[str, Span], serial: str, hours: float, value: float | None) -> None:
    if value is None or not math.isfinite(value):
        return
    if serial in spans:
        spans[serial].add(hours, value)
    else:
        spans[serial] = Span(first=value, first_h=hours, last=value, last_h=hours, low=value, high=value)
