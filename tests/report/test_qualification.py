"""The report to sign: its figures, its deviations, its digest, and the runs that it can pool."""

import datetime
import html
import math
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from manual import ROOT
from rig import Rig, plan_with
from scipy import stats

from laserlife.assessment.assess import assess_run
from laserlife.report.qualification.instruments import calibration_of
from laserlife.report.qualification.lives import contradiction_of, signed_claim
from laserlife.report.qualification.matrix import sampling_of
from laserlife.report.qualification.numbers import fit_text, years_text
from laserlife.runs.digest import digest_of
from laserlife.runs.records import load_records

MARKUP = "<i>$\\x$"
PLAN = {
    "test": {"name": MARKUP, "part": f"{MARKUP} part", "hours": 7},
    "readout": {"every_h": 1},
    "random": {"ea_ev": 0.35, "n": 1},
    "analysis": {"ea_ev": 0.7, "n": 2},
}


@pytest.fixture(scope="module")
def troubled_db(tmp_path_factory):
    """A finished test in which nearly everything happened. Read only."""
    with Rig(tmp_path_factory.mktemp("troubled"), plan_with(**PLAN)) as rig:
        rig.start().until_stressed()
        rig.kill(down_h=0.5)
        rig.plan = plan_with(**PLAN, use={"target_b10_h": 10}, instruments={"meter": {"calibrated": "2020-01-01"}})
        stored = rig.plan.stored()
        stored["devices"][1]["socket"] = "9"
        rig.plan = rig.plan.model_validate(stored)
        rig.start(accept_changes=True).run(1)
        rig.tell("pause")
        rig.run(0.5)
        rig.tell("resume")
        rig.tell("note", text=f"{MARKUP} door opened", serials=[])
        rig.run_until(lambda: rig.bench.zones[0].state.hours > 3.5)
        rig.world.inject("front_panel", "smu2")
        rig.run(0.5)
        rig.tell("resume")
        rig.tell("retire", serials=["A1"], reason=f"{MARKUP} sent for analysis")
        rig.run_until(lambda: rig.bench.zones[1].state.hours > 4.5)
        rig.world.inject("dead", "B2")
        rig.finish()
        rig.start().tell("classify", serials=["B3"], finding=f"{MARKUP} handling", counts=False)
        rig.leave()
    return rig.db


