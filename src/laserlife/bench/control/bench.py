"""The bench. It advances in bounded steps, and works out what is due from the plan and the database."""

from collections.abc import Callable
from functools import partial

from laserlife.bench.control.alarms import RESUME, Alarms
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.channel_states import Want
from laserlife.bench.control.context import Context, Pace
from laserlife.bench.control.shared_source import SharedSource
from laserlife.bench.control.verdicts import judge_circuits
from laserlife.bench.control.zone import Zone
from laserlife.bench.guard import bounds_of
from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.safe import make_safe
from laserlife.clock import Clock
from laserlife.plan.model import BenchPlan
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.journal import Journal
from laserlife.runs.state import DeviceState, InstrumentState, OvenPhase, RunState, moment, seconds_since
from laserlife.turns import Turns

_CLOCK_STEP_S = 30.0
_REMIND_S = 20.0
"""Between two looks for alarms that are due to be repeated."""


class Bench:
    def __init__(
        self, plan: BenchPlan, rack: Rack, journal: Journal, clock: Clock, *, pace: Pace, notify: Callable[[str], None]
    ) -> None:
        """Touches no instrument. The first `tick` does."""
        devices = {device.serial: journal.state(DeviceState, device.serial) for device in plan.devices}
        self.alarms = Alarms(journal, clock, notify, repeat_s=3600 * plan.alerts.repeat_h)
        self.turns = Turns(clock.elapsed)
        self.run = journal.state(RunState, "run")
        self.context = Context(
            plan=plan,
            bounds=bounds_of(plan),
            rack=rack,
            clock=clock,
            pace=pace,
            journal=journal,
            alarms=self.alarms,
            turns=self.turns,
            run=self.run,
            devices=devices,
        )
        self.plan = plan
        self.journal = journal
        self.clock = clock
        shared = {name: SharedSource(self.context, name) for name in plan.sweep_sources}
        self.channels: list[Channel] = []
        self.zones = [Zone(self.context, name, shared, self.channels) for name in plan.ovens]
        self.sources: list[Channel | SharedSource] = [*self.channels, *shared.values()]
        self._parts: list[Zone | Channel | SharedSource] = [*self.zones, *self.sources]
        self.instruments = {name: journal.state(InstrumentState, name) for name in rack.links}
        for name, known in self.instruments.items():
            rack.links[name].identity = known.identity or rack.links[name].identity
        self._find_look_alikes()
        for part in self._parts:
            part.task = self.turns.start(part.run)
        self.context.judge = self.turns.start(partial(judge_circuits, self.context, self.channels))
        self.clock_steps = 0
        self._wall_offset = clock.wall() - clock.elapsed()
        self._checkpoint_at = self._remind_at = clock.elapsed()

    @property
    def done(self) -> bool:
        return all(zone.done for zone in self.zones)

    @property
    def restored(self) -> bool:
        """Whether it is held because its database is a backup."""
        return any(zone.state.hold_code == HoldCode.RESTORED for zone in self.zones)

    def channel_of(self, serial: str) -> Channel:
        return next(c for c in self.channels if any(device.name == serial for device in c.devices))

    def tick(self, now: float) -> float:
        """Take one step if any is due at `now`, in the clock's elapsed seconds. Returns when the next is due."""
        context = self.context
        self.turns.step(now)
        if context.light_freed:
            context.light_freed = False
            self.nudge()
        if now >= self._remind_at:
            self._remind_at = now + _REMIND_S
            self._mind_the_pause()
            self.alarms.remind()
        if self.journal.urgent or self.journal.failing or now >= self._checkpoint_at:
            self.checkpoint()
        return self.turns.next_due()

    def nudge(self) -> None:
        for channel in self.channels:
            channel.nudge()

    def wake_ovens(self) -> None:
        for zone in self.zones:
            if zone.task:
                zone.task.wake()

    def wake_channels(self) -> None:
        for source in self.sources:
            if source.task:
                source.task.wake()

    def _find_look_alikes(self) -> None:
        links = self.context.rack.links
        identities = {zone: links[zone.name].identity for zone in self.zones if zone.name in links}
        for zone, identity in identities.items():
            zone.look_alikes = [other for other in identities if other is not zone and identities[other] == identity]

    def checkpoint(self) -> None:
        """Commit everything, with a sign of life."""
        journal = self.journal
        clock = self.clock
        if abs(step_s := clock.wall() - clock.elapsed() - self._wall_offset) > _CLOCK_STEP_S:
            self._wall_offset = self._wall_offset + step_s
            self.clock_steps = self.clock_steps + 1
            journal.event("clock", "host", f"The clock stepped by {step_s:+.0f} s. No stress hour is affected.")
        for name, known in self.instruments.items():
            if known.identity is None and (identity := self.context.rack.links[name].identity):
                known.identity = identity
                spec = self.plan.instruments[name]
                calibrated = spec.calibrated.isoformat() if spec.calibrated else None
                row = {"model": spec.model, "address": spec.address, "identity": identity, "calibrated": calibrated}
                journal.record("instruments", at_us=journal.now_us(), name=name, **row)
                journal.save(known)
                self._find_look_alikes()
        self.run.beat = moment(clock)
        journal.save(self.run)
        self._checkpoint_at = clock.elapsed() + self.plan.safety.log_s
        if journal.flush():
            self.alarms.clear(AlarmCode.STORAGE)
        else:
            self.alarms.sound(
                AlarmCode.STORAGE,
                f"The database cannot be written ({journal.failing}). Records are kept in memory and the ovens are"
                " still watched. The current will go to zero at the next readout, and stay there until the database"
                " can be written. Free some disk space, or close the other program that is writing to it.",
            )

    def _mind_the_pause(self) -> None:
        run = self.run
        if run.status != "paused":
            run.paused_at = None
            self.alarms.clear(AlarmCode.PAUSED)
            return
        run.paused_at = run.paused_at or moment(self.clock)
        if (hours := seconds_since(run.paused_at, self.clock) / 3600) >= self.plan.alerts.repeat_h:
            message = f"The test has been paused for {hours:.3g} h, and no device is under stress. Run {RESUME}."
            self.alarms.sound(AlarmCode.PAUSED, message)

    def resume(self, after_restore: bool = False) -> list[str]:
        """End a pause, and release the holds. Returns the names of what was held.

        Those of a restored backup go only with `after_restore`, for an operator who has been told what it lacks.
        """
        if self.restored and not after_restore:
            self.run.status = "running" if self.run.status == "stopped" else self.run.status
            return []
        held = [part.name for part in self._parts if part.state.hold]
        soon = self.clock.elapsed() + self.plan.safety.lost_s
        for zone in self.zones:
            if self.run.status != "running" or zone.state.hold or any(c.state.hold for c in zone.channels):
                zone.doubt_if_idle()
            zone.resume(excused_until=soon)
        self.run.status = "running"
        self.run.cool = False
        self._mind_the_pause()
        for source in self.sources:
            self.alarms.release(source.state)
            source.output.excuse(until=soon)
        return held

    def hold_all(self, code: HoldCode, why: str) -> None:
        for zone in self.zones:
            zone.hold(code, why)

    def shut_down(self, keep_stress: bool = False) -> list[str]:
        """Leave the rack safe, whatever state the bench or its database is in. Returns what could not be confirmed.

        With `keep_stress`, outputs at their stress current stay on, and their ovens with them.
        """
        kept = {c.name for c in self.channels if keep_stress and c.state.stressing and c.want() is not Want.OFF}
        self.turns.cancel()
        kept |= {zone.name for zone in self.zones if keep_stress and zone.state.hold is None}
        outcomes = make_safe(self.context.rack, self.plan, kept=kept)
        for source in self.sources:
            if (outcome := outcomes.get(source.name)) and outcome.problem is None:
                source.output.record_off(outcome.was_on)
                if isinstance(source, SharedSource):
                    source.forget_device_if_parted()
        for zone in self.zones:
            if (outcome := outcomes.get(zone.name)) and outcome.problem is None:
                if zone.manual:
                    zone.oven.stop()
                zone.record_stop()
                zone.state.phase = OvenPhase.FINISHED if zone.done else OvenPhase.STOPPED
                zone.state.doing = zone.state.phase.value
        problems = [outcome.problem for outcome in outcomes.values() if outcome.problem]
        if problems:
            self.alarms.sound(
                AlarmCode.UNSAFE, f"NOT confirmed off: {'; '.join(problems)}. Switch it off by hand.", until_ack=True
            )
        return problems
