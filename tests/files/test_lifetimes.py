"""Every way of writing a table of lifetimes gives the same lives and stresses."""

import numpy as np
import pytest

from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.table import ReadOptions


@pytest.mark.parametrize(
    "content",
    [
        "hours_lower,hours_upper,count,temp_c\n48,48,1,85\n96,,1,100\n",
        "Time (days),Status,Temperature (K)\n2,Failed,358.15\n4,suspended,373.15\n",
        "hours;censored;T_C\n48;0;85\n96;1;100\n",
        "Start date,End date,Status,T (°C)\n01.03.2026,03.03.2026,F,85\n25.02.2026,01.03.2026,S,100\n",
        "life_kh,failed,Temp (°F)\n0.048,yes,185\n0.096,no,212\n",
    ],
)
def test_forms_of_a_life_table(saved, content):
    found = read_lifetimes(saved(content), ReadOptions(), use={})
    assert list(found.hours_lower) == pytest.approx([48, 96])
    assert list(np.isfinite(found.hours_upper)) == [True, False]
    assert list(found.stress["temp_c"]) == pytest.approx([85, 100])


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("hours\n48\n96\n", "no_status_column"),
        ("hours,failed,current_ma\n48,1,50\n96,0,70\n", "stress_column_unused"),
        ("hours,failed,basis\n48,1,seen\n96,1,extrapolated\n", "extrapolated_lives_as_exact"),
        ("hours,failed\n48,1\n96,0\n120,0\n150,1\nTotal,2\n", "summary_row_left_out"),
    ],
)
def test_what_was_assumed_is_noted(saved, content, code):
    found = read_lifetimes(saved(content), ReadOptions(), use={})
    assert [note.code for note in found.table.notes] == [code]


def test_kelvin_typed_as_celsius_is_caught(saved, cli):
    path = saved("hours,temp_c\n48,358\n96,373\n")
    assert "looks like kelvin" in cli("life", path, code=2)
    assert "looks like kelvin" in cli("life", path, "--temp-unit", "K", "--use", "temp_c=298", code=2)


def test_every_reference_life_table_is_read_as_it_stands(reference_data, cli):
    for path in (reference_data / "life").iterdir():
        assert cli("life", path, "--json")["loglik"] < 0
