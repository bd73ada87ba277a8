import pytest
from wired import SETUP, Wired

from laserlife.drivers import InstrumentError, OutputOff
from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.read_back import confirm_level_reply, confirm_off_reply


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.channels])
def test_both_channels_learn_of_one_power_cycle(name):
    with Wired(name) as wired:
        sources = [wired.driver("source", SETUP, port=port) for port in (1, 2)]
        for source in sources:
            source.configure()
        wired.link.close()
        wired.world.inject("power_cycle", name)
        assert [source.was_power_cycled() for source in sources] == [True, True]
        assert [source.was_power_cycled() for source in sources] == [False, False]


def test_a_level_is_confirmed_from_amperes():
    confirm_level_reply("1;+2.000000E-02", wanted=20, setup=SETUP)
    with pytest.raises(InstrumentError, match="set to 2 mA instead of 20 mA"):
        confirm_level_reply("1;+2.000000E-03", wanted=20, setup=SETUP)
    with pytest.raises(OutputOff):
        confirm_level_reply("0;+2.000000E-02", wanted=20, setup=SETUP)


def test_switching_off_is_confirmed():
    assert confirm_off_reply("1;0") is True
    assert confirm_off_reply("0;0") is False
    with pytest.raises(InstrumentError, match="still on"):
        confirm_off_reply("1;1")
