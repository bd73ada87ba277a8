"""The first schema. Like every migration, it is frozen once released and imports no live code."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TYPES: dict[str, Any] = {
    "big": sa.BigInteger,
    "int": sa.Integer,
    "real": sa.Double,
    "text": sa.Text,
    "json": sa.JSON,
    "blob": sa.LargeBinary,
}

# name:type, with ! after a part of the key and ? after a column that may be empty
_TABLES = {
    "plans": "seq:big! at_us:big software:text plan:json",
    "instruments": "seq:big! at_us:big name:text model:text address:text identity:text calibrated:text?",
    "devices": "serial:text! lot:text socket:text cell:text",
    "sweeps": (
        "seq:big! at_us:big serial:text role:text ended:text readout_h:real stress_h:real temp_c:real? "
        "seating:int series:int dark_mw:real mw_per_unit:real source:big?"
    ),
    "curves": "seq:big! current_ma:blob voltage_v:blob power_mw:blob",
    "readings": (
        "seq:big! method:text status:text quality:text ith_ma:real? slope_w_per_a:real? power_mw:real? "
        "iop_ma:real? forward_v:real? series_ohm:real? supply_ma:real?"
    ),
    "measurements": "seq:big! at_us:big serial:text quantity:text stress_h:real value:real temp_c:real? source:big?",
    "imports": "seq:big! at_us:big path:text sha256:text read_as:json",
    "telemetry": (
        "seq:big! at_us:big instrument:text serial:text? temp_c:real? current_ma:real? voltage_v:real? power_mw:real?"
    ),
    "ledger": (
        "seq:big! start_us:big serial:text kind:text hours:real temp_c:real? current_ma:real? voltage_v:real level:real"
    ),
    "events": "seq:big! at_us:big kind:text subject:text message:text data:json",
    "states": "kind:text! name:text! value:json",
}


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("started_us", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        *(sa.Column(name, sa.BigInteger) for name in ("pushed_seq", "whole_seq", "pushed_us")),
        sa.Column("bench", sa.Text),
    )
    for table, columns in _TABLES.items():
        op.create_table(
            table,
            sa.Column("run_id", sa.BigInteger, sa.ForeignKey("runs.id"), primary_key=True),
            *(
                sa.Column(name, _TYPES[kind.rstrip("!?")], primary_key="!" in kind, nullable="?" in kind)
                for name, kind in (column.split(":") for column in columns.split())
            ),
            sqlite_with_rowid=table not in ("readings", "ledger"),
        )
    for table in ("sweeps", "measurements"):
        op.create_index(f"{table}_of_a_device", table, ["run_id", "serial"])
    oven = sa.text("current_ma IS NULL")
    op.create_index("oven_history", "telemetry", ["run_id", "seq"], sqlite_where=oven, postgresql_where=oven)
    scheduled = sa.text("role = 'readout'")
    op.create_index(
        "one_sweep_a_readout",
        "sweeps",
        ["run_id", "serial", "readout_h"],
        unique=True,
        sqlite_where=scheduled,
        postgresql_where=scheduled,
    )
