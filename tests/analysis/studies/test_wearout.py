"""Hazards and quantiles against closed forms."""

import math

import pytest
from scipy import special, stats

from laserlife import calc


@pytest.mark.parametrize("z", [-37, -20, 0, 20, 1e3])
def test_far_tail_hazards_stay_finite_and_accurate(z):
    found = calc.wear_out(calc.Law.through(1e5, 0.01), 1e5 * math.exp(0.01 * z))
    # Far out, the normal hazard is z + 1/z - 2/z^3.
    standard = z + 1 / z - 2 / z**3 if z > 100 else stats.norm.pdf(z) / stats.norm.sf(z)
    assert found.hazard_fit.value == pytest.approx(1e9 * standard / (1e3 * math.exp(0.01 * z)), rel=1e-8, abs=0)
    assert found.average_fit.value == pytest.approx(-1e4 * special.log_ndtr(-z) / math.exp(0.01 * z), rel=1e-8, abs=0)


def test_a_hazard_below_any_float_keeps_its_logarithm():
    found = calc.wear_out(calc.Law.through(1e9, 0.1), 1)
    assert found.hazard_fit.value == 0
    assert found.log10_hazard_fit.value == pytest.approx(stats.lognorm(0.1, scale=1e9).logpdf(1) / math.log(10) + 9)


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_times_to_a_ppm_and_a_hazard(dist):
    law = calc.Law.through(1e6, 0.5, dist=dist)
    theirs = (
        stats.lognorm(0.5, scale=1e6) if dist == "lognormal" else stats.weibull_min(2, scale=1e6 / math.log(2) ** 0.5)
    )
    assert theirs.cdf(calc.hours_to_ppm(law, 3).value) == pytest.approx(3e-6)
    hours = calc.hours_until_hazard(law, 50).value
    assert 1e9 * theirs.pdf(hours) / theirs.sf(hours) == pytest.approx(50)
    assert hours < 1e6
    assert (calc.hours_until_hazard(law, 1900).value is None) == (dist == "lognormal")
