"""Constant power, modules, spot readings, lists and the corrections to light, against what the simulator knows."""

import numpy as np
import pytest
from rig import Rig, rack_plan

from laserlife.db.reader import read
from laserlife.errors import InputError
from laserlife.runs.codes import HoldCode

SMU = {"model": "keithley2600"}
TWO_LONE = [{"serial": "P{1..2}", "cell": "hot", "source": "smu:{1..2}", "meter": "ports:{1..2}"}]
PHOTODIODE = [{"serial": "L", "cell": "hot", "source": "smu:1", "meter": "smu:2", "mw_per_ma": 8}]


def at_constant_power(**changes):
    return rack_plan(
        {"smu": SMU, "ports": {"model": "n774x"}},
        TWO_LONE,
        cell={"power_mw": 6},
        use=None,
        test={"hours": 48},
        readout={"every_h": 24, "temp_c": None, "sweep": {"stop_ma": 60}},
        simulation={"laser": {"median_h": 100, "drift_exponent": 1}},
        **changes,
    )


@pytest.fixture
def looped(tmp_path):
    with Rig(tmp_path, at_constant_power()) as rig:
        rig.start().run_until(lambda: all(c.state.stressing for c in rig.bench.channels))
        rig.run(0.5)
        yield rig


def light_mw(rig, serial):
    """All of it, however much the fibre catches."""
    socket = rig.world.sockets[serial]
    return socket.laser.operate(socket.circuit.current_ma, rig.oven_c("oven"))[0]


def test_the_loop_holds_the_light_and_the_current_drifts(looped):
    first_ma = looped.current_ma("smu:1")
    lights = []
    for _ in range(20):
        looped.run(1)
        lights.append(light_mw(looped, "P1"))
    assert lights == pytest.approx([6] * 20, rel=0.005) and looped.current_ma("smu:1") > 1.03 * first_ma
    looped.kill(down_h=0.5)
    looped.start().run(1)
    assert len(looped.source("smu:1").switched_on_s) == 1 and looped.alarms() == {}
    assert looped.finish().state == "complete"
    readings = looped.table("sweeps").merge(looped.table("readings"), on="seq").query("serial == 'P1'")
    assert readings.iop_ma.iloc[0] == pytest.approx(first_ma, rel=0.01) and readings.iop_ma.is_monotonic_increasing
    assert looped.table("telemetry").query("serial == 'P1'").power_mw.dropna().to_numpy() == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize(
    ("fault", "target", "why"),
    [("fibre_slip", "P1", "light fell"), ("fibre_loose", "P1", "light fell"), ("hang", "ports", "cannot be read")],
)
def test_lost_light_holds_the_current_and_alarms(looped, fault, target, why):
    before_ma = looped.current_ma("smu:1")
    looped.world.inject(fault, target, lasts_s=0.4 * 3600)
    looped.run(0.1)
    looped.tell("resume")  # given for something else, so it must not start the loop
    looped.run(0.25)
    assert looped.current_ma("smu:1") == before_ma and why in looped.alarms()["loop:P1"]
    looped.run(1)
    assert looped.alarms() == {} and looped.current_ma("smu:1") > before_ma


def test_a_creeping_fibre_cannot_outrun_the_slew_limit(looped):
    laser = looped.world.lasers["P1"]
    before_ma = looped.current_ma("smu:1")
    for _ in range(60):
        laser.coupling *= 0.99
        looped.run(0.1)
    assert looped.current_ma("smu:1") < 1.01 * before_ma and "loop:P1" in looped.alarms()
    assert laser.experience.most_mw < 0.95 * looped.plan.limits.power_mw and light_mw(looped, "P1") < 6.1


def test_the_loop_stops_at_its_ceiling_however_the_laser_ages(tmp_path):
    with Rig(tmp_path, at_constant_power(safety={"loop_rise_pct": 2})) as rig:
        rig.start().run_until(lambda: all(channel.state.stressing for channel in rig.bench.channels))
        first_ma = rig.current_ma("smu:1")
        rig.world.lasers["P1"].experience.most_ma = 0
        rig.run(20)
        assert light_mw(rig, "P1") < 0.98 * 6 and "reached the highest current" in rig.alarms()["loop:P1"]
        assert rig.world.lasers["P1"].experience.most_ma == pytest.approx(1.02 * first_ma, abs=0.002)