@pytest.fixture(scope="module")
def written(cli, tmp_path_factory):
    """Gives the JSON and the page of `report --qualification` with these arguments. Plots are made, but not drawn."""
    page = tmp_path_factory.mktemp("pages") / "page.html"

    def write(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("laserlife.report.html.to_svg", lambda drawing: b"")
            found = cli("report", *arguments, "--qualification", "--out", page, "--json")
        return found, page.read_text(encoding="utf-8")

    return write


@pytest.fixture(scope="module")
def troubled(written, troubled_db):
    return written(troubled_db)


@pytest.fixture(scope="module")
def imported(cli, tmp_path_factory):
    """Two runs of the example's readings, without use conditions."""
    folder = tmp_path_factory.mktemp("imported")
    for name in ("a.db", "b.db"):
        cli("import", ROOT / "examples/drift.csv", "--db", folder / name, "--fail-at", "+50%")
    return folder / "a.db", folder / "b.db"


def texts(found, kind):
    return " ".join(each["text"] for each in found["qualification"]["deviations"] if each["kind"] == kind)


@pytest.mark.parametrize(
    ("ltpd", "failed", "least"), [(20, 0, 11), (20, 1, 18), (10, 0, 22), (10, 1, 38), (5, 0, 45), (5, 1, 77)]
)
def test_the_sampling_verdict_turns_at_the_tabulated_sample_size(ltpd, failed, least):
    enough, too_few = (
        sampling_of(tested=size, failed=failed, loaded=size, hours=1, finished=True) for size in (least, least - 1)
    )
    assert enough.verdict == f"meets {ltpd} %" != too_few.verdict
    assert stats.binom.cdf(failed, least, enough.ltpd_pct / 100) == pytest.approx(0.1)


def test_the_matrix_counts_no_retired_or_excluded_device_as_a_survivor(troubled):
    warm, hot = troubled[0]["qualification"]["matrix"]
    assert [(row["tested"], row["failed"], row["left_out"]) for row in (warm, hot)] == [(1, 0, 1), (2, 1, 1)]
    by_hand = math.exp(0.7 / 8.617333e-5 * (1 / 313.15 - 1 / 363.15)) * (71 / 30) ** 2
    assert hot["acceleration"]["value"] == pytest.approx(by_hand, rel=0.03)


def test_the_random_rates_are_chi_square_bounds_by_their_own_law(troubled):
    found = troubled[0]
    for row in found["qualification"]["rates"]:
        faster = math.exp(0.35 / 8.617333e-5 * (1 / 313.15 - 1 / (row["temp_c"] + 273.15)))
        by_hand = stats.chi2.ppf(row["confidence"], 4) / 2 / found["random"]["device_hours"] * 1e9 * faster
        assert row["random_fit_high"] == pytest.approx(by_hand, rel=1e-4)


def test_every_deviation_is_listed(troubled):
    found, page = troubled
    expected = {
        "plan_change": "use.target_b10_h went from none to 10",
        "excluded": f"B3: {MARKUP} handling",
        "retired": "A1: retired after",
        "moved": "devices.A2.socket went from none to 9",
        "hold": "paused the test for 0.50 h",
        "unwatched": "with nothing watching",
        "calibration": "Over a year old during the test: meter.",
        "note": "door opened",
    }
    for kind, words in expected.items():
        assert words in texts(found, kind)
        assert words in html.unescape(page)
    assert "smu2" in texts(found, "hold")
    assert "switch" not in texts(found, "calibration")


def test_users_text_stays_text_and_the_verdict_is_the_mornings(troubled):
    found, page = troubled
    assert "<i>$" not in page and "&lt;i&gt;$\\x$ part" in page
    assert "Simulated data" in page.partition("</thead>")[0]
    assert f"<h2>{found['summary']['target']['headline']}</h2>" in page
    assert not re.search(r"\b(nan|inf)\b|>None<|\de\d+ ", page.partition("<body>")[2].partition("<code>")[0])


def test_an_earlier_moment_under_other_settings(written, troubled, troubled_db, tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text('[[criteria]]\nquantity = "power_mw"\nfail_at = "-3dB"\n[use]\ntemp_c = 25')
    moment = datetime.datetime.fromtimestamp(1.8e9 + 5 * 3600, datetime.UTC).isoformat()
    found, page = written(troubled_db, "--as-of", moment, "--settings", settings)
    assert "Interim" in page.partition("</thead>")[0]
    assert {row["verdict"] for row in found["qualification"]["matrix"]} == {"unfinished"}
    assert "use.temp_c is 25, where the plan has 40" in texts(found, "settings")
    assert "is a fall of 3 dB in optical power, where the plan has a rise of 50 %" in texts(found, "settings")
    assert texts(found, "scope") and texts(found, "unfinished") and not texts(found, "excluded")
    assert found["qualification"]["digest"] != troubled[0]["qualification"]["digest"]


def test_wear_out_rests_on_the_claim_of_the_verdict(written, imported, tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text("[use]\ntemp_c = 55\ncurrent_ma = 50\ntarget_b10_h = 100")
    found, _ = written(imported[0], "--settings", settings)
    tables = found["qualification"]
    assert tables["rests_on"] == found["targets"][0]["rests_on"] == "demonstrated"
    low, high = (row for row in tables["rates"] if row["is_use"])
    at_service = [rate["average_fit_high"] for rate in high["wear_out"] if rate["years"] == 10]
    assert at_service == [pytest.approx(found["claims"]["demonstrated"]["average_fit_high"])]
    assert low["b10_low_h"] > high["b10_low_h"] == pytest.approx(found["claims"]["demonstrated"]["b10_low_h"])
    assert all(row["random_fit_high"] is None for row in tables["rates"])


def test_a_missed_target_gets_no_bounds_from_the_hopeful_claim(imported):
    assessment = assess_run(imported[0], {"use": {"temp_c": 55, "current_ma": 50, "target_b10_h": 1e9}})
    assert [(each.verdict, each.rests_on) for each in assessment.outlooks] == [("missed", "fitted")]
    assert signed_claim(assessment).name == "steady"
    too_good = replace(signed_claim(assessment), b10_low_h=2 * assessment.life.b10_h.high)
    assert contradiction_of(assessment, too_good) and not contradiction_of(assessment, signed_claim(assessment))


def test_files_are_pooled_or_compared_without_a_server(written, imported, cli, undrawn):
    found, page = written(*imported, "--pool", "--part", "LD-7")
    assert found["qualification"]["part"] == "LD-7" and "Run 2: test.part is LD-7" in texts(found, "settings")
    alone = len(load_records(imported[0]).devices)
    assert found["qualification"]["all_cells"]["tested"] == 2 * alone
    assert len(found["runs"]) == 2 and all(run in page for run in found["runs"])
    assert found["qualification"]["rates"] == [] and "states no use conditions" in page
    compared = cli("report", *imported, "--compare", "run", "--json")
    assert len(compared["groups"]) == 2 and compared["report"].endswith("a-comparison.html")


def test_what_cannot_be_pooled_is_refused(imported, cli, tmp_path):
    copy = shutil.copy(imported[0], tmp_path / "copy.db")
    assert "the same run" in cli("report", imported[0], copy, "--pool", code=2)
    assert "Add --pool" in cli("report", *imported, "--qualification", code=2)
    assert "Leave out --compare" in cli("report", *imported, "--qualification", "--compare", "run", code=2)
    assert "no lot 'X'" in cli("report", *imported, "--lot", "X", code=2)
    assert "Add --qualification" in cli("report", imported[0], "--part", "X", code=2)


def test_a_backup_has_the_same_digest(troubled, troubled_db, cli, tmp_path):
    cli("backup", troubled_db, "--out", tmp_path / "copy.db")
    assert digest_of([load_records(tmp_path / "copy.db")]) == troubled[0]["qualification"]["digest"]


def test_the_order_of_runs_does_not_change_the_digest_but_a_setting_does(imported):
    first, second = map(load_records, imported)
    assert digest_of([first, second]) == digest_of([second, first]) != digest_of([first])
    assert digest_of([first]) != digest_of([load_records(imported[0], {"analysis": {"confidence": 0.8}})])


def test_the_record_of_a_backup_does_not_change_the_digest(troubled_db):
    run = load_records(troubled_db)
    events = run.events.copy()
    events.loc[10**6] = {"at_us": run.moment_us, "kind": "backup", "subject": "database", "message": "", "data": {}}
    assert digest_of([replace(run, events=events.astype(run.events.dtypes))]) == digest_of([run])


@pytest.mark.parametrize(
    "edit",
    [
        "curves SET power_mw = voltage_v WHERE seq = (SELECT max(seq) FROM sweeps WHERE role = 'readout')",
        "readings SET ith_ma = ith_ma + 1e-9 WHERE seq = (SELECT min(seq) FROM readings)",
        "ledger SET hours = hours + 1e-6 WHERE seq = (SELECT min(seq) FROM ledger)",
        "states SET value = json_set(value, '$.stress_h', 9.0) WHERE name = 'A2'",
        "events SET data = json_set(data, '$.counts', json('true')) WHERE subject = 'classify'",
    ],
    ids=lambda edit: edit.split()[0],
)
def test_any_edit_changes_the_digest(troubled, troubled_db, tmp_path, edit):
    copy = tmp_path / "copy.db"
    with closing(sqlite3.connect(troubled_db)) as original, closing(sqlite3.connect(copy)) as edited:
        original.backup(edited)
        assert edited.execute(f"UPDATE {edit}").rowcount == 1
        edited.commit()
    assert digest_of([load_records(copy)]) != troubled[0]["qualification"]["digest"]


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        ([], "not on record"),
        (["2025-07-01"], "in date"),
        (["2025-03-01"], "overdue"),
        (["2025-03-01", "2026-02-20"], "in date"),
        (["2025-03-01", "2026-05-01"], "overdue"),
        (["2026-02-20"], "only after the start"),
    ],
)
def test_a_calibration_must_cover_every_day(dates, expected):
    start, end, *calibrated = map(datetime.date.fromisoformat, ["2026-01-01", "2026-06-01", *dates])
    assert calibration_of(calibrated, start, end) == expected


def test_no_bound_has_digits_that_no_test_supports():
    assert [fit_text(fit, 20) for fit in (3e-9, 12.34, 5e4, None)] == ["< 0.1", "12.3", "–", "–"]
    assert [years_text(hours) for hours in (5.1e13, 175_200, 0.49)] == ["> 1,000", "20.0", "–"]
