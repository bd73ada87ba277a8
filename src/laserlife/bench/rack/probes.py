"""What looks at one device: its light path, and any voltmeter or shunt of its own."""

from laserlife.bench.rack.rack import Rack
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import MeterSetup, SourceReading
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice

SHORT_BELOW_V = 0.3
"""No diode under current has less across it."""
_BRIGHTEST_DARK = 0.2
"""Of the power limit."""


class LightPath:
    def __init__(self, plan: BenchPlan, rack: Rack, device: WiredDevice) -> None:
        self._plan = plan
        self._rack = rack
        self._device = device
        self._meter = rack.meter(device.meter)
        self._switch = rack.switch(device.switch) if device.switch else None
        self._link = rack.link(device.meter)
        self._connection = 0
        self.dark_mw = 0.0

    def prepare(self) -> None:
        """Set the meter up. Call before every sweep, since one that lost power comes back in other units."""
        plan = self._plan
        device = self._device
        full_scale = 1.5 * plan.limits.power_mw / device.mw_per_unit
        with self._link.turn():
            self._link.confirm_identity(older_than_s=0.0)
        self._meter.configure(MeterSetup(device.wavelength_nm or plan.readout.wavelength_nm, full_scale))
        self._connection = self._link.connections

    def read(self) -> float:
        """The device's light in mW, less the dark reading."""
        rack = self._rack
        wire = self._device.switch
        if self._switch is not None and wire:
            self._switch.select()
            give_up = rack.clock.elapsed() + rack.link(wire).timeout_s + 5
            while not self._switch.settled():
                if rack.clock.elapsed() > give_up:
                    raise InstrumentError(f"{wire}: the switch does not settle")
                rack.clock.sleep(0.05)
            rack.clock.sleep(rack.settle_s(wire))
        power_mw = self.to_mw(self._meter.light())
        if self._link.connections != self._connection:
            raise InstrumentError(f"{self._link.name}: reconnected in mid-sweep, so its settings are in doubt")
        return power_mw

    def to_mw(self, reading: float) -> float:
        power_mw = reading * self._device.mw_per_unit - self.dark_mw
        if power_mw < -0.05 * self._plan.limits.power_mw:
            raise InstrumentError(
                f"{self._device.meter}: a reading of {power_mw:.3g} mW is impossible. If its photodiode is"
                " reversed, give a negative factor"
            )
        return power_mw

    def read_dark(self) -> None:
        """Take the dark reading. Call at zero current."""
        self.dark_mw = 0.0
        dark_mw = self.read()
        if dark_mw > _BRIGHTEST_DARK * self._plan.limits.power_mw:
            raise InstrumentError(
                f"{self._device.meter} reads {dark_mw:.3g} mW while {self._device.serial} has no current. Check for"
                " stray light or a swapped fibre"
            )
        self.dark_mw = dark_mw


def own_reading(rack: Rack, device: WiredDevice, whole: SourceReading) -> tuple[float, float]:
    """The device's mA and V, as far as it has probes. Otherwise those of everything on its source."""
    current_ma = whole.current_ma
    voltage_v = whole.voltage_v
    if device.shunt and device.shunt_ohm:
        current_ma = 1e3 * rack.voltmeter(device.shunt).voltage_v() / device.shunt_ohm
    if device.voltmeter:
        voltage_v = rack.voltmeter(device.voltmeter).voltage_v()
    return current_ma, voltage_v
