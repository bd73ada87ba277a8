"""The simulator's own record: in `run --simulate --json`, in the database and in the report."""

import math
import re

import pytest
from rig import PLAN_TEXT, STRESS_MA, plan_with, table
from scipy.optimize import brentq

from laserlife.plan.load import load_plan
from laserlife.plan.template import start_plan
from laserlife.rehearsal.lot import design_for
from laserlife.rehearsal.rack import build_world
from laserlife.rehearsal.truth import truth_of
from laserlife.runs.pooling import pooled
from laserlife.runs.records import load_records
from laserlife.sim_instruments.laser import Laser

COLD_JUNCTION = {"median_h": 1000, "thermal_k_per_w": 0, "ea_ev": 0.5, "n": 3, "sigma": 0.5, "drift_exponent": 0.5}
B10_H = 1000 * math.exp(0.5 * 11604.518 * (1 / 313.15 - 1 / 363.15)) * (71 / 30) ** 3 * math.exp(-1.281552 * 0.5)
"""Of that laser, by Arrhenius and a power law: from 90 °C and 71 mA to 40 °C and 30 mA."""


def truth_for(plan):
    return truth_of(plan, build_world(plan, lambda: 0.0))


def criteria(**fail_at):
    return [{"quantity": quantity, "fail_at": text} for quantity, text in fail_at.items()]


@pytest.mark.parametrize(
    ("fail_at", "drift"),
    [
        ({"ith_ma": "+50%"}, 0.5),
        ({"ith_ma": "+20%", "power_mw": "-3dB", "forward_v": "+1%"}, 0.2),
        # At 30 mA, with a threshold of 10 mA and a fifth of its drift off the slope: (2 - d) / (1 + d / 5) = 1.6
        ({"ith_ma": "+50%", "power_mw": "-20%"}, 0.4 / 1.32),
    ],
)
def test_b10_is_for_the_first_criterion_that_is_met(fail_at, drift):
    truth = truth_for(plan_with(simulation={"laser": COLD_JUNCTION}, criteria=criteria(**fail_at)))
    assert (truth.ea_ev, truth.n, truth.why_no_b10) == (0.5, 3, None)
    assert truth.b10_h == pytest.approx(B10_H * (drift / 0.5) ** 2, rel=0.02 if "-20%" in fail_at.values() else 1e-4)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"use": None}, "conditions of use"),
        ({"criteria": criteria(ith_ma="20")}, "a level"),
        ({"criteria": criteria(forward_v="+10%", power_mw="+3dB")}, "never meet"),
        ({"criteria": criteria(slope_w_per_a="-10%")}, "slope"),
        ({"criteria": criteria(power_mw="-1dB"), "readout": {"temp_c": None}}, "its own stress temperature"),
        ({"analysis": {"skip_h": 4}}, "skip_h"),
        ({"analysis": {"sudden": "wearout"}, "simulation": {"laser": {"sudden_per_1000h": 1}}}, "sudden"),
    ],
)
def test_there_is_no_b10_that_would_mean_something_else_than_the_reports(changes, why):
    truth = truth_for(plan_with(**changes))
    assert truth.b10_h is None and why in truth.why_no_b10


def test_a_laser_held_at_constant_power_fails_when_the_truth_says(tmp_path):
    """The median laser of the template lives out its life in use, at 10 mW and 25 °C, and is read at 80 °C."""
    plan = load_plan(start_plan(tmp_path, "dfb"))
    laser = Laser(design_for(plan))
    median_h = truth_for(plan).b10_h * math.exp(1.281552 * 0.6)

    def iop_ma(temp_c):
        return brentq(lambda current_ma: laser.operate(current_ma, temp_c)[0] - 10, 0, 200)

    first_ma = iop_ma(80)
    for _ in range(1000):
        laser.carry(iop_ma(25), 25, median_h / 1000)
    assert iop_ma(80) / first_ma == pytest.approx(1.2, abs=0.002)


def test_a_module_fails_when_the_truth_says(tmp_path):
    """The template's is used at 5 V and 20 °C, read at 75 °C, and fails at -3 dB."""
    plan = load_plan(start_plan(tmp_path, "atlas"))
    laser = Laser(design := design_for(plan))
    median_h = truth_for(plan).b10_h * math.exp(1.281552 * design.sigma)
    bias_ma = laser.fed(5, 20).bias_ma
    first_mw = laser.operate(bias_ma, 75)[0]
    for _ in range(1000):
        laser.carry(bias_ma, 20, median_h / 1000)
    assert laser.operate(bias_ma, 75)[0] / first_mw == pytest.approx(0.501, abs=0.002)


REFERENCE = """
[instruments.spare]
model = "keithley2400"
address = "TCPIP0::127.0.0.1::16019::SOCKET"

[[cells]]
name = "reference"
oven = "oven1"
reference = true

[[devices]]
serial = "R1"
cell = "reference"
source = "spare"
meter = "ports:4"
"""


def test_a_rehearsal_gives_the_truth_and_its_report_shows_it_later(tmp_path, cli, undrawn):
    (plan := tmp_path / "plan.toml").write_text(PLAN_TEXT + REFERENCE)
    truth = cli("run", plan, "--simulate", "--json")["truth"]
    *stressed, reference = truth["devices"]
    assert [device["device"] for device in truth["devices"]] == ["A1", "A2", "B1", "B2", "B3", "R1"]
    for device in stressed:
        assert device["most_ma"] == STRESS_MA and device["stress_h"] == pytest.approx(12, abs=0.2)
        assert 1 < device["most_mw"] < 20
    assert reference["most_ma"] == 40 and reference["stress_h"] < 0.01

    db = tmp_path / "rehearsal.db"
    assert cli("report", db, "--json", "--out", page := tmp_path / "page.html")["truth"] == truth
    assert re.search(r"Activation energy Ea</th><td>[^<]+</td><td>0\.7 eV</td>", page.read_text())
    assert list(table(db, "events").kind)[-2:] == ["truth", "end"]

    (other := tmp_path / "other.toml").write_text("[use]\ntemp_c = 60\ncurrent_ma = 30\n")
    judged_otherwise = cli("report", db, "--json", "--settings", other)["truth"]
    assert truth["b10_h"] > 0 and judged_otherwise["b10_h"] is None and judged_otherwise["devices"] == truth["devices"]
    records = load_records(db)
    assert load_records(db, until_us=records.started_us + 6 * 3600 * 10**6).truth is None
    assert load_records(db, until_us=records.moment_us).truth is not None
    assert pooled([records, records]).truth is None


def test_a_rehearsal_that_is_stuck_has_the_hours_that_really_passed(tmp_path, cli, undrawn):
    door = 'faults = [{ at_h = 3, kind = "interlock", target = "smu1" }]\n'
    (plan := tmp_path / "plan.toml").write_text(PLAN_TEXT + door)
    truth = cli("run", plan, "--simulate", "--json", code=3)["truth"]
    hours = {device["device"]: device["stress_h"] for device in truth["devices"]}
    assert 2 < hours["A1"] < 3 and hours["B1"] == pytest.approx(12, abs=0.2)
    assert cli("report", tmp_path / "rehearsal.db", "--json")["truth"] == truth


def test_a_test_that_is_no_rehearsal_has_no_truth(rig):
    rig.start().finish()
    assert load_records(rig.db).truth is None
