"""The phases of a channel, what may be wanted of it, and the move that each pair calls for."""

from enum import Enum, auto


class Phase(Enum):
    """As its source was last read."""

    OFF = auto()
    ZERO = auto()
    LIVE = auto()
    """It carries a current that is not a proved stress: one that a sweep or a ramp left, or that has lost its proof."""
    STRESS = auto()


class Want(Enum):
    OFF = auto()
    ZERO = auto()
    STRESS = auto()
    SWEEP = auto()


class Move(Enum):
    REST = auto()
    SWITCH_OFF = auto()
    LOWER = auto()
    POLL = auto()
    RISE = auto()
    READ_OUT = auto()
    """Only these last two raise the current. They are jobs, which the channel can call off."""


MOVES = {
    Phase.OFF: {Want.OFF: Move.REST, Want.ZERO: Move.REST, Want.STRESS: Move.RISE, Want.SWEEP: Move.READ_OUT},
    Phase.ZERO: {Want.OFF: Move.SWITCH_OFF, Want.ZERO: Move.REST, Want.STRESS: Move.RISE, Want.SWEEP: Move.READ_OUT},
    Phase.LIVE: {Want.OFF: Move.SWITCH_OFF, Want.ZERO: Move.LOWER, Want.STRESS: Move.RISE, Want.SWEEP: Move.READ_OUT},
    Phase.STRESS: {Want.OFF: Move.SWITCH_OFF, Want.ZERO: Move.LOWER, Want.STRESS: Move.POLL, Want.SWEEP: Move.READ_OUT},
}
