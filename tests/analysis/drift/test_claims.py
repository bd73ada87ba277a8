"""The three claims, on lots whose true lives are known and whose paths mislead."""

import numpy as np
import pytest
from analysis.drifting_lots import HOURS, LIVES_H, fit, lives, lot
from scipy.optimize import brentq

from laserlife import Criterion, LifeOptions, fit_drift
from laserlife.analysis.targets import b10_outlook

AGE = HOURS / LIVES_H[:, None]
TRUE_B10_H = 8000 * np.exp(-1.2816 * 0.3)
EARLY = -np.expm1(-HOURS / 250)


def codes(result):
    return {note.code for note in result.notes}


def outlook(result, target_h):
    return b10_outlook(result.life, target_h, tested_h=2000, drift=result)


@pytest.fixture(scope="module")
def slowing():
    """Its lives are ten times the test, and a line through its late readings reaches the criterion in half that."""
    return lot(0.5 * np.sqrt(AGE / 2.5))


def test_on_a_straight_line_the_steady_claim_costs_little_and_nothing_warns():
    found = fit(lot(0.5 * AGE), opinions=True)
    demonstrated, steady, fitted = (claim.b10_low_h for claim in found.claims.each)
    assert demonstrated < 2000 < 0.75 * TRUE_B10_H < steady <= fitted == found.life.b10_h.low
    assert steady < TRUE_B10_H
    assert [claim.average_fit_high for claim in found.claims.each] == sorted(
        (claim.average_fit_high for claim in found.claims.each), reverse=True
    )
    assert not found.notes


@pytest.mark.parametrize(
    ("drift", "true_b10_h"),
    [
        pytest.param(0.5 * AGE / 4 + 0.03 * EARLY, 4 * 0.94 * TRUE_B10_H, id="settling"),
        pytest.param(0.5 * AGE / 4 - 0.03 * EARLY, 4 * 1.06 * TRUE_B10_H, id="annealing"),
        pytest.param(0.25 * (np.sqrt(AGE / 4) + AGE / 4), 4 * TRUE_B10_H, id="a root and a line"),
        pytest.param(0.1 * AGE * 2 + 0.4 * (AGE * 2) ** 4, TRUE_B10_H / 2, id="a knee"),
    ],
)
def test_the_steady_claim_is_below_the_truth_and_above_the_test(drift, true_b10_h):
    found = fit(lot(drift), opinions=True)
    assert found.claims.demonstrated.b10_low_h < found.claims.steady.b10_low_h < true_b10_h
    assert found.claims.steady.b10_low_h > 0.3 * true_b10_h
    assert outlook(found, 1.05 * true_b10_h).verdict != "met"


def test_drift_that_speeds_up_is_warned_of():
    found = fit(lot(0.2 * AGE + 0.4 * (AGE * 2) ** 4), opinions=True)
    assert "drift_speeds_up" in codes(found)
    assert "speeding up" in found.claims.steady.assumes


def test_a_target_that_only_the_fitted_claim_meets_is_not_shown_until_the_test_is_as_long_as_advised(slowing):
    found = fit(slowing, opinions=True)
    target_h = 0.8 * found.claims.fitted.b10_low_h
    assert found.claims.steady.b10_low_h < target_h
    judged = outlook(found, target_h)
    assert (judged.verdict, judged.rests_on) == ("not shown", "steady")
    assert "keeps to a power law in time" in judged.message
    assert 2000 < judged.hours_needed < 2.5 * 8000

    hours = np.linspace(0, 1.1 * judged.hours_needed, 21)
    longer = fit(lot(0.5 * np.sqrt(hours / LIVES_H[:, None] / 2.5), hours=hours), opinions=True)
    assert outlook(longer, target_h).verdict == "met"


def test_whoever_states_the_path_may_rest_on_it(slowing):
    found = fit(slowing, path="sqrt", opinions=True)
    judged = outlook(found, 0.9 * found.claims.fitted.b10_low_h)
    assert (judged.verdict, judged.rests_on) == ("met", "fitted")
    assert "as stated" in judged.message


def test_a_modest_target_rests_on_what_was_demonstrated(slowing):
    assert outlook(fit(slowing, opinions=True), 500).rests_on == "demonstrated"


def test_the_demonstrated_claim_is_the_success_run_bound_under_a_stated_sigma():
    found = fit(lot(0.5 * AGE), life=LifeOptions(dist="weibull", sigma=0.5), opinions=True)
    # No failure among 24 in 2,000 h: 24 (2000 / scale)^2 = -ln 0.05.
    b10_h = 2000 * np.sqrt(24 * np.log(0.9) / np.log(0.05))
    assert found.claims.demonstrated.b10_low_h == pytest.approx(b10_h, rel=0.01)


def test_a_lot_without_drift_is_credited_with_six_tests_at_most_and_the_claim_says_what_it_assumes():
    found = fit(lot(0 * AGE), opinions=True)
    assert found.claims.steady.b10_low_h <= 6 * 2000
    assert "No new mechanism sets in within" in found.claims.steady.assumes


