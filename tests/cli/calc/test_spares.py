from manual import ROOT
from scipy import stats

FROM_LIFE_TABLE = ("--from", ROOT / "examples" / "life.csv", "--use=temp_c=45")


def test_the_stock_covers_a_life_tables_upper_bound(cli, life_result):
    found = cli("calc", "spares", *FROM_LIFE_TABLE, "--units=100", "--hours=87600", "--fit=50", "--json")
    failures = 100 * 87600 * (life_result["average_fit"]["high"] + 50) / 1e9
    assert found["stock"] == stats.poisson.ppf(0.9, failures)


def test_a_fit_without_a_random_rate_says_what_it_covers(cli):
    found = cli("calc", "spares", *FROM_LIFE_TABLE, "--units=100", "--json")
    assert found["notes"][-1]["code"] == "spares_for_wear_out_only"
    assert found["warnings"] == [note["text"] for note in found["notes"]]


def test_a_rate_is_required(cli):
    assert "--median-h" in cli("calc", "spares", "--units=5", code=2)
