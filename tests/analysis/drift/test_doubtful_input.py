"""Input that a fit could misread in silence."""

import numpy as np
import pandas as pd
import pytest

from laserlife import DriftOptions, InputError, LifeOptions, fit_drift, fit_life


def lot(column="ith_ma", rise=0.1):
    """Eight devices that start from 7 to 8.4, and move by about `rise` of that in 1,000 h."""
    rng = np.random.default_rng(0)
    hours = np.linspace(0, 1000, 6)
    readings = np.linspace(7, 8.4, 8)[:, None] * (1 + rise * rng.lognormal(0, 0.3, (8, 1)) * hours / 1000)
    readings *= 1 + 0.001 * rng.standard_normal(readings.shape)
    return pd.DataFrame({"device": np.repeat(range(8), 6), "hours": np.tile(hours, 8), column: readings.ravel()})


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize(
    ("column", "rise", "level", "said"),
    [
        ("ith_ma", 0.1, 6, "above the failure level of 6 in 8 of 8"),
        ("ith_ma", -0.01, 7.5, "above the failure level of 7.5 in 5 of 8"),
        ("Ith (mA)", 0.1, 6, "above the failure level of 6 in 8 of 8"),
        ("power_mw", -0.1, 9, "below the failure level of 9 in 8 of 8"),
        ("leakage", 0.1, 7.5, "above the failure level of 7.5 in 5 of 8"),
    ],
)
def test_a_lot_that_starts_beyond_its_level_is_not_taken_to_improve(column, rise, level, said):
    with pytest.raises(InputError, match=said):
        fit_drift(lot(column, rise), f"{column} reaches {level}")


def test_a_level_may_still_be_approached_from_either_side():
    assert fit_drift(lot("power", 0.1), "power reaches 12").life.b10_h.value > 1000
    assert fit_drift(lot("leakage", -0.1), "leakage reaches 5").life.b10_h.value > 1000
    assert "start beyond the failure level of 6" in " ".join(fit_drift(lot("leakage"), "leakage reaches 6").warnings)


def test_a_change_from_a_late_first_reading_is_warned_of():
    whole = lot()
    late = whole[(whole.hours > 0) | (whole.device != 3)]
    (note,) = [note for note in fit_drift(late, "ith_ma +50%").notes if note.code == "late_baseline"]
    assert note.text.startswith("3: the first reading of threshold current comes after as much as 200 h")
    assert "late_baseline" not in codes(fit_drift(late, "ith_ma reaches 12")) + codes(fit_drift(whole, "ith_ma +50%"))


def test_devices_may_be_named_by_numbers_and_one_that_was_never_read_can_die():
    table = pd.concat([lot(), pd.DataFrame({"device": [8], "hours": [0.0]})])
    devices = fit_drift(table, "ith_ma +50%", deaths={3: (1000, 1100), 8: (0, 100)}, set_aside=[5]).devices
    assert [devices[k].basis for k in (3, 8, 5)] == ["sudden", "sudden", "excluded"]


@pytest.mark.parametrize(
    "given", [{"deaths": {"X": (0, 100)}}, {"set_aside": ["X"]}, {"options": DriftOptions(per_k={"X": 0.02})}]
)
def test_a_name_that_the_table_lacks_is_warned_of(given):
    with pytest.warns(UserWarning, match="names X"):
        assert "name_not_in_table" in codes(fit_drift(lot(), "ith_ma +50%", **given))


def test_a_stress_that_differs_and_is_not_named_is_warned_of():
    table = lot()
    table["temp_c"] = np.where(table.device < 4, 70, 100)
    with pytest.warns(UserWarning, match="differ in temp_c, from 70 to 100"):
        fit_drift(table, "ith_ma +50%")
    assert "stress_not_named" not in codes(fit_drift(table.assign(temp_c=85), "ith_ma +50%"))


@pytest.mark.parametrize("gap", [None, np.nan, " "])
def test_a_row_without_a_device_is_refused(gap):
    table = lot().astype({"device": object})
    table.loc[4, "device"] = gap
    with pytest.raises(InputError, match="Row 5 of the data names no device"):
        fit_drift(table, "ith_ma +50%")


@pytest.mark.parametrize(("tested", "use", "warns"), [(358.15, 45, True), (85, 318.15, True), (85, 45, False)])
def test_temperatures_that_look_like_kelvin_are_warned_of(tested, use, warns):
    hours = [500, 700, 900, 1200]
    life = fit_life(hours, hours, 1, {"temp_c": tested}, LifeOptions(use={"temp_c": use}, ea_ev=0.6))
    assert ("looks_like_kelvin" in codes(life)) == warns


def test_a_masked_upper_bound_is_a_survivor_and_one_row_needs_no_list():
    hours = np.array([500.0, 700, 900, 1000, 1000])
    assert fit_life(hours, np.ma.masked_where(hours == 1000, hours)).cells[0].failures == 3
    assert fit_life(1000, np.nan, 22).cells[0].devices == 22