def test_an_improving_device_is_credited_only_with_its_hours():
    found = fit(lot(-0.04 * np.sqrt(HOURS / 2000) + 0 * AGE), opinions=True)
    assert {(device.basis, device.life_h) for device in found.devices} == {("improving", 2000)}
    assert "improving" in codes(found)
    assert found.claims.steady.b10_low_h <= 2000


def test_a_path_that_levels_off_makes_no_survivors():
    size = np.random.default_rng(3).uniform(0.1, 0.3, (24, 1))
    found = fit(lot(size * -np.expm1(-HOURS / 900)), opinions=True)
    assert "path_levels_off" in codes(found)
    assert "no drift" not in {device.basis for device in found.devices}


def test_skipped_drift_still_counts_toward_the_criterion():
    table = lot(0.2 * AGE + 0.08 * -np.expm1(-HOURS / 60), noise=3e-4)
    assert lives(fit(table, "ith +20%", skip_h=500, path="linear")) == pytest.approx(0.6 * LIVES_H, rel=0.03)


def test_a_crossing_before_the_annealing_term_is_complete_is_where_the_path_crosses():
    def drift(hours, life_h):
        return 0.5 * hours / life_h + 0.1 * -np.expm1(-hours / 900)

    true_h = [brentq(lambda hours, life_h=life_h: drift(hours, life_h) - 0.25, 0, 1e5) for life_h in LIVES_H]
    for path, within in (("settling", 0.02), ("multi", 0.1)):  # multi has an exponent to find too
        found = fit(lot(drift(HOURS, LIVES_H[:, None]), noise=1e-4), "ith +25%", path=path)
        assert lives(found) == pytest.approx(true_h, rel=within)


def test_the_back_test_seldom_fails_a_good_test_of_five_readouts():
    hours = np.array([0, 168, 500, 1000, 2000])
    tables = [lot(0.5 * (hours / LIVES_H[:, None]) ** 0.7, noise=0.003, hours=hours, seed=seed) for seed in range(20)]
    results = [fit(table, opinions=True) for table in tables]
    assert all(result.back_test for result in results)
    assert sum("back_test_failed" in codes(result) for result in results) <= 1


def test_the_back_test_fails_when_the_drift_changes_course():
    found = fit(lot(0.5 * AGE + 0.1 * np.maximum(HOURS / 1000 - 1, 0)), opinions=True)
    assert "back_test_failed" in codes(found)


def test_where_a_few_devices_run_away_the_flat_ones_get_no_credit():
    knee_h = np.where(np.arange(24) < 2, 1300, 5000)[:, None]
    found = fit(lot(np.maximum(HOURS - knee_h, 0) / 2000), opinions=True)
    assert codes(found) & {"few_wear_out", "drift_speeds_up"}
    assert "step_in_readings" not in codes(found)
    assert found.claims.steady.b10_low_h < 2000


def test_an_anneal_that_all_devices_share_is_not_taken_for_errors_of_the_readouts():
    hours = np.array([0, 24, 48, 96, 168, 336, 500, 750, 1000, 1250, 1500, 1750, 2000])
    drift = 0.5 * hours / LIVES_H[:, None] / 6 + 0.04 * np.expm1(-hours / 150)
    for seed in range(5):
        assert fit(lot(drift, noise=0.002, hours=hours, seed=seed)).paths[0].path == "settling"


def test_a_poor_fitted_path_takes_nothing_from_what_was_demonstrated():
    pace = np.random.default_rng(0).lognormal(0, 0.8, (24, 1))
    found = fit(lot(0.05 * -np.expm1(-HOURS * pace / 300)), "ith +20%", opinions=True)
    demonstrated, steady, fitted = (claim.b10_low_h for claim in found.claims.each)
    assert fit(lot(0 * AGE), opinions=True).claims.demonstrated.b10_low_h == demonstrated <= steady <= fitted
    assert "early_failures" not in codes(found)


def test_a_few_lucky_failures_lift_no_claim_above_the_best_estimate():
    """Of these 1,000 lasers 38 fail on test, and by chance those alone promise 1.6 times the true B10."""
    rng = np.random.default_rng(1)
    hours = np.arange(0, 2001, 250.0)
    rows = []
    for device in range(1000):
        temp_c, current_ma = (60, 70, 80, 90, 100)[device % 5], (50, 60, 80, 100)[device // 5 % 4]
        slower = np.exp(0.6 / 8.617e-5 * (1 / (temp_c + 273.15) - 1 / 373.15)) * (100 / current_ma) ** 2
        life_h = 2500 * slower * np.exp(0.6 * rng.normal())
        rows += [
            (device, temp_c, current_ma, h, 8 * (1 + 0.5 * h / life_h) * (1 + 0.002 * rng.normal())) for h in hours
        ]
    table = dict(zip(("device", "temp_c", "current_ma", "hours", "ith_ma"), np.array(rows).T, strict=True))
    life = LifeOptions(use={"temp_c": 45, "current_ma": 40})
    found = fit_drift(table, [Criterion.parse("ith_ma", "+50%")], ["temp_c", "current_ma"], life)
    assert max(claim.b10_low_h for claim in found.claims.each) < 182_000  # the true B10
