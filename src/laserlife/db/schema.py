"""The tables. Times are integer microseconds since 1970 UTC.

Records are only ever added. Each has a run's random id and a number from that run's one counter, so
the pair is unique everywhere and gives the order of writing. Only `devices` and `states` are updated.
"""

from pathlib import Path
from typing import Any

import sqlalchemy as sa

from laserlife.quantities import READING_NAMES

MIGRATIONS = Path(__file__).with_name("migrations")
REVISION = max(script.name[:4] for script in (MIGRATIONS / "versions").glob("[0-9]*.py"))
"""The format that this version writes: the number of its newest migration."""

metadata = sa.MetaData()
_OF_AN_OVEN = sa.text("current_ma IS NULL")
_NARROW = ("readings", "ledger")
"""Many short rows. Stored in the order of their key, they need no second copy of it.

Not for a table with other indexes, which SQLite would then pass over for a scan of the whole run.
"""


def _record(name: str, *columns: Any) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("run_id", sa.BigInteger, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("seq", sa.BigInteger, primary_key=True),
        *columns,
        sqlite_with_rowid=name not in _NARROW,
    )


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    *_required(sa.BigInteger, "started_us"),
    *_required(sa.Text, "kind"),  # real, rehearsal or import
    # Only on a server: how far its records have come, how far they had when a push last ended, and when and whence.
    *_optional(sa.BigInteger, "pushed_seq", "whole_seq", "pushed_us"),
    *_optional(sa.Text, "bench"),
)

plans = _record(
    "plans", *_required(sa.BigInteger, "at_us"), *_required(sa.Text, "software"), *_required(sa.JSON, "plan")
)

instruments = _record(
    "instruments",
    *_required(sa.BigInteger, "at_us"),
    *_required(sa.Text, "name", "model", "address", "identity"),
    *_optional(sa.Text, "calibrated"),
)

devices = sa.Table(
    "devices",
    metadata,
    sa.Column("run_id", sa.BigInteger, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("serial", sa.Text, primary_key=True),
    *_required(sa.Text, "lot", "socket", "cell"),
)

sweeps = _record(
    "sweeps",
    *_required(sa.BigInteger, "at_us"),
    # role: readout (scheduled), extra, thermal (a baseline at another temperature), suspect (repeated at once), or
    # invalid (a bench fault spoiled it)
    *_required(sa.Text, "serial", "role", "ended"),
    *_required(sa.Double, "readout_h", "stress_h"),
    *_optional(sa.Double, "temp_c"),
    *_required(sa.Integer, "seating", "series"),
    # The meter read (power + dark_mw) / mw_per_unit.
    *_required(sa.Double, "dark_mw", "mw_per_unit"),
    *_optional(sa.BigInteger, "source"),  # the number of its record in imports
    sa.Index("sweeps_of_a_device", "run_id", "serial"),
    sa.Index(
        "one_sweep_a_readout",
        "run_id",
        "serial",
        "readout_h",
        unique=True,
        sqlite_where=sa.text("role = 'readout'"),
        postgresql_where=sa.text("role = 'readout'"),
    ),
)

# These two share their sweep's number. Curves are little-endian 64-bit floats.
curves = _record("curves", *_required(sa.LargeBinary, "current_ma", "voltage_v", "power_mw"))
readings = _record(
    "readings",
    *_required(sa.Text, "method", "status", "quality"),
    *_optional(sa.Double, *READING_NAMES),
)

measurements = _record(
    "measurements",
    *_required(sa.BigInteger, "at_us"),
    *_required(sa.Text, "serial", "quantity"),
    *_required(sa.Double, "stress_h", "value"),
    *_optional(sa.Double, "temp_c"),
    *_optional(sa.BigInteger, "source"),
    sa.Index("measurements_of_a_device", "run_id", "serial"),
)

imports = _record(
    "imports", *_required(sa.BigInteger, "at_us"), *_required(sa.Text, "path", "sha256"), *_required(sa.JSON, "read_as")
)

telemetry = _record(
    "telemetry",
    *_required(sa.BigInteger, "at_us"),
    *_required(sa.Text, "instrument"),
    *_optional(sa.Text, "serial"),
    *_optional(sa.Double, "temp_c", "current_ma", "voltage_v", "power_mw", "humidity_pct"),
    sa.Index("oven_history", "run_id", "seq", sqlite_where=_OF_AN_OVEN, postgresql_where=_OF_AN_OVEN),
)

ledger = _record(
    "ledger",
    *_required(sa.BigInteger, "start_us"),
    *_required(sa.Text, "serial", "kind"),
    *_required(sa.Double, "hours"),
    *_optional(sa.Double, "temp_c", "current_ma"),  # an import may not say
    *_required(sa.Double, "voltage_v", "level"),
)

events = _record(
    "events",
    *_required(sa.BigInteger, "at_us"),
    *_required(sa.Text, "kind", "subject", "message"),
    *_required(sa.JSON, "data"),
)

states = sa.Table(
    "states",
    metadata,
    sa.Column("run_id", sa.BigInteger, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    *_required(sa.JSON, "value"),
)

RECORDS = [table for table in metadata.sorted_tables if "seq" in table.c]


def newest_seq(connection: sa.Connection, run_id: int) -> int:
    newest = (sa.select(sa.func.max(table.c.seq)).where(table.c.run_id == run_id) for table in RECORDS)
    return max(connection.execute(query).scalar() or 0 for query in newest)
