"""States gain keys, among them each hold's code and each device's evidence, and a plan's alerts gain a heartbeat.

No table changes, and a state without those keys still loads. A bench draws the evidence up from the stored sweeps.
The new number keeps out the versions that would fail on it.
"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
