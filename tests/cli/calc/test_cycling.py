import numpy as np
import pytest
from manual import ROOT
from scipy import stats


def test_the_mean_life_comes_from_failures(cli, csv_of):
    cycles = 1288 * np.random.default_rng(0).weibull(5, 200)
    found = cli("calc", "cycling", ROOT / "examples" / "cycling-csp48.toml", "--from", csv_of(cycles=cycles), "--json")
    shape, _, scale = stats.weibull_min.fit(cycles, floc=0)
    assert (found["test_shape"], found["test_scale_cycles"]) == pytest.approx((shape, scale), rel=1e-3)
    assert found["bounds"]["b10_cycles"]["low"] < found["b10_cycles"]


def test_failures_that_scatter_more_than_the_heights_give_their_own_b1_and_its_bounds(cli, csv_of):
    cycles = 1288 * np.random.default_rng(0).weibull(2, 30)
    found = cli("calc", "cycling", ROOT / "examples" / "cycling-csp48.toml", "--from", csv_of(cycles=cycles), "--json")
    shape, _, scale = stats.weibull_min.fit(cycles, floc=0)
    b1_cycles = found["factor"] * stats.weibull_min.ppf(0.01, shape, scale=scale)
    assert found["b1_cycles"] == pytest.approx(b1_cycles, rel=0.01)
    assert found["notes"][-1]["code"] == "scatter_unexplained"
    # The large-sample variance of a Weibull's ln(quantile), from the inverse of its Fisher information.
    w = np.log(-np.log(0.99))
    se = np.sqrt((1.1087 - 2 * 0.2570 * w + 0.6079 * w**2) / len(cycles)) / shape
    bounds = found["bounds"]["b1_cycles"]
    assert np.log(bounds["high"] / bounds["low"]) == pytest.approx(2 * 1.645 * se, rel=0.1)


def test_a_confidence_without_failures_is_named(cli):
    found = cli("calc", "cycling", ROOT / "examples" / "cycling-csp48.toml", "--confidence=0.8", "--json")
    assert [note["code"] for note in found["notes"]] == ["flag_without_effect"]
