import contextlib
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rig import PLAN_TEXT

from laserlife.errors import InputError
from laserlife.files.toml import Refused
from laserlife.plan.load import load_plan
from laserlife.plan.ranges import spell_out
from laserlife.plan.template import template_text

reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("every_h", "evry_h", "readout.evry_h: Unknown key. Did you mean 'every_h'?"),
        ("current_ma = 80", "current = 80", "limits.current: Unknown key. Did you mean 'current_ma'?"),
        ("points = 21", "ponts = 21", "readout.sweep.ponts: Unknown key. Did you mean 'points'?"),
        ('model = "espec"', 'modle = "espec"', "instruments.oven{1..2}.modle: Unknown key. Did you mean 'model'?"),
        ('"smu{1..2}"', '"smu1"', "devices[1].source: 'smu1' is wired twice, to A1 and A2. Give each its own"),
        ('"smu3"', '"smu2"', "devices[2].source: 'smu2' is wired twice, to A2 and B1"),
        ('"ports:{1..3}"', '"ports:1"', "devices[2].meter: 'ports:1' is wired twice"),
        ('"switch:{1..2}"', '"switch:1"', "devices[1].switch: 'switch:1' is wired twice"),
        ('"ports:{1..3}"', '"ports:{7..9}"', "devices[2].meter: 'ports:9' is no port"),
        ('"ports:{1..3}"', '"ports:{1..4}"', "devices[2].meter: This gives 4 values, but serial gives 3"),
        ('"smu3"', '"oven1"', "devices[2].source: There is no source named 'oven1'"),
        ('"B{1..3}"', '"A{1..3}"', "devices[2].serial: The serial 'A1' appears twice"),
        ("stop_ma = 40", "stop_ma = 90", "readout.sweep.stop_ma: 90 mA is above limits.current_ma, 80 mA. Lower it."),
        ("temp_c = 90", "temp_c = 104", "cells[2].temp_c: 104 °C, with its tolerance"),
        ("temp_c = 90", "temp_c = 363", "cells[2].temp_c: This is too hot for a temperature in °C. If it is in kelvin"),
        ("temp_c = 90", "temp_c = nan", "cells[2].temp_c: This should be a finite number"),
        ("temp_c = 90", 'temp_c = "90 C"', "cells[2].temp_c: Give a number, without quotes or unit."),
        ('oven = "oven2"', 'oven = "oven1"', "differ in temperature"),
        ("16031", "16021", "instruments.meter.address: 'meter' has the same address as 'ports'"),
        ('"n774x"', '"n7744"', "There is no model 'n7744'. Did you mean 'n774x'?"),
        ("voltage_v = 2.5", "voltage_v = 90", "not 80 mA at 270 V"),
        ('name = "hot"', 'name = "hot\\nOUTP ON"', "cells[2].name: Give plain text on one line."),
        ("hours = 12", "hours = 12,5", "is not valid TOML"),
    ],
)
def test_a_wrong_plan_is_refused_with_the_place_and_the_remedy(tmp_path, old, new, expected):
    path = tmp_path / "plan.toml"
    path.write_text(PLAN_TEXT.replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        load_plan(path)
    assert expected in str(refusal.value) and str(path) in str(refusal.value)
    if "oven1" not in new or "source" in expected:
        assert f"line {PLAN_TEXT[: PLAN_TEXT.index(old)].count(chr(10)) + 1}" in str(refusal.value)


@pytest.mark.parametrize(
    ("template", "old", "new", "expected"),
    [
        ("vcsel", "current_ma = 10", "power_mw = 2", "A test holds one thing constant"),
        ("smoke", "current_ma = 60", "power_mw = 5", "Constant power is refused on a series string"),
        ("dfb", "power_mw = 10", "power_mw = 19", "The loop needs room"),
        ("dfb", "mw_per_ma = 10", "mw_per_v = 10", "reads in mA. Give mw_per_ma instead"),
        ("dfb", '}:2"', '}:1"', "is wired twice, as source and as meter"),
        ("dfb", '}:1"', '}"', "both with and without a port"),
        ("eml", "{201..208}", "{117..124}", "Use an actuator card"),
        ("eml", "{209..216}", "{208..215}", "'scanner:208' is wired twice"),
        ("eml", 'sweep_source = "smu"', "", "relay and sweep_source go together"),
        ("eml", "# options = { output = 1 }", "options = { outptu = 1 }", "Did you mean 'output'?"),
        ("atlas", '"VOLT {volts}"', '"VOLT 5"', "options.set_voltage: Mark where the value goes"),
        ("atlas", '"OUTP ON"', '"OUTP {serial}"', "{serial} has no meaning here"),
        ("atlas", '"OUTP ON"', '"OUTP ON\\n++rst"', "on one line"),
        ("atlas", '"OUTP ON"', '"*rst;OUTP ON"', "A reset would drop the stress"),
        ("atlas", 'off = "OUTP OFF"', "", "also needs off"),
        ("atlas", 'source = "supply"', 'source = "supply:2"', "Put {port} in it"),
        ("atlas", "GPIB0::9::", "GPIB0::5::", "has the same address"),
        ("atlas", "GPIB0::9::", "GPIB0::31::", "from 0 to 30"),
        ("atlas", "spot = { voltage_v = 5 }", "sweep = { stop_ma = 5 }", "A module cannot be swept"),
        ("atlas", "spot = { voltage_v = 5 }", "spot = { voltage_v = 6 }", "above limits.voltage_v"),
        ("atlas", 'quantity = "power_mw"', 'quantity = "ith_ma"', "There is no quantity 'ith_ma'"),
    ],
)
def test_a_rack_that_cannot_work_is_refused(tmp_path, template, old, new, expected):
    text = re.sub("FREE_PORT", lambda found: str(found.start()), template_text(template))
    (tmp_path / "plan.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_plan(tmp_path / "plan.toml")
    assert expected in str(refusal.value)


def test_a_wrong_plan_touches_no_instrument(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("laserlife.drivers.link.Transport", lambda *_: pytest.fail("an instrument was touched"))
    (tmp_path / "plan.toml").write_text(PLAN_TEXT.replace("stop_ma = 40", "stop_ma = 90"))
    assert "stop_ma" in cli("run", tmp_path / "plan.toml", code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.toml"]


def test_no_refusal_quotes_an_alert_url(tmp_path, cli):
    for urls in ('"json://a:hunter2@127.0.0.1"', '["nonsense://a:hunter2@127.0.0.1"]'):
        (tmp_path / "plan.toml").write_text(f"{PLAN_TEXT}\n[alerts]\nurls = {urls}\n")
        message = cli("check", tmp_path / "plan.toml", code=2)
        assert "alerts" in message and "hunter2" not in message


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('heartbeat_url = "ftp://127.0.0.1/hunter2"', "https://"),
        ('heartbeat_url = "127.0.0.1/hunter2"', "https://"),
        ('heartbeat_url = "https:///hunter2"', "https://"),
        ('heartbeat_url = "http://127.0.0.1:hunter2/"', "https://"),
        ('heartbeat_url = "http://[hunter2/"', "https://"),
        ('heartbeat_url = "http://127.0.0.1/a hunter2"', "no spaces"),
        ('heartbeat_url = ["http://127.0.0.1/hunter2"]', "heartbeat_url"),
        ('heartbeat_url_env = "http://127.0.0.1/hunter2"', "not its value"),
        ('heartbeat_url = "http://127.0.0.1/hunter2"\nheartbeat_url_env = "PING"', "not both"),
        ('urls_env = "json://lab:hunter2@127.0.0.1"', "not its value"),
        ('[push]\nurl_env = "postgresql://lab:hunter2@127.0.0.1/lab"', "not its value"),
        ("heartbeat_s = 0", "heartbeat_s"),
        ("repeat_h = 0", "repeat_h"),
    ],
)
def test_a_wrong_heartbeat_or_variable_is_refused_without_its_url(tmp_path, cli, keys, said):
    (tmp_path / "plan.toml").write_text(f"{PLAN_TEXT}\n[alerts]\n{keys}\n")
    message = cli("check", tmp_path / "plan.toml", code=2)
    assert said in message and "hunter2" not in message


def test_no_copy_of_a_plan_has_its_heartbeat_url(tmp_path):
    (tmp_path / "plan.toml").write_text(f'{PLAN_TEXT}\n[alerts]\nheartbeat_url = "http://127.0.0.1/hunter2"\n')
    plan = load_plan(tmp_path / "plan.toml")
    assert plan.alerts.heartbeat_url == "http://127.0.0.1/hunter2"
    assert (plan.alerts.heartbeat_s, plan.alerts.repeat_h) == (60, 4)
    assert "hunter2" not in f"{plan} {plan!r} {plan.stored()} {plan.model_dump_json()}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_plan_saved_by_notepad_is_the_same_plan(tmp_path, encoding):
    text = PLAN_TEXT.replace("Two ovens", "Zwei Öfen, 85 °C")
    (tmp_path / "clean.toml").write_text(text, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_plan(tmp_path / "saved.toml").stored() == load_plan(tmp_path / "clean.toml").stored()


def test_ranges():
    assert spell_out("A{08..10}") == ["A08", "A09", "A10"]
    assert spell_out("m{1..2}:{2..1}") == ["m1:2", "m1:1", "m2:2", "m2:1"]
    assert spell_out(["x", "y{1..2}"]) == ["x", "y1", "y2"]
    assert spell_out("plain {braces}") is None


@reuses_folder
@given(st.data())
def test_any_plan_gives_a_result_or_a_clear_error(tmp_path, data):
    lines = PLAN_TEXT.split("\n")
    values = [
        "0",
        "-1",
        "1e300",
        "1e-300",
        "inf",
        "true",
        '""',
        '"x{1..99999}"',
        '"a:b"',
        "[]",
        "[[1]]",
        "{}",
        "2026-01-01",
    ]
    for at in data.draw(st.lists(st.integers(0, len(lines) - 1), min_size=1, max_size=3)):
        key = lines[at].partition("=")[0]
        lines[at] = data.draw(
            st.sampled_from(values).map(f"{key}= ".__add__) | st.sampled_from(lines) | st.text(max_size=12)
        )
    (tmp_path / "plan.toml").write_bytes(data.draw(st.just(b"") | st.binary(max_size=3)) + "\n".join(lines).encode())
    with contextlib.suppress(InputError):
        assert load_plan(tmp_path / "plan.toml").schedule_h[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "code", "place"),
    [
        ("every_h", "evry_h", "unknown_key", ("readout", "evry_h")),
        ("hours = 12", "", "missing", ("test", "hours")),
        ("temp_c = 90", 'temp_c = "hot"', "bad_value", ("cells", 1, "temp_c")),
        ('"n774x"', '"n7744"', "unknown_name", ("instruments", "ports", "model")),
        ('"ports:{1..3}"', '"ports:1"', "duplicate", ("devices", 1, "meter")),
        ("poll_s = 60", "poll_s = 61", "conflict", ("safety", "lost_s")),
        ("stop_ma = 40", "stop_ma = 90", "beyond_limit", ("readout", "sweep", "stop_ma")),
        ("[test]", "format = 2\n[test]", "newer_format", ("format",)),
    ],
)
def test_a_problem_has_a_code_and_the_place_of_its_block(tmp_path, old, new, code, place):
    path = tmp_path / "plan.toml"
    path.write_text(PLAN_TEXT.replace(old, new, 1))
    with pytest.raises(Refused) as refusal:
        load_plan(path)
    assert [(problem.code, problem.place) for problem in refusal.value.problems] == [(code, place)]


def test_problems_come_in_the_order_of_the_files_sections(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(PLAN_TEXT.replace('"pm100d"', "true").replace("temp_c = 70", "temp_c = true"))
    with pytest.raises(Refused) as refusal:
        load_plan(path)
    assert [problem.place[0] for problem in refusal.value.problems] == ["instruments", "cells"]


def test_a_no_break_space_is_named_with_its_line(tmp_path):
    (tmp_path / "plan.toml").write_text('[test]\nname = "a\u00a0b"\nhours\u00a0= 5\n', encoding="utf-8")
    with pytest.raises(InputError, match="line 3 has a no-break space"):
        load_plan(tmp_path / "plan.toml")
