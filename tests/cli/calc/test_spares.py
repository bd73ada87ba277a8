import math

import pytest
from manual import ROOT
from scipy import stats

FROM_LIFE_TABLE = ("--from", ROOT / "examples" / "life.csv", "--use=temp_c=45")


def test_the_stock_covers_a_life_tables_upper_bound(cli, life_result):
    """While few units fail, none fails twice, so the failures are binomial."""
    hours = life_result["b1_h"]["low"]
    found = cli("calc", "spares", *FROM_LIFE_TABLE, "--units=10000", f"--hours={hours}", "--fit=50", "--json")
    share = 1 - 0.99 * math.exp(-50 * hours / 1e9)
    assert found["bounds"]["expected"]["high"] == pytest.approx(10_000 * share, rel=1e-3)
    assert found["stock"] == stats.binom.ppf(0.9, 10_000, share)


def test_a_fit_without_a_random_rate_says_what_it_covers(cli):
    found = cli("calc", "spares", *FROM_LIFE_TABLE, "--units=100", "--json")
    assert found["notes"][-1]["code"] == "spares_for_wear_out_only"
    assert found["warnings"] == [note["text"] for note in found["notes"]]


def test_a_rate_is_required(cli):
    assert "--median-h" in cli("calc", "spares", "--units=5", code=2)


def test_replacements_wear_out_too(cli):
    """After several lives, the renewal theorems give the count's mean and variance."""
    found = cli("calc", "spares", "--units=200", "--median-h=30000", "--sigma=0.5", "--hours=175200", "--json")
    life = stats.lognorm(0.5, scale=30_000)
    lives = 175_200 / life.mean()
    spread = life.var() / life.mean() ** 2
    assert found["expected"] == pytest.approx(200 * (lives + (spread - 1) / 2), rel=1e-3)
    assert found["stock"] == pytest.approx(stats.norm.ppf(0.9, found["expected"], (200 * lives * spread) ** 0.5), abs=1)
    assert found["replacement_fit"] == pytest.approx(found["expected"] / (200 * 175_200) * 1e9)


@pytest.mark.parametrize("flag", ["--use=temp_c=45", "--ea=0.6", "--n=2", "--fail-at=+20%"])
def test_a_flag_for_a_fit_is_named_beside_constants(cli, flag):
    (note,) = cli("calc", "spares", "--units=5", "--fit=100", flag, "--json")["notes"]
    assert (note["code"], note["text"].split()[0]) == ("flag_without_effect", flag.split("=")[0])
