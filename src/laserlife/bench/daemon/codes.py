"""The kinds of warning and fault that `check` finds, besides the cautions about the plan itself."""

from enum import StrEnum, auto


class CheckCode(StrEnum):
    NO_ALERTS_SECTION = auto()
    NO_HEARTBEAT = auto()
    READOUTS_OVERLAP = auto()
    SWAP_NOT_VISIBLE = auto()
    CONNECTION_FAULT = auto()
    WIRING_FAULT = auto()
