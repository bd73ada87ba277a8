import json
import re
import runpy
import subprocess
import tomllib
import urllib.request
from enum import EnumType
from importlib import import_module
from pathlib import Path

import pytest
import typer.main
from manual import PAGES, ROOT, blocks, commands, text
from rig import command, patient
from services import served

from laserlife.cli import app

IN_ORDER = ("README.md", "report.md", "qualification.md", "live.md", "exchange.md", "burn-in.md")
ALONE = [x for x in commands() if x[0] in ("calc", "li", "thermal", "life", "drift")]


def follow(cli, words):
    if words[0] != "serve":
        return cli(*words)
    with served(*words[1:]) as (url, _):
        return json.load(urllib.request.urlopen(f"{url}/api/runs"))["runs"]


def test_every_command_shown_is_run_here():
    """Except for `demo`, which has a test of its own."""
    followed = commands(*IN_ORDER, "server.md", "simulators.md", "tutorial.md")
    assert [x for x in commands() if x not in ALONE + followed] == []


@pytest.mark.parametrize("words", ALONE, ids=" ".join)
def test_the_analysis_commands(words, cli, beside_examples):
    assert re.search(r"\d", cli(*words))


@pytest.mark.system
def test_the_tour_from_a_plan_to_reports_and_tables(cli, beside_examples):
    for words in (x for x in commands(*IN_ORDER) if x not in ALONE and x != ["demo"]):
        assert follow(cli, words)
    found = json.loads(Path("mytest/rehearsal.json").read_text())
    assert found["ea_ev"]["low"] < found["ea_ev"]["value"] < found["ea_ev"]["high"] and found["n"]["value"] == 2
    assert found["sweeps"] == cli("check", "mytest/plan.toml", "--json")["sweeps_planned"] == 72
    assert "never mixed" in cli("run", "mytest/plan.toml", "--db", "mytest/rehearsal.db", code=2)
    assert Path("other.html").exists() and Path("tables/lifetimes.csv").exists()


def wording(printed):
    """Without the figures, whose last digits may differ between machines, and without the layout."""
    return " ".join(re.sub(r"\d+([.,]\d+)*", "0", printed).split())


@pytest.mark.system
def test_the_tutorial_prints_what_it_shows(cli, beside_examples):
    Path("plan.toml").write_text(*blocks("toml", "tutorial.md"), encoding="utf-8")
    for words, shown in zip(commands("tutorial.md"), blocks("text", "tutorial.md"), strict=True):
        printed = wording(cli(*words))
        for passage in shown.split("\n...\n"):
            assert wording(passage) in printed
    page = Path("rehearsal-qualification.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("What it rests on", "Before you sign", "Simulated data"))


AROUND_A_RACK = {
    "test": '[test]\nname = "rack"\noperator = "me"\nhours = 2',
    "cells": '[[cells]]\nname = "85C"\noven = "oven"\ntemp_c = 85\ncurrent_ma = 60',
    "readout": "[readout]\nwavelength_nm = 1310\nsweep = { stop_ma = 50 }",
    "limits": "[limits]\ncurrent_ma = 150\nvoltage_v = 4\npower_mw = 25\ntemp_c = 100",
}


@pytest.mark.parametrize("rack", blocks("toml", "wiring.md"), ids=range(len(blocks("toml", "wiring.md"))))
def test_the_keys_beside_a_wiring_diagram_make_a_valid_plan(rack, cli, tmp_path):
    rest = [section for name, section in AROUND_A_RACK.items() if name not in tomllib.loads(rack)]
    (tmp_path / "plan.toml").write_text("\n".join([rack, *rest]), encoding="utf-8")
    assert "is valid" in cli("check", tmp_path / "plan.toml")


def test_the_command_reference_is_up_to_date():
    written_now = runpy.run_path(str(ROOT / "docs/site/write_commands.py"))["page"]()
    assert text("commands.md") == written_now, "Run: python docs/site/write_commands.py"


def test_the_server_commands(postgres, cli, beside_examples):
    cli("init", "mytest", "--template", "smoke")
    cli("run", "mytest/plan.toml", "--simulate")
    for words in commands("server.md"):
        assert follow(cli, [postgres.url if "://" in word else word for word in words])
    assert json.loads(Path("all.json").read_text())["sweeps"] == 20


@pytest.mark.system
def test_the_smoke_test_as_two_processes(cli, beside_examples):
    init, (*sim, _), run = commands("simulators.md")
    cli(*init)
    plan = Path("smoke/plan.toml")
    db = Path("smoke/data.db")
    plan.write_text(patient(plan.read_text()).replace("nightly = false", ""))
    with subprocess.Popen(command(*sim), stdout=subprocess.PIPE, text=True) as simulators:
        try:
            assert any("Serving" in line for line in simulators.stdout)
            assert "MODEL 2400" in cli("check", plan, "--connect")
            subprocess.run(command(*run), check=True, timeout=240)
        finally:
            simulators.terminate()
    status = cli("status", db, "--json")
    assert (status["state"], status["sweeps"], status["sweeps_planned"], status["alarms"]) == ("complete", 20, 20, [])
    assert "already complete" in cli("run", plan)
    assert "never goes into one" in cli("run", plan, "--simulate", "--db", db, code=2)
    assert "Simulated data" in Path("smoke/reports/data-final.html").read_text(encoding="utf-8")
    assert "The test was started" in Path("smoke/data.db.log").read_text()


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[0])
def test_the_python_shown_runs(code, cli, capsys, beside_examples):
    if "mine.db" in code:
        cli(*commands("exchange.md")[0])
    exec(code, {})
    assert re.search(r"\d", printed := capsys.readouterr().out) and "None" not in printed


def test_every_flag_named_exists():
    def flags(group):
        own = {x for p in group.params for x in (*p.opts, *p.secondary_opts)}
        return own.union(*map(flags, getattr(group, "commands", {}).values()))

    named = {flag for name in PAGES for flag in re.findall(r"(?<=[ `])--[a-z][a-z0-9-]*", text(name))}
    of_the_lab = set(re.findall(r'"(--[a-z-]+)"', (ROOT / "tests/lab/__main__.py").read_text(encoding="utf-8")))
    assert named - flags(typer.main.get_command(app)) - of_the_lab == {"--help"}


@pytest.mark.parametrize("module", ["laserlife", "laserlife.calc", "laserlife.drivers"])
def test_the_api_is_listed(module):
    section = text("python.md").partition(f"### `{module}`\n")[2].partition("\n#")[0]
    listed = [name for row in re.findall(r"(?m)^\| (`.*?) \|", section) for name in re.findall(r"`(\w+)", row)]
    assert sorted(listed) == sorted(import_module(module).__all__)


def test_every_code_is_listed_once():
    source = ROOT / "src"
    modules = [
        import_module(".".join(path.relative_to(source).with_suffix("").parts)) for path in source.rglob("codes.py")
    ]
    enums = {item for module in modules for item in vars(module).values() if isinstance(item, EnumType)}
    rows = re.findall(r"(?m)^\| (`\w+`[^|]*) \|", text("codes.md"))
    listed = [code for row in rows for code in re.findall(r"`(\w+)`", row)]
    assert sorted(listed) == sorted(code.value for enum in enums for code in enum)
    assert len(listed) == len(set(listed))


def test_every_file_named_exists():
    named = {path for name in PAGES for path in re.findall(r"`([\w/]+/\w+\.py)`", text(name))}
    assert (
        named
        and [path for path in named if not any((root / path).exists() for root in (ROOT, ROOT / "src/laserlife"))] == []
    )


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / (path or name)
        assert target.exists(), path
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8")) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings], (path, anchor)
