"""The hardware of a scenario, and everything that is done to it by hand or by accident."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from lab.lot import give_traits
from lab.record import Record, Span
from lab.scenario import Event, Scenario
from lab.witness import Witness
from laserlife.clock import VirtualClock
from laserlife.plan.sections import split_port
from laserlife.plan.sources import source_setup
from laserlife.rehearsal.backend import backend_for
from laserlife.rehearsal.rack import adapter_name, build_world, turn_dial
from laserlife.sim_instruments.instrument import WIRE_FAULTS
from laserlife.sim_instruments.laser import Laser
from laserlife.sim_instruments.output import Output

GLITCHES = (*WIRE_FAULTS, "overflow")
DEVICE_FAULTS = ("open", "short", "dead")
OVEN_FAULTS = ("stall", "runaway", "oven_off", "setpoint")
FAULTS = (*GLITCHES, *DEVICE_FAULTS, *OVEN_FAULTS, "hang", "power_cycle", "interlock", "output_off")
FAULTS += ("meter_drift", "coupling", "hand", "relay", "trade")
_REPORT_POWER_ON = ("keithley", "b2900")


@dataclass
class Trouble:
    """A fault that has not ended yet."""

    span: Span
    mend: Callable[[], None]
    until_s: float
    stubborn: bool


class Room:
    def __init__(self, scenario: Scenario) -> None:
        self.plan = plan = scenario.plan_with_spares()
        self.clock = VirtualClock(1.8e9)
        self.world = world = build_world(plan, self.clock.elapsed)
        self.backend = backend_for(plan, world, self.clock)
        self.backend.latency_s = scenario.latency_s
        self.record = Record(scenario, world, Witness(plan, world))
        self.troubles: list[Trouble] = []
        self.dead: set[str] = set()
        self.dials_c: dict[str, float | None] = {oven: None for oven in plan.ovens if self._model(oven) == "manual"}
        """By manual oven: what the operator has set it to."""
        self._glitches: list[Span] = []
        self._taken_out: set[str] = set()
        self._powered = True
        give_traits(scenario, world.lasers)
        for laser in world.lasers.values():
            laser.experience.diary = []
        for spare in scenario.spares:
            self.take_out(spare["serial"])

    def output(self, wire: str) -> Output:
        name, port = split_port(wire)
        return self.world.instruments[name].outputs[port]

    def outputs_on(self) -> list[str]:
        return [wire for wire in (*self.plan.strings, *self.plan.sweep_sources) if self.output(wire).on]

    def current_flows(self) -> bool:
        return any(circuit.current_ma > 0 for circuit in self.world.circuits)

    def strike(self, event: Event) -> None:
        if event.kind == "trade":
            self.trade(*event.targets)
            return
        for target in event.targets:
            if event.kind in GLITCHES:
                self._glitch(event.kind, target, event.details.get("times", 1))
            elif event.kind == "power_cycle":
                self._power_cycle(target)
            elif event.kind == "output_off":
                self.output(target).press_off(self.record.now_s)
            elif event.kind == "hand":
                self._turn_knobs(target, event.details)
            elif event.kind == "relay":
                self._flip_relay(event, target)
            elif event.kind in DEVICE_FAULTS:
                self._break_device(event, target)
            elif not self._has(target, OVEN_FAULTS if event.kind in OVEN_FAULTS else (event.kind,)):
                self.last(event, target, self._begin(event, target))

    def last(self, event: Event, target: str, mend: Callable[[], None]) -> None:
        """Keep a fault that has begun, until its time is up or the operator mends it."""
        span = self.record.begin(event.kind, target, event.details.get("share", 0.0))
        self.troubles.append(Trouble(span, mend, span.from_s + event.for_s, event.details.get("stubborn", False)))

    def pass_time(self) -> None:
        """End the faults whose time is up."""
        now_s = self.record.now_s
        for span in list(self._glitches):
            instrument = self.world.instruments[span.target]
            if not instrument.wire_faults and not instrument.overflows:
                span.to_s = now_s
                self._glitches.remove(span)
        for trouble in list(self.troubles):
            opened = trouble.span.kind == "relay" and not self._relay_is_closed(trouble.span.target)
            if opened or trouble.until_s <= now_s:
                self._end(trouble, "ends")

    def mend(self) -> None:
        for trouble in [trouble for trouble in self.troubles if not trouble.stubborn]:
            self._end(trouble, "is mended")

    def turn_dial(self, oven: str, temp_c: float | None) -> None:
        chamber = self.world.chambers[oven]
        running = chamber.running(self.record.now_s)
        self.dials_c[oven] = temp_c
        if running == (temp_c is not None) and (not running or chamber.setpoint_c == temp_c):
            return
        self.record.log(f"operator: sets {oven} to {temp_c}")
        self.record.end("unpowered", oven)
        self.record.end("unpowered unseen", oven)
        turn_dial(self.world, oven, temp_c)

    def restart_by_hand(self, oven: str) -> None:
        """An oven with an interface is left to the bench, unless that cannot tell whether it runs."""
        now_s = self.record.now_s
        chamber = self.world.chambers[oven]
        if not self._powered or self._has(oven, OVEN_FAULTS):
            return
        if oven in self.dials_c:
            self.turn_dial(oven, self.dials_c[oven])
        elif self._model(oven) == "watlow_f4t" and not chamber.running(now_s):
            chamber.change(now_s, running=True)

    def take_out(self, serial: str) -> None:
        """In a string, its socket is bridged."""
        in_string = len(self.world.sockets[serial].home.lasers) > 1 and self.plan.drive != "voltage_v"
        self._taken_out.add(serial)
        self._set_condition(serial, "short" if in_string else "open")
        if not self.record.ongoing("taken out", serial):
            self.record.begin("taken out", serial)

    def put_in(self, serial: str) -> None:
        self._taken_out.discard(serial)
        self._set_condition(serial, "alive")
        self.record.end("taken out", serial)

    def swap(self, one: str, other: str) -> bool:
        """Returns whether it was done. Nobody moves a device that is broken or gone."""
        if any(self.world.lasers[serial].condition != "alive" for serial in (one, other)):
            return False
        self.world.swap(one, other)
        return True

    def trade(self, one: str, other: str) -> None:
        """Give two instruments each other's addresses, until the operator finds out."""
        if self._has(one, ("trade",)) or self._has(other, ("trade",)):
            return
        self._exchange_addresses(one, other)
        event = Event("trade", for_s=4 * 3600)
        self.last(event, one, partial(self._exchange_addresses, one, other))
        self.last(event, other, lambda: None)

    def cut_power(self) -> None:
        """The rack can see a cut if an output was on, or a source meter that has been in use reports it."""
        now_s = self.record.now_s
        reporting = [wire for wire in self.plan.strings if self._model(wire).startswith(_REPORT_POWER_ON)]
        seen = self.outputs_on() or any(self.output(wire).switched_on_s for wire in reporting)
        self._cycle_everything()
        self._powered = False
        for oven, chamber in self.world.chambers.items():
            chamber.change(now_s, running=False)
            if oven in self.dials_c and self.dials_c[oven] is not None:
                self.record.begin("unpowered" if seen else "unpowered unseen", oven)

    def restore_power(self) -> None:
        if not self._powered:
            self._powered = True
            self._cycle_everything()

    def _cycle_everything(self) -> None:
        for name in self.world.instruments:
            self._power_cycle(name)

    def _power_cycle(self, name: str) -> None:
        record = self.record
        box = self.world.instruments[name]
        for wire in self.outputs_on():
            if self.world.instruments[split_port(wire)[0]] is box:
                record.mark("lost power", wire)
        with self._relays_move_by_themselves():
            box.power_cycle(record.now_s)
        record.begin("power_cycle", name).to_s = record.now_s

    @contextmanager
    def _relays_move_by_themselves(self) -> Iterator[None]:
        """What they do meanwhile is not held against the bench."""
        counts = {socket: (socket.moved_live, socket.paralleled) for socket in self.world.sockets.values()}
        yield
        for socket, before in counts.items():
            socket.moved_live, socket.paralleled = before

    def _turn_knobs(self, wire: str, details: dict) -> None:
        """At a source's front panel. No level goes beyond the range that it is in."""
        if not self._powered:
            return
        now_s = self.record.now_s
        output = self.output(wire)
        setup = source_setup(self.plan, wire)
        level, limit = ("level_v", "limit_a") if setup.constant_voltage else ("level_a", "limit_v")
        top = setup.top if setup.constant_voltage else setup.top / 1e3
        self._note_hand(wire, output.circuit.lasers)
        setattr(output, limit, getattr(output, limit) * details.get("limit", 1))
        if self._model(wire) == "scpi_source":  # a bench supply has one knob for both
            setattr(output, limit.replace("limit", "level"), getattr(output, limit))
        if "on" in details and not output.circuit.driven:
            setattr(output, level, details["on"] * top)
            output.on = True
        else:
            setattr(output, level, min(getattr(output, level) * details.get("level", 1), 1.05 * top))
        output.apply(now_s)

    def _note_hand(self, wire: str, lasers: list[Laser]) -> None:
        self.record.mark("hand on", wire)
        for serial, laser in self.world.lasers.items():
            if laser in lasers:
                self.record.mark("hand", serial)

    def _flip_relay(self, event: Event, serial: str) -> None:
        """One that is closed by hand stays so until somebody opens it."""
        wire = next(device.relay for device in self.plan.devices if device.serial == serial)
        if self._relay_is_closed(wire):
            self._move_relay(wire, closed=False)
        elif self._powered:
            self._move_relay(wire, closed=True)
            self.last(event, wire, partial(self._move_relay, wire, closed=False))

    def _relay_is_closed(self, wire: str) -> bool:
        name, port = split_port(wire)
        return port in self.world.instruments[name].closed

    def _move_relay(self, wire: str, closed: bool) -> None:
        if closed == self._relay_is_closed(wire):
            return
        name, port = split_port(wire)
        device = next(device for device in self.plan.devices if device.relay == wire)
        self._note_hand(
            wire, self.output(device.source).circuit.lasers + self.output(device.sweep_source).circuit.lasers
        )
        with self._relays_move_by_themselves():
            self.world.instruments[name].press_relay(self.record.now_s, port, closed)

    def _glitch(self, kind: str, name: str, times: int) -> None:
        for _ in range(times):
            self.world.inject(kind, name)
        self._glitches.append(self.record.begin("glitch", name, times))

    def _break_device(self, event: Event, serial: str) -> None:
        if self.world.lasers[serial].condition != "alive":
            return
        self._set_condition(serial, event.kind)
        if event.for_s is None:
            self.dead.add(serial)
            self.record.begin(event.kind, serial)
        else:
            self.last(event, serial, partial(self._mend_contact, serial))

    def _mend_contact(self, serial: str) -> None:
        if serial not in self._taken_out:
            self._set_condition(serial, "alive")

    def _set_condition(self, serial: str, condition: str) -> None:
        if condition == "alive":
            self.world.fault("open", serial).mend(self.record.now_s)
        else:
            self.world.inject(condition, serial)

    def _begin(self, event: Event, target: str) -> Callable[[], None]:
        """Returns what mends it."""
        world = self.world
        now_s = self.record.now_s
        if event.kind == "coupling":
            laser = world.lasers[target]
            laser.coupling = event.details.get("share", 0.0)
            return partial(setattr, laser, "coupling", 1.0)
        if event.kind in ("oven_off", "setpoint"):
            chamber = world.chambers[target]
            if event.kind == "oven_off":
                chamber.change(now_s, running=False)
            else:
                chamber.change(now_s, setpoint_c=chamber.setpoint_c + event.details.get("by_k", -30))
            return partial(self.restart_by_hand, target)
        fault = world.fault(event.kind, target)
        fault.begin(now_s)

        def mend() -> None:
            fault.mend(self.record.now_s)
            if event.kind in OVEN_FAULTS:
                self.restart_by_hand(target)

        return mend

    def _exchange_addresses(self, one: str, other: str) -> None:
        first = self.world.instruments[one]
        second = self.world.instruments[other]
        in_place_of = {first: second, second: first}
        name_of = {first: one, second: other}
        listeners = self.backend.listeners
        for address, accept in listeners.items():
            if (there := self.world.instruments[accept.args[0]]) in in_place_of:
                listeners[address] = partial(self.world.connect, name_of[in_place_of[there]])
        behind_adapters = [spec for spec in self.plan.instruments.values() if spec.prologix]
        for name in {adapter_name(self.plan, spec) for spec in behind_adapters}:
            adapter = self.world.instruments[name]
            adapter.boots += not in_place_of.keys().isdisjoint(adapter.instruments.values())
            adapter.instruments = {at: in_place_of.get(there, there) for at, there in adapter.instruments.items()}
        first.boots += 1  # which ends its connections
        second.boots += 1

    def _end(self, trouble: Trouble, how: str) -> None:
        self.record.log(f"{trouble.span.kind} {trouble.span.target} {how}")
        self.troubles.remove(trouble)
        trouble.span.to_s = self.record.now_s
        trouble.mend()

    def _has(self, target: str, kinds: tuple[str, ...]) -> bool:
        """Two names may stand for one box."""
        instruments = self.world.instruments
        same = [target]
        if target in instruments:
            same = [name for name, box in instruments.items() if box is instruments[target]]
        return any(trouble.span.target in same and trouble.span.kind in kinds for trouble in self.troubles)

    def _model(self, wire: str) -> str:
        return self.plan.instruments[split_port(wire)[0]].model
