"""The papers' protocols, from `init` to a report, against the laws that their simulators were given."""

from importlib.resources import files

import pytest
from scipy.optimize import brentq

from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world


def holds(estimate, truth):
    return estimate["low"] < truth < estimate["high"]


@pytest.fixture
def rehearsed(cli, tmp_path):
    def run(name):
        cli("init", tmp_path, "--template", name)
        template = files("laserlife.plan") / "templates" / f"{name}.toml"
        assert (tmp_path / "plan.toml").read_bytes() == template.read_bytes()
        status = cli("run", tmp_path / "plan.toml", "--simulate", "--json")
        assert status["state"] == "complete" and status["sweeps"] == status["sweeps_planned"]
        assert [alarm["message"] for alarm in status["alarms"] if "by hand" not in alarm["message"]] == []
        return cli("report", tmp_path / "rehearsal.db", "--json")

    return run


def test_atlas(rehearsed):
    found = rehearsed("atlas")
    assert holds(found["b50_h"], 2.4e6) and found["yield"]["value"] == 1
    assert found["random_fit"]["high"] == pytest.approx(960, rel=0.02)  # the paper's


def test_eml(rehearsed):
    found = rehearsed("eml")
    assert holds(found["n"], 6) and holds(found["b50_h"], 3.15e7)  # the paper's


def test_vcsel(rehearsed):
    found = rehearsed("vcsel")
    assert holds(found["ea_ev"], 1.05) and {device["basis"] for device in found["devices"]} == {
        "observed",
        "extrapolated",
    }


def test_dfb(rehearsed, tmp_path):
    found = rehearsed("dfb")
    lasers = build_world(load_plan(tmp_path / "plan.toml"), lambda: 0.0).lasers.values()

    def iop_ma(laser, aged_h):
        laser.aged_h = aged_h
        return brentq(lambda ma: laser.operate(ma, 80)[0] - 10, 0, 200)

    for laser, device in zip(lasers, found["devices"], strict=True):
        true_h = brentq(lambda h, laser=laser: iop_ma(laser, h) / iop_ma(laser, 0) - 1.2, 0, laser.life_h)
        # The junction warms as the current rises, so a life is somewhat shorter than at the first stress.
        assert 0.7 < device["life_h"] / true_h < 1.1
    assert holds(found["sigma"], 0.6)