def test_light_near_the_power_limit_holds_the_output(looped):
    limits = looped.plan.limits
    assert limits.power_mw < limits.current_ma / 2  # so that the wrong limit cannot pass for the right one
    looped.world.instruments["ports"].gain = 0.95 * limits.power_mw / 6
    looped.run(0.1)
    assert looped.current_ma("smu:1") == 0 and looped.device("P1").hold_code == HoldCode.OVER_POWER


def test_only_a_word_for_that_device_accepts_lower_light(looped):
    looped.world.inject("fibre_loose", "P1")
    looped.world.inject("fibre_slip", "P2")
    looped.run(0.2)
    before = [looped.current_ma(f"smu:{k}") for k in (1, 2)]
    with pytest.raises(InputError, match="neither"):
        looped.tell("resume", serials=["P3"])
    looped.tell("resume", serials=["P1", "P2"])
    looped.run(3)
    assert looped.current_ma("smu:1") / before[0] == pytest.approx(1.03, abs=0.004)
    assert looped.current_ma("smu:2") == before[1] and set(looped.alarms()) == {"loop:P2"}


@pytest.mark.parametrize("fault", ["fibre_slip", "fibre_loose"])
def test_a_fibre_that_slips_after_the_baseline_does_not_overdrive(tmp_path, fault):
    with Rig(tmp_path, at_constant_power()) as rig:
        rig.start().run_until(lambda: rig.bench.context.devices["P1"].last)
        rig.world.inject(fault, "P1")
        rig.world.lasers["P1"].experience.most_mw = 0
        rig.run(1)
        assert "far less than its sweep predicts" in rig.alarms()["hold:smu:1"] and rig.current_ma("smu:1") == 0
        assert rig.world.lasers["P1"].experience.most_mw < rig.plan.limits.power_mw


def modules(source):
    return rack_plan(
        {"smu": {"model": source}, "ports": {"model": "n774x"}, "daq": {"model": "34970a"}},
        [
            {"serial": "M1", "cell": "hot", "source": "smu:1", "meter": "ports:1"},
            {"serial": "M{2..3}", "cell": "hot", "source": "smu:2", "meter": "ports:{2..3}", "parallel": True}
            | {"shunt": "daq:{101..102}", "shunt_ohm": 0.5},
        ],
        cell={"voltage_v": 3.3},
        use=None,
        limits={"voltage_v": 3.6},
        readout={"temp_c": None, "sweep": None, "spot": {"voltage_v": 3.3}},
    )


@pytest.mark.parametrize("source", ["keithley2600", "b2900"])
def test_modules_get_a_voltage_and_have_their_own_current_logged(tmp_path, source):
    with Rig(tmp_path, modules(source)) as rig:
        rig.start().run(6)
        sockets = rig.world.sockets
        now = rig.clock.elapsed()
        true = {name: (x.current_ma(now), x.light_mw(now), x.voltage_v(now)) for name, x in sockets.items()}
        assert rig.finish().sweeps == 12 and {volts for _, _, volts in true.values()} == {3.3}
        logged = rig.table("telemetry").groupby("serial").current_ma.median()
        readings = (
            rig.table("sweeps").merge(rig.table("readings"), on="seq").groupby("serial").nth(1).set_index("serial")
        )
        for name, (current_ma, power_mw, _) in true.items():
            assert [logged[name], readings.supply_ma[name]] == pytest.approx([current_ma] * 2, rel=0.005)
            assert readings.power_mw[name] == pytest.approx(power_mw, rel=0.04)


def test_a_shorted_module_fails_alone_or_holds_its_supply(tmp_path):
    with Rig(tmp_path, modules("b2900")) as rig:
        rig.start().run(1.5)
        rig.world.inject("short", "M1")
        rig.run(0.5)
        rig.world.inject("short", "M2")
        rig.run(0.5)
        assert [rig.device(x).state for x in ("M1", "M2", "M3")] == ["failed", "held", "held"]
        assert not rig.source("smu:1").on and not rig.source("smu:2").on


