from wired import talk_to


def test_the_n774x_starts_in_dbm_and_takes_metres():
    say = talk_to("n774x")
    assert float(say("READ2:POW?")) < -40
    say("SENS1:POW:WAV 1310")
    assert "out of range" in say("SYST:ERR?")
    assert say("SENS1:POW:WAV 1.31e-6;WAV?") == "+1.31000000E-006"
