"""The faults that can be done to a simulated device, instrument or oven, and how each is mended."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from laserlife.sim_instruments.chamber import Chamber, Trouble
from laserlife.sim_instruments.circuit import Socket
from laserlife.sim_instruments.instrument import WIRE_FAULTS, SimInstrument
from laserlife.sim_instruments.laser import Condition
from laserlife.sim_instruments.output import Output

Action = Callable[[float], None]
"""It is told the time at which it happens."""

_GAIN_AFTER_DRIFT = 0.97
_WEAK_AGES_FASTER = 12.0
_COUPLINGS = {"fibre_slip": 0.0, "fibre_loose": 0.7}
_FAILURES: dict[str, Condition] = {"open": "open", "short": "short", "dead": "dead"}
_TROUBLES: dict[str, Trouble] = {"runaway": "runaway", "stall": "stall"}

KINDS = (
    *WIRE_FAULTS,
    *("hang", "power_cycle", "overflow", "meter_drift", "interlock", "front_panel", "weak"),
    *_TROUBLES,
    *_FAILURES,
    *_COUPLINGS,
)


@dataclass(frozen=True)
class Fault:
    begin: Action
    mend: Action | None = None
    """None for one that is over as soon as it has happened."""


@dataclass(frozen=True)
class Target:
    """Everything that goes by one name. An oven's name is that of both an instrument and a chamber."""

    socket: Socket | None
    instrument: SimInstrument | None
    outputs: Sequence[Output]
    chambers: Sequence[Chamber]


def fault_on(target: Target, kind: str) -> Fault | None:
    """The fault of this kind, or None if it cannot happen to the target."""
    if target.socket and (fault := _device_fault(kind, target.socket)):
        return fault
    if target.chambers and (fault := _oven_fault(kind, target.chambers)):
        return fault
    if target.outputs and (fault := _output_fault(kind, target.outputs)):
        return fault
    if target.instrument:
        return _instrument_fault(kind, target.instrument, has_outputs=bool(target.outputs))
    return None


def _device_fault(kind: str, socket: Socket) -> Fault | None:
    def become(condition: Condition, now_s: float) -> None:
        socket.circuit.catch_up(now_s)
        socket.laser.condition = condition
        socket.circuit.rewired(now_s)

    def couple(share: float, now_s: float) -> None:
        socket.laser.coupling = share

    def weaken(now_s: float) -> None:
        socket.circuit.catch_up(now_s)
        socket.laser.life_h /= _WEAK_AGES_FASTER

    if kind == "weak":
        return Fault(begin=weaken)
    if kind in _FAILURES:
        return Fault(begin=partial(become, _FAILURES[kind]), mend=partial(become, "alive"))
    if kind in _COUPLINGS:
        return Fault(begin=partial(couple, _COUPLINGS[kind]), mend=partial(couple, 1.0))
    return None


def _oven_fault(kind: str, chambers: Sequence[Chamber]) -> Fault | None:
    def press_stop(now_s: float) -> None:
        for chamber in chambers:
            chamber.change(now_s, running=False)

    def set_trouble(trouble: Trouble | None, now_s: float) -> None:
        for chamber in chambers:
            chamber.set_trouble(now_s, trouble)

    if kind == "front_panel":
        return Fault(begin=press_stop)
    if kind in _TROUBLES:
        return Fault(begin=partial(set_trouble, _TROUBLES[kind]), mend=partial(set_trouble, None))
    return None


def _output_fault(kind: str, outputs: Sequence[Output]) -> Fault | None:
    def press_off(now_s: float) -> None:
        for output in outputs:
            output.press_off(now_s)

    def set_door(now_s: float, is_open: bool) -> None:
        for output in outputs:
            output.set_door(now_s, is_open)

    if kind == "front_panel":
        return Fault(begin=press_off)
    if kind == "interlock":
        return Fault(begin=partial(set_door, is_open=True), mend=partial(set_door, is_open=False))
    return None


def _instrument_fault(kind: str, instrument: SimInstrument, has_outputs: bool) -> Fault | None:
    def spoil_reply(now_s: float) -> None:
        instrument.wire_faults.append(kind)

    def set_hung(now_s: float, hung: bool) -> None:
        instrument.hung = hung

    def overflow(now_s: float) -> None:
        instrument.overflows = 1

    def drift(now_s: float) -> None:
        instrument.gain *= _GAIN_AFTER_DRIFT

    def calibrate(now_s: float) -> None:
        instrument.gain = 1.0

    if kind in WIRE_FAULTS:
        return Fault(begin=spoil_reply)
    if kind == "hang":
        return Fault(begin=partial(set_hung, hung=True), mend=partial(set_hung, hung=False))
    if kind == "power_cycle":
        return Fault(begin=instrument.power_cycle)
    if kind == "overflow" and (instrument.inputs or has_outputs):
        return Fault(begin=overflow)
    if kind == "meter_drift" and instrument.inputs:
        return Fault(begin=drift, mend=calibrate)
    return None
