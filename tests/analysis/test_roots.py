"""The root finder, against closed forms."""

import math

import pytest

from laserlife.analysis.roots import root_between


@pytest.mark.parametrize(
    ("function", "one", "other", "root"),
    [
        (lambda x: x * x - 2, 0, 5, math.sqrt(2)),
        (lambda x: 3 - math.exp(x), 600, -600, math.log(3)),
        (lambda x: (x - 1) ** 9, -2, 7, 1),
        (lambda x: -1 if x < 0.3 else 1, 0, 1, 0.3),
        (lambda x: math.log(x) if x > 0 else -math.inf, -50, 3, 1),
        (lambda x: x - 1e9 - 0.25, 0, 1e10, 1e9 + 0.25),
        (lambda x: x, 0, 1, 0),
        (lambda x: x, -1, 0, 0),
        (lambda x: x, -1, 1, 0),
    ],
)
def test_it_finds_the_root(function, one, other, root):
    assert root_between(function, one, other) == pytest.approx(root, rel=1e-14, abs=3e-12)


def test_a_smooth_function_takes_few_steps():
    tried = []
    root_between(lambda x: tried.append(x) or math.cos(x) - x, 0, 2)
    assert len(tried) <= 10  # bisection takes 42


@pytest.mark.parametrize("function", [lambda x: x + 5, lambda x: math.nan, lambda x: x if abs(x) == 1 else math.nan])
def test_it_gives_no_root_that_it_has_not_bracketed(function):
    with pytest.raises(ValueError, match="The function"):
        root_between(function, -1, 1)
