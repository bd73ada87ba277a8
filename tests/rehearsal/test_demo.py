import json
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
"""What `laserlife demo --seed 1 --json` prints in the released version."""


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
    assert found["paths"][0]["exponent"]["value"] == pytest.approx(0.7, abs=0.03)
    dead = sum(device["condition"] == "dead" for device in truth["devices"].values())
    assert found["random"]["failures"] == dead
    assert len(table(demo / "data.db", "sweeps").query("role == 'readout'")) == found["sweeps"]

    page = (demo / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 8
    assert page.count("<svg") == 64
    assert "Simulated data" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    parts = ('class="answers', "<h2>Figures", "<h2>Cells", "Probability", "Arrhenius", "Goldthwaite", "<h2>Devices")
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


def test_the_demo_gives_the_figures_of_the_released_version(found):
    """The lasers are the same, but a bench that takes one more look at the light draws other noise from then on."""
    for key, released in RELEASED_FIGURES.items():
        width = released["high"] - released["low"]
        assert found[key] == pytest.approx(released, abs=0.1 * width), key
    assert found["sweeps"] == 790


def test_the_demo_overwrites_nobodys_plan(tmp_path, cli):
    cli("init", tmp_path)
    assert "A readout takes about" in cli("check", tmp_path / "plan.toml")
    assert "not the demo's" in cli("demo", "--out", tmp_path, code=2)
    assert "already exists" in cli("init", tmp_path, code=2)
