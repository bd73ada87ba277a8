"""Statuses, bounds, and the columns of a life table that have no part."""

import numpy as np
import pytest
from scipy import stats

from laserlife import InputError
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.lives import LifeColumns
from laserlife.files.table import ReadOptions

NEVER = np.inf
LIVES = [(0, 24), (168, 500), (700, 700), (2000, NEVER)]


def lives_in(path, options=None, **stated):
    found = read_lifetimes(path, options or ReadOptions(), use={}, stated=LifeColumns(**stated))
    return list(zip(found.hours_lower, np.nan_to_num(found.hours_upper, nan=NEVER, posinf=NEVER), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "Hours Lower,Hours Upper,Status\n24,24,Left\n168,500,Interval\n700,700,Failed\n2000,2000,Suspended\n",
        "HoursLower,HoursUpper,Censoring\n24,,Left censored\n168,500,interval-censored\n700,,exact\n2000,0,Right\n",
        "from_h,to_h,Type\n,24,left\n168,500,failed\n700,700,failed\n,2000,censored\n",
        "hours_lower,hours_upper,failed\n0,24,1\n168,500,1\n700,700,1\n2000,99999,0\n",
        "start_h,stop_h\n*,24\n168,500\n700,700\n2000,*\n",
    ],
)
def test_bounds_and_their_status_give_the_same_lives(saved, content):
    assert lives_in(saved(content)) == LIVES


def test_each_role_has_a_flag(saved, cli):
    path = saved("a,b,c,d,e,f\n1,5,ok?,x,P,3\n5,9,ok?,y,Q,3\n9,,ok?,,P,4\n")
    flags = ["--lower", "a", "--upper", "b", "--count", "f", "--mode", "d", "--lot", "e", "--time-unit", "months"]
    found = cli("life", path, *flags, "--json")
    assert found["cells"][0]["devices"] == 10
    assert {mode["mode"]: mode["failures"] for mode in found["modes"]} == {"x": 3, "y": 3}
    assert sorted(lot["devices"] for lot in found["lots"]["each"]) == [3, 7]
    assert lives_in(path, ReadOptions(time_unit="months"), lower="a", upper="b")[1] == (3650, 6570)


def test_survivors_with_equal_bounds_give_scipys_fit(saved, cli):
    rows = [(24, 24, "Left", 2), (24, 168, "Interval", 3), (168, 900, "Interval", 9), (900, 900, "Suspended", 60)]
    path = saved("Hours Lower,Hours Upper,Status,Count\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    logs = stats.CensoredData(
        left=np.log([24] * 2), right=np.log([900] * 60), interval=np.log([[24, 168]] * 3 + [[168, 900]] * 9)
    )
    expected_h = np.exp(stats.norm.ppf(0.1, *stats.norm.fit(logs)))
    assert cli("life", path, "--dist", "lognormal", "--json")["b10_h"]["value"] == pytest.approx(expected_h, rel=0.002)


def test_one_time_may_be_left_censored(saved):
    assert lives_in(saved("Hours,Outcome\n24,Left\n700,Failed\n2000,Right\n")) == [LIVES[0], *LIVES[2:]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start_h,stop_h,event\n0,500,1\n100,900,0\n", "line 3.*survived, yet it has two times.*--time 'stop_h'"),
        ("hours,status\n24,failed\n168,interval\n", "line 3.*needs both its bounds"),
        ("hours,status\n24,1\n168,-1\n", "line 3.*'-1' is unclear"),
        ("hours,delta\n24,1\n168,0\n300,1\n", "'delta' may say which devices failed.*--ignore"),
        ("hours,remark\n24,failed\n168,lost\n300,failed\n", "'remark' may say which devices failed"),
        ("hours,Failures,At risk\n24,2,40\n168,5,30\n", "'Failures' seems to count devices"),
        ("hours,failed,Truncation\n24,1,0\n168,0,100\n", "'Truncation' says that devices joined the test late"),
    ],
)
def test_a_column_that_could_change_the_lives_is_a_question(saved, content, message):
    with pytest.raises(InputError, match=message):
        lives_in(saved(content))


def test_ignore_answers_the_question(saved):
    assert len(lives_in(saved("hours,delta\n24,1\n168,0\n300,1\n"), ReadOptions(ignore=("delta",)))) == 3


def test_an_unnamed_stress_is_named_with_the_flag_that_uses_it(saved, cli):
    rows = [f"{mw},{hours / mw**3:g},failed" for mw in (10, 20, 40) for hours in (8e6, 10e6, 12.5e6)]
    path = saved("\n".join(["Power (mW),Hours,Status", *rows]))
    assert "--use 'Power (mW)=VALUE'" in cli("life", path)
    found = cli("life", path, "--use", "Power (mW)=10", "--dist", "lognormal", "--json")
    assert (found["n"]["value"], found["b50_h"]["value"]) == pytest.approx((3, 1e4), rel=1e-3)


@pytest.mark.parametrize("flags", [["--dates", "dmy"], ["--temp-unit", "K"], ["--sheet", "data"]])
def test_a_flag_that_has_no_effect_is_named(saved, cli, flags):
    notes = cli("life", saved("hours,failed\n24,1\n168,1\n300,1\n"), *flags, "--json")["notes"]
    assert [note["text"].split()[0] for note in notes if note["code"] == "flag_unused"] == flags[:1]


def test_the_titles_of_blocks_give_the_stress(saved):
    text = "Temperature: 85 C\nhours,failed\n500,1\n900,0\n\nTemperature: 100 C\nhours,failed\n200,1\n300,1\n"
    assert list(read_lifetimes(saved(text), ReadOptions(), use={}).stress["temp_c"]) == [85, 85, 100, 100]
