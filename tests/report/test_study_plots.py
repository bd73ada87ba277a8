"""What the plots of the studies show, against closed forms."""

import math
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.stats import norm, poisson

from laserlife import Estimate, InputError, calc, fit_life

AT = {"temp_c": 85, "current_ma": 8}
WEIBULL = calc.Law.through(1e6, 0.5, 1 - math.exp(-1), AT, {"temp_c": 0.7, "current_ma": 2}, "weibull")


def test_wear_out_plots_its_hazard():
    (ax,) = calc.wear_out(WEIBULL, 50_000, AT).plot().axes
    hours, fit = ax.lines[0].get_data()
    assert fit == pytest.approx(2 * hours / 1e12 * 1e9)
    assert ax.get_title("left") == "The hazard after 50,000 h is 100 FIT"


def test_the_wear_out_of_a_fit_has_its_bounds():
    hours = [250, 500, 1000, 2000, 4000]
    drawing = calc.wear_out(fit_life(hours, hours).model, 500).plot()
    assert "90% bounds" in [text.get_text() for text in drawing.legends[0].get_texts()]


def test_a_mission_plots_where_the_life_is_spent():
    profile = calc.Profile(50_000, [(0.1, 85), (0.9, 40)])
    shares, lives = calc.run_mission(WEIBULL, calc.Bias(8), profile).plot().axes
    factor = math.exp(0.7 / 8.617333e-5 * (1 / 313.15 - 1 / 358.15))
    hot = 100 * 0.1 * factor / (0.1 * factor + 0.9)
    assert [bar.get_height() for bar in shares.patches] == pytest.approx([90, 10, 100 - hot, hot], rel=1e-4)
    median_h = 1e6 * math.sqrt(math.log(2))
    assert lives.lines[0].get_ydata() == pytest.approx([factor * median_h, median_h], rel=1e-4)


@pytest.mark.parametrize(("channel_db", "title"), [(3, "a margin of 4 dB"), (8.5, "1.5 dB too little")])
def test_a_link_plots_its_levels(channel_db, title):
    (ax,) = calc.link_budget(0, 2, channel_db, 1, -10).plot().axes
    levels, needed = (line.get_ydata() for line in ax.lines)
    assert levels == pytest.approx([0, -2, -2 - channel_db, -3 - channel_db])
    assert needed == pytest.approx([channel_db - 7, channel_db - 9, -9, -10])
    assert title in ax.get_title("left")


@pytest.mark.parametrize(("fit", "mean"), [(100, 1), (Estimate(100, 20, 700), 7), (0, 0)])
def test_spares_plot_the_poisson_quantiles(fit, mean):
    (ax,) = calc.spares(1000, fit, 10_000, confidence=0.95).plot().axes
    z, stocks = ax.lines[0].get_data()
    assert np.array_equal(stocks, poisson.ppf(norm.cdf(z), mean))
    assert ax.lines[1].get_xydata()[0] == pytest.approx([norm.ppf(0.95), poisson.ppf(0.95, mean)])


@pytest.mark.parametrize(
    "result", [calc.wear_out(WEIBULL, 1e5, AT), calc.spares(1000, 100, 1e4)], ids=["wear", "spares"]
)
def test_what_a_plot_needs_is_no_part_of_the_figures(result):
    assert not any(name.startswith("_") for name in asdict(result))
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(InputError, match="Plot the one that"):
        replace(result).plot()
