"""The phases of an oven, how it gets from one to another, and what each allows its channels."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from laserlife.runs.state import OvenPhase


class Permit(IntEnum):
    """Each includes those before it."""

    NOTHING = 0
    ZERO = 1
    """Outputs may be on, without current."""
    STAY = 2
    RISE = 3


@dataclass(frozen=True)
class Facts:
    finished: bool
    held: bool
    silent: bool
    unread: bool
    """It has not answered since the daemon started."""
    excursion: bool
    """It had arrived, and is now beyond `trip_c`."""
    to_stop: bool
    set_to_goal: bool
    unvouched: bool
    """Nothing measures it, and nobody has said that it is there."""
    settled: bool
    quiet: bool
    """Every channel is known to carry no current."""
    has_work: bool
    reading_out: bool


class Transition(NamedTuple):
    before: Collection[OvenPhase]
    when: Callable[[Facts], bool]
    after: OvenPhase


_ANY = frozenset(OvenPhase)

TRANSITIONS = (
    Transition(_ANY, lambda oven: oven.finished, OvenPhase.FINISHED),
    Transition(_ANY, lambda oven: oven.held, OvenPhase.HELD),
    Transition(_ANY, lambda oven: oven.silent, OvenPhase.LOST),
    Transition(_ANY, lambda oven: oven.excursion, OvenPhase.TRIPPED),
    Transition(_ANY, lambda oven: oven.to_stop, OvenPhase.STOPPED),
    Transition({OvenPhase.STARTING}, lambda oven: oven.unread, OvenPhase.STARTING),
    Transition(_ANY, lambda oven: oven.unvouched, OvenPhase.UNVOUCHED),
    Transition({OvenPhase.LOST, OvenPhase.TRIPPED}, lambda oven: not oven.settled, OvenPhase.TRIPPED),
    Transition(_ANY, lambda oven: not oven.set_to_goal and not oven.quiet, OvenPhase.DRAINING),
    Transition(_ANY, lambda oven: not oven.set_to_goal, OvenPhase.MOVING),
    Transition(_ANY, lambda oven: not oven.has_work, OvenPhase.IDLE),
    Transition(_ANY, lambda oven: not oven.settled, OvenPhase.SETTLING),
    Transition(_ANY, lambda oven: oven.reading_out, OvenPhase.READING),
    Transition(_ANY, lambda oven: True, OvenPhase.STRESSING),
)
"""The first that applies is taken."""

PERMITS = {
    OvenPhase.FINISHED: Permit.NOTHING,
    OvenPhase.HELD: Permit.NOTHING,
    OvenPhase.LOST: Permit.NOTHING,
    OvenPhase.TRIPPED: Permit.NOTHING,
    OvenPhase.STOPPED: Permit.NOTHING,
    OvenPhase.UNVOUCHED: Permit.ZERO,
    OvenPhase.DRAINING: Permit.ZERO,
    OvenPhase.MOVING: Permit.ZERO,
    OvenPhase.STARTING: Permit.STAY,
    OvenPhase.IDLE: Permit.STAY,
    OvenPhase.SETTLING: Permit.STAY,
    OvenPhase.READING: Permit.RISE,
    OvenPhase.STRESSING: Permit.RISE,
}


def next_phase(phase: OvenPhase, facts: Facts) -> OvenPhase:
    return next(row.after for row in TRANSITIONS if phase in row.before and row.when(facts))
