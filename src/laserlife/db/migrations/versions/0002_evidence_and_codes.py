"""Telemetry gains a chamber's humidity. States gain keys, among them each hold's code and each device's evidence.

A state without those keys still loads. A bench draws the evidence up from the stored sweeps.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("telemetry", sa.Column("humidity_pct", sa.Double))
