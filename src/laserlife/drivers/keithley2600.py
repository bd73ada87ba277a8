"""Keithley 2600A and B SourceMeters. Each line is Lua, and only `print` answers. A channel can read a photodiode."""

import re
from collections.abc import Sequence

from laserlife.drivers.link import Dialect, InstrumentError, NoValue, squeeze
from laserlife.drivers.read_back import (
    PowerOn,
    ReadingSettings,
    confirm_came_on,
    confirm_level_reply,
    confirm_may_reset,
    confirm_still_on,
    confirm_went_off,
    is_same_limit,
    level_per_si,
    limit_si,
    scpi_errors,
)
from laserlife.drivers.replies import fields, flag, flags, number, numbers
from laserlife.drivers.roles import (
    Envelope,
    ListPoint,
    MeterSetup,
    Model,
    Port,
    SourceReading,
    SourceSetup,
    SourceState,
)

_INTERLOCK_CLOSED_BIT = 1 << 11
_COMPLIANCE_BIT = 1 << 6
_OVER_RANGE = 1.011  # a range reaches 1 % past its name


class Keithley2600:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link = port.link
        self.setup = setup
        self._port = port
        self._power_on = PowerOn(port.link)
        self._smu = _smu(port.number)
        sourced = "v" if setup.constant_voltage else "i"
        sensed = "i" if setup.constant_voltage else "v"
        self._source = f"{self._smu}.source"
        self._output = f"{self._source}.output"
        self._level = f"{self._source}.level{sourced}"
        self._range = f"{self._source}.range{sourced}"
        self._limit = f"{self._source}.limit{sensed}"
        self._per_si = level_per_si(setup)
        self._for_readings = ReadingSettings(port.link, lambda: _apply(port, *_plain_readings(self._smu)))

    def state(self) -> SourceState:
        names = (
            self._output,
            f"{self._source}.func",
            self._level,
            self._limit,
            self._range,
            f"{self._source}.outputenableaction",
            f"{self._smu}.sense",
            "status.measurement.condition",
        )
        return self.link.ask(f"print({', '.join(names)})", self._decode_state)

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        setup = self.setup
        smu = self._smu
        confirm_may_reset(self.link, setup, _envelope_of(self.link.connect()), on=self._is_on())
        self._power_on.happened()  # one from before this setup does not matter
        _apply(
            self._port,
            _reset(smu),
            f"{self._source}.func = {smu}.OUTPUT_{'DCVOLTS' if setup.constant_voltage else 'DCAMPS'}",
            f"{self._level} = 0",
            f"{self._range} = {setup.top / self._per_si:.6e}",
            f"{self._limit} = {limit_si(setup):.6e}",
            f"{smu}.sense = {smu}.SENSE_{'REMOTE' if setup.four_wire else 'LOCAL'}",
            f"{self._source}.outputenableaction = {smu}.OE_{'OUTPUT_OFF' if setup.interlock else 'NONE'}",
        )

    def switch_on(self) -> float:
        self.link.tell(f"{self._level} = 0")
        self.link.tell(f"{self._output} = {self._smu}.OUTPUT_ON")
        confirm_came_on(self.link, self._is_on())
        return 0.0

    def set_level(self, level: float) -> None:
        command = f"{self._level} = {level / self._per_si:.6e} print({self._output}, {self._level})"
        self.link.ask(command, lambda reply: confirm_level_reply(reply, level, self.setup, separator="\t"))

    def measure(self) -> SourceReading:
        self._for_readings.send_if_new_connection()
        # Lua keeps both results of a call only at the end of a list, so the flags follow on a line of their own.
        amps, volts = self.link.ask(f"print({self._smu}.measure.iv())", lambda reply: numbers(reply, "\t", 2))
        on, compliance = self.link.ask(
            f"print({self._output}, {self._source}.compliance)", lambda reply: flags(reply, "\t", 2)
        )
        confirm_still_on(self.link, on)
        return SourceReading(current_ma=amps * 1e3, voltage_v=volts, compliance=compliance)

    def switch_off(self) -> bool:
        was_on = self._is_on()
        self.link.tell(f"{self._smu}.abort()")
        self.link.tell(f"{self._output} = {self._smu}.OUTPUT_OFF")
        self.link.tell(f"{self._level} = 0")
        confirm_went_off(self.link, self._is_on())
        return was_on

    def sweep_list(
        self, currents_ma: Sequence[float], settle_s: float, light_port: int
    ) -> tuple[list[ListPoint], float]:
        smu = self._smu
        diode = _smu(light_port)
        count = len(currents_ma)
        last_ma = currents_ma[-1]
        self._for_readings.send_if_new_connection()
        self._set_up_list(currents_ma, settle_s, diode)
        run = f"{diode}.trigger.initiate() {smu}.trigger.initiate() waitcomplete() "
        currents_a = self._buffer(f"{smu}.nvbuffer1", count, after=run)
        self.set_level(last_ma)
        self.link.tell(f"{smu}.measure.delay = 0 {diode}.measure.delay = 0")

        voltages_v = self._buffer(f"{smu}.nvbuffer2", count)
        statuses = self._buffer(f"{smu}.nvbuffer1.statuses", count)
        diode_currents_a = self._buffer(f"{diode}.nvbuffer1", count)
        diode_statuses = self._buffer(f"{diode}.nvbuffer1.statuses", count)
        if any(_in_compliance(status) for status in diode_statuses):
            raise NoValue(f"{self.link.name}: the photodiode is at its current limit")
        readings = [
            SourceReading(current_ma=amps * 1e3, voltage_v=volts, compliance=_in_compliance(status))
            for amps, volts, status in zip(currents_a, voltages_v, statuses, strict=True)
        ]
        lights_ma = [-amps * 1e3 for amps in diode_currents_a]
        return list(zip(readings, lights_ma, strict=True)), last_ma

    def _set_up_list(self, currents_ma: Sequence[float], settle_s: float, diode: str) -> None:
        """Have the photodiode's channel measure after each step, and the next step wait for that."""
        smu = self._smu
        amps = ",".join(f"{current_ma / 1e3:.6e}" for current_ma in currents_ma)

        def measure_each_step(channel: str) -> str:
            return (
                f"{channel}.trigger.measure.action = {channel}.ENABLE {channel}.trigger.count = {len(currents_ma)}"
                f" {channel}.measure.delay = {settle_s:g}"
            )

        def wait_for_nothing(channel: str) -> str:
            layers = ("arm", "source", "measure", "endpulse")
            stimuli = " ".join(f"{channel}.trigger.{layer}.stimulus = 0" for layer in layers)
            return f"{stimuli} {channel}.trigger.arm.count = 1 {channel}.measure.count = 1"

        _apply(
            self._port,
            wait_for_nothing(smu),
            wait_for_nothing(diode),
            f"{smu}.trigger.source.limitv = {self.setup.limit_v:.6e} {smu}.trigger.endpulse.action = {smu}.SOURCE_HOLD",
            f"{smu}.nvbuffer1.clear() {smu}.nvbuffer2.clear() {diode}.nvbuffer1.clear()",
            f"{smu}.trigger.source.listi({{{amps}}})",
            f"{smu}.trigger.source.action = {smu}.ENABLE {diode}.trigger.source.action = {diode}.DISABLE",
            f"{smu}.trigger.measure.iv({smu}.nvbuffer1, {smu}.nvbuffer2) {diode}.trigger.measure.i({diode}.nvbuffer1)",
            measure_each_step(smu),
            measure_each_step(diode),
            f"{diode}.trigger.measure.stimulus = {smu}.trigger.SOURCE_COMPLETE_EVENT_ID",
            f"{smu}.trigger.endpulse.stimulus = {diode}.trigger.MEASURE_COMPLETE_EVENT_ID",
            f"{smu}.trigger.endsweep.action = {smu}.SOURCE_HOLD",  # the default differs between series
        )

    def _buffer(self, name: str, count: int, after: str = "") -> list[float]:
        """Read a buffer's first `count` values, once the statements in `after` have run."""

        def decode(reply: str) -> list[float]:
            with_commas = re.sub(r"[,\s]+", ",", reply)  # the separator is unconfirmed
            return numbers(with_commas, ",", count)

        return self.link.ask(f"{after}printbuffer(1, {count}, {name})", decode)

    def _is_on(self) -> bool:
        return self.link.ask(f"print({self._output})", flag)

    def _decode_state(self, reply: str) -> SourceState:
        on, sources_voltage, level, limit, source_range, interlock_enabled, sense, condition = fields(reply, "\t", 8)
        return SourceState(
            on=flag(on),
            level=number(level) * self._per_si,
            configured=(
                flag(sources_voltage) == self.setup.constant_voltage
                and is_same_limit(number(limit), limit_si(self.setup))
                and number(source_range) * self._per_si * _OVER_RANGE >= self.setup.top
                and flag(interlock_enabled) == self.setup.interlock
                and number(sense) == self.setup.four_wire
            ),
            interlock_closed=bool(int(number(condition)) & _INTERLOCK_CLOSED_BIT) or not self.setup.interlock,
        )