@pytest.mark.parametrize(
    ("model", "variant"),
    [
        ("keithley2600", {"separator": ", "}),
        ("keithley2600", {"separator": "\t"}),
        ("b2900", {"list_holds_its_end": True}),
        ("b2900", {"list_holds_its_end": False}),
    ],
)
def test_a_list_sweep_agrees_with_steps_and_keeps_under_the_power_limit(tmp_path, model, variant):
    found = {}
    for listed in (True, False):
        plan = rack_plan(
            {"smu": {"model": model}},
            PHOTODIODE,
            readout={"sweep": {"stop_ma": 70, "points": 71, "use_list": listed}},
            limits={"power_mw": 16},
            simulation={"laser": {"ith_ma": 8, "slope_w_per_a": 0.3, "t0_k": 45, "median_h": 1e9}},
        )
        (folder := tmp_path / str(listed)).mkdir()
        with Rig(folder, plan) as rig:
            sim = rig.world.instruments["smu"]
            heard = []
            vars(sim).update(variant)
            sim.handle = lambda now_s, line, handle=sim.handle, heard=heard: heard.append(line) or handle(now_s, line)
            assert rig.start().finish().sweeps == 4 and not sim.errors
            seen = rig.world.lasers["L"].experience
            sweeps = rig.table("sweeps").query("role == 'readout'")
            assert 0.8 * 16 < seen.most_mw < 16 and seen.largest_rise_ma <= 4 + 1e-6
            assert set(sweeps.ended) == {"power limit"} and listed == any("list" in line.lower() for line in heard)
            found[listed] = sweeps.merge(rig.table("readings"), on="seq")[["ith_ma", "slope_w_per_a"]].mean()
    assert found[True].to_numpy() == pytest.approx(found[False].to_numpy(), rel=0.005)


@pytest.mark.parametrize("dark", [True, False])
def test_dark_reading_factor_and_wavelength_give_true_milliwatts(tmp_path, dark):
    devices = [
        {
            "serial": "A",
            "cell": "hot",
            "source": "smu:1",
            "meter": "ports:1",
            "power_factor": 2.5,
            "wavelength_nm": 850,
        },
        {"serial": "B", "cell": "hot", "source": "smu:2", "meter": "daq:101", "mw_per_v": -4},
    ]
    plan = rack_plan(
        {"smu": SMU, "ports": {"model": "n774x"}, "daq": {"model": "34970a"}},
        devices,
        test={"hours": 4},
        readout={"dark": dark, "sweep": None, "spot": {"current_ma": 30}},
        simulation={"dark_mw": 0.5, "noise_pct": 0, "oven_scatter_c": 0},
    )
    with Rig(tmp_path, plan) as rig:
        true = [laser.operate(30, 25)[0] for laser in rig.world.lasers.values()]
        rig.start().finish()
        first = rig.table("sweeps").merge(rig.table("readings"), on="seq").groupby("serial").first()
        assert first.power_mw.to_numpy() == pytest.approx(np.add(true, 0 if dark else 0.5), rel=0.005)
        assert first.dark_mw.to_numpy() == pytest.approx([0.5 * dark] * 2, abs=1e-3)


def test_a_voltmeter_gives_each_device_of_a_string_its_own_voltage(tmp_path):
    string = {"serial": "S{1..3}", "cell": "hot", "source": "smu", "series": True, "meter": "daq:{101..103}"}
    plan = rack_plan(
        {"smu": SMU, "daq": {"model": "34970a"}}, [string | {"mw_per_v": 2, "voltmeter": "daq:{111..113}"}]
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().run(3)
        rig.world.inject("short", "S2")
        rig.run(3)
        rig.world.inject("fibre_slip", "S3")
        rig.finish()
        assert [rig.device(x).state for x in ("S1", "S2", "S3")] == ["active", "failed", "active"]
        with read(rig.db) as reader:
            (_, (current_ma, voltage_v, _)), *_ = reader.curves(list(rig.table("sweeps").seq))
        assert voltage_v[-1] == pytest.approx(rig.world.lasers["S1"].voltage_v(current_ma[-1], 25), abs=2e-3)


def test_an_arroyo_with_laser_and_tec_in_one_box(tmp_path):
    box = {"address": "TCPIP0::127.0.0.1::16001::SOCKET"}
    plan = rack_plan(
        {"ldd": {"model": "arroyo_laser"} | box, "oven": {"model": "arroyo_tec"} | box},
        [{"serial": "A{1..2}", "cell": "hot", "source": "ldd:{1..2}", "meter": "ldd:{1..2}", "mw_per_ma": 20}],
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().run(7)
        rig.world.inject("open", "A2")
        rig.run(0.5)
        assert "open circuit" in rig.alarms()["hold:ldd:2"] and rig.current_ma("ldd:1") == 71
        rig.tell("retire", serials=["A2"], failed=True)
        assert rig.finish().state == "complete" and set(rig.table("sweeps").role) == {"readout"}
        assert rig.world.instruments["ldd"].changed_during_delay == 0
        assert rig.table("readings").ith_ma.iloc[0] == pytest.approx(rig.world.lasers["A1"].ith_ma, rel=0.05)
