"""Studies that take their law from a file or a run."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rig import PLAN_TEXT
from scipy import stats

EXAMPLES = Path(__file__).parents[2] / "examples"
MISSION = """
[device]
current_ma = 30
[mission]
hours = 100
target_fit = 100000
profile = [{ share = 0.8, ambient_c = 30 }, { share = 0.2, ambient_c = 60 }]
"""


def test_a_life_tables_bounds_carry_through(cli):
    table, use = EXAMPLES / "life.csv", "--use=temp_c=45"
    life = cli("life", table, use, "--json")
    accel = cli("calc", "accel", "--from", table, "--stress=temp_c=100", use, "--json")
    gap = 11604.518 * (1 / 318.15 - 1 / 373.15)
    assert [accel["factor"], *accel["bounds"]["factor"].values()] == pytest.approx(
        [math.exp(gap * x) for x in life["ea_ev"].values()], rel=1e-4
    )
    worn = cli("calc", "wearout", "--from", table, use, "--ppm=1e4", "--until-fit=100", "--json")
    assert [worn["to_ppm_h"], *worn["bounds"]["to_ppm_h"].values()] == pytest.approx(
        list(life["b1_h"].values()), rel=1e-4
    )
    assert worn["bounds"]["until_fit_h"]["low"] < worn["until_fit_h"] < worn["bounds"]["until_fit_h"]["high"]
    stock = cli("calc", "spares", "--from", table, use, "--units=100", "--hours=87600", "--fit=50", "--json")["stock"]
    assert stock == stats.poisson.ppf(0.9, 100 * 87600 * (life["average_fit"]["high"] + 50) / 1e9)


def test_a_law_is_not_taken_where_the_data_cannot_follow(cli, tmp_path):
    (tmp_path / "m.toml").write_text(MISSION.replace("hours = 100", "hours = 30000"))
    pd.read_csv(EXAMPLES / "life.csv", comment="#").assign(current_ma=80).to_csv(tmp_path / "life.csv", index=False)
    assert "--n" in cli("calc", "mission", tmp_path / "m.toml", "--from", tmp_path / "life.csv", code=2)
    assert (
        cli("calc", "mission", tmp_path / "m.toml", "--from", tmp_path / "life.csv", "--n=2", "--json")[
            "max_current_ma"
        ]
        > 30
    )
    assert "--fail-at" in cli("calc", "wearout", "--from", EXAMPLES / "drift.csv", code=2)


def test_overstress_shows_between_fitted_cells(cli, tmp_path):
    current_ma = np.repeat([80, 100, 125, 150], 30)
    log_life = 10 - 2 * np.log(current_ma / 80) - 10 * np.log(np.maximum(current_ma / 125, 1))
    hours = np.exp(log_life + np.random.default_rng(0).normal(0, 0.2, 120))
    pd.DataFrame({"hours": hours, "current_ma": current_ma, "temp_c": 85}).to_csv(tmp_path / "t.csv", index=False)
    regimes = cli(
        "calc", "accel", "--from", tmp_path / "t.csv", "--stress=current_ma=100", "--use=current_ma=80", "--json"
    )["regimes"]
    assert [r["n"]["value"] for r in regimes] == pytest.approx([2, 2, 12], abs=0.7)
    assert [r["overstress"] for r in regimes] == [False, False, True]


def test_the_ageing_allowance_comes_from_the_forecast(cli, tmp_path):
    rng, hours = np.random.default_rng(0), np.linspace(0, 5000, 11)
    db_per_hour = 2e-5 * np.exp(0.3 * stats.norm.ppf((np.arange(60) + 0.5) / 60))
    power = 3 - db_per_hour[:, None] * hours + rng.normal(0, 1e-3, (60, 11))
    pd.DataFrame({"device": np.repeat(range(60), 11), "hours": np.tile(hours, 60), "power_dbm": power.ravel()}).to_csv(
        tmp_path / "t.csv", index=False
    )
    found = cli("calc", "link", EXAMPLES / "link-25g.toml", "--from", tmp_path / "t.csv", "--at=30000", "--json")
    assert found["forecast_loss_db"] == pytest.approx(0.6 * math.exp(0.3 * 2.326), rel=0.04)
    assert found["ageing_db"] == found["bounds"]["forecast_loss_db"]["high"] > found["forecast_loss_db"]
    assert found["margin_db"] == pytest.approx(0.62 + 1 - found["ageing_db"])


def test_cycling_takes_its_mean_life_from_failures(cli, tmp_path):
    cycles = 1288 * np.random.default_rng(0).weibull(5, 200)
    pd.DataFrame({"cycles": cycles}).to_csv(tmp_path / "t.csv", index=False)
    found = cli("calc", "cycling", EXAMPLES / "cycling-csp48.toml", "--from", tmp_path / "t.csv", "--json")
    shape, _, scale = stats.weibull_min.fit(cycles, floc=0)
    assert (found["test_shape"], found["test_scale_cycles"]) == pytest.approx((shape, scale), rel=1e-3)
    assert found["bounds"]["b10_cycles"]["low"] < found["b10_cycles"]


def test_a_plan_with_a_mission_and_a_fleet(cli, tmp_path):
    (tmp_path / "m.toml").write_text(MISSION)
    extras = (
        "[analysis]\nn = 2\nea_ev = 0.7\nthermal_k_per_w = 40\nt0_k = 60\n[random]\nea_ev = 0.35\nn = 1\n[fleet]\nunits"
        " = 500\n"
    )
    (tmp_path / "plan.toml").write_text(
        'mission = "m.toml"\n' + PLAN_TEXT.replace("every_h = 4", "every_h = 2") + extras
    )
    cli("run", tmp_path / "plan.toml", "--simulate")
    db = tmp_path / "rehearsal.db"
    report, study = cli("report", db, "--json"), cli("calc", "mission", tmp_path / "m.toml", "--from", db, "--json")
    assert report["max_current_ma"]["low"] == pytest.approx(study["bounds"]["max_current_ma"]["low"])
    assert report["mission"]["hazard_fit"]["value"] == pytest.approx(study["hazard_fit"])
    assert (report["targets"][0]["verdict"] == "met") == (report["max_current_ma"]["low"] > 30)
    assert report["spares"]["stock"] == stats.poisson.ppf(0.9, report["spares"]["expected"]["high"])
    page = (tmp_path / "rehearsal.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Mission hazard of 100,000 FIT", "largest bias", "Spares for 500 units"))
    assert cli("calc", "random", "--from", db, "--json")["upper_fit"] == pytest.approx(report["random_fit"]["high"])
    assert 0 < cli("calc", "link", EXAMPLES / "link-25g.toml", "--from", db, "--at=500", "--json")["ageing_db"] < 6
    assert "needs 6" in cli("calc", "montecarlo", db, code=2)
