"""A run's records as pandas tables."""

import pandas as pd
import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.reader import Reader


def frame(reader: Reader, name: str, *conditions: sa.ColumnElement[bool]) -> pd.DataFrame:
    """Indexed by each record's number. A column has its type even when it is empty."""
    table = schema.metadata.tables[name]

    def typed(column: sa.Column[object], values: object) -> pd.Series:
        if isinstance(column.type, sa.Double) or (isinstance(column.type, sa.Integer) and column.nullable):
            return pd.Series(values, dtype=float)
        return pd.Series(values, dtype="int64" if isinstance(column.type, sa.Integer) else object)

    columns = reader.columns(name, *conditions)
    return pd.DataFrame({key: typed(table.c[key], values) for key, values in columns.items()}).set_index("seq")


def imported_values(reader: Reader) -> pd.DataFrame:
    """With the digest of the file that each came from."""
    values = frame(reader, "measurements", schema.measurements.c.source.is_not(None))
    return values.assign(sha256=values.source.map(frame(reader, "imports").sha256))
