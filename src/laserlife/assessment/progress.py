"""How far a test has come, and when it will end."""

from dataclasses import dataclass

from laserlife.clock import HOUR_US
from laserlife.runs.records import Records

_ENOUGH_FOR_PACE = 0.05
"""The share of the planned hours after which the pace so far says something about the rest."""


@dataclass(frozen=True)
class TimeLeft:
    stress_h: float
    """Of the oven that is furthest behind."""
    pace: float
    """Hours of the clock for each of stress, since cooling and outages come on top. It is 1 until that is known,
    and in a batch, whose warming up is much of its time so far."""
    ends_us: float
    next_readout_in_h: float | None
    """In hours of stress."""


def hours_tested(records: Records) -> float:
    """The stress hours of the device that has most."""
    return max(device.stress_h for device in records.status.devices)


def time_left(records: Records) -> TimeLeft:
    """For a test on a bench that is not over."""
    status = records.status
    done_h = min(oven.hours for oven in status.ovens)
    left_h = status.hours_planned - done_h
    passed_h = (records.moment_us - records.started_us) / HOUR_US
    has_a_pace = done_h > _ENOUGH_FOR_PACE * status.hours_planned and not records.plan.test.batch
    pace = passed_h / done_h if has_a_pace else 1.0
    due_in_h = [oven.next_readout_h - oven.hours for oven in status.ovens if oven.next_readout_h is not None]
    return TimeLeft(
        stress_h=left_h,
        pace=pace,
        ends_us=records.moment_us + left_h * pace * HOUR_US,
        next_readout_in_h=min(due_in_h, default=None),
    )
