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
