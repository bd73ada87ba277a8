"""Medians and quantiles by sorting, against NumPy's."""

import numpy as np
import pytest

from laserlife.analysis.quantiles import median, quantiles


@pytest.mark.parametrize("shape", [(1,), (6,), (4, 1), (4, 7), (2, 3, 200)])
def test_they_are_numpys_along_the_last_axis(shape):
    draws = np.random.default_rng(0).standard_normal(shape)
    shares = [0, 0.05, 0.5, 0.9332, 1]
    assert median(draws) == pytest.approx(np.median(draws, axis=-1))
    assert quantiles(draws, shares) == pytest.approx(np.quantile(draws, shares, axis=-1))


def test_an_unknown_draw_leaves_its_own_row_unknown_and_an_endless_one_counts():
    draws = np.array([[1, 2, np.nan], [1, np.inf, np.inf], [3, 1, np.inf]])
    np.testing.assert_equal(median(draws), [np.nan, np.inf, 3])
    assert np.isnan(median(draws[0]))
