"""Whole tests, `safe` and `check --connect` on instruments that another program has used."""

import datetime

import pytest
from rig import Rig, plan_with

from laserlife.bench.control.humidity import dew_point_c
from laserlife.bench.rack.connection_check import check_connections
from laserlife.bench.rack.rack import open_rack
from laserlife.bench.rack.safe import make_safe
from laserlife.plan.cautions import cautions_of
from laserlife.sim_instruments.catalogue import STAND_INS

STUCK_LISTS = {
    "keithley2400": [":SOUR:FUNC CURR;:SOUR:CURR 0.02;:OUTP ON", ":ARM:SOUR BUS", ":READ?"],
    "keithley2600": [
        "smua.source.func = smua.OUTPUT_DCAMPS smua.source.leveli = 0.02 smua.source.output = 1",
        "smua.trigger.arm.stimulus = display.trigger.EVENT_ID",
        "smua.trigger.initiate() waitcomplete()",
    ],
    "b2900": [":SOUR:FUNC:MODE CURR;:SOUR:CURR 0.02;:OUTP ON", ":ARM:SOUR BUS", ":INIT (@1)"],
}


def with_model(model, **keys):
    return plan_with(instruments={"smu{1..3}": {"model": model, **keys}})


def connections(rig):
    with open_rack(rig.plan.instruments, rig.clock, rig.backend) as rack:
        return check_connections(rig.plan, rack)


def problems(rig):
    return {name: found.problem for name, found in connections(rig).items() if found.problem}


@pytest.mark.parametrize("model", STUCK_LISTS)
def test_safe_aborts_a_list_that_waits_for_ever_and_check_leaves_it(tmp_path, model):
    with Rig(tmp_path, with_model(model)) as rig:
        smu = rig.world.instruments["smu1"]
        for line in STUCK_LISTS[model]:
            rig.world.handle(smu, line)
        assert rig.world.handle(smu, "*IDN?") is None
        assert "'laserlife safe PLAN' ends that" in problems(rig)["smu1"]
        assert rig.world.handle(smu, "*IDN?") is None and smu.outputs[1].on
        with open_rack(rig.plan.instruments, rig.clock, rig.backend) as rack:
            outcomes = make_safe(rack, rig.plan)
        assert [outcome.problem for outcome in outcomes.values()] == [None] * 5
        assert rig.current_ma("smu1") == 0


@pytest.mark.parametrize("model", ["keithley2400", "keithley2600", "b2900"])
def test_a_test_on_a_used_rack_gives_the_thresholds_of_a_new_one(tmp_path, model):
    thresholds = {}
    for used in (False, True):
        plan = plan_with(test={"hours": 4}, instruments={"smu{1..3}": {"model": model}}, simulation={"used": used})
        (tmp_path / str(used)).mkdir()
        with Rig(tmp_path / str(used), plan) as rig:
            assert problems(rig) == {}
            rig.start().finish()
            assert rig.table("events").query("kind == 'alarm'").empty
            thresholds[used] = rig.table("readings")[["ith_ma", "slope_w_per_a"]].mean().tolist()
    assert thresholds[True] == pytest.approx(thresholds[False], rel=0.01)


