"""The quantities of a sweep, against ideal, simulated and real lasers."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from laserlife import analyse_sweep
from laserlife.analysis.li import METHODS
from laserlife.files.sweep import read_sweeps
from laserlife.files.sweep_columns import SweepColumns
from laserlife.files.table import ReadOptions
from laserlife.sim_instruments.laser import Design, Laser

CURRENT = np.linspace(0, 50, 51)


def ideal(ith, current=CURRENT, slope=0.25):
    return slope * np.maximum(current - ith, 0) + 0.001 * np.minimum(current, ith)


def simulated(ith_ma, current=CURRENT, **design):
    laser = Laser(Design(ith_ma=ith_ma, **design))
    return np.array([laser.operate(current_ma, 25)[0] for current_ma in current])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_an_ideal_knee(method):
    assert analyse_sweep(CURRENT, ideal(12.3), method=method).ith_ma == pytest.approx(12.3, abs=0.25)


def test_every_quantity_of_an_ideal_laser():
    found = analyse_sweep(CURRENT, ideal(12.3) + 0.5, 1.1 + 0.006 * CURRENT, power_at_ma=30.5, current_for_mw=5)
    assert (found.status, found.quality) == ("lasing", "good")
    assert (found.warnings, found.kinks_ma, found.rollover_ma) == ((), (), None)
    assert (found.ith_ma, found.slope_w_per_a, found.series_ohm) == pytest.approx((12.3, 0.25, 6))
    assert (found.power_mw, found.forward_v) == pytest.approx((0.25 * 18.2 + 0.0123, 1.283))
    assert found.iop_ma == pytest.approx(12.3 + (5 - 0.0123) / 0.25)
    assert analyse_sweep(CURRENT, ideal(12.3), power_at_ma=60, current_for_mw=50).power_mw is None


def test_kinks_and_rollover():
    assert analyse_sweep(CURRENT, ideal(10) - 0.12 * np.maximum(CURRENT - 32, 0)).kinks_ma == (32,)
    current = np.linspace(0, 300, 301)
    light = simulated(10, current, thermal_k_per_w=400)
    found = analyse_sweep(current, light)
    assert found.rollover_ma == current[np.argmax(light)]
    assert found.kinks_ma == ()


def test_rows_that_are_no_measurements_are_dropped_and_named():
    light = ideal(15)
    voltage = 1 + 0.01 * CURRENT
    light[:3] = 9
    light[20] = 9.9e37
    light[25] = np.nan
    light[30] = 40
    light[44:] = light[44]
    voltage[44:] = voltage[44]
    found = analyse_sweep(CURRENT[::-1], light[::-1], voltage[::-1])
    assert {group.reason: [50 - row for row in group.rows[::-1]] for group in found.dropped} == {
        "no number": [25],
        "instrument overflow": [20],
        "stale reading at the start": [0, 1, 2],
        "frozen at compliance or saturation": [45, 46, 47, 48, 49, 50],
        "isolated spike": [30],
    }
    assert (found.ith_ma, found.quality) == (pytest.approx(15), "cleaned")


@pytest.mark.parametrize(
    ("current", "light", "cause"),
    [
        (CURRENT, CURRENT * np.nan, "Of 51 rows: 51 dropped (no number in the light)."),
        (CURRENT * np.nan, CURRENT, "Of 51 rows: 51 dropped (no number in the current)."),
        ([1, 2, np.nan], [np.nan, 1, 1], "Of 3 rows: 2 dropped (no number in the current or in the light)."),
        (CURRENT, np.full(51, 9.9e37), "Of 51 rows: 51 dropped (instrument overflow)."),
        (np.full(51, 20.0), CURRENT, "Of 51 rows: 50 at a current that another row has."),
    ],
)
def test_too_few_points_come_with_their_cause(current, light, cause):
    note = analyse_sweep(current, light).notes[-1]
    assert note.code == "too_few_points"
    assert note.text.endswith(cause)


def test_not_lasing_is_not_undetermined():
    noise = np.random.default_rng(0).normal(0, 1e-4, 51)
    assert analyse_sweep(CURRENT, 0.001 * CURRENT + noise).status == "not_lasing"
    assert analyse_sweep(CURRENT, noise).status == "undetermined"
    assert analyse_sweep(CURRENT[20:], ideal(10)[20:]).status == "undetermined"
    assert analyse_sweep(CURRENT, -ideal(10)).ith_ma == pytest.approx(10)


def test_a_sweep_cut_below_threshold_has_none():
    rng = np.random.default_rng(0)
    for ith in np.linspace(50.5, 150, 60):
        assert analyse_sweep(CURRENT, simulated(ith, thermal_k_per_w=0) * rng.normal(1, 0.003, 51)).ith_ma is None


@pytest.mark.parametrize("ith", [6.0, 8.25, 10.5, 12.75, 15.1, 20.9, 30.4])
def test_a_one_percent_drift_is_measured_wherever_the_threshold_lies(ith):
    rng = np.random.default_rng(0)
    before = simulated(ith)
    after = simulated(1.01 * ith)
    drift = []
    for _ in range(60):
        first = analyse_sweep(CURRENT, before * rng.normal(1, 0.003, 51))
        second = analyse_sweep(CURRENT, after * rng.normal(1, 0.003, 51))
        drift.append(100 * (second.ith_ma / first.ith_ma - 1))
    assert np.std(drift) < 0.2
    assert np.mean(drift) == pytest.approx(1, abs=0.15)


@given(
    st.lists(
        st.tuples(st.floats(width=32), st.floats(width=32)) | st.tuples(st.integers(0, 20), st.integers(-3, 30)),
        max_size=40,
    ),
    st.sampled_from(list(METHODS)),
)
def test_any_numbers_give_a_result(points, method):
    current, light = np.array(points, dtype=float).reshape(-1, 2).T
    found = analyse_sweep(current, light, light, method=method, power_at_ma=10, current_for_mw=5)
    assert (found.ith_ma is not None) == (found.status == "lasing")


def real_sweeps(reference_data):
    for case in json.loads((reference_data / "li/expected.json").read_text()):
        names = [flag[2:].replace("-", "_") for flag in case["args"][::2]]
        flags = dict(zip(names, case["args"][1::2], strict=True))
        yield case, read_sweeps(reference_data / "li" / case["file"], ReadOptions(), SweepColumns(**flags)).sweeps[0]


def test_real_sweeps(reference_data):
    for case, sweep in real_sweeps(reference_data):
        found = analyse_sweep(sweep.current_ma, sweep.light, sweep.voltage_v)
        if case["ith_ma"] is None:
            assert found.ith_ma is None
            continue
        low, high = case["ith_ma"]
        assert low <= found.ith_ma <= high
        assert (found.quality == "low") == case["file"].startswith("highpower")
        for cut in sweep.current_ma[sweep.current_ma < low][::2]:
            below = sweep.current_ma <= cut
            assert analyse_sweep(sweep.current_ma[below], sweep.light[below]).ith_ma is None
        if case["file"].startswith("vcsel"):
            for cut in sweep.current_ma[sweep.current_ma > 3 * found.ith_ma][::5]:
                kept = sweep.current_ma <= cut
                assert analyse_sweep(sweep.current_ma[kept], sweep.light[kept]).ith_ma == pytest.approx(
                    found.ith_ma, rel=0.01
                )
