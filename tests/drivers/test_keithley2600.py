import pytest
from transcript import scripted

from laserlife.drivers import NoValue, SourceReading

NO_ERROR = "print(errorqueue.next()) -> 0.00000e+00\tQueue Is Empty\t0.00000e+00\t1.00000e+00"
PLAIN_READINGS = f"""{NO_ERROR}
    smua.measure.nplc = 1 smua.measure.count = 1 smua.measure.filter.enable = 0
    smua.measure.autorangei = 1 smua.measure.autorangev = 1 smua.measure.rel.enablei = 0 smua.measure.rel.enablev = 0
    format.data = format.ASCII format.asciiprecision = 6
    {NO_ERROR}"""


def test_setting_up():
    script = """print(smub.source.output) -> 0.00000e+00
        *ESR? -> 128
        print(errorqueue.next()) -> 0.00000e+00\tQueue is empty\t0.00000e+00\t1.00000e+00
        smub.abort() smub.reset()
        smub.source.func = smub.OUTPUT_DCAMPS
        smub.source.leveli = 0
        smub.source.rangei = 8.000000e-02
        smub.source.limitv = 2.000000e+00
        smub.sense = smub.SENSE_LOCAL
        smub.source.outputenableaction = smub.OE_OUTPUT_OFF
        print(errorqueue.next()) -> 0.00000e+00\tQueue Is Empty\t0.00000e+00\t1.00000e+00"""
    with scripted("keithley2600", "source", script, port=2) as source:
        source.configure()


def test_it_gives_current_before_voltage():
    script = f"""{PLAIN_READINGS}
        print(smua.measure.iv()) -> 5.00000e-03\t1.20000e+00
        print(smua.source.output, smua.source.compliance) -> 1.00000e+00\ttrue"""
    with scripted("keithley2600", "source", script) as source:
        assert source.measure() == SourceReading(5, 1.2, compliance=True)


def test_an_overflow_is_no_value():
    script = f"{PLAIN_READINGS}\nprint(smua.measure.iv()) -> 9.91000E+37\t1.2e+00"
    with scripted("keithley2600", "source", script, port=1) as source, pytest.raises(NoValue):
        source.measure()
