"""The state of an oven or a channel gains `hold_code`.

No table changes, and a state without the key still loads. The new number keeps out the versions that would fail on it.
"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
