"""Each driver against a script of commands and replies, written from the manuals and not from our simulators."""

from collections import deque

import pytest
from wired import SETUP

from laserlife.drivers import InstrumentError, MeterSetup, NoValue, OutputOff, OvenReading, Port, SourceReading
from laserlife.drivers.catalogue import MODELS


class Script:
    """In place of a link. A line is `command` or `command -> reply`, and none may be left over."""

    name, connections, power_ons = "it", 1, 0

    def __init__(self, text):
        self.lines = deque(line.strip() for line in text.strip().splitlines())

    def tell(self, command):
        assert command == self.lines.popleft()

    def ask(self, command, parse, setting=False):
        expected, reply = self.lines.popleft().split(" -> ")
        assert command == expected
        return parse(reply)

    def connect(self):
        pass


def play(model, role, port, action, text, options=None):
    script = Script(text)
    driver = MODELS[model].drivers[role](Port(script, port, options or {}), *[SETUP] * (role == "source"))
    try:
        return action(driver)
    finally:
        assert not script.lines


def test_keithley2600_sets_up_and_gives_current_before_voltage():
    play(
        "keithley2600",
        "source",
        2,
        lambda source: source.configure(),
        """*ESR? -> 128
        print(errorqueue.next()) -> 0.00000e+00\tQueue is empty\t0.00000e+00\t1.00000e+00
        smub.source.func = smub.OUTPUT_DCAMPS
        smub.source.leveli = 0
        smub.source.rangei = 8.000000e-02
        smub.source.limitv = 2.000000e+00
        smub.sense = smub.SENSE_LOCAL
        smub.measure.nplc = 1
        smub.source.outputenableaction = smub.OE_OUTPUT_OFF
        print(errorqueue.next()) -> 0.00000e+00\tQueue Is Empty\t0.00000e+00\t1.00000e+00""",
    )
    script = """print(smua.measure.iv()) -> 5.00000e-03\t1.20000e+00
        print(smua.source.output, smua.source.compliance) -> 1.00000e+00\ttrue"""
    assert play("keithley2600", "source", None, lambda x: x.measure(), script) == SourceReading(5, 1.2, True)
    with pytest.raises(NoValue):
        play("keithley2600", "source", 1, lambda x: x.measure(), "print(smua.measure.iv()) -> 9.91000E+37\t1.2e+00")


@pytest.mark.parametrize(("status", "compliance"), [(1, False), (3, True), (5, True), (9, False)])
def test_b2900_has_its_own_compliance_bits(status, compliance):
    script = f""":OUTP2? -> 1
        :FORM:ELEM:SENS VOLT,CURR,STAT;:MEAS? (@2) -> +1.200000E+00,+5.000000E-03,{status:+E}"""
    assert play("b2900", "source", 2, lambda x: x.measure(), script) == SourceReading(5, 1.2, compliance)


def test_b2900_never_measures_a_channel_that_is_off():
    with pytest.raises(OutputOff):
        play("b2900", "source", 1, lambda x: x.measure(), ":OUTP1? -> 0")
    script = (
        ":OUTP1?;:SOUR1:FUNC:MODE?;:SOUR1:CURR?;:SENS1:VOLT:PROT?;:OUTP1:ON:AUTO?;:STAT:QUES:COND?"
        " -> 1;CURR;+2.00000000E-002;+2.00000000E+000;0;+1024"
    )
    state = play("b2900", "source", 1, lambda x: x.state(), script)
    assert (state.on, state.level, state.configured, state.interlock_closed) == (True, 20, True, False)


def test_arroyo_works_in_milliamps_and_confirms_its_channel():
    script = """LAS:CHAN 3
        LAS:CHAN? -> 3
        LAS:LDI 42.500
        LAS:COND? -> 1536
        LAS:SET:LDI? -> 42.50"""
    play("arroyo_laser", "source", 3, lambda x: x.set_level(42.5), script)
    with pytest.raises(InstrumentError, match="no channel 3"):
        play("arroyo_laser", "source", 3, lambda x: x.set_level(42.5), "LAS:CHAN 3\nLAS:CHAN? -> 1")
    assert play("arroyo_laser", "meter", None, lambda x: x.light(), "LAS:MDI? -> 250.0") == 0.25
    script = "LAS:COND? -> 128\nLAS:SET:LDI? -> 20\nLAS:LIM:LDI? -> 80\nLAS:LIM:LDV? -> 2.0\nLAS:MODE? -> ILBW"
    assert "open circuit" in play("arroyo_laser", "source", None, lambda x: x.state(), script).tripped


def test_arroyo_tec():
    script = "TEC:COND? -> 0\nERR? -> 0\nTEC:MODE:T\nTEC:LIM:THI 95\nTEC:T 85\nERR? -> 201,124"
    with pytest.raises(InstrumentError, match="E-201, E-124"):
        play("arroyo_tec", "oven", None, lambda x: x.set_temperature(85, 95), script)
    assert play("arroyo_tec", "oven", None, lambda x: x.read(), "TEC:COND? -> 64") == OvenReading(None, False, 1)


def test_watlow_is_made_to_speak_celsius():
    script = """:UNIT:TEMPERATURE? -> F
        :UNIT:TEMPERATURE C
        :UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:PVALUE? -> 84.97"""
    assert play("watlow_f4t", "oven", None, lambda x: x.read(), script).temp_c == 84.97
    script = """:UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:SPOINT 25.0
        :OUTPUT1:STATE OFF
        :UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:SPOINT? -> 25.0"""
    play("watlow_f4t", "oven", None, lambda x: x.stop(), script, {"output": 1})


def test_the_scanner_checks_which_channel_it_read():
    ask = "CONF:TEMP TC,T,(@111);:ROUT:SCAN (@111);:FORM:READ:CHAN ON;:READ? -> "

    def read(reply):
        return play("34970a", "thermocouple", 111, lambda x: x.temp_c(), ask + reply, {"thermocouple_type": "T"})

    assert read("+7.51230000E+01,111") == 75.123
    for reply in ("+9.90000000E+37,111", "-9.90000000E+37,111", "+3.2E+03,111", "+7.5E+01,112"):
        with pytest.raises(InstrumentError):
            read(reply)
    assert play("34970a", "relay", None, lambda x: x.closed([203, 201]), "ROUT:CLOS? (@201,203) -> 0,1") == {203}


def test_a_described_meter_fills_in_its_commands():
    options = {"setup": ["PM:CHAN {port}", "PM:L {nm}"], "measure_power": "PM:CHAN {port};PM:P?", "unit": "dBm"}

    def read(meter):
        meter.configure(MeterSetup(1310, 10))
        return meter.light()

    script = "PM:CHAN 2\nPM:L 1310\nPM:CHAN 2;PM:P? -> -3.0103"
    assert play("scpi_meter", "meter", 2, read, script, options) == pytest.approx(0.5, rel=1e-4)
