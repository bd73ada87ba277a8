from wired import talk_to


def test_it_answers_everything():
    say = talk_to("espec")
    assert say("TEMP, S85.0") == "OK:TEMP, S85.0"
    assert say("mode, constant") == "OK:mode, constant"
    assert say("*IDN?") == "NA:CMD ERR"
    assert say("TEMP, S999") == "NA:DATA OUT OF RANGE"
    assert say("MODE,FAST") == "NA:PARA ERR"