class Photodiode2600:
    """A channel that reads a photodiode at 0 V. The anode is on HI, so that the channel sinks its current."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._smu = _smu(port.number)

    def configure(self, setup: MeterSetup) -> None:
        smu = self._smu
        _apply(
            self._port,
            _reset(smu),
            f"{smu}.source.levelv = 0",
            f"{smu}.source.func = {smu}.OUTPUT_DCVOLTS",
            f"{smu}.source.limiti = {setup.full_scale / 1e3:.6e}",
            *_plain_readings(smu),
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


def _smu(channel: int | None) -> str:
    return "smub" if channel == 2 else "smua"


def _reset(smu: str) -> str:
    """Undoes whatever another program left on this channel, and switches it off. The other channel is not touched."""
    return f"{smu}.abort() {smu}.reset()"


def _plain_readings(smu: str) -> list[str]:
    """The format belongs to the whole instrument, so a channel's reset leaves it."""
    measure = f"{smu}.measure"
    return [
        f"{measure}.nplc = 1 {measure}.count = 1 {measure}.filter.enable = 0",
        f"{measure}.autorangei = 1 {measure}.autorangev = 1 {measure}.rel.enablei = 0 {measure}.rel.enablev = 0",
        "format.data = format.ASCII format.asciiprecision = 6",
    ]


