"""A source meter that relays lend to one device at a time for its sweep.

Which device it has is stored before the relay closes, and forgotten only after the relay was read back as open. While
it has one, that device's stress supply stays off. Whenever nobody is using it, it is switched off and taken away.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from laserlife.bench.control.context import Context
from laserlife.bench.control.gate import Gate
from laserlife.bench.control.output import Interrupted, Output, Wanted
from laserlife.bench.rack.relays import RelayBank
from laserlife.drivers.link import InstrumentError
from laserlife.plan.sections import WiredDevice
from laserlife.runs.codes import AlarmCode
from laserlife.runs.state import CircuitFault
from laserlife.turns import Task, rest


class _SweepOutput(Output):
    def at_stress(self) -> bool:
        return False

    def is_fault(self, fault: CircuitFault | None) -> bool:
        """A short shows in the sweep itself."""
        return fault == "open"

    def circuit_failed(self, fault: CircuitFault) -> None:
        """An open circuit may as well be the relay, so it fails no device."""
        raise InstrumentError(f"{self.wiring[0].serial} is open circuit through its relay")


class SharedSource:
    def __init__(self, context: Context, name: str) -> None:
        self.context = context
        self.name = name
        self._members = {device.serial: device for device in context.plan.sweep_sources[name]}
        self.output = _SweepOutput(context, Gate(context.clock), name, [])
        self.state = self.output.state
        self._relays = RelayBank(context.rack, list(self._members.values()))
        self.task: Task | None = None
        self._borrower: Wanted | None = None

    def has_one_of(self, devices: list[WiredDevice]) -> bool:
        return any(device.serial == self.state.connected for device in devices)

    def take_up(self, gate: Gate, devices: list[WiredDevice]) -> None:
        """After a restart, so that a current left behind is counted for the right device."""
        if self.has_one_of(devices):
            self.output.attach(gate, [device for device in devices if device.serial == self.state.connected])

    @contextmanager
    def lent(self, wanted: Wanted) -> Iterator[None]:
        """To a job that has this source's name in `light_in_use`. Once the job is not wanted, the output goes off."""
        self._borrower = wanted
        try:
            yield
        finally:
            self._borrower = None
            if self.task:
                self.task.wake()

    def connect(self, gate: Gate, device: WiredDevice) -> None:
        """The caller has borrowed this source, and has seen the device's stress supply off."""
        assert device.relay is not None
        self._park()
        self._relays.confirm()
        self.state.connected = device.serial
        self.output.attach(gate, [device])
        if not self.context.journal.flush():
            raise Interrupted
        self._relays.move(device.relay, closed=True)
        self._relays.confirm(device.relay)

    def _park(self) -> None:
        self._switch_off()
        if self.state.connected is not None:
            self._relays.move(self._members[self.state.connected].relay or "", closed=False)
            self.state.connected = None
            self.output.attach(self.output.gate, [])
            self.context.journal.urgent = True
            self.context.light_freed = True

    def forget_device_if_parted(self) -> None:
        """After the rack has been made safe, which opens the relays if it can."""
        with suppress(InstrumentError):
            if self.state.connected is not None and not self._relays.closed():
                self.state.connected = None

    def _switch_off(self) -> None:
        self.output.observe()
        self.output.switch_off()
        self.context.alarms.clear(AlarmCode.UNSAFE, self.name)

    def run(self) -> None:
        while True:
            rest(self._take_turn())

    def _take_turn(self) -> float:
        """Returns the seconds until the next."""
        context = self.context
        try:
            if self.name not in context.light_in_use:
                with context.using({self.name}):
                    self._park()
                context.answered(self.name)
            elif self._borrower and not self._borrower():
                self._switch_off()
        except InstrumentError as error:
            serial = self.state.connected
            context.failed(self.name, error, meanwhile=f"{serial} and its string must wait." if serial else "")
            if context.lost(self.name) and serial and self.state.expected_on:
                message = f"{self.name} is NOT confirmed off, so {serial} may be under current. Switch it off by hand."
                context.alarms.sound(AlarmCode.UNSAFE, message, about=self.name)
            return min(context.pace.poll_s, 1.0 + context.failing_for_s(self.name))
        in_use = self.name in context.light_in_use
        return min(context.pace.poll_s, 1.0) if in_use and self._borrower is None else context.pace.steady_s
