"""Every test here is dry. Damp air ages a laser by other mechanisms, which the life law knows nothing of."""

import math

from laserlife.bench.control.alarms import Alarms
from laserlife.drivers.roles import OvenReading
from laserlife.runs.codes import AlarmCode

_DAMP_DEW_POINT_C = 22.0
"""Above that of the air in any usual lab."""
_LEAST_PCT = 20.0
"""In a hot chamber, a sensor's error of a few percent would pass for a high dew point."""
# The Magnus formula, with the constants of Alduchov and Eskridge (1996).
_MAGNUS = 17.625
_MAGNUS_C = 243.04


def dew_point_c(temp_c: float, humidity_pct: float) -> float:
    exponent = math.log(humidity_pct / 100) + _MAGNUS * temp_c / (_MAGNUS_C + temp_c)
    return _MAGNUS_C * exponent / (_MAGNUS - exponent)


def watch_humidity(alarms: Alarms, oven: str, reading: OvenReading) -> None:
    """Call it once the oven has settled, which gives it time to dry."""
    if reading.humidity_pct is None or reading.temp_c is None:
        return
    if reading.humidity_pct < _LEAST_PCT or dew_point_c(reading.temp_c, reading.humidity_pct) <= _DAMP_DEW_POINT_C:
        alarms.clear(AlarmCode.HUMIDITY, oven)
        return
    message = (
        f"{oven} reads {reading.humidity_pct:g} % relative humidity at {reading.temp_c:g} °C, and this test is meant to"
        " be dry. The stress goes on. Switch its humidifier off at the panel and drain it. If it is dry already, check"
        " its sensor: a dry wick reads 100 %."
    )
    alarms.sound(AlarmCode.HUMIDITY, message, about=oven)
