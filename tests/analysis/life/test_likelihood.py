"""The likelihood against SciPy's distributions, and the bounds against a profile that is worked by brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

from laserlife import LifeOptions, fit_life
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.likelihood import Likelihood

FAMILIES = {"lognormal": stats.norm, "weibull": stats.gumbel_l}


def mixed_times(rng, x):
    """Exact, right-, left- and interval-censored, in no order."""
    hours = np.exp(7 + 0.5 * x + 0.6 * rng.standard_normal(len(x)))
    kind = rng.choice(4, len(x), p=[0.7, 0.1, 0.1, 0.1])
    return np.where(kind == 2, 0.0, hours), np.choose(kind, [hours, np.inf, hours, 1.5 * hours])


def loglik_by_scipy(name, lower_h, upper_h, mu, sigma, count=1):
    family = FAMILIES[name](mu, sigma)
    with np.errstate(divide="ignore"):
        low, high = np.log(lower_h), np.log(upper_h)
        between = np.log(family.cdf(high) - family.cdf(low))
    return np.sum(count * np.where(lower_h == upper_h, family.logpdf(high.clip(max=50)) - high, between))


@pytest.mark.parametrize("rows", [30, 400])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_sample_and_its_redraws_have_scipys_likelihood_and_its_derivatives(name, rows):
    rng = np.random.default_rng(1)
    x = rng.choice([-1.0, 0.0, 1.0], rows)
    count = rng.integers(1, 4, rows).astype(float)
    times = [mixed_times(rng, x) for _ in range(3)]
    lower_h, upper_h = np.swapaxes(times, 0, 1)
    first = Likelihood(DISTRIBUTIONS[name], lower_h=lower_h[0], upper_h=upper_h[0], count=count, covariates=x[:, None])
    thetas = np.array([[0.1, 0.5, 1.2], [-0.2, 0.7, 0.9], [0.3, 0.2, 1.0]])

    def expected(theta, redraw):
        law = first.natural(theta)
        return loglik_by_scipy(name, *times[redraw], law.coefficients[0] + law.coefficients[1] * x, law.sigma, count)

    assert first.evaluate(thetas[0]).loglik == pytest.approx(expected(thetas[0], 0))
    for likelihood, redraws in ((first, [0, 0, 0]), (first.of_redraws(lower_h, upper_h), [0, 1, 2])):
        found = likelihood.evaluate(thetas)
        assert found.loglik == pytest.approx(list(map(expected, thetas, redraws)))
        for element, nudge in enumerate(1e-5 * np.eye(3)):
            ahead, behind = likelihood.evaluate(thetas + nudge), likelihood.evaluate(thetas - nudge)
            assert found.gradient[:, element] == pytest.approx((ahead.loglik - behind.loglik) / 2e-5, abs=1e-4)
            assert found.information[:, element] == pytest.approx((behind.gradient - ahead.gradient) / 2e-5, abs=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_profile_likelihood_has_fallen_by_half_of_chi_square_at_each_bound_on_b10(name):
    lower_h, upper_h = mixed_times(np.random.default_rng(2), np.zeros(25))
    life = fit_life(lower_h, upper_h, options=LifeOptions(dist=name))
    z = FAMILIES[name].ppf(0.1)
    for bound_h in (life.b10_h.low, life.b10_h.high):
        best = optimize.minimize_scalar(
            lambda sigma, b10_h: -loglik_by_scipy(name, lower_h, upper_h, np.log(b10_h) - z * sigma, sigma),
            bounds=(0.3, 2),
            args=(bound_h,),
        )
        assert life.loglik + best.fun == pytest.approx(stats.chi2.ppf(0.9, 1) / 2, abs=1e-4)


def test_survivors_count_the_same_one_to_a_row_as_in_groups_and_keep_their_cell_and_lot():
    rng = np.random.default_rng(3)
    temp_c = np.resize([70.0, 85.0, 100.0], 240)
    lot = np.repeat(["A", "B"], 120)
    hours = np.exp(8.5 - 0.04 * (temp_c - 85) + 0.5 * (lot == "B") + 0.5 * rng.standard_normal(240))
    end_h = rng.choice([3000.0, 4000.0], 240)
    lower_h, upper_h = np.minimum(hours, end_h), np.where(hours < end_h, hours, np.inf)
    life = fit_life(lower_h, upper_h, 1, {"temp_c": temp_c}, LifeOptions(use={"temp_c": 50}), lot=lot)
    law = life.model.best()
    mu = law.mu_by_row({"temp_c": temp_c})
    assert life.loglik == pytest.approx(loglik_by_scipy("lognormal", lower_h, upper_h, mu, law.sigma))
    assert [(each.lot, each.devices) for each in life.lots.each] == [("A", 120), ("B", 120)]


def test_every_one_of_many_cells_gets_bounds_about_its_own_median():
    temp_c = np.repeat(np.arange(40.0, 190.0, 5), 3)
    hours = np.exp(0.6 * 11604.5 / (temp_c + 273.15) - 10 + np.resize([-0.3, 0, 0.3], 90))
    life = fit_life(hours, hours, 1, {"temp_c": temp_c}, LifeOptions(use={"temp_c": 40}))
    assert [cell.b50_h.value for cell in life.cells] == pytest.approx(hours[1::3], rel=1e-4)
    assert all(0.9 < cell.b50_h.low / cell.b50_h.value < 1 < cell.b50_h.high / cell.b50_h.value for cell in life.cells)
    assert life.b50_h.parts == pytest.approx(life.cells[0].b50_h.parts)
