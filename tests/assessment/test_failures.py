"""What operators record about failures, and where each then counts."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rig import Rig, plan_with

from laserlife import open_run
from laserlife.assessment.assess import assess, assess_run
from laserlife.runs.pooling import pooled
from laserlife.runs.records import load_records

FINDING = "<b>wire</b> cut by the lid"


@pytest.fixture
def db(eventful_db, tmp_path):
    for file in eventful_db.parent.glob(f"{eventful_db.name}*"):
        if file.is_file():
            shutil.copy(file, tmp_path)
    return tmp_path / eventful_db.name


def test_an_excluded_failure_leaves_the_figures_and_stays_in_the_report(db, cli, undrawn):
    before = cli("report", db, "--json")
    assert "excluded" in cli("classify", db, "B2", "--exclude", "--mode", "handling", "--finding", FINDING)
    after = cli("report", db, "--json")
    assert (before["random"]["failures"], after["random"]["failures"]) == (1, 0)
    (failure,) = [failure for failure in after["failures"] if failure["device"] == "B2"]
    assert (failure["mode"], failure["finding"], failure["counted_as"]) == ("handling", FINDING, "excluded")
    assert f"Excluded from the figures: B2 ({FINDING})." in after["summary"]["target"]["details"]
    assert "failures_excluded" in [note["code"] for note in after["notes"]]
    assert open_run(db).failures.set_index("device").finding["B2"] == FINDING

    page = db.with_name("page.html")
    cli("report", db, "--out", page)
    assert "&lt;b&gt;wire&lt;/b&gt; cut" in page.read_text(encoding="utf-8")

    cli("classify", db, "B2", "--count")
    again = cli("report", db, "--json")
    assert again["random"] == before["random"]
    assert json.dumps(again["failures"]).count("handling") == 1


def test_an_exclusion_travels_with_an_export(db, cli):
    cli("classify", db, "A1", "--exclude", "--finding", "wrong part")
    tables = cli("export", db, "--out", db.parent / "tables", "--json")["tables"]
    found = cli(*tables["readings"]["read_back"], "--json")
    assert found["b10_h"] == pytest.approx(vars(assess_run(db).life.b10_h))
    assert "devices_set_aside" in [note["code"] for note in found["notes"]]


def test_an_exclusion_follows_its_device_into_a_pool(db, eventful_db, cli):
    cli("classify", db, "B2", "--exclude", "--finding", "dropped")
    other = load_records(eventful_db)
    other = replace(other, parts=(replace(other.parts[0], run="another"),))
    found = assess(pooled([other, load_records(db)]))
    assert sorted(failure.counted_as for failure in found.failures if "B2" in failure.device) == ["excluded", "random"]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["classify", "B2", "--exclude"], "Add --finding"),
        (["classify", "B2"], "Give --mode"),
        (["classify", "B9", "--mode", "facet"], "no device 'B9'"),
        (["retire", "A1", "--mode", "facet"], "Add --failed"),
    ],
)
def test_a_record_that_cannot_stand_is_refused(db, cli, words, remedy):
    assert remedy in cli(words[0], db, *words[1:], code=2)
    assert not load_records(db).classifications


def test_retire_records_the_mode_and_the_finding(tmp_path, hourly, cli):
    with Rig(tmp_path, plan_with(**hourly)) as rig:
        rig.start().finish()
    cli("retire", rig.db, "A1", "--failed", "--mode", "facet  damage", "--finding", "melted")
    recorded = load_records(rig.db).classifications["A1"]
    assert (recorded.mode, recorded.finding, recorded.counts) == ("facet damage", "melted", True)


def test_a_failure_that_is_retired_as_a_survivor_stays_visible(db, cli):
    cli("retire", db, "B2", "--reason", "the socket was at fault")
    (failure,) = [failure for failure in assess_run(db).failures if failure.device == "B2"]
    assert (failure.counted_as, failure.finding) == ("excluded", "the socket was at fault")


def test_sudden_failures_of_one_mode_get_a_life_of_their_own(tmp_path, cli, undrawn):
    rng = np.random.default_rng(0)
    hours = np.linspace(0, 2000, 41)
    breaks_h = rng.lognormal(np.log(2200), 0.3, (40, 1))
    power = 10 * (1 - 0.2 * hours / rng.lognormal(np.log(20_000), 0.4, (40, 1))) * rng.normal(1, 0.001, (40, 41))
    table = {"device": np.repeat([f"D{k}" for k in range(40)], 41), "hours": np.tile(hours, 40), "temp_c": 85}
    pd.DataFrame(table | {"power_mw": np.where(hours > breaks_h, 2, power).ravel()}).to_csv(
        tmp_path / "t.csv", index=False
    )
    (tmp_path / "use.toml").write_text("[use]\ntemp_c = 85\ntarget_b10_h = 1000\n")
    db = tmp_path / "t.db"
    cli("import", tmp_path / "t.csv", "--db", db, "--fail-at=-20%", "--settings", tmp_path / "use.toml")
    broken = [f"D{k}" for k in np.flatnonzero(breaks_h < 2000)]
    cli("classify", db, *broken[:3], "--mode", "Bond")
    cli("classify", db, *broken[3:], "--mode", "bond")

    found = cli("report", db, "--json")
    (mode,) = found["modes"]
    assert (mode["mode"], mode["failures"]) == ("Bond", len(broken))
    assert mode["b10_h"]["low"] < 2200 * np.exp(-1.2816 * 0.3) < mode["b10_h"]["high"]
    assert found["all_causes"]["b10_h"]["value"] == pytest.approx(mode["b10_h"]["value"], rel=0.01)
    assert found["b10_h"]["low"] > 8000
    assert found["targets"][0]["verdict"] == "met"
