"""The studies of one stored run, against that run's report."""

import pytest
from manual import ROOT
from rig import PLAN_TEXT
from scipy import stats

MISSION = """
[device]
current_ma = 30
[mission]
hours = 100
target_fit = 100000
profile = [{ share = 0.8, ambient_c = 30 }, { share = 0.2, ambient_c = 60 }]
"""
LAWS_AND_FLEET = """
[analysis]
n = 2
ea_ev = 0.7
thermal_k_per_w = 40
t0_k = 60
[random]
ea_ev = 0.35
n = 1
[fleet]
units = 500
"""


@pytest.fixture(scope="module")
def db(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("run")
    (folder / "mission.toml").write_text(MISSION)
    plan = PLAN_TEXT.replace("every_h = 4", "every_h = 2")
    (folder / "plan.toml").write_text(f'mission = "mission.toml"\n{plan}{LAWS_AND_FLEET}')
    cli("run", folder / "plan.toml", "--simulate")
    return folder / "rehearsal.db"


@pytest.fixture(scope="module")
def report(db, cli):
    return cli("report", db, "--json")


def test_the_mission_is_the_reports(cli, db, report):
    study = cli("calc", "mission", db.with_name("mission.toml"), "--from", db, "--json")
    assert report["max_current_ma"]["low"] == pytest.approx(study["bounds"]["max_current_ma"]["low"])
    assert report["mission"]["hazard_fit"]["value"] == pytest.approx(study["hazard_fit"])
    assert study["notes"][0]["code"] == "simulated_source"


def test_the_report_judges_the_mission_and_stocks_the_fleet(db, report):
    assert (report["targets"][0]["verdict"] == "met") == (report["max_current_ma"]["low"] > 30)
    assert report["spares"]["stock"] == stats.poisson.ppf(0.9, report["spares"]["expected"]["high"])
    page = db.with_suffix(".html").read_text(encoding="utf-8")
    for text in ("Mission hazard of 100,000 FIT", "largest bias", "Spares for 500 units"):
        assert text in page


def test_the_random_rate_is_the_reports(cli, db, report):
    assert cli("calc", "random", "--from", db, "--json")["upper_fit"] == pytest.approx(report["random_fit"]["high"])


def test_a_link_takes_its_ageing_from_the_run(cli, db):
    found = cli("calc", "link", ROOT / "examples" / "link-25g.toml", "--from", db, "--at=500", "--json")
    assert 0 < found["ageing_db"] < 6


def test_the_run_has_too_few_devices_for_monte_carlo(cli, db):
    assert "needs 6" in cli("calc", "montecarlo", db, code=2)
