from transcript import scripted


def test_it_is_made_to_speak_celsius():
    script = """:UNIT:TEMPERATURE? -> F
        :UNIT:TEMPERATURE C
        :UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:PVALUE? -> 84.97"""
    with scripted("watlow_f4t", "oven", script) as oven:
        assert oven.read().temp_c == 84.97


def test_it_is_stopped_by_its_setpoint_and_its_event_output():
    script = """:UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:RACTION OFF
        :SOURCE:CLOOP1:SPOINT 25.0
        :OUTPUT1:STATE OFF
        :UNIT:TEMPERATURE? -> C
        :SOURCE:CLOOP1:SPOINT? -> 25.0"""
    with scripted("watlow_f4t", "oven", script, options={"output": 1}) as oven:
        oven.stop()
