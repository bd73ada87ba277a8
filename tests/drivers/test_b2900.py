import pytest
from transcript import scripted

from laserlife.drivers import OutputOff, SourceReading, SourceState


def plain_settings(channel):
    return f""":SYST:ERR? -> +0,"No error"
        :ABOR (@{channel})
        :FORM:DATA ASC
        :SOUR{channel}:FUNC:SHAP DC
        :OUTP{channel}:PROT 0
        :SENS{channel}:FUNC "VOLT","CURR"
        :SENS{channel}:VOLT:RANG:AUTO 1
        :SENS{channel}:CURR:RANG:AUTO 1
        :SENS{channel}:VOLT:NPLC 1
        :SOUR{channel}:CURR:MODE FIX
        :SYST:ERR? -> +0,"No error"
    """.strip()


@pytest.mark.parametrize(("status", "compliance"), [(1, False), (3, True), (5, True), (9, False)])
def test_it_has_its_own_compliance_bits(status, compliance):
    script = f"""{plain_settings(2)}
        :OUTP2? -> 1
        :FORM:ELEM:SENS VOLT,CURR,STAT;:MEAS? (@2) -> +1.200000E+00,+5.000000E-03,{status:+E}"""
    with scripted("b2900", "source", script, port=2) as source:
        assert source.measure() == SourceReading(5, 1.2, compliance)


def test_it_never_measures_a_channel_that_is_off():
    with scripted("b2900", "source", f"{plain_settings(1)}\n:OUTP1? -> 0", port=1) as source, pytest.raises(OutputOff):
        source.measure()


def test_its_state_shows_an_open_interlock():
    script = (
        ":OUTP1?;:SOUR1:FUNC:MODE?;:SOUR1:CURR?;:SENS1:VOLT:PROT?;:OUTP1:ON:AUTO?;:SENS1:REM?;:STAT:QUES:COND?"
        " -> 1;CURR;+2.00000000E-002;+2.00000000E+000;0;0;+1024"
    )
    with scripted("b2900", "source", script, port=1) as source:
        assert source.state() == SourceState(on=True, level=20, configured=True, interlock_closed=False)
