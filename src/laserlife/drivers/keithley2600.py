"""Keithley 2600B SourceMeter. Each line is Lua, and only `print` answers. A spare channel can read a photodiode."""

import re
from collections.abc import Sequence

from laserlife.drivers.link import Dialect, InstrumentError, NoValue, OutputOff, squeeze
from laserlife.drivers.replies import PowerOn, confirm_level, fields, flag, near, number, scpi_errors
from laserlife.drivers.roles import MeterSetup, Model, Port, SourceReading, SourceSetup, SourceState

_INTERLOCK_BIT = 1 << 11
_COMPLIANCE_BIT = 0x40
_NEXT_ERROR = "print(errorqueue.next())"


def _smu(number: int | None) -> str:
    return "smub" if number == 2 else "smua"


def _apply(port: Port, *lines: str) -> None:
    scpi_errors(port, _NEXT_ERROR)
    for line in lines:
        port.link.tell(line)
    if errors := scpi_errors(port, _NEXT_ERROR):
        raise InstrumentError(f"{port.link.name}: refused its settings with {' '.join(errors[0].split())}")


class Keithley2600:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link, self.setup, self._port, self._power_on = port.link, setup, port, PowerOn(port.link)
        self._smu = _smu(port.number)
        self._source, volts = f"{self._smu}.source", setup.constant_voltage
        self._sourced, self._sensed = "vi" if volts else "iv"
        self._per_unit, self._limit = (1.0, setup.limit_ma / 1e3) if volts else (1e3, setup.limit_v)

    def state(self) -> SourceState:
        def decode(reply: str) -> SourceState:
            on, volts, level, limit, top, guarded, condition = fields(reply, "\t", 7)
            return SourceState(
                on=flag(on),
                level=number(level) * self._per_unit,
                configured=flag(volts) == self.setup.constant_voltage
                and near(number(limit), self._limit)
                and number(top) * self._per_unit * 1.011 >= self.setup.top
                and flag(guarded) == self.setup.interlock,
                interlock_closed=bool(int(number(condition)) & _INTERLOCK_BIT) or not self.setup.interlock,
            )

        names = ("output", "func", f"level{self._sourced}", f"limit{self._sensed}", f"range{self._sourced}")
        wanted = ", ".join(f"{self._source}.{name}" for name in (*names, "outputenableaction"))
        return self.link.ask(f"print({wanted}, status.measurement.condition)", decode)

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        setup, smu, source = self.setup, self._smu, self._source
        self._power_on.happened()
        _apply(
            self._port,
            f"{source}.func = {smu}.OUTPUT_{'DCVOLTS' if setup.constant_voltage else 'DCAMPS'}",
            f"{source}.level{self._sourced} = 0",
            f"{source}.range{self._sourced} = {setup.top / self._per_unit:.6e}",
            f"{source}.limit{self._sensed} = {self._limit:.6e}",
            f"{smu}.sense = {smu}.SENSE_{'REMOTE' if setup.four_wire else 'LOCAL'}",
            f"{smu}.measure.nplc = 1",
            f"{source}.outputenableaction = {smu}.OE_{'OUTPUT_OFF' if setup.interlock else 'NONE'}",
        )

    def switch_on(self) -> float:
        self.link.tell(f"{self._source}.level{self._sourced} = 0")
        self.link.tell(f"{self._source}.output = {self._smu}.OUTPUT_ON")
        if not self._is_on():
            raise OutputOff(f"{self.link.name}: the output did not come on")
        return 0.0

    def set_level(self, level: float) -> None:
        def check(reply: str) -> None:
            on, found = fields(reply, "\t", 2)
            confirm_level(flag(on), number(found) * self._per_unit, level, self.setup)

        name = f"{self._source}.level{self._sourced}"
        self.link.ask(f"{name} = {level / self._per_unit:.6e} print({self._source}.output, {name})", check)

    def measure(self) -> SourceReading:
        # Lua keeps both results of a call only at the end of a list, so the flag follows on a line of its own.
        current_a, voltage_v = self.link.ask(
            f"print({self._smu}.measure.iv())", lambda reply: [number(x) for x in fields(reply, "\t", 2)]
        )
        on, compliance = self.link.ask(
            f"print({self._source}.output, {self._source}.compliance)",
            lambda reply: [flag(x) for x in fields(reply, "\t", 2)],
        )
        if not on:
            raise OutputOff(f"{self.link.name}: the output is off")
        return SourceReading(current_a * 1e3, voltage_v, compliance)

    def switch_off(self) -> bool:
        before = self._is_on()
        self.link.tell(f"{self._source}.output = {self._smu}.OUTPUT_OFF")
        self.link.tell(f"{self._source}.level{self._sourced} = 0")
        if self._is_on():
            raise InstrumentError(f"{self.link.name}: the output is still on after being switched off")
        return before

    def sweep_list(
        self, currents_ma: Sequence[float], settle_s: float, light_port: int
    ) -> tuple[list[tuple[SourceReading, float]], float]:
        smu, diode, count = self._smu, _smu(light_port), len(currents_ma)
        _apply(
            self._port,
            f"{smu}.nvbuffer1.clear() {smu}.nvbuffer2.clear() {diode}.nvbuffer1.clear()",
            f"{smu}.trigger.source.listi({{{','.join(f'{x / 1e3:.6e}' for x in currents_ma)}}})",
            f"{smu}.trigger.source.action = {smu}.ENABLE {diode}.trigger.source.action = {diode}.DISABLE",
            f"{smu}.trigger.measure.iv({smu}.nvbuffer1, {smu}.nvbuffer2) {diode}.trigger.measure.i({diode}.nvbuffer1)",
            *(
                f"{x}.trigger.measure.action = {x}.ENABLE {x}.trigger.count = {count} {x}.measure.delay = {settle_s:g}"
                for x in (smu, diode)
            ),
            f"{diode}.trigger.measure.stimulus = {smu}.trigger.SOURCE_COMPLETE_EVENT_ID",
            f"{smu}.trigger.endpulse.stimulus = {diode}.trigger.MEASURE_COMPLETE_EVENT_ID",
            f"{smu}.trigger.endsweep.action = {smu}.SOURCE_HOLD",  # the default differs between series
        )

        def column(reply: str) -> list[float]:
            return [
                number(x) for x in fields(re.sub(r"[,\s]+", ",", reply), ",", count)
            ]  # the separator is unconfirmed

        start = f"{diode}.trigger.initiate() {smu}.trigger.initiate() waitcomplete()"
        amps = self.link.ask(f"{start} printbuffer(1, {count}, {smu}.nvbuffer1)", column)
        self.set_level(currents_ma[-1])
        self.link.tell(f"{smu}.measure.delay = 0 {diode}.measure.delay = 0")
        volts, statuses, lights, light_statuses = (
            self.link.ask(f"printbuffer(1, {count}, {buffer})", column)
            for buffer in (
                f"{smu}.nvbuffer2",
                f"{smu}.nvbuffer1.statuses",
                f"{diode}.nvbuffer1",
                f"{diode}.nvbuffer1.statuses",
            )
        )
        if any(int(status) & _COMPLIANCE_BIT for status in light_statuses):
            raise NoValue(f"{self.link.name}: the photodiode is at its current limit")
        return [
            (SourceReading(i * 1e3, v, bool(int(status) & _COMPLIANCE_BIT)), -light * 1e3)
            for i, v, status, light in zip(amps, volts, statuses, lights, strict=True)
        ], currents_ma[-1]

    def _is_on(self) -> bool:
        return self.link.ask(f"print({self._source}.output)", flag)