def _envelope_of(identity: str) -> Envelope:
    if re.search(r"MODEL260\d", squeeze(identity)):
        return (3030, 6.06), (1010, 40.4)
    return ((1515, 20.2), (101, 202)) if re.search(r"MODEL26[13]\d", squeeze(identity)) else ()


def _in_compliance(status: float) -> bool:
    return bool(int(status) & _COMPLIANCE_BIT)


def _errors(port: Port) -> list[str]:
    return scpi_errors(port, "print(errorqueue.next())")


def _apply(port: Port, *lines: str) -> None:
    """Send settings and make sure from the error queue that the instrument took them all."""
    _errors(port)
    for line in lines:
        port.link.tell(line)
    if errors := _errors(port):
        without_tabs = " ".join(errors[0].split())
        raise InstrumentError(f"{port.link.name}: refused its settings with {without_tabs}")


def _channel_count(identity: str) -> int:
    return 1 if re.search("MODEL26(01|11|35)", squeeze(identity)) else 2


MODEL = Model(
    {"source": Keithley2600, "meter": Photodiode2600},
    # The first ends a script that waits for a sweep, and the others the sweep itself.
    Dialect("*IDN?", r"^KEITHLEY.*MODEL26[013]\d[AB],", abort=("abort", "smua.abort()", "smub.abort()")),
    envelope_of=_envelope_of,
    ports=(1, 2),
    light_unit="mA",
    reading_s=0.05,
    constant_voltage=True,
    channels=_channel_count,
    errors=_errors,
    meter_needs_own_channel=True,
)
