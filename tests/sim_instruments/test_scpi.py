import pytest
from wired import talk_to

from laserlife.sim_instruments.catalogue import SIMULATORS
from laserlife.sim_instruments.scpi import ScpiInstrument
from laserlife.sim_instruments.single import single_instrument


def speaks_scpi(model):
    return isinstance(single_instrument(model, now_s=lambda: 0.0).instruments[model], ScpiInstrument)


@pytest.mark.parametrize(
    "line",
    [
        ":SOUR:CURR 0.005",
        "source:current:level:immediate:amplitude 5e-3",
        ":Sour:Func CURR;CURR:LEV .005",
        "*CLS;SOURCE:CURR 5E-3",
    ],
)
def test_long_and_short_forms(line):
    say = talk_to("keithley2400")
    assert say(line) is None
    assert say(":SOUR:CURR?;:SYST:ERR?") == '+5.000000E-03;0,"No error"'


@pytest.mark.parametrize("model", [model for model in SIMULATORS if speaks_scpi(model)])
@pytest.mark.parametrize("line", [":BOGUS 1", ":SYSTE:ERR?", ":SOURC:CURR?"])
def test_an_unknown_command_queues_an_error_and_gets_no_reply(model, line):
    say = talk_to(model)
    assert say(line) is None
    assert say("SYST:ERR?") == '-113,"Undefined header"'
    assert "No error" in say("syst:err?")
