"""What the bench must remember across a restart. Stored as JSON, in the same commit as the records it follows from."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cache
from typing import Any, ClassVar, Literal, Self, cast

from pydantic import TypeAdapter

from laserlife.clock import Clock
from laserlife.runs.codes import HoldCode

Moment = tuple[float, float, str | None]
"""Wall seconds, elapsed seconds, boot id."""

DeviceStage = Literal["active", "unloaded", "retired", "failed"]
TimeKind = Literal["seen", "unseen", "stray", "unknown"]
"""`runs.hours` describes them."""
FindingKind = Literal["ok", "jump", "not_lasing", "short", "dark", "unclear"]
CircuitFault = Literal["open", "short"]


def moment(clock: Clock) -> Moment:
    return clock.wall(), clock.elapsed(), clock.boot_id


def seconds_since(then: Moment, clock: Clock) -> float:
    """The wall clock is only consulted when the host may have rebooted since."""
    wall_s, elapsed_s, boot_id = then
    if boot_id is not None and boot_id == clock.boot_id:
        return max(clock.elapsed() - elapsed_s, 0.0)
    return max(clock.wall() - wall_s, 0.0)


@dataclass
class State:
    kind: ClassVar[str]
    name: str

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """A key that an older format lacks gets its default, and one that is no longer used is passed over."""
        return _adapter(cast(Hashable, cls)).validate_python(stored)

    def stored(self) -> dict[str, Any]:
        return _adapter(cast(Hashable, type(self))).dump_python(self)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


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
    paused_at: Moment | None = None
    daemon: bool = False
    plan_file: str | None = None
    """As the daemon was last given it, for the commands that alarms offer."""
    beat: Moment | None = None
    commands: list[str] = field(default_factory=list)
    """The ids of the last few, so that none is carried out twice."""
    safe_calls: list[str] = field(default_factory=list)
    """Those that have been heeded. The file of one may be another user's, which the daemon cannot delete."""
    report_night: str | None = None
    """The latest date whose report has come due."""
    reports_owed: list[str] = field(default_factory=list)


@dataclass
class InstrumentState(State):
    kind = "instrument"
    identity: str | None = None


class OvenPhase(StrEnum):
    """`bench.control.oven_states` says how an oven gets from one to another, and what each allows."""

    STARTING = auto()
    DRAINING = auto()
    MOVING = auto()
    UNVOUCHED = auto()
    SETTLING = auto()
    READING = auto()
    STRESSING = auto()
    IDLE = auto()
    TRIPPED = auto()
    LOST = auto()
    HELD = auto()
    STOPPED = auto()
    FINISHED = auto()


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
    last_setpoint_c: float | None = None
    """It outlasts a stop, and tells two ovens apart that give the same identity."""
    temp_c: float | None = None
    read_at: Moment | None = None
    phase: OvenPhase = OvenPhase.STARTING
    doing: str = "starting"
    """The phase in words, for people."""

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        if "phase" not in stored and stored["doing"] == "finished":  # format 0001 has only the words
            stored = stored | {"phase": OvenPhase.FINISHED}
        return super().from_stored(stored)


@dataclass
class Segment:
    """Time of one kind that has not yet become records of the ledger, with its means."""

    kind: TimeKind
    start_us: int
    level: float
    hours: float = 0.0
    temp_c: float = 0.0
    current_ma: float = 0.0
    voltage_v: float = 0.0


@dataclass
class ChannelState(HoldableState):
    kind = "channel"
    expected_on: bool = False
    """Stored before the output goes on, and cleared only after it was seen off."""
    setup: list[Any] | None = None
    connected: str | None = None
    """For a shared source meter: the device whose relay may be closed."""
    fault: CircuitFault | None = None
    """It waits for the rest of the rack, which shows whether the device or the bench is at fault."""
    conducted_at: Moment | None = None
    faulted_at: Moment | None = None
    """When its circuit was last seen to be sound, and last found open or shorted."""
    supply_ma: float | None = None
    """For modules side by side: their sum when their shunts were last read."""
    stressing: bool = False
    counted_to: Moment | None = None
    segment: Segment | None = None


@dataclass(frozen=True)
class Sighting:
    """The most light that a device can have given on one rise, whatever its light path lost."""

    temp_c: float
    level: float
    power_mw: float
    slope: float | None
    """The fastest that its light grows with the level. None if it has shown too little to tell."""
    fresh: bool = True
    """Nothing has been touched since, so this level may be given again with nobody watching the light."""


@dataclass
class Evidence:
    """What the guard knows of one device."""

    swept: Sighting | None = None
    stressed: Sighting | None = None
    stress: tuple[float, float] | None = None
    """The plan's temperature and level that `stressed` has reached."""
    vouched: bool = False
    """An operator has checked its light path, so its next rise relies on the meter's readings."""


@dataclass
class Loop:
    """Of a device at constant power."""

    stress: tuple[float, float]
    """The temperature and the target."""
    current_ma: float
    first_ma: float
    light_mw: float | None
    """The most that the loop has seen, up to its target."""
    light_fell: bool = False


@dataclass(frozen=True)
class Summary:
    """Of a sweep that lased. For a spot reading, the power stands in for the slope."""

    hours: float
    ith_ma: float | None
    slope: float = 0.0
    seating: int = 0
    rates: dict[str, float] = field(default_factory=dict)
    """The recent relative change an hour, of `ith_ma` and `slope`."""
    first: "Summary | None" = None

    @property
    def baseline(self) -> "Summary":
        return self.first or self


@dataclass
class Finding:
    """How a reading compares with the one before. Changes are logarithms; a surprise is what its trend leaves over."""

    kind: FindingKind
    since_h: float
    seq: int = 0
    previous_read_at: float | None = None
    ith_ma_change: float | None = None
    ith_ma_surprise: float | None = None
    slope_change: float | None = None
    slope_surprise: float | None = None
    gain_surprise: float | None = None
    """As `slope_surprise`, with less room for the trend."""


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
    moved_at_h: float | None = None
    """The latest that it had before it was moved. If its new oven is behind, those up to this one count as extra."""
    extra: bool = False
    swept_at_c: list[float] = field(default_factory=list)
    """The further baseline temperatures that are done."""
    sweeps: int = 0
    missed: int = 0
    seating: int = 0
    read_at: float | None = None
    last: Summary | None = None
    evidence: Evidence | None = None
    """None where no bench has yet drawn it up: in an import, and in format 0001."""
    loop: Loop | None = None
    out_of_socket: bool = False
    unfed: bool = False
    """A module whose shunt shows no current, though its supply is on."""
    odd_since: float | None = None
    """When the first of its present run of suspect readings was taken."""
    looked_short: bool = False
    """It did when it was held with others, so `early_v` has lost that diode already."""
    early_v: float | None = None
    """The voltage low in the last sweep. A short takes a diode out of it."""
    dark_mw: float = 0.0
    started_at: float | None = None
    """For one that was imported with dates: the first, from which its hours count."""
    finding: Finding | None = None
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
    sent_at: Moment | None = None
