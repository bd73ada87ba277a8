"""The papers' protocols, from `init` to a report, against the laws that their simulators were given."""

import math
from importlib.resources import files

import pytest
from scipy.optimize import brentq

from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world


def holds(estimate, truth):
    return estimate["low"] < truth < estimate["high"]


@pytest.fixture
def rehearsed(cli, tmp_path, undrawn):
    """Rehearses a template, and gives its report."""

    def report_on(name):
        cli("init", tmp_path, "--template", name)
        template = files("laserlife.plan") / "templates" / f"{name}.toml"
        assert (tmp_path / "plan.toml").read_bytes() == template.read_bytes()
        status = cli("run", tmp_path / "plan.toml", "--simulate", "--json")
        assert status["state"] == "complete"
        assert status["sweeps"] == status["sweeps_planned"]
        assert [alarm["message"] for alarm in status["alarms"] if alarm["code"] != "manual"] == []
        return cli("report", tmp_path / "rehearsal.db", "--json")

    return report_on


def test_atlas(rehearsed):
    found = rehearsed("atlas")
    assert holds(found["b50_h"], 2.4e6)
    assert found["yield"]["value"] == 1
    assert found["random_fit"]["high"] == pytest.approx(960, rel=0.02)  # the paper's
    assert [target["verdict"] for target in found["targets"]] == ["met"]
    apart = found["spares_by_cause"]
    assert apart["sudden"]["expected"]["high"] == pytest.approx(135, rel=0.02)  # 13.5 a year
    assert max(apart["sudden"]["stock"], apart["wear_out"]["stock"]) < found["spares"]["stock"]


def test_eml(rehearsed):
    found = rehearsed("eml")
    assert holds(found["n"], 6)
    assert holds(found["b50_h"], 3.15e7)  # the paper's
    hardest = found["swift_test"]["rows"][-1]
    faster = math.exp(0.4 / 8.617e-5 * (1 / 358.15 - 1 / 373.15)) * (150 / 85) ** 6
    assert holds(hardest["faster"], faster)
    assert holds(hardest["hours"][found["swift_test"]["standard_h"].index(5000)], 5000 / faster)


def test_vcsel(rehearsed):
    found = rehearsed("vcsel")
    assert holds(found["ea_ev"], 1.05)
    assert {device["basis"] for device in found["devices"]} == {"observed", "extrapolated"}
    assert [target["target"] for target in found["targets"]] == ["Mission hazard of 5 FIT"]
    assert 0 < found["max_current_ma"]["low"] < found["max_current_ma"]["value"] <= 10


def true_life_h(laser):
    """When the current for 10 mW at 80 °C has risen by a fifth."""

    def iop_ma(aged_h):
        laser.aged_h = aged_h
        return brentq(lambda current_ma: laser.operate(current_ma, 80)[0] - 10, 0, 200)

    return brentq(lambda aged_h: iop_ma(aged_h) / iop_ma(0) - 1.2, 0, laser.life_h)


def test_dfb(rehearsed, tmp_path):
    found = rehearsed("dfb")
    lasers = build_world(load_plan(tmp_path / "plan.toml"), lambda: 0.0).lasers.values()
    for laser, device in zip(lasers, found["devices"], strict=True):
        # The junction warms as the current rises, so a life is somewhat shorter than at the first stress.
        assert 0.7 < device["life_h"] / true_life_h(laser) < 1.1
    assert holds(found["sigma"], 0.6)
    assert [target["verdict"] for target in found["targets"]] == ["met", "not shown"]
    assert len(found["monte_carlo"]["device_lives_h"]) == 24
    assert holds(found["monte_carlo"]["b10_h"], found["truth"]["b10_h"])
