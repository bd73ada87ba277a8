"""Each folder here lists what one release offered. Nothing on a list may go missing, and no list is ever changed.

To pin a release, run these tests on it with LASERLIFE_PIN set to its commit.
"""

import json
import os
from pathlib import Path

import pytest

from released.answers import IN_PROCESS, WITH_PROCESSES
from released.surface import NAMES, json_keys

HERE = Path(__file__).parent


def assert_kept(name, lines):
    if release := os.environ.get("LASERLIFE_PIN"):
        (HERE / release).mkdir(exist_ok=True)
        with (HERE / release / f"{name}.txt").open("x", encoding="utf-8") as pinned:
            pinned.writelines(f"{line}\n" for line in sorted(lines))
    lists = sorted(HERE.glob(f"*/{name}.txt"))
    assert lists
    for path in lists:
        assert sorted(set(path.read_text(encoding="utf-8").splitlines()) - lines) == [], path.parent.name


def keys_in(answers):
    return {key for name, answer in answers.items() for key in json_keys(answer, f"{name}: ")}


@pytest.mark.parametrize("kind", NAMES)
def test_no_name_goes_missing(kind):
    assert_kept(kind, set(NAMES[kind]()))


@pytest.mark.parametrize(
    "program",
    [*IN_PROCESS, *(pytest.param(program, marks=pytest.mark.system) for program in WITH_PROCESSES)],
    ids=lambda program: program.__name__,
)
def test_no_key_goes_missing(program, cli, beside_examples, undrawn):
    assert_kept(program.__name__, keys_in(program(cli)))


def test_no_key_of_the_demo_goes_missing(demo):
    printed, truth = (json.loads((demo / name).read_text()) for name in ("printed.json", "truth.json"))
    truth["devices"] = list(truth["devices"].values())
    assert_kept("the_demo", keys_in({"demo --out demo": printed, "truth.json": truth}))


@pytest.mark.system
def test_no_key_of_a_server_goes_missing(postgres, cli, tmp_path):
    answers = {}
    for name in ("first", "second"):
        folder = tmp_path / name
        cli("init", folder, "--template", "smoke")
        cli("run", folder / "plan.toml", "--simulate")
        answers["push"] = cli("push", folder / "rehearsal.db", postgres.url, "--json")
    answers["report"] = cli("report", postgres.url, "--json")
    assert_kept("a_server", keys_in(answers))
