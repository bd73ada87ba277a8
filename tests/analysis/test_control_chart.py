from math import comb

import numpy as np
import pytest

from laserlife.analysis.control_chart import control_chart


def chart_of(rejects, tested=24):
    tested = np.broadcast_to(tested, len(rejects))
    return control_chart(tested - np.array(rejects), tested)


def test_each_limit_leaves_the_chance_of_three_sigmas_for_its_batchs_size():
    sizes = [20, 100, 400]
    chart = chart_of([1, 5, 20], sizes)
    assert chart.centre == pytest.approx(0.95) and not chart.out_of_control.any()
    for size, lower, upper in zip(sizes, chart.lower, chart.upper, strict=True):
        chances = [comb(size, passed) * 0.95**passed * 0.05 ** (size - passed) for passed in range(size + 1)]
        fewest, most = round(lower * size), round(upper * size)
        assert sum(chances[:fewest]) <= 0.00135 < sum(chances[: fewest + 1])
        assert sum(chances[most + 1 :]) <= 0.00135 < sum(chances[most:])


@pytest.mark.parametrize(
    ("rejects", "outside", "centre"),
    [
        ([1, 0, 6, 1, 1], [2], 93 / 96),
        ([1, 24, 0, 8, 1], [1, 3], 70 / 72),
        ([0, 12], [1], 1),
        ([0, 0, 1, 0, 0], [], 119 / 120),
        ([0, 0, 0], [], 1),
        ([24, 24], [], 0),
        ([12], [], 0.5),
    ],
)
def test_the_centre_is_that_of_the_batches_in_control(rejects, outside, centre):
    chart = chart_of(rejects)
    assert list(np.flatnonzero(chart.out_of_control)) == outside
    assert chart.centre == pytest.approx(centre)


def test_a_batch_that_is_too_good_is_out_of_control_too():
    chart = chart_of([50, 48, 53, 49, 5], 500)
    assert list(chart.out_of_control) == [False] * 4 + [True] and chart.centre == pytest.approx(0.9)


def test_healthy_batches_are_seldom_blamed():
    rng = np.random.default_rng(0)
    assert np.mean([chart_of(rng.binomial(24, 0.03, 30)).out_of_control for _ in range(100)]) < 0.0027
