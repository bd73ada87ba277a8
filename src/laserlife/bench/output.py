"""One source output: what it is really doing, who did it, and moving its current gently."""

import math
from collections.abc import Callable
from dataclasses import astuple
from typing import Literal

from laserlife.bench.context import Context, Gate
from laserlife.bench.ledger import Kind, Ledger
from laserlife.bench.plan.model import Limits
from laserlife.bench.rack import source_setup
from laserlife.bench.state import ChannelState
from laserlife.bench.tasks import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import Source, SourceReading, SourceState

RAMP_STEPS = 20
"""From zero to the current limit."""
_SHORT_BELOW_V = 0.3


class Interrupted(Exception):
    """What the channel was doing is no longer wanted, or no longer possible."""


def ramp(limits: Limits, from_ma: float, to_ma: float) -> list[float]:
    steps = math.ceil(abs(to_ma - from_ma) / limits.current_ma * RAMP_STEPS - 1e-9)
    return [*(from_ma + (to_ma - from_ma) * k / steps for k in range(1, steps)), to_ma]


class Output:
    def __init__(self, context: Context, gate: Gate, name: str) -> None:
        self.context, self.gate, self.name = context, gate, name
        self.source: Source = context.rack[name]
        self.state = context.journal.state(ChannelState, name)
        self.wiring = context.plan.strings[name]
        self.cell = context.plan.cell[self.wiring[0].cell]
        self.devices = [context.devices[device.serial] for device in self.wiring]
        self.ledger = Ledger(context, self.state, self.devices)
        self.setup = source_setup(context.plan, name)
        self.on: bool | None = None
        self.level_ma: float | None = None
        """As last read back. None before the first look, and while a command is unconfirmed."""
        self.configured = False
        self.stressed_since: float | None = None
        self.reading: SourceReading | None = None
        """The last one under stress."""
        self.power_cycled_at = -math.inf
        self.excused_until = -math.inf
        """An operator has said resume before the first look, so an output found off needs no second word."""
        self._looked = False

    @property
    def stress(self) -> tuple[float, float]:
        return self.cell.stress_at(self.gate.due_h)

    def at_stress(self) -> bool:
        return bool(self.level_ma) and math.isclose(self.level_ma or 0, self.stress[1], rel_tol=2e-3)

    def hold(self, why: str, remedy: str = "When it is safe, run 'laserlife resume'.") -> None:
        """Off until an operator says otherwise."""
        if self.state.hold is None:
            self.state.hold = why
            self.context.journal.save(self.state)
            self.context.alarms.sound(f"hold:{self.name}", f"{self.name} is held off: {why}. {remedy}")

    def observe(self) -> None:
        """Read the instrument's state, account for the time since the last look, and notice other hands."""
        state, now = self.state, self.context.clock.elapsed()
        seen = self.source.state(self.setup)
        set_up_by_us = state.setup == list(astuple(self.setup))
        settings_lost = set_up_by_us and not seen.configured
        cycled = settings_lost and not seen.on and self.source.was_power_cycled()
        # Only within one process: after a kill, the level is wherever a ramp had got to.
        ours_ma = self.level_ma if self.on and seen.on else None
        nudged = ours_ma is not None and abs(seen.level_ma - ours_ma) > 0.005 * self.setup.limit_ma
        self._account(seen)
        self.configured = set_up_by_us and seen.configured
        if settings_lost:
            state.setup = None
        if cycled:
            self.power_cycled_at = now
            self.context.journal.event("power_cycle", self.name, f"{self.name} was power-cycled.")
        if seen.on and (settings_lost or nudged or not state.expected_on):
            self.hold("its output was switched on, or its settings changed, by somebody else")
        elif state.expected_on and not seen.on:
            self.went_off(cycled, excused=now < self.excused_until)
        if self.configured and not seen.interlock_closed and any(d.status == "active" for d in self.devices):
            self.hold("its interlock is open", "Close it, then run 'laserlife resume'.")
        self.excused_until = -math.inf

    def went_off(self, cycled: bool = False, excused: bool = False) -> None:
        self.state.expected_on = False
        self.context.journal.save(self.state)
        if cycled and self.context.plan.safety.resume_after_power_cycle:
            message = f"{self.name} lost power. The plan lets it resume by itself."
            self.context.alarms.sound(f"power_cycle:{self.name}", message, until_ack=True)
        elif not excused:
            self.hold("it was power-cycled" if cycled else "its output went off (interlock, front panel or 'safe')")

    def switch_on(self) -> Steps[None]:
        if self.on:
            return
        if not self.configured:
            self.source.configure(self.setup)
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
        self.source.switch_on()
        self.on, self.level_ma = True, 0.0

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
        self.on, self.level_ma, self.state.expected_on = False, 0.0, False
        self.context.journal.save(self.state)
        self.context.journal.urgent = True

    def ramp_to(self, current_ma: float, wanted: Callable[[], bool] = lambda: True) -> Steps[None]:
        """Always confirms that the output is on, even if there is nowhere to go."""
        plan, level_ma = self.context.plan, self.level_ma
        assert level_ma is not None and (current_ma <= plan.limits.current_ma)
        self.leave_stress()
        for step, next_ma in enumerate(ramp(plan.limits, level_ma, current_ma)):
            if step or next_ma >= level_ma:  # the first step down waits for nothing
                yield abs(next_ma - level_ma) / plan.ramp_ma_per_s
            if not wanted():
                raise Interrupted
            self.level_ma = None
            self.source.set_current(next_ma)
            if next_ma != level_ma:
                self.ledger.skip()  # so stress counts from the moment that its current was reached
            self.level_ma = level_ma = next_ma

    def enter_stress(self) -> None:
        self.state.stressing, self.stressed_since = True, self.context.clock.elapsed()
        self.context.journal.urgent = True

    def close_ledger(self) -> None:
        """Up to this moment, if the stress is being watched. Call before a device joins or leaves."""
        if self.state.stressing and self._is_watched():
            self._count("seen")
        self.ledger.close()

    def leave_stress(self) -> None:
        if self.state.stressing:
            self.close_ledger()
            self.state.stressing, self.stressed_since = False, None
            self.context.journal.urgent = True

    def measure(self) -> Steps[SourceReading]:
        """An open or a short is believed only when a second reading agrees. Then the channel is interrupted."""
        reading = self.source.measure()
        if self._fault(reading) is None:
            return reading
        yield 0.2
        assert self.level_ma is not None
        self.source.set_current(self.level_ma)
        repeat = self.source.measure()
        if (fault := self._fault(repeat)) is None:
            return repeat
        if fault != self._fault(reading):
            raise InstrumentError(f"{self.name}: two readings of one current disagree")
        self.state.fault = fault
        self.context.journal.event("circuit", self.name, f"{self.name} reads as {fault} circuit, twice.")
        self.context.journal.save(self.state)
        raise Interrupted

    def _fault(self, reading: SourceReading) -> Literal["open", "short"] | None:
        if (level_ma := self.level_ma or 0) < 0.04 * self.context.plan.limits.current_ma:
            return None
        if reading.compliance:
            return "open" if reading.current_ma < 0.05 * level_ma else None
        return "short" if abs(reading.voltage_v) < _SHORT_BELOW_V else None

    def _is_watched(self) -> bool:
        longest_gap_s = 2 * self.context.pace.steady_s + self.context.plan.safety.lost_s
        return self._looked and self.ledger.uncounted_s() <= longest_gap_s

    def _account(self, seen: SourceState) -> None:
        context, state = self.context, self.state
        self.on, self.level_ma = seen.on, seen.level_ma * seen.on
        watched = self._is_watched()
        still_hot = self.gate.temp_c is None or abs(self.gate.temp_c - self.stress[0]) <= context.plan.safety.trip_c
        if state.stressing and self.at_stress() and (watched or still_hot):
            if not watched:
                hours = self.ledger.uncounted_s() / 3600
                context.journal.event("unseen", self.name, f"{self.name} stayed on, unwatched, for {hours:.3g} h.")
                self._count("unseen")
            self.stressed_since = -math.inf if self.stressed_since is None else self.stressed_since
        else:
            if state.stressing:
                self._count("unknown" if not self.level_ma or not still_hot else "stray")
            elif self.level_ma and (not self._looked or context.failing_for_s(self.name) > 0):
                self._count("unseen" if self.at_stress() and still_hot else "stray")
            self.ledger.close()
            self.ledger.skip()
            state.stressing, self.stressed_since = False, None
        self._looked = True

    def confirm_stress(self, reading: SourceReading) -> None:
        """The time since the last poll counts once a reading shows that the current still flows."""
        self.reading = reading
        self._count("seen")

    def _count(self, kind: Kind) -> None:
        temp_c, stress_ma = self.stress
        reading = self.reading if kind != "stray" else None
        if kind == "seen" and self.state.fault:  # it happened at some moment since the last good poll
            kind = "unknown"
        self.ledger.count(
            kind,
            temp_c if self.gate.temp_c is None else self.gate.temp_c,
            reading.current_ma if reading else self.level_ma or stress_ma,
            reading.voltage_v / len(self.wiring) if reading else 0.0,
        )
