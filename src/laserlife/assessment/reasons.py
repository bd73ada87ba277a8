"""Why a device is rejected, or must be tested again."""

from dataclasses import dataclass
from enum import StrEnum, auto


class ReasonCode(StrEnum):
    # It fails
    DIED = auto()
    BELOW_MIN = auto()
    ABOVE_MAX = auto()
    CHANGED = auto()
    CRITERION = auto()
    OUTLIER_AT_START = auto()
    OUTLIER_IN_CHANGE = auto()

    # It must be tested again
    NO_BASELINE = auto()
    NO_LAST_READING = auto()
    MISSED_READOUT = auto()
    TOO_FEW_HOURS = auto()
    COUPLING = auto()
    JUMPED = auto()
    BENCH_JUMP = auto()
    OVERHEATED = auto()
    HELD = auto()
    EXCLUDED = auto()
    UNFINISHED = auto()


@dataclass(frozen=True)
class Reason:
    code: ReasonCode
    text: str
    quantity: str = ""
    """Empty unless it is about one."""
