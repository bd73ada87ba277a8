"""One source output: what it is really doing, who did it, and moving its level gently.

A level is a current in mA, or for modules a voltage in V. Two tasks may use an output at once, a channel and its job,
so whatever reads or changes the instrument does so within a turn on its link.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from typing import cast

from laserlife.bench.control.alarms import RESUME, command
from laserlife.bench.control.context import Context
from laserlife.bench.control.evidence import Purpose, Rise, lapse
from laserlife.bench.control.fault_rules import circuit_fault
from laserlife.bench.control.gate import Gate
from laserlife.bench.control.ledger import Ledger
from laserlife.bench.guard import Stop
from laserlife.bench.rack.ramp import falling, ramp
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import ListPoint, ListSource, SourceReading, SourceState
from laserlife.plan.sections import Stress, WiredDevice
from laserlife.plan.sources import source_setup
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import ChannelState, CircuitFault, DeviceState, TimeKind, moment
from laserlife.turns import urgently

LOOP_STEP = 0.02
"""The largest change that a power loop makes at once, as a share of the current."""

Wanted = Callable[[], bool]
"""Whether a job is still to go on. Once it has said no, it always will."""


class Interrupted(Exception):
    """What the channel was doing is no longer wanted, or no longer possible."""


class Output:
    def __init__(self, context: Context, gate: Gate, name: str, wiring: list[WiredDevice]) -> None:
        self.context = context
        self.name = name
        self.link = context.rack.link(name)
        self.setup = source_setup(context.plan, name)
        self.unit = "V" if self.setup.constant_voltage else "mA"
        self._source = context.rack.source(name, self.setup)
        self.runs_lists = isinstance(self._source, ListSource)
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
        self._excused_until = -math.inf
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
            loop = self.devices[0].loop
            return loop.current_ma if loop else 0.0
        return self.stress.level

    def at_stress(self) -> bool:
        """A kill can come between a power loop's step and its record."""
        within = 1.25 * LOOP_STEP if self.cell.power_mw else 2e-3
        return bool(self.level) and math.isclose(self.level or 0, self.stress_level, rel_tol=within)

    def level_in(self, reading: SourceReading) -> float:
        return reading.voltage_v if self.setup.constant_voltage else reading.current_ma

    def falls_short(self, reading: SourceReading) -> bool:
        level = self.stress_level
        return reading.compliance or abs(self.level_in(reading) - level) > 0.05 * level

    def supply_changed(self, reading: SourceReading) -> bool:
        """Whether one of several modules may have stopped or started drawing current since their shunts were read."""
        if not (self.setup.constant_voltage and len(self.wiring) > 1):
            return False
        before_ma = self.state.supply_ma
        return before_ma is None or abs(reading.current_ma - before_ma) > 0.25 * before_ma / len(self.wiring)

    def ramp_s(self, change: float) -> float:
        return abs(change) / self.setup.top * self.context.plan.full_ramp_s

    def new_rise(self, purpose: Purpose) -> Rise:
        return Rise(self.context, self.gate, self.cell, self.devices, purpose)

    def hold(self, code: HoldCode, why: str, remedy: str = f"When it is safe, run {RESUME}.") -> None:
        """Off until an operator says otherwise."""
        self.context.alarms.hold(self.state, code, why, f"{self.name} is held, and is to stay off: {why}. {remedy}")

    def excuse(self, until: float) -> None:
        """An operator has said resume. If that was before the first look, an output then found off is not held."""
        if not self._looked:
            self._excused_until = until

    def observe(self) -> None:
        """Read the instrument's state, account for the time since the last look, and notice other hands."""
        state = self.state
        with self.link.turn():
            seen = self._source.state()
            set_up_by_us = state.setup == list(astuple(self.setup))
            settings_lost = set_up_by_us and not seen.configured
            cycled = settings_lost and not seen.on and self._source.was_power_cycled()
            # Only within one process: after a kill, the level is wherever a ramp had got to.
            ours = self.level if self.on and seen.on else None
            nudged = ours is not None and abs(seen.level - ours) > 0.005 * self.setup.top
            self.configured = set_up_by_us and seen.configured
            if settings_lost:
                state.setup = None
                state.fault = None  # a lowered voltage limit reads as an open circuit
            if cycled:
                self.power_cycled_at = self.context.clock.elapsed()
                self.context.journal.event("power_cycle", self.name, f"{self.name} was power-cycled.")
                self.gate.on_outage()
            if seen.on and (settings_lost or nudged or not state.expected_on):
                why = "its output was switched on, or its settings changed, by somebody else"
                self.hold(HoldCode.OUTPUT_CHANGED, why)
            elif state.expected_on and not seen.on:
                self._went_off(cycled, tripped=seen.tripped)
            if self.configured and not seen.interlock_closed and any(d.status == "active" for d in self.devices):
                self.hold(HoldCode.INTERLOCK_OPEN, "its interlock is open", f"Close it, then run {RESUME}.")
            self._excused_until = -math.inf
            self._account(seen)

    def _went_off(self, cycled: bool = False, tripped: str | None = None) -> None:
        self.state.expected_on = False
        self.context.journal.save(self.state)
        self.gate.on_outage()
        if cycled and self.context.plan.safety.resume_after_power_cycle:
            message = f"{self.name} lost power. The plan lets it resume by itself."
            self.context.alarms.sound(AlarmCode.POWER_CYCLE, message, about=self.name, until_ack=True)
        elif self.context.clock.elapsed() < self._excused_until:
            pass
        elif tripped:
            self._note_fault()
            retire = command("retire", "SERIAL", "--failed")
            self.hold(HoldCode.SOURCE_TRIPPED, tripped, f"Check the contacts, or run {retire}; then run {RESUME}.")
        elif cycled:
            self.hold(HoldCode.POWER_CYCLED, "it was power-cycled")
        else:
            self.hold(HoldCode.OUTPUT_WENT_OFF, "its output went off (interlock, front panel or 'safe')")

    @contextmanager
    def _turn(self, wanted: Wanted) -> Iterator[None]:
        with self.link.turn():
            if not wanted():
                raise Interrupted
            yield

    def switch_on(self, wanted: Wanted) -> None:
        if self.on:
            return
        if not self.configured or self.on is False:  # while it was off, anything may have been set
            with self._turn(wanted):
                self._source.configure()
                self.state.setup = list(astuple(self.setup))
        with self._turn(wanted):
            self.observe()
            if not self.configured:
                raise InstrumentError(f"{self.name}: its limits do not read back as they were set")
            if not wanted():
                raise Interrupted
            # Stored first: if the host dies now, an output later found off must not pass for one never switched on.
            self.state.expected_on = self.state.hold is None
            if not (self.state.expected_on and self.context.journal.flush()):
                self.state.expected_on = False
                raise Interrupted
            self.on = None
            delay_s = self._source.switch_on()
            self.on = True
            self.level = 0.0
        self.context.clock.sleep(delay_s)

    def switch_off(self) -> None:
        with urgently():
            self.lower_to(0.0)
            with self.link.turn():
                if self.on:
                    self.on = None
                    self.record_off(self._source.switch_off())

    def record_off(self, was_on: bool) -> None:
        if self.state.stressing and not (was_on and self._is_watched()):
            self._count("unknown")
        self.leave_stress()
        if self.state.expected_on and not was_on:
            self._went_off()
        self.on = False
        self.level = 0.0
        self.state.expected_on = False
        self.context.journal.save(self.state)
        self.context.journal.urgent = True

    def lower_to(self, end: float) -> None:
        """This asks nobody, and goes ahead of everything else on its bus."""
        with urgently():
            with self.link.turn():  # since a command may be under way
                start = self.level
            self.leave_stress()
            if start is None:
                raise Interrupted
            if start <= end:
                return
            for level in falling(self.setup.top, start, end, self.ramp_s(start - end), self.context.clock):
                with self.link.turn():
                    if self.level is None:
                        raise Interrupted
                    if level < self.level:
                        self._set(level)

    def ramp_to(self, end: float, rise: Rise, wanted: Wanted) -> None:
        """Always confirms that the output is on, even if there is nowhere to go."""
        clock = self.context.clock
        level = self.level
        if level is None or not wanted():
            raise Interrupted
        if end < level:
            self.lower_to(end)
            return
        self.leave_stress()
        for following in ramp(self.setup.top, level, end):
            clock.sleep(self._moved_at + self.ramp_s(following - level) - clock.elapsed())
            self.set_level(following, rise, wanted)
            if following != level:
                self.ledger.skip()  # so stress counts from the moment that its level was reached
            level = following

    def set_level(self, level: float, rise: Rise, wanted: Wanted) -> None:
        with self._turn(wanted):
            self._ask_the_guard(level, rise)
            self._set(level)

    def run_list(
        self, levels: Sequence[float], dwell_s: float, light_port: int, rise: Rise, wanted: Wanted
    ) -> list[ListPoint]:
        with self._turn(wanted):
            self._ask_the_guard(max(levels), rise)
            self.level = None
            points, self.level = cast(ListSource, self._source).sweep_list(levels, dwell_s, light_port)
        return points

    def _ask_the_guard(self, level: float, rise: Rise) -> None:
        """Whoever raises a level has asked already. This asks again at the last moment, with the bus in hand."""
        if self.level is None:
            raise Interrupted
        if level > self.level and level > (allowed := rise.allowance()).level:
            if allowed.stop is Stop.NO_TEMPERATURE:
                raise Interrupted
            raise InstrumentError(
                f"{self.name}: its latest light reading shows that {level:.4g} {self.unit} is not safe"
            )

    def _set(self, level: float) -> None:
        before = self.level
        self.level = None
        self._source.set_level(level)
        self.level = level
        if level != before:
            self._moved_at = self.context.clock.elapsed()

    def confirm_on(self) -> None:
        """Set the level that it has once more, which raises `OutputOff` if it has been dropped."""
        with self.link.turn():
            if self.level is None:
                raise Interrupted
            self._set(self.level)

    def enter_stress(self) -> None:
        self.state.stressing = True
        self.state.supply_ma = None
        self.stressed_since = self.context.clock.elapsed()
        self.context.journal.save(self.state)
        self.context.journal.urgent = True

    def close_ledger(self, leaving: Sequence[DeviceState] = ()) -> None:
        """Up to this moment, if the stress is being watched. Call before a device joins or leaves."""
        if self.state.stressing and self._is_watched():
            self._count("seen")
        elif self.state.stressing:
            self.ledger.write_off(leaving, *self.stress)
        self.ledger.close()

    def leave_stress(self) -> None:
        if self.state.stressing:
            self.close_ledger()
            self.state.stressing = False
            self.stressed_since = None
            self.context.journal.urgent = True

    def disown_stress(self) -> None:
        """Whatever the stored state says, nothing is known of the time since it was last counted."""
        if self.wiring and not self.cell.reference:
            self._count("unknown")
        self.ledger.close()
        self.ledger.skip()
        self.state.stressing = False

    def measure(self, wanted: Wanted, settle_s: float = 0.0) -> SourceReading:
        """An open or a short is believed only when a second reading agrees. Then the channel is interrupted."""
        context = self.context
        context.clock.sleep(max(settle_s, self._moved_at + context.rack.settle_s(self.name) - context.clock.elapsed()))
        with self._turn(wanted):
            reading, suspected = self._read()
        if suspected is None:
            return reading
        context.clock.sleep(0.2)
        with self._turn(wanted):
            self.confirm_on()
            repeat, fault = self._read()
        if fault is None:
            return repeat
        if fault != suspected:
            raise InstrumentError(f"{self.name}: two readings of one level disagree")
        self.circuit_failed(fault)
        raise Interrupted

    def _read(self) -> tuple[SourceReading, CircuitFault | None]:
        reading = self._source.measure()
        fault = self._fault_in(reading)
        if fault is None and (self.level or 0.0) >= 0.9 * min(self.stress_level, self.context.bounds.dark_level):
            self.state.conducted_at = moment(self.context.clock)
        return reading, fault if self.is_fault(fault) else None

    def is_fault(self, fault: CircuitFault | None) -> bool:
        return fault is not None

    def circuit_failed(self, fault: CircuitFault) -> None:
        if self.state.stressing:  # it happened at some moment since the last good poll
            self._count("unknown")
        self.state.fault = fault
        self.context.journal.event("circuit", self.name, f"{self.name} reads as {fault} circuit, twice.")
        self._note_fault()

    def _note_fault(self) -> None:
        self.state.faulted_at = moment(self.context.clock)
        self.context.journal.save(self.state)
        if self.context.judge:
            self.context.judge.wake()

    def _is_watched(self) -> bool:
        context = self.context
        between_polls_s = 0.0 if context.lost(self.name) else 2 * context.pace.steady_s
        longest_gap_s = between_polls_s + context.plan.safety.lost_s
        return self._looked and self.ledger.uncounted_s() <= longest_gap_s

    def _stayed_hot(self) -> bool:
        return self.gate.hot_since <= self.context.clock.elapsed() - self.ledger.uncounted_s()

    def _account(self, seen: SourceState) -> None:
        context = self.context
        state = self.state
        self.on = seen.on
        self.level = seen.level if seen.on else 0.0
        if not (self._looked or seen.on):
            lapse(context, self.devices)
        if state.stressing and self.at_stress():
            if not self._is_watched():
                self._count_gap()
            if not self._looked and (loop := self.devices[0].loop):
                loop.current_ma = self.level
            self.stressed_since = -math.inf if self.stressed_since is None else self.stressed_since
        else:
            if state.stressing:
                self._count("stray" if self.level and self._stayed_hot() else "unknown")
            elif self.level and (not self._looked or context.failing_for_s(self.name) > 0):
                self._count("stray")
            self.ledger.close()
            self.ledger.skip()
            state.stressing = False
            self.stressed_since = None
        self._looked = True

    def _count_gap(self) -> None:
        """An output that is still on proves nothing: the current must still flow, in an oven that is still hot."""
        reading = self._source.measure()
        if self.falls_short(reading) or self._fault_in(reading) or not self._stayed_hot():
            self._count("unknown")
            self.stressed_since = self.context.clock.elapsed()
            return
        hours = self.ledger.uncounted_s() / 3600
        self.context.journal.event("unseen", self.name, f"{self.name} stayed on, unwatched, for {hours:.3g} h.")
        self.reading = self.reading or reading
        self._count("unknown" if self.state.supply_ma and self.supply_changed(reading) else "unseen")

    def _fault_in(self, reading: SourceReading) -> CircuitFault | None:
        return circuit_fault(self.context.plan, self.setup, self.level or 0.0, reading, self.at_stress())

    def confirm_stress(self, reading: SourceReading) -> None:
        """The time since the last poll counts once a reading shows that the current still flows."""
        if self.state.stressing:
            self.reading = reading
            self._count("unknown" if self.falls_short(reading) or self.supply_changed(reading) else "seen")

    def _count(self, kind: TimeKind) -> None:
        temp_c, planned = self.stress
        reading = self.reading if kind != "stray" else None
        if kind == "seen" and self.state.fault:
            kind = "unknown"
        level = self.level or self.stress_level
        count = max(sum(not device.unfed for device in self.devices), 1)
        if self.setup.constant_voltage:
            electrical = (reading.current_ma / count, reading.voltage_v) if reading else (0.0, level)
        else:
            electrical = (reading.current_ma, reading.voltage_v / count) if reading else (level, 0.0)
        self.ledger.count(kind, temp_c if self.gate.temp_c is None else self.gate.temp_c, *electrical, planned)