def test_connect_touches_no_stress(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start().until_stressed()
        rig.kill()
        assert problems(rig) == {}
        assert [rig.current_ma(f"smu{number}") for number in (1, 2, 3)] == [71] * 3
        assert rig.world.chambers["oven2"].setpoint_c == 90


@pytest.mark.parametrize(
    ("name", "query"),
    [("smu2", ":OUTP?"), ("oven1", "MON?"), ("oven2", "TEMP?"), ("meter", "MEAS:POW?"), ("switch", "CNB?")],
)
def test_connect_fails_on_any_query_that_a_test_would(tmp_path, name, query):
    with Rig(tmp_path) as rig:
        instrument = rig.world.instruments[name]
        answer = instrument.handle
        instrument.handle = lambda now_s, line: None if line.startswith(query) else answer(now_s, line)
        found = problems(rig)
        assert list(found) == [name] and query in found[name]


@pytest.mark.parametrize("key", ["get_output", "get_current", "get_voltage", "measure_current", "measure_voltage"])
def test_connect_tries_each_query_of_a_described_source_and_lights_nothing(tmp_path, key):
    with Rig(tmp_path, with_model("scpi_source", options=dict(STAND_INS["source"]))) as rig:
        assert problems(rig) == {}
        supply = rig.world.instruments["smu1"]
        query = STAND_INS["source"][key].format(port=1)
        answer = supply.handle
        supply.handle = lambda now_s, line: None if line == query else answer(now_s, line)
        assert query in problems(rig)["smu1"]
        assert max(laser.experience.most_ma for laser in rig.world.lasers.values()) == 0


@pytest.mark.parametrize("key", ["off", "set_voltage"])
def test_connect_fails_on_a_setting_that_the_instrument_refuses(tmp_path, key):
    options = dict(STAND_INS["source"], get_error="SYST:ERR?")
    with Rig(tmp_path, with_model("scpi_source", options=options)) as rig:
        assert problems(rig) == {}
        rig.plan = with_model("scpi_source", options=options | {key: f"BOGUS:{options[key]}"})
        assert "Check its options" in problems(rig)["smu1"]


def test_connect_refuses_limits_that_this_sibling_cannot_give(tmp_path):
    plan = plan_with(limits={"voltage_v": 20})
    with Rig(tmp_path, plan) as rig:
        smu = rig.world.instruments["smu3"]
        answer = smu.handle
        smu.handle = lambda now_s, line: (answer(now_s, line) or "").replace("2400", "2401") or None
        assert "gives 1050 mA at 21 V, not 80 mA at 60 V" in problems(rig)["smu3"]


@pytest.mark.parametrize(
    ("keys", "code"), [({"identity": "MODEL 2450"}, "identity_vouched"), ({"parity": "odd"}, "serial_keys_unused")]
)
def test_the_plan_cautions_about(keys, code):
    def codes(plan):
        return {note.code for note in cautions_of(plan, datetime.date(2026, 1, 1))}

    assert codes(with_model("keithley2400", **keys)) - codes(plan_with()) == {code}


def test_a_chamber_that_was_left_humid_is_dried_and_logged(tmp_path):
    with Rig(tmp_path) as rig:
        chamber = rig.world.instruments["oven1"]
        chamber.humidifies = True
        assert rig.world.handle(chamber, "HUMI,S85").startswith("OK")
        rig.start().until_stressed()
        chamber_pct = chamber.humidity_pct(rig.clock.elapsed())
        assert chamber_pct < 5
        rig.finish()
        assert rig.table("events").query("kind == 'alarm'").empty
        logged = rig.table("telemetry").query("temp_c > 69").groupby("instrument").humidity_pct.max().dropna()
        assert logged.to_dict() == {"oven1": pytest.approx(chamber_pct, abs=1)}


def test_damp_air_raises_an_alarm_until_it_is_dry(tmp_path):
    with Rig(tmp_path) as rig:
        chamber = rig.world.instruments["oven1"]
        chamber.humidifies = chamber.leaks_steam = True
        rig.start().until_stressed()
        assert list(rig.alarms()) == ["humidity:oven1"]
        assert "90 % relative humidity" in rig.alarms()["humidity:oven1"]
        chamber.leaks_steam = False
        rig.run(0.1)
        assert rig.alarms() == {}


@pytest.mark.parametrize(("temp_c", "humidity_pct", "expected_c"), [(20, 50, 9.3), (30, 80, 26.2), (85, 85, 80.9)])
def test_the_dew_point_is_that_of_the_steam_tables(temp_c, humidity_pct, expected_c):
    assert dew_point_c(temp_c, humidity_pct) == pytest.approx(expected_c, abs=0.2)
