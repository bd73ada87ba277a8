"""One source output: what it is really doing, who did it, and moving its level gently.

A level is a current in mA, or for modules a voltage in V.
"""

import math
from collections.abc import Callable
from dataclasses import astuple
from typing import Literal

from laserlife.bench.control.context import Context, Gate
from laserlife.bench.control.ledger import Ledger
from laserlife.bench.rack.probes import SHORT_BELOW_V
from laserlife.bench.rack.ramp import ramp
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading, SourceState
from laserlife.plan.sections import Stress, WiredDevice
from laserlife.plan.sources import source_setup
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.hours import Kind
from laserlife.runs.state import ChannelState

LOOP_STEP = 0.02
"""The largest change that a power loop makes at once, as a share of the current."""


class Interrupted(Exception):
    """What the channel was doing is no longer wanted, or no longer possible."""


class Output:
    def __init__(self, context: Context, gate: Gate, name: str, wiring: list[WiredDevice]) -> None:
        self.context = context
        self.name = name
        self.link = context.rack.link(name)
        self.setup = source_setup(context.plan, name)
        self.unit = "V" if self.setup.constant_voltage else "mA"
        self.source = context.rack.source(name, self.setup)
        self.state = context.journal.state(ChannelState, name)
        self.attach(gate, wiring)
        self.on: bool | None = None
        self.level: float | None = None
        """As last read back. None before the first look, and while a command is unconfirmed."""
        self.configured = False
        self.stressed_since: float | None = None
        self.reading: SourceReading | None = None
        """The last one under stress."""
        self.power_cycled_at = -math.inf
        self.excused_until = -math.inf
        """Until then an output found off is not held, since an operator said resume before the first look at it."""
        self._looked = False
        self._moved_at = -math.inf

    def attach(self, gate: Gate, wiring: list[WiredDevice]) -> None:
        plan = self.context.plan
        self.gate = gate
        self.wiring = wiring
        self.cell = plan.cell[wiring[0].cell] if wiring else plan.cells[0]
        self.devices = [self.context.devices[device.serial] for device in wiring]
        self.ledger = Ledger(self.context, self.state, self.devices)
        self.context.journal.save(self.state)

    @property
    def stress(self) -> Stress:
        return self.cell.stress_at(self.gate.due_h)

    @property
    def stress_level(self) -> float:
        if self.cell.power_mw:
            return self.state.loop_ma or 0.0
        return self.stress.level

    def at_stress(self) -> bool:
        """A kill can come between a power loop's step and its record."""
        within = 1.25 * LOOP_STEP if self.cell.power_mw else 2e-3
        return bool(self.level) and math.isclose(self.level or 0, self.stress_level, rel_tol=within)

    def level_in(self, reading: SourceReading) -> float:
        return reading.voltage_v if self.setup.constant_voltage else reading.current_ma

    def ramp_s(self, change: float) -> float:
        return abs(change) / self.setup.top * self.context.plan.full_ramp_s

    def hold(self, code: HoldCode, why: str, remedy: str = "When it is safe, run 'laserlife resume'.") -> None:
        """Off until an operator says otherwise."""
        self.context.alarms.hold(self.state, code, why, f"{self.name} is held off: {why}. {remedy}")

    def observe(self) -> None:
        """Read the instrument's state, account for the time since the last look, and notice other hands."""
        state = self.state
        now = self.context.clock.elapsed()
        seen = self.source.state()
        set_up_by_us = state.setup == list(astuple(self.setup))
        settings_lost = set_up_by_us and not seen.configured
        cycled = settings_lost and not seen.on and self.source.was_power_cycled()
        # Only within one process: after a kill, the level is wherever a ramp had got to.
        ours = self.level if self.on and seen.on else None
        nudged = ours is not None and abs(seen.level - ours) > 0.005 * self.setup.top
        self._account(seen)
        self.configured = set_up_by_us and seen.configured
        if settings_lost:
            state.setup = None
        if cycled:
            self.power_cycled_at = now
            self.context.journal.event("power_cycle", self.name, f"{self.name} was power-cycled.")
        if seen.on and (settings_lost or nudged or not state.expected_on):
            self.hold(HoldCode.OUTPUT_CHANGED, "its output was switched on, or its settings changed, by somebody else")
        elif state.expected_on and not seen.on:
            self.went_off(cycled, excused=now < self.excused_until, tripped=seen.tripped)
        if self.configured and not seen.interlock_closed and any(d.status == "active" for d in self.devices):
            self.hold(HoldCode.INTERLOCK_OPEN, "its interlock is open", "Close it, then run 'laserlife resume'.")
        self.excused_until = -math.inf

    def went_off(self, cycled: bool = False, excused: bool = False, tripped: str | None = None) -> None:
        self.state.expected_on = False
        self.context.journal.save(self.state)
        if cycled and self.context.plan.safety.resume_after_power_cycle:
            message = f"{self.name} lost power. The plan lets it resume by itself."
            self.context.alarms.sound(AlarmCode.POWER_CYCLE, message, about=self.name, until_ack=True)
        elif tripped and not excused:
            self.hold(
                HoldCode.SOURCE_TRIPPED,
                tripped,
                "Check the contacts, or retire a failed device; then run 'laserlife resume'.",
            )
        elif cycled and not excused:
            self.hold(HoldCode.POWER_CYCLED, "it was power-cycled")
        elif not excused:
            self.hold(HoldCode.OUTPUT_WENT_OFF, "its output went off (interlock, front panel or 'safe')")

    def switch_on(self) -> Steps[None]:
        if self.on:
            return
        if not self.configured:
            self.source.configure()
            self.state.setup = list(astuple(self.setup))
            yield 0
        self.observe()
        if not self.configured:
            raise InstrumentError(f"{self.name}: its limits do not read back as they were set")
        # Stored first: if the host dies now, an output later found off must not pass for one never switched on.
        self.state.expected_on = self.state.hold is None
        if not (self.state.expected_on and self.context.journal.flush()):
            self.state.expected_on = False
            raise Interrupted
        self.on = None
        delay_s = self.source.switch_on()
        self.on = True
        self.level = 0.0
        if delay_s:
            yield delay_s

    def switch_off(self) -> Steps[None]:
        if self.on:
            yield from self.ramp_to(0.0)
            self.on = None
            self.record_off(self.source.switch_off())

    def record_off(self, was_on: bool) -> None:
        if self.state.stressing and not (was_on and self._is_watched()):
            self._count("unseen" if was_on else "unknown")
        self.leave_stress()
        if self.state.expected_on and not was_on:
            self.went_off()
        self.on = False
        self.level = 0.0
        self.state.expected_on = False
        self.context.journal.save(self.state)
        self.context.journal.urgent = True

    def ramp_to(self, end: float, wanted: Callable[[], bool] = lambda: True) -> Steps[None]:
        """Always confirms that the output is on, even if there is nowhere to go."""
        level = self.level
        assert level is not None
        self.leave_stress()
        for step, following in enumerate(ramp(self.setup.top, level, end)):
            if step or following >= level:  # the first step down waits for nothing
                yield max(self._moved_at + self.ramp_s(following - level) - self.context.clock.elapsed(), 0.0)
            if not wanted():
                raise Interrupted
            self.set_level(following)
            if following != level:
                self.ledger.skip()  # so stress counts from the moment that its level was reached
            level = following

    def set_level(self, level: float) -> None:
        before = self.level
        self.level = None
        assert level <= max(self.setup.top, before or 0)
        self.source.set_level(level)
        self.level = level
        if level != before:
            self._moved_at = self.context.clock.elapsed()

    def enter_stress(self) -> None:
        self.state.stressing = True
        self.stressed_since = self.context.clock.elapsed()
        self.context.journal.urgent = True

    def close_ledger(self) -> None:
        """Up to this moment, if the stress is being watched. Call before a device joins or leaves."""
        if self.state.stressing and self._is_watched():
            self._count("seen")
        self.ledger.close()

    def leave_stress(self) -> None:
        if self.state.stressing:
            self.close_ledger()
            self.state.stressing = False
            self.stressed_since = None
            self.context.journal.urgent = True

    def measure(self, settle_s: float = 0.0) -> Steps[SourceReading]:
        """An open or a short is believed only when a second reading agrees. Then the channel is interrupted."""
        context = self.context
        if (wait_s := max(settle_s, self._moved_at + context.rack.settle_s(self.name) - context.clock.elapsed())) > 0:
            yield wait_s
        reading = self.source.measure()
        if self.fault_in(reading) is None:
            return reading
        yield 0.2
        assert self.level is not None
        self.set_level(self.level)
        repeat = self.source.measure()
        if (fault := self.fault_in(repeat)) is None:
            return repeat
        if fault != self.fault_in(reading):
            raise InstrumentError(f"{self.name}: two readings of one level disagree")
        self.state.fault = fault
        self.context.journal.event("circuit", self.name, f"{self.name} reads as {fault} circuit, twice.")
        self.context.journal.save(self.state)
        raise Interrupted

    def fault_in(self, reading: SourceReading) -> Literal["open", "short"] | None:
        if (level := self.level or 0) < 0.04 * self.setup.top:
            return None
        if self.setup.constant_voltage:
            if reading.compliance:
                return "short" if abs(reading.voltage_v) < SHORT_BELOW_V else None
            running = level >= 0.9 * self.context.plan.spot_level
            return "open" if running and reading.current_ma < 1e-3 * self.context.plan.limits.current_ma else None
        if reading.compliance:
            return "open" if reading.current_ma < 0.05 * level else None
        return "short" if abs(reading.voltage_v) < SHORT_BELOW_V else None

    def _is_watched(self) -> bool:
        longest_gap_s = 2 * self.context.pace.steady_s + self.context.plan.safety.lost_s
        return self._looked and self.ledger.uncounted_s() <= longest_gap_s

    def _account(self, seen: SourceState) -> None:
        context = self.context
        state = self.state
        self.on = seen.on
        self.level = seen.level if seen.on else 0.0
        watched = self._is_watched()
        still_hot = self.gate.temp_c is None or abs(self.gate.temp_c - self.stress.temp_c) <= context.plan.safety.trip_c
        if state.stressing and self.at_stress() and (watched or still_hot):
            if not watched:
                hours = self.ledger.uncounted_s() / 3600
                context.journal.event("unseen", self.name, f"{self.name} stayed on, unwatched, for {hours:.3g} h.")
                self._count("unseen")
            if self.cell.power_mw and not self._looked:
                state.loop_ma = self.level
            self.stressed_since = -math.inf if self.stressed_since is None else self.stressed_since
        else:
            if state.stressing:
                self._count("unknown" if not self.level or not still_hot else "stray")
            elif self.level and (not self._looked or context.failing_for_s(self.name) > 0):
                self._count("unseen" if self.at_stress() and still_hot else "stray")
            self.ledger.close()
            self.ledger.skip()
            state.stressing = False
            self.stressed_since = None
        self._looked = True

    def confirm_stress(self, reading: SourceReading) -> None:
        """The time since the last poll counts once a reading shows that the current still flows."""
        self.reading = reading
        self._count("seen")

    def _count(self, kind: Kind) -> None:
        temp_c, planned = self.stress
        reading = self.reading if kind != "stray" else None
        if kind == "seen" and self.state.fault:  # it happened at some moment since the last good poll
            kind = "unknown"
        level = self.level or self.stress_level
        count = max(len(self.wiring), 1)
        if self.setup.constant_voltage:
            electrical = (reading.current_ma / count, reading.voltage_v) if reading else (0.0, level)
        else:
            electrical = (reading.current_ma, reading.voltage_v / count) if reading else (level, 0.0)
        self.ledger.count(kind, temp_c if self.gate.temp_c is None else self.gate.temp_c, *electrical, planned)
