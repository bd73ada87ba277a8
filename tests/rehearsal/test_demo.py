import json
import re
import subprocess
import sys

import pytest
from rig import table


def test_the_demo_finds_the_simulators_truth(tmp_path, cli):
    found = cli("demo", "--out", tmp_path, "--json")
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert found["devices"] >= 32 and found["sweeps"] >= 600 and len(found["cells"]) == 4
    assert found["ea_ev"]["high"] - found["ea_ev"]["low"] < 0.5
    # One seed can miss a 90 % interval; benchmarks/demo_coverage.py counts how often. Twice as wide, it must not.
    for key in ("ea_ev", "n", "b10_h"):
        estimate = found[key]
        assert 2 * estimate["low"] - estimate["value"] < found["truth"][key] < 2 * estimate["high"] - estimate["value"]
    assert found["use"]["temp_c"] == pytest.approx(truth["use_junction_c"], abs=0.3)
    assert found["paths"][0]["exponent"]["value"] == pytest.approx(0.7, abs=0.03)
    dead = sum(device["condition"] == "dead" for device in truth["devices"].values())
    assert found["random"]["failures"] == dead
    assert len(table(tmp_path / "data.db", "sweeps").query("role == 'readout'")) == found["sweeps"]

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 8 and page.count("<svg") == 64 and "Simulated data" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    parts = ('class="answers', "<h2>Figures", "<h2>Cells", "Probability", "Arrhenius", "Goldthwaite", "<h2>Devices")
    order = [page.index(x) for x in parts]
    assert order == sorted(order)


def test_the_demo_overwrites_nobodys_plan(tmp_path, cli):
    cli("init", tmp_path)
    assert "A readout takes about" in cli("check", tmp_path / "plan.toml")
    assert "not the demo's" in cli("demo", "--out", tmp_path, code=2)
    assert "already exists" in cli("init", tmp_path, code=2)


def test_a_rehearsal_that_needs_an_operator_says_so(tmp_path, cli):
    cli("init", tmp_path, "--template", "smoke")
    plan = tmp_path / "plan.toml"
    plan.write_text(plan.read_text() + '[[simulation.faults]]\nat_h = 0.002\nkind = "interlock"\ntarget = "smu"\n')
    assert "wait for an operator. smu is held off" in cli("run", plan, "--simulate", code=3)


@pytest.mark.system
def test_help_imports_nothing_heavy():
    code = (
        "import sys, laserlife.cli; print([m for m in ('numpy', 'pandas', 'sqlalchemy', 'pydantic') if m in"
        " sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
