"""The checks of a life model's assumptions."""

import numpy as np
from analysis.lifetimes import USE, fitted, generated
from scipy.special import ndtri

from laserlife import LifeOptions, fit_life


def test_the_cell_that_breaks_the_law_is_named(reference_data):
    assert (
        "The cell at 130 °C, 40 mA departs from it" in fitted(reference_data, "led_a_full", "lognormal")[0].warnings[0]
    )


def test_unequal_scatter_is_flagged():
    hours, stress = generated(3, sigmas=(0.2, 0.2, 0.2, 1.0))
    assert any(
        "σ differs" in w and "100 °C, 80 mA" in w
        for w in fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE)).warnings
    )


def test_one_cell_off_the_law_is_named_though_the_cells_together_pass():
    """Each cell holds the same eight quantiles, so the other four give the law exactly."""
    current_ma = np.repeat([40.0, 50, 65, 85, 120], 8)
    scatter = np.tile(0.55 * ndtri((np.arange(8) + 0.5) / 8), 5)
    hours = 9000 * (current_ma / 40) ** -3 * np.where(current_ma == 120, 0.31, 1) * np.exp(scatter)
    result = fit_life(hours, hours, stress={"current_ma": current_ma}, options=LifeOptions(use={"current_ma": 20}))
    b10_h = 9000 * 2**3 * np.exp(scatter.std() * ndtri(0.1))
    (note,) = (note for note in result.notes if note.code == "lack_of_fit")
    assert "The cell at 120 mA departs from it" in note.text
    assert note.text.endswith(f"Without it, B10 = {round(b10_h, -2):,.0f} h and n = 3.")


def test_cells_on_the_law_are_seldom_accused():
    current_ma = np.repeat([40.0, 50, 65, 85, 120], 8)
    warned = 0
    for seed in range(200):
        hours = 9000 * (current_ma / 40) ** -3 * np.random.default_rng(seed).lognormal(0, 0.5, 40)
        result = fit_life(hours, hours, stress={"current_ma": current_ma})
        warned += any(note.code == "lack_of_fit" for note in result.notes)
    assert warned <= 10
