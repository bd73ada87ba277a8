import math
import random

import numpy as np
import pytest

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.single import single_instrument


def talk(model):
    world = single_instrument(model, lambda: 0.0)
    return lambda line: world.handle(world.instruments[model], line)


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
    say = talk("keithley2400")
    assert say(line) is None
    assert say(":SOUR:CURR?;:SYST:ERR?") == '+5.000000E-03;0,"No error"'


@pytest.mark.parametrize("model", ["keithley2400", "pm100d", "n774x"])
@pytest.mark.parametrize("line", [":BOGUS 1", ":SYSTE:ERR?", ":SOURC:CURR?"])
def test_an_unknown_command_queues_an_error_and_gets_no_reply(model, line):
    say = talk(model)
    assert say(line) is None
    assert say("SYST:ERR?") == '-113,"Undefined header"' and "No error" in say("syst:err?")


def test_the_2400_has_its_traps():
    say = talk("keithley2400")
    assert say(":READ?") is None and say(":SYST:ERR?").startswith("803")
    say(":SOUR:FUNC CURR;:SOUR:CURR 0.05;:SENS:VOLT:PROT 1.2")
    volts, amps, ohms, _, status = map(float, say(":MEAS:VOLT?").split(","))
    assert say(":OUTP?") == "1"
    assert volts == pytest.approx(1.2, abs=1e-3) and amps < 0.03 and ohms == 9.91e37 and int(status) & 8
    say("*RST")
    assert say(":OUTP?;:SOUR:FUNC?;:SENS:VOLT:PROT?") == "0;VOLT;+2.100000E+01"


def test_the_n774x_starts_in_dbm_and_takes_metres():
    say = talk("n774x")
    assert float(say("READ2:POW?")) < -40
    say("SENS1:POW:WAV 1310")
    assert "out of range" in say("SYST:ERR?")
    assert say("SENS1:POW:WAV 1.31e-6;WAV?") == "+1.31000000E-006"


def test_the_espec_answers_everything():
    say = talk("espec")
    assert [say(x) for x in ("TEMP, S85.0", "mode, constant", "*IDN?", "TEMP, S999", "MODE,FAST")] == [
        "OK:TEMP, S85.0",
        "OK:mode, constant",
        "NA:CMD ERR",
        "NA:DATA OUT OF RANGE",
        "NA:PARA ERR",
    ]


def test_a_laser_warms_and_rolls_over():
    def threshold(temp_c):
        laser, current = Laser(Design(thermal_k_per_w=0)), np.array([150.0, 200.0])
        slope, offset = np.polyfit(current, [laser.operate(x, temp_c)[0] for x in current], 1)
        return -offset / slope

    assert threshold(85) / threshold(25) == pytest.approx(math.e, rel=0.01)
    light = [Laser(Design(thermal_k_per_w=400)).operate(x, 25)[0] for x in range(0, 300, 5)]
    assert 5 < np.argmax(light) < 55 and light[-1] < max(light) / 2


def test_ageing_follows_what_the_device_saw():
    design = Design(thermal_k_per_w=0, median_h=1000, median_junction_c=100, median_current_ma=60, ea_ev=0.7, n=2)
    chamber = Chamber(1, 0, random.Random(0), room_c=75)
    circuit = Circuit([laser := Laser(design)], chamber)
    circuit.drive(0, 30, 5)
    circuit.drive(3600 * 500, 0, 5)
    circuit.catch_up(3600 * 5000)
    assert laser.aged_h == pytest.approx(500 / 4 * math.exp(0.7 * 11604.518 * (1 / 373.15 - 1 / 348.15)))


def test_an_oven_lags_and_never_settles_twice_alike():
    chamber, ends = Chamber(100, 0.3, random.Random(0)), set()
    for k in range(5):
        chamber.change(k * 1e4, running=True, setpoint_c=85.0)
        ends.add(round(chamber.temp_c(k * 1e4 + 2000), 2))
        if k == 0:
            assert chamber.temp_c(100) == pytest.approx(85 - 62 / math.e, abs=0.6)
    assert len(ends) == 5 and max(abs(end - 85) for end in ends) < 1
