"""What the bench must remember across a restart. Stored as JSON, in the same commit as the records it follows from."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from laserlife.clock import Clock
from laserlife.runs.codes import HoldCode

Moment = tuple[float, float, str | None]
"""Wall seconds, elapsed seconds, boot id."""

DeviceStage = Literal["active", "unloaded", "retired", "failed"]


def moment(clock: Clock) -> Moment:
    return clock.wall(), clock.elapsed(), clock.boot_id


def seconds_since(then: Moment, clock: Clock) -> float:
    """The wall clock is only consulted when the host has rebooted since."""
    wall_s, elapsed_s, boot_id = then
    if boot_id is not None and boot_id == clock.boot_id:
        return max(clock.elapsed() - elapsed_s, 0.0)
    return max(clock.wall() - wall_s, 0.0)


@dataclass
class State:
    kind: ClassVar[str]
    name: str


@dataclass(frozen=True)
class Hold:
    code: HoldCode
    reason: str


@dataclass
class HoldableState(State):
    """Of something that can be held off until an operator resumes."""

    hold: str | None = None
    """Why it is, in words."""
    hold_code: str | None = None

    @property
    def held(self) -> Hold | None:
        if self.hold is None:
            return None
        return Hold(HoldCode(self.hold_code or HoldCode.UNSPECIFIED), self.hold)


@dataclass
class RunState(State):
    kind = "run"
    status: Literal["running", "paused", "stopped", "complete"] = "running"
    cool: bool = False
    """While paused, the ovens are stopped too."""
    daemon: bool = False
    beat: Moment | None = None
    commands: list[str] = field(default_factory=list)
    """The ids of the last few, so that none is carried out twice."""
    report_night: str | None = None
    """The latest date whose report has come due."""
    reports_owed: list[str] = field(default_factory=list)


@dataclass
class InstrumentState(State):
    kind = "instrument"
    identity: str | None = None


@dataclass
class OvenState(HoldableState):
    kind = "oven"
    hours: float = 0.0
    counted_to: Moment | None = None
    due_h: float = 0.0
    """The latest scheduled readout that has come due."""
    target_c: float | None = None
    confirmed: bool = False
    """The oven has been seen running at `target_c`, so any change is somebody else's."""
    arrived: bool = False
    vouched: bool = False
    """For an oven that nothing measures: an operator has said that it is at `target_c`."""
    temp_c: float | None = None
    doing: str = "starting"


@dataclass
class ChannelState(HoldableState):
    kind = "channel"
    expected_on: bool = False
    """Stored before the output goes on, and cleared only after it was seen off."""
    setup: list[Any] | None = None
    proved: list[float] | None = None
    """The stress at which the light was seen to stay under its limit."""
    loop_ma: float | None = None
    loop_first_ma: float | None = None
    loop_mw: float | None = None
    """At constant power: the current now and at first, and the most light that the loop has seen, up to its target."""
    connected: str | None = None
    """For a shared source meter: the device whose relay may be closed."""
    fault: Literal["open", "short"] | None = None
    stressing: bool = False
    counted_to: Moment | None = None
    segment: dict[str, Any] | None = None


@dataclass
class DeviceState(State):
    kind = "device"
    status: DeviceStage = "active"
    reason: str = ""
    failed_between_h: list[float] | None = None
    stress_h: float = 0.0
    unseen_h: float = 0.0
    """The part of `stress_h` that the daemon did not watch."""
    unknown_h: float = 0.0
    """Time that may or may not have been stress. Not in `stress_h`."""
    swept_h: float | None = None
    """The latest scheduled readout that is done, or given up."""
    extra: bool = False
    sweeps: int = 0
    missed: int = 0
    seating: int = 0
    read_at: float | None = None
    last: dict[str, Any] | None = None
    """Of the last sweep that lased."""
    top_ma: float | None = None
    """Where the last sweep met the power limit."""
    early_v: float | None = None
    """The voltage low in the last sweep. A short takes a diode out of it."""
    dark_mw: float = 0.0
    started_at: float | None = None
    """For one that was imported with dates: the first, from which its hours count."""
    finding: dict[str, Any] | None = None
    """Waits for the rest of its readout, which shows whether the device or the bench is at fault."""


@dataclass
class AlarmState(State):
    kind = "alarm"
    number: int = 0
    message: str = ""
    raised_at: float = 0.0
    active: bool = False
    acknowledged: bool = False
    until_ack: bool = False
