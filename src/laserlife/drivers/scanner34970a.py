"""34970A and 34972A scanners: photodiode amplifiers, device voltages, thermocouples and relays."""

from collections.abc import Callable, Sequence
from typing import Any

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.replies import fields, flag, number, scpi_errors, temperature
from laserlife.drivers.roles import MeterSetup, Model, Port


def _scan(port: Port, configuration: str, parse: Callable[[str], float]) -> float:
    """One channel, set up afresh, and labelled in the reply: a channel that does not exist is skipped in silence."""

    def decode(reply: str) -> float:
        value, channel = fields(reply, ",", 2)
        if number(channel) != port.number:
            raise InstrumentError(f"read channel {channel} instead of {port.number}. Check that its card is there")
        return parse(value)

    channel = f"(@{port.number:d})"
    return port.link.ask(f"CONF:{configuration}{channel};:ROUT:SCAN {channel};:FORM:READ:CHAN ON;:READ?", decode)


class ScannerInput:
    def __init__(self, port: Port) -> None:
        self._port = port

    def voltage_v(self) -> float:
        return _scan(self._port, "VOLT:DC ", number)

    def temp_c(self) -> float:
        return _scan(self._port, f"TEMP TC,{self._port.options.get('thermocouple_type', 'K')},", temperature)

    def configure(self, setup: MeterSetup) -> None:
        self._port.link.connect()

    light = voltage_v


class ScannerRelays:
    def __init__(self, port: Port) -> None:
        self.link = port.link

    def open(self, ports: Sequence[int]) -> None:
        self.link.tell(f"ROUT:OPEN {_listed(ports)}")

    def close(self, port: int) -> None:
        self.link.tell(f"ROUT:CLOS {_listed([port])}")

    def closed(self, ports: Sequence[int]) -> set[int]:
        ascending = sorted(ports)
        return self.link.ask(
            f"ROUT:CLOS? {_listed(ascending)}",
            lambda reply: {p for p, x in zip(ascending, fields(reply, ",", len(ascending)), strict=True) if flag(x)},
        )


def _listed(ports: Sequence[int]) -> str:
    return f"(@{','.join(f'{port:d}' for port in ports)})"


def _thermocouple_type(value: Any) -> None:
    if value not in tuple("BEJKNRST"):
        raise ValueError('Give one of B, E, J, K, N, R, S and T, as in thermocouple_type = "K".')


MODEL = Model(
    {"meter": ScannerInput, "voltmeter": ScannerInput, "thermocouple": ScannerInput, "relay": ScannerRelays},
    Dialect("*IDN?", r",3497[02]A,"),
    ports=[slot + k for slot in (100, 200, 300) for k in range(1, 49)],
    needs_port=True,
    light_unit="V",
    reading_s=0.15,
    settle_s=0.05,
    errors=scpi_errors,
    options={"thermocouple_type": _thermocouple_type},
)
