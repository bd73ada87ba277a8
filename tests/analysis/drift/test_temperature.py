"""Correcting readings for the temperature at which they were taken."""

import numpy as np
import pytest
from analysis.drifting_lots import HOURS, LIVES_H, SHAPES, fit, lot

from laserlife import Criterion, DriftOptions, fit_drift
from laserlife.analysis.codes import AnalysisCode


def test_a_measured_temperature_is_corrected_and_an_unmeasured_one_widens_the_bounds():
    table = lot(SHAPES["power"](HOURS / (4 * LIVES_H[:, None])))
    off_k = np.random.default_rng(3).normal(0, 0.4, 21)

    def width(result):
        return np.log(result.life.b50_h.high / result.life.b50_h.low)

    clean = fit(table)
    table = table.assign(ith=table.ith * np.tile(np.exp(off_k / 55), 24))
    blind = fit(table)
    told = fit(table.assign(measured_c=25 + np.tile(off_k, 24)))
    assert blind.paths[0].shared_noise == pytest.approx(off_k.std() / 55, rel=0.25)
    assert width(blind) > 2.5 * width(clean)
    assert told.paths[0].per_k == pytest.approx(1 / 55, rel=0.05)
    assert width(told) < 1.3 * width(clean)


def test_a_cooler_baseline_that_could_pass_for_drift_is_named_unless_t0_is_stated():
    table = lot(SHAPES["power"](HOURS / (20 * LIVES_H[:, None])))
    cooler_k = np.tile(np.where(HOURS == 0, 0.5, 0), 24)
    table = table.assign(ith_ma=table.ith * np.exp(-cooler_k / 60), measured_c=70 - cooler_k)
    told = fit(table, "ith_ma +50%", per_k={"ith_ma": 1 / 60})
    assert "State T0" in " ".join(fit(table, "ith_ma +50%").warnings)
    assert "T0" not in " ".join(told.warnings)
    assert told.paths[0].exponent.value == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    ("column", "warns"), [("Ith (mA)", True), ("threshold_current", True), ("iop_ma", False), ("ith_change", False)]
)
def test_a_threshold_is_known_by_any_of_its_names(column, warns):
    table = lot(SHAPES["power"](HOURS / (20 * LIVES_H[:, None]))).rename(columns={"ith": column})
    table["measured_c"] = np.where(table.hours == 0, 69.5, 70)
    options = DriftOptions(path="linear", pooling="none")
    found = fit_drift(table, [Criterion.parse(column, "+50%")], options=options, second_opinions=False)
    assert (AnalysisCode.READOUT_TEMPERATURE_DIFFERS in [note.code for note in found.notes]) == warns


def test_fast_early_drift_is_not_blamed_on_a_baseline_a_little_cooler():
    table = lot(SHAPES["linear"](HOURS / LIVES_H[:, None]) + np.where(HOURS > 0, 0.05, 0))
    found = fit(table.assign(measured_c=np.where(table.hours > 0, 25.2, 25)))
    assert found.paths[0].per_k == 0
