"""34970A and 34972A scanners: photodiode amplifiers, device voltages, thermocouples and relays."""

from collections.abc import Callable, Sequence
from typing import Any

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.read_back import scpi_errors
from laserlife.drivers.replies import fields, flags, number, temperature
from laserlife.drivers.roles import MeterSetup, Model, Port

_SLOTS = (100, 200, 300)
_CHANNELS_A_CARD = 48


def _scan(port: Port, configuration: str, parse: Callable[[str], float]) -> float:
    """Set one channel up afresh and read it. The reply names it, since one that is missing is skipped in silence."""

    def decode(reply: str) -> float:
        value, channel = fields(reply, ",", 2)
        if number(channel) != port.number:
            raise InstrumentError(f"read channel {channel} instead of {port.number}. Check that its card is there")
        return parse(value)

    scan_list = f"(@{port.number:d})"
    return port.link.ask(f"CONF:{configuration}{scan_list};:ROUT:SCAN {scan_list};:FORM:READ:CHAN ON;:READ?", decode)


class ScannerInput:
    """One measuring channel. As a meter it reads the volts of a photodiode's amplifier."""

    def __init__(self, port: Port) -> None:
        self._port = port

    def voltage_v(self) -> float:
        return _scan(self._port, "VOLT:DC ", number)

    def temp_c(self) -> float:
        kind = self._port.options.get("thermocouple_type", "K")
        return _scan(self._port, f"TEMP TC,{kind},", temperature)

    def configure(self, setup: MeterSetup) -> None:
        self._port.link.connect()

    def light(self) -> float:
        return self.voltage_v()


class ScannerRelays:
    def __init__(self, port: Port) -> None:
        self.link = port.link

    def open(self, ports: Sequence[int]) -> None:
        self.link.tell(f"ROUT:OPEN {_listed(ports)}")

    def close(self, port: int) -> None:
        self.link.tell(f"ROUT:CLOS {_listed([port])}")

    def closed(self, ports: Sequence[int]) -> set[int]:
        ascending = sorted(ports)
        states = self.link.ask(f"ROUT:CLOS? {_listed(ascending)}", lambda reply: flags(reply, ",", len(ascending)))
        return {port for port, is_closed in zip(ascending, states, strict=True) if is_closed}


def _listed(ports: Sequence[int]) -> str:
    return f"(@{','.join(f'{port:d}' for port in ports)})"


def _check_thermocouple_type(value: Any) -> None:
    if value not in tuple("BEJKNRST"):
        raise ValueError('Give one of B, E, J, K, N, R, S and T, as in thermocouple_type = "K".')


MODEL = Model(
    {"meter": ScannerInput, "voltmeter": ScannerInput, "thermocouple": ScannerInput, "relay": ScannerRelays},
    Dialect("*IDN?", r",3497[02]A,"),
    ports=[slot + channel for slot in _SLOTS for channel in range(1, _CHANNELS_A_CARD + 1)],
    needs_port=True,
    light_unit="V",
    reading_s=0.15,
    settle_s=0.05,
    errors=scpi_errors,
    options={"thermocouple_type": _check_thermocouple_type},
)
