import pytest
from transcript import scripted

from laserlife.drivers import InstrumentError, OvenReading


def test_it_works_in_milliamps_and_confirms_its_channel():
    script = """LAS:CHAN 3
        LAS:CHAN? -> 3
        LAS:LDI 42.500
        LAS:COND? -> 1536
        LAS:SET:LDI? -> 42.50"""
    with scripted("arroyo_laser", "source", script, port=3) as source:
        source.set_level(42.5)


def test_a_missing_channel_gets_no_level():
    script = """LAS:CHAN 3
        LAS:CHAN? -> 1"""
    with (
        scripted("arroyo_laser", "source", script, port=3) as source,
        pytest.raises(InstrumentError, match="no channel 3"),
    ):
        source.set_level(42.5)


def test_its_photodiode_reads_in_microamps():
    with scripted("arroyo_laser", "meter", "LAS:MDI? -> 250.0") as meter:
        assert meter.light() == 0.25


def test_it_says_why_it_tripped():
    script = """LAS:COND? -> 128
        LAS:SET:LDI? -> 20
        LAS:LIM:LDI? -> 80
        LAS:LIM:LDV? -> 2.0
        LAS:MODE? -> ILBW"""
    with scripted("arroyo_laser", "source", script) as source:
        assert "open circuit" in source.state().tripped


def test_a_tec_names_every_error():
    script = """TEC:COND? -> 0
        ERR? -> 0
        TEC:MODE:T
        TEC:LIM:THI 95
        TEC:T 85
        ERR? -> 201,124"""
    with scripted("arroyo_tec", "oven", script) as oven, pytest.raises(InstrumentError, match="E-201, E-124"):
        oven.set_temperature(85, limit_c=95)


def test_an_idle_tec_without_a_sensor_has_an_alarm_and_no_temperature():
    with scripted("arroyo_tec", "oven", "TEC:COND? -> 64") as oven:
        assert oven.read() == OvenReading(temp_c=None, running=False, alarms=1)
