"""A run's records as pandas tables."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.reader import Condition, Reader


def frames(reader: Reader, name: str, *conditions: Condition) -> Iterator[pd.DataFrame]:
    """A table in at least one part, indexed by each record's number. A column has its type even when it is empty."""
    table = schema.metadata.tables[name]
    for columns in reader.columns(name, *conditions):
        yield pd.DataFrame({key: _typed(table.c[key], values) for key, values in columns.items()}).set_index("seq")


def frame(reader: Reader, name: str, *conditions: Condition) -> pd.DataFrame:
    return pd.concat(frames(reader, name, *conditions))


def imported_values(reader: Reader) -> pd.DataFrame:
    """The imported measurements, with the digest of the file that each came from."""
    values = frame(reader, "measurements", schema.measurements.c.source.is_not(None))
    return values.assign(sha256=values.source.map(frame(reader, "imports").sha256))


def _typed(column: sa.Column[Any], values: Sequence[Any]) -> Any:
    if isinstance(column.type, sa.Integer) and not column.nullable:
        return np.array(values, dtype="int64")
    if isinstance(column.type, sa.Double | sa.Integer):
        return np.array(values, dtype=float)  # NULL becomes NaN
    if isinstance(column.type, sa.Text) and not column.nullable:
        values = list(map(sys.intern, values))  # a few names, half a million times
    return pd.Series(values, dtype=object)
