"""Choosing a path from the readings."""

import numpy as np
import pytest
from analysis.drifting_lots import HOURS, LIVES_H, SHAPES, fit, lives, lot


@pytest.mark.parametrize(
    ("true", "chosen"), [("linear", "power"), ("power", "power"), ("log", "log"), ("saturating", "saturating")]
)
def test_the_path_is_chosen_from_the_data(true, chosen):
    found = fit(lot(SHAPES[true](HOURS / LIVES_H[:, None] * 2), noise=3e-4), opinions=True)
    assert found.paths[0].path == chosen != found.runner_up.path
    assert np.median(lives(found) / LIVES_H * 2) == pytest.approx(1, abs=0.05)


def test_annealing_is_modelled_or_skipped():
    anneal = np.random.default_rng(2).normal(-0.04, 0.02, (24, 1)) * -np.expm1(-HOURS / 80)
    table = lot(0.5 * HOURS / LIVES_H[:, None] + anneal, noise=3e-4)
    found = fit(table)
    assert found.paths[0].path == "settling"
    true_h = LIVES_H * (1 - anneal[:, -1] / 0.5)
    assert lives(found) == pytest.approx(true_h, rel=0.05)
    assert lives(fit(table, path="multi")) == pytest.approx(true_h, rel=0.08)
    assert lives(fit(table, path="linear", skip_h=400)) == pytest.approx(true_h, rel=0.03)
