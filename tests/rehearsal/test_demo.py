import json
import math
import re

import pytest
from rig import table

RELEASED_FIGURES = {
    "ea_ev": {"value": 0.58008565, "low": 0.408033179, "high": 0.755060711},
    "n": {"value": 1.89423069, "low": 1.18100118, "high": 2.64327994},
    "sigma": {"value": 0.613638093, "low": 0.497501219, "high": 0.778717536},
    "b10_h": {"value": 279286.494, "low": 109818.005, "high": 643743.357},
    "b50_h": {"value": 607424.274, "low": 254340.307, "high": 1473572.01},
    "average_fit": {"value": 111.826642, "low": 1.4003792, "high": 1905.77691},
    "random_fit": {"value": 6254.5996, "low": 1663.13434, "high": 16644.4913},
}
"""What `laserlife demo --seed 1 --json` prints in the released version, whose lot slows down and has two deaths."""


@pytest.fixture
def found(demo):
    return json.loads((demo / "printed.json").read_text())


def test_the_demo_finds_the_simulators_truth(found, demo):
    truth = json.loads((demo / "truth.json").read_text())
    assert found["devices"] >= 32
    assert found["sweeps"] >= 600
    assert len(found["cells"]) == 4
    assert found["ea_ev"]["high"] - found["ea_ev"]["low"] < 0.5
    # One seed can miss a 90 % interval; benchmarks/demo_coverage.py counts how often. Twice as wide, it must not.
    for key in ("ea_ev", "n", "b10_h"):
        estimate = found[key]
        assert 2 * estimate["low"] - estimate["value"] < found["truth"][key] < 2 * estimate["high"] - estimate["value"]
    assert found["use"]["temp_c"] == pytest.approx(truth["use_junction_c"], abs=0.3)
    assert found["paths"][0]["exponent"]["value"] == pytest.approx(1, abs=0.04)
    assert (found["verdict"], found["targets"][0]["rests_on"]) == ("The lot meets its target.", "steady")
    assert found["all_causes"]["b10_h"]["value"] == pytest.approx(found["b10_h"]["value"], rel=1e-3)
    assert len(table(demo / "data.db", "sweeps").query("role == 'readout'")) == found["sweeps"]

    page = (demo / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 9
    assert page.count("<svg") == 64
    assert "Simulated data" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    parts = ('class="answers', "<h2>Figures", "<h2>Cells", "Probability", "Arrhenius", "Goldthwaite", "<h2>Devices")
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


@pytest.fixture(scope="module")
def released_lot(demo, cli, tmp_path_factory):
    """The database of the demo's rack with the released version's lot."""
    plan = tmp_path_factory.mktemp("released_lot") / "plan.toml"
    text = (demo / "plan.toml").read_text(encoding="utf-8")
    plan.write_text(
        text.replace("drift_exponent = 1", "drift_exponent = 0.7\nsudden_per_1000h = 0.06"), encoding="utf-8"
    )
    cli("run", plan, "--simulate", "--db", plan.with_suffix(".db"))
    return plan.with_suffix(".db")


def test_the_released_demos_lot_keeps_its_figures_and_misses_on_all_causes(released_lot, cli, undrawn):
    """The lasers are the same, but a bench that takes one more look at the light draws other noise from then on."""
    found = cli("report", released_lot, "--json")
    for key, released in RELEASED_FIGURES.items():
        width = released["high"] - released["low"]
        assert found[key] == pytest.approx(released, abs=0.1 * width), key
    assert found["sweeps"] == 790

    # Wear-out has hardly begun when the sudden failures have taken a tenth.
    assert found["all_causes"]["b10_h"]["value"] == pytest.approx(-1e9 * math.log(0.9) / 6254.6, rel=0.01)
    assert found["targets"][0]["verdict"] != "met"
    assert "sudden_failures_early" in [note["code"] for note in found["notes"]]


def test_the_demo_overwrites_nobodys_plan(tmp_path, cli):
    cli("init", tmp_path)
    assert "A readout takes about" in cli("check", tmp_path / "plan.toml")
    assert "not the demo's" in cli("demo", "--out", tmp_path, code=2)
    assert "already exists" in cli("init", tmp_path, code=2)
