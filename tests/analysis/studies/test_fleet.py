"""Spares against the Poisson distribution."""

import pytest
from scipy import stats

from laserlife import calc


@pytest.mark.parametrize("mean", [0, 0.01, 0.5, 13.46, 5000])
@pytest.mark.parametrize("confidence", [0.6, 0.999])
def test_the_stock_is_the_poisson_quantile(mean, confidence):
    assert calc.spares(1000, mean, 1e6, confidence).stock == (stats.poisson.ppf(confidence, mean) if mean else 0)
