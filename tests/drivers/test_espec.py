import pytest
from wired import Wired

from laserlife.drivers import InstrumentError, OvenReading
from laserlife.drivers.espec import decode_monitor


@pytest.mark.parametrize(
    ("reply", "humidity_pct"), [("24.1,100,CONSTANT,0", 100), ("24.1,,CONSTANT,0", None), ("24.1,CONSTANT,0", None)]
)
def test_real_replies_with_and_without_humidity(reply, humidity_pct):
    assert decode_monitor(reply) == OvenReading(24.1, running=True, alarms=0, humidity_pct=humidity_pct)


def test_a_real_reply_with_alarms():
    assert decode_monitor("-40.0,,STANDBY,2") == OvenReading(-40, running=False, alarms=2)


def test_it_cools_and_then_refuses_to_stop_with_its_panel_locked():
    with Wired("espec") as wired:
        oven = wired.driver("oven")
        oven.set_temperature(-40, limit_c=60)
        oven.start()
        assert wired.clock.elapsed() == pytest.approx(0.2 + 0.2 + 0.5)  # it was given time after each command
        wired.clock.sleep(3600)
        assert oven.read() == OvenReading(pytest.approx(-40, abs=1), running=True, alarms=0)
        assert oven.setpoint_c() == -40
        assert wired.sim.chamber.high_c == 60
        wired.sim.panel_locked = True
        with pytest.raises(InstrumentError, match="PROTECT ON"):
            oven.stop()
