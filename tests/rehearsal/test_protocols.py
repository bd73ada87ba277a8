"""The papers' protocols, from `init` to their figures, against the laws that their simulators were given."""

from functools import cache
from importlib.resources import files

import pytest
from scipy.optimize import brentq

from laserlife.assessment.assess import assess_run
from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world
from laserlife.report.as_json import assessment_json


def holds(estimate, truth):
    return estimate["low"] < truth < estimate["high"]


def figures_in(folder):
    """What the report would say, without the time that drawing it takes."""
    return assessment_json(assess_run(folder / "rehearsal.db"))


@pytest.fixture(scope="module")
def rehearsed(shared_cli, tmp_path_factory):
    """Gives the folder in which a template has been rehearsed."""

    @cache
    def rehearse_template(name):
        folder = tmp_path_factory.mktemp(name)
        shared_cli("init", folder, "--template", name)
        template = files("laserlife.plan") / "templates" / f"{name}.toml"
        assert (folder / "plan.toml").read_bytes() == template.read_bytes()
        status = shared_cli("run", folder / "plan.toml", "--simulate", "--json")
        assert status["state"] == "complete"
        assert status["sweeps"] == status["sweeps_planned"]
        assert [alarm["message"] for alarm in status["alarms"] if "by hand" not in alarm["message"]] == []
        return folder

    return rehearse_template


def test_atlas(rehearsed):
    found = figures_in(rehearsed("atlas"))
    assert holds(found["b50_h"], 2.4e6)
    assert found["yield"]["value"] == 1
    assert found["random_fit"]["high"] == pytest.approx(960, rel=0.02)  # the paper's


def test_eml(rehearsed):
    found = figures_in(rehearsed("eml"))
    assert holds(found["n"], 6)
    assert holds(found["b50_h"], 3.15e7)  # the paper's


def test_vcsel(rehearsed):
    found = figures_in(rehearsed("vcsel"))
    assert holds(found["ea_ev"], 1.05)
    assert {device["basis"] for device in found["devices"]} == {"observed", "extrapolated"}


def true_life_h(laser):
    """When the current for 10 mW at 80 °C has risen by a fifth."""

    def iop_ma(aged_h):
        laser.aged_h = aged_h
        return brentq(lambda current_ma: laser.operate(current_ma, 80)[0] - 10, 0, 200)

    return brentq(lambda aged_h: iop_ma(aged_h) / iop_ma(0) - 1.2, 0, laser.life_h)


def test_dfb(rehearsed):
    folder = rehearsed("dfb")
    found = figures_in(folder)
    lasers = build_world(load_plan(folder / "plan.toml"), lambda: 0.0).lasers.values()
    for laser, device in zip(lasers, found["devices"], strict=True):
        # The junction warms as the current rises, so a life is somewhat shorter than at the first stress.
        assert 0.7 < device["life_h"] / true_life_h(laser) < 1.1
    assert holds(found["sigma"], 0.6)


@pytest.mark.system
@pytest.mark.parametrize("name", ["atlas", "dfb"], ids=["spot readings", "constant power"])
def test_the_page_is_drawn(rehearsed, cli, tmp_path, name):
    page = tmp_path / "report.html"
    found = cli("report", rehearsed(name) / "rehearsal.db", "--out", page, "--json")
    assert found["simulated"]
    assert "<img" in page.read_text(encoding="utf-8")
