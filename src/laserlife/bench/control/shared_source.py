"""A source meter that relays lend to one device at a time for its sweep.

Which device it has is stored before the relay closes, and forgotten only after the relay was read back as open. While
it has one, that device's stress supply stays off. Whenever nobody is using it, it is switched off and taken away.
"""

from laserlife.bench.control.context import Context, Gate
from laserlife.bench.control.output import Interrupted, Output
from laserlife.bench.control.turns import Task
from laserlife.bench.rack.relays import RelayBank
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading
from laserlife.plan.sections import WiredDevice


class _SweepOutput(Output):
    def at_stress(self) -> bool:
        return False

    def fault_in(self, reading: SourceReading) -> None:
        """A short shows in the sweep itself. An open circuit may as well be the relay, so it fails no device."""
        if super().fault_in(reading) == "open":
            raise InstrumentError(f"{self.wiring[0].serial} is open circuit through its relay")


class SharedSource:
    def __init__(self, context: Context, name: str) -> None:
        self.context = context
        self.name = name
        self._members = {device.serial: device for device in context.plan.sweep_sources[name]}
        self.output = _SweepOutput(context, Gate(0.0), name, [])
        self.state = self.output.state
        self._relays = RelayBank(context.rack, list(self._members.values()))
        self.task: Task | None = None
        self.looked = False

    def has_one_of(self, devices: list[WiredDevice]) -> bool:
        return any(device.serial == self.state.connected for device in devices)

    def take_up(self, gate: Gate, devices: list[WiredDevice]) -> None:
        """After a restart, so that a current left behind is counted for the right device."""
        if self.has_one_of(devices):
            self.output.attach(gate, [device for device in devices if device.serial == self.state.connected])

    def connect(self, gate: Gate, device: WiredDevice) -> Steps[None]:
        """The caller has this source's name in `light_in_use`, and has seen the device's stress supply off."""
        assert device.relay is not None
        yield from self.park()
        self._relays.confirm()
        self.state.connected = device.serial
        self.output.attach(gate, [device])
        if not self.context.journal.flush():
            raise Interrupted
        yield from self._relays.move(device.relay, closed=True)
        self._relays.confirm(device.relay)

    def park(self) -> Steps[None]:
        self.output.observe()
        self.looked = True
        yield from self.output.switch_off()
        if self.state.connected is not None:
            yield from self._relays.move(self._members[self.state.connected].relay or "", closed=False)
            self.state.connected = None
            self.output.attach(self.output.gate, [])
            self.context.journal.urgent = True

    def run(self) -> Steps[None]:
        context = self.context
        while True:
            wait_s = context.pace.steady_s
            if self.name not in context.light_in_use:
                with context.using({self.name}):
                    try:
                        yield from self.park()
                        context.answered(self.name)
                    except InstrumentError as error:
                        context.failed(self.name, error)
                        wait_s = min(context.pace.poll_s, 1.0 + context.failing_for_s(self.name))
            yield wait_s
