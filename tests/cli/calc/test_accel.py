import math

import numpy as np
import pytest
from manual import ROOT

LIFE_TABLE = ROOT / "examples" / "life.csv"


def test_a_life_tables_bounds_carry_through(cli, life_result):
    found = cli("calc", "accel", "--from", LIFE_TABLE, "--stress=temp_c=100", "--use=temp_c=45", "--json")
    gap = 11604.518 * (1 / 318.15 - 1 / 373.15)
    arrhenius = [math.exp(gap * ea_ev) for ea_ev in life_result["ea_ev"].values()]
    assert [found["factor"], *found["bounds"]["factor"].values()] == pytest.approx(arrhenius, rel=1e-4)


def test_overstress_shows_between_fitted_cells(cli, csv_of):
    current_ma = np.repeat([80, 100, 125, 150], 30)
    log_life = 10 - 2 * np.log(current_ma / 80) - 10 * np.log(np.maximum(current_ma / 125, 1))
    hours = np.exp(log_life + np.random.default_rng(0).normal(0, 0.2, 120))
    table = csv_of(hours=hours, current_ma=current_ma, temp_c=85)
    found = cli("calc", "accel", "--from", table, "--stress=current_ma=100", "--use=current_ma=80", "--json")
    assert [regime["n"]["value"] for regime in found["regimes"]] == pytest.approx([2, 2, 12], abs=0.7)
    assert [regime["overstress"] for regime in found["regimes"]] == [False, False, True]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ea 0.7 --stress temp_c=-300 --use temp_c=20", "absolute zero"),
        ("--ea 0.7 --stress temp_c=358 --use temp_c=20", "kelvin"),
        ("--stress temp_c=85 --use temp_c=20", "--ea"),
        ("--ea 0.7 --stress temp_c=85 --stress current_ma=9 --use temp_c=20", "Give it for both"),
    ],
)
def test_wrong_numbers_get_a_clear_error(cli, flags, message):
    assert message in cli("calc", "accel", *flags.split(), code=2)
