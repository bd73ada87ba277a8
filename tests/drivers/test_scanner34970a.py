import pytest
from transcript import scripted

from laserlife.drivers import InstrumentError


def temp_c_from(reply):
    script = f"CONF:TEMP TC,T,(@111);:ROUT:SCAN (@111);:FORM:READ:CHAN ON;:READ? -> {reply}"
    with scripted("34970a", "thermocouple", script, port=111, options={"thermocouple_type": "T"}) as thermocouple:
        return thermocouple.temp_c()


def test_a_thermocouple():
    assert temp_c_from("+7.51230000E+01,111") == 75.123


@pytest.mark.parametrize("reply", ["+9.90000000E+37,111", "-9.90000000E+37,111", "+3.2E+03,111", "+7.5E+01,112"])
def test_a_broken_sensor_or_another_channel_is_no_temperature(reply):
    with pytest.raises(InstrumentError):
        temp_c_from(reply)


def test_relays_are_asked_for_in_ascending_order():
    with scripted("34970a", "relay", "ROUT:CLOS? (@201,203) -> 0,1") as relays:
        assert relays.closed([203, 201]) == {203}
