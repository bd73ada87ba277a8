"""When each oven's next readout begins, and when its test ends, by the clock.

Stress hours pass as the clock does, and each readout adds a break. The break is measured on the latest readouts. The
mean pace of the test would not do: it spreads a baseline or an outage over all the hours that are left.
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from laserlife.db import schema
from laserlife.db.reader import Reader, States
from laserlife.plan.model import BenchPlan
from laserlife.runs.state import ChannelState, OvenPhase, OvenState
from laserlife.runs.status import Status

_READOUTS_TIMED = 6


@dataclass(frozen=True)
class Times:
    """In seconds since 1970. None is not known."""

    next_readout_s: float | None = None
    ends_s: float | None = None


def oven_times(reader: Reader, plan: BenchPlan, status: Status, states: States) -> dict[str, Times]:
    """For each oven that has not finished. Only one that is under stress, in a real test that runs, has any."""
    ovens = [OvenState.from_stored(states["oven"][name]) for name in plan.ovens]
    times = {oven.name: Times() for oven in ovens if oven.phase is not OvenPhase.FINISHED}
    if status.state != "running" or status.rehearsal:
        return times
    for oven in ovens:
        active = [each for each in status.devices if each.state == "active" and _is_in(plan, each.cell, oven.name)]
        left_h = plan.schedule_h[bisect_right(plan.schedule_h, oven.due_h) :]
        if oven.phase is not OvenPhase.STRESSING or not (oven.counted_to and active and left_h):
            continue
        zero_s = oven.counted_to[0] - 3600 * oven.hours
        break_s = _break_s(reader, plan, states, max(active, key=lambda device: device.sweeps).device)
        ends_s = None if break_s is None else zero_s + 3600 * left_h[-1] + break_s * len(left_h)
        times[oven.name] = Times(next_readout_s=zero_s + 3600 * left_h[0], ends_s=ends_s)
    return times


def rack_times(ovens: dict[str, Times]) -> Times:
    """The first readout of any oven, and the end of the last."""
    readouts_s = [times.next_readout_s for times in ovens.values() if times.next_readout_s is not None]
    ends_s = [times.ends_s for times in ovens.values() if times.ends_s is not None]
    return Times(min(readouts_s, default=None), max(ends_s, default=None) if len(ends_s) == len(ovens) else None)


def _is_in(plan: BenchPlan, cell: str, oven: str) -> bool:
    return plan.cell[cell].oven == oven and not plan.cell[cell].reference


def _break_s(reader: Reader, plan: BenchPlan, states: States, serial: str) -> float | None:
    """How long a readout keeps this device from its stress. The median passes over one with a pause in it."""
    sweeps = schema.sweeps
    query = reader.select(sweeps, sweeps.c.at_us, sweeps.c.readout_h)
    query = query.where(sweeps.c.serial == serial, sweeps.c.role == "readout")
    latest = reader.connection.execute(query.order_by(sweeps.c.readout_h.desc()).limit(_READOUTS_TIMED)).all()
    breaks_s = [
        (later.at_us - earlier.at_us) / 1e6 - 3600 * (later.readout_h - earlier.readout_h)
        for later, earlier in pairwise(latest)
    ]
    if len(latest) in (1, 2) and (began_us := _stress_began_us(reader, plan, states, serial)):
        breaks_s.append((began_us - latest[-1].at_us) / 1e6)  # warming up stands in for cooling down
    return max(median_low(breaks_s), 0) if breaks_s else None


def _stress_began_us(reader: Reader, plan: BenchPlan, states: States, serial: str) -> int | None:
    ledger = schema.ledger
    query = reader.select(ledger, ledger.c.start_us).where(ledger.c.serial == serial).order_by(ledger.c.seq)
    if began_us := reader.connection.execute(query.limit(1)).scalar():
        return int(began_us)
    source = next(device.source for device in plan.devices if device.serial == serial)
    segment = ChannelState.from_stored(states["channel"][source]).segment
    return segment.start_us if segment else None
