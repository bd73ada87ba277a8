"""Each device's time under current, as it was measured. `runs.hours` describes its kinds."""

from collections.abc import Sequence
from dataclasses import asdict

from laserlife.bench.control.context import Context
from laserlife.runs.hours import credit, kind_for
from laserlife.runs.state import ChannelState, DeviceState, Segment, TimeKind, moment, seconds_since

_LONGEST_SEGMENT_H = 24.0


class Ledger:
    """A channel's time gathers in an open segment, which becomes a record for each device when it closes."""

    def __init__(self, context: Context, state: ChannelState, devices: list[DeviceState]) -> None:
        self._context = context
        self._state = state
        self._devices = devices

    def uncounted_s(self) -> float:
        counted_to = self._state.counted_to
        return seconds_since(counted_to, self._context.clock) if counted_to else 0.0

    def skip(self) -> None:
        """No current flowed since the last count."""
        self._state.counted_to = moment(self._context.clock)
        self._context.journal.save(self._state)

    def count(self, kind: TimeKind, temp_c: float, current_ma: float, voltage_v: float, level: float) -> None:
        """`level` is what the plan asks of its drive; the others are measured."""
        seconds = self.uncounted_s()
        segment = self._state.segment
        self.skip()
        if seconds <= 0:
            return
        if segment and (
            segment.kind != kind
            or abs(segment.temp_c - temp_c) > 1
            or abs(segment.current_ma - current_ma) > 0.01 * current_ma
            or segment.hours >= _LONGEST_SEGMENT_H
        ):
            self.close()
        start_us = self._context.journal.now_us() - round(seconds * 1e6)
        segment = self._state.segment or Segment(kind, start_us, level)
        segment.hours += seconds / 3600
        weight = seconds / 3600 / segment.hours
        segment.temp_c += (temp_c - segment.temp_c) * weight
        segment.current_ma += (current_ma - segment.current_ma) * weight
        segment.voltage_v += (voltage_v - segment.voltage_v) * weight
        self._state.segment = segment

    def close(self) -> None:
        """Call before a sweep, and before a device joins or leaves."""
        if (segment := self._state.segment) is None:
            return
        self._state.segment = None
        self._context.journal.save(self._state)
        self._record(segment, self._devices)

    def write_off(self, leaving: Sequence[DeviceState], temp_c: float, level: float) -> None:
        """For devices that leave before anybody knows what the time since the last count was."""
        if leaving and (seconds := self.uncounted_s()) > 0:
            self.close()
            start_us = self._context.journal.now_us() - round(seconds * 1e6)
            self._record(Segment("unknown", start_us, level, seconds / 3600, temp_c), leaving)

    def _record(self, segment: Segment, devices: Sequence[DeviceState]) -> None:
        journal = self._context.journal
        for device in devices:
            if device.status == "active":
                kind = kind_for(device, segment)
                credit(device, kind, segment.hours)
                journal.record("ledger", serial=device.name, **asdict(segment) | {"kind": kind})
                journal.save(device)
