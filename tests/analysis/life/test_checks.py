"""The checks of a life model's assumptions."""

from analysis.lifetimes import USE, fitted, generated

from laserlife import LifeOptions, fit_life


def test_the_cell_that_breaks_the_law_is_named(reference_data):
    assert "The cell at 130 °C, 40 mA breaks it" in fitted(reference_data, "led_a_full", "lognormal")[0].warnings[0]


def test_unequal_scatter_is_flagged():
    hours, stress = generated(3, sigmas=(0.2, 0.2, 0.2, 1.0))
    assert any(
        "σ differs" in w and "100 °C, 80 mA" in w
        for w in fit_life(hours, hours, stress=stress, options=LifeOptions(use=USE)).warnings
    )