class Photodiode2600:
    """At 0 V with its anode on HI, so that the channel sinks its current."""

    def __init__(self, port: Port) -> None:
        self._port, self._smu = port, _smu(port.number)

    def configure(self, setup: MeterSetup) -> None:
        smu = self._smu
        _apply(
            self._port,
            f"{smu}.source.levelv = 0",
            f"{smu}.source.func = {smu}.OUTPUT_DCVOLTS",
            f"{smu}.source.limiti = {setup.full_scale / 1e3:.6e}",
            f"{smu}.measure.nplc = 1",
            f"{smu}.source.output = {smu}.OUTPUT_ON",
        )

    def light(self) -> float:
        def decode(reply: str) -> float:
            amps, on, compliance = fields(reply, "\t", 3)
            if flag(compliance) or not flag(on):
                raise NoValue("the photodiode's channel is off or at its current limit")
            return -number(amps) * 1e3

        smu = self._smu
        return self._port.link.ask(f"print({smu}.measure.i(), {smu}.source.output, {smu}.source.compliance)", decode)


MODEL = Model(
    {"source": Keithley2600, "meter": Photodiode2600},
    Dialect("*IDN?", r"^KEITHLEY.*MODEL26[013]\dB,"),
    ports=(1, 2),
    light_unit="mA",
    reading_s=0.05,
    constant_voltage=True,
    channels=lambda identity: 1 if re.search("MODEL26(01|11|35)", squeeze(identity)) else 2,
    errors=lambda port: scpi_errors(port, _NEXT_ERROR),
    meter_needs_own_channel=True,
)
