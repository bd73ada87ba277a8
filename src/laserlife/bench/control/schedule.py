"""An oven's hours of stress, and the readouts that they bring due. No edit of the plan moves the hours."""

from collections.abc import Sequence

from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context
from laserlife.runs.state import OvenState, moment, seconds_since


def count_hours(context: Context, oven: OvenState, channels: Sequence[Channel], at_stress: bool) -> None:
    """Unwatched time counts if the stress stayed on, but never past the next readout, so none is skipped."""
    if not all(channel.looked for channel in channels):
        return
    since = [channel.output.stressed_since for channel in channels if not context.lost(channel.name)]
    since_s = [context.clock.elapsed() - at for at in since if at is not None]
    next_h = context.plan.readout_after(oven.due_h)
    if at_stress and since_s and oven.counted_to and next_h is not None and oven.hours < next_h:
        seconds = min(seconds_since(oven.counted_to, context.clock), max(since_s))
        oven.hours = min(oven.hours + seconds / 3600, next_h)
    oven.counted_to = moment(context.clock)


def bring_due(context: Context, oven: OvenState, channels: Sequence[Channel]) -> None:
    """If an edit has put readouts or the end in the past, one readout is taken now, under its true hours."""
    next_h = context.plan.readout_after(oven.due_h)
    if oven.hours <= oven.due_h or (next_h is not None and oven.hours < next_h):
        return
    for channel in channels:
        for device in channel.devices:
            if device.status in ("active", "unloaded") and device.swept_h not in (None, oven.due_h):
                device.missed += 1
                device.swept_h = oven.due_h
                context.journal.save(device)
    oven.due_h = oven.hours
    context.journal.save(oven)
    context.journal.urgent = True
