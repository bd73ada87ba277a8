"""Tables that could be read in two ways. Each is read rightly, or stops with a question that can be answered."""

import numpy as np
import pytest

from laserlife.errors import InputError
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.readings import read_readings
from laserlife.files.sweep import read_sweeps
from laserlife.files.table import ReadOptions


def lives(path):
    found = read_lifetimes(path, ReadOptions(), use={})
    return sorted(zip(found.hours_lower, found.hours_upper, found.count, strict=True)), found.table.notes


def readings(path, value=None, **options):
    return read_readings(path, ReadOptions(**options), values=[value], use={})


def sweep_rows(row, ith_ma=10):
    return "".join(row.format(i=i, p=0.3 * max(i - ith_ma, 0)) + "\n" for i in range(30))


def test_a_unit_column_gives_the_unit_only_if_it_holds_units(saved):
    (sweep,) = read_sweeps(saved("Current,Units,P (mW)\n" + sweep_rows("{i},uA,{p}")), ReadOptions()).sweeps
    assert sweep.current_ma.max() == pytest.approx(0.029)
    lasers = saved("Current,Unit,P (mW)\n" + sweep_rows("{i},A,{p}") + sweep_rows("{i},B,{p}"))
    with pytest.raises(InputError, match="--current-unit"):
        read_sweeps(lasers, ReadOptions())


def test_mixed_units_are_refused_until_one_is_chosen(saved):
    path = saved("Time,Unit,Status\n2,days,F\n1200,h,S\n3,days,F\n")
    with pytest.raises(InputError, match=r"in days and in h.*--where 'Unit=days'"):
        lives(path)
    assert list(read_lifetimes(path, ReadOptions(where=("Unit=days",)), use={}).hours_lower) == [48, 72]


@pytest.mark.parametrize(
    "content",
    [
        "Hours,Failed,Suspended\n100,2,0\n200,1,13\n",
        "Hours,Number censored,No. of failures\n100,,2\n200,13,1\n",
        "Number in State,State F or S,State End Time (hr)\n2,F,100\n1,F,200\n13,S,200\n",
    ],
)
def test_survivors_are_counted(saved, content):
    assert lives(saved(content))[0] == [(100, 100, 2), (200, 200, 1), (200, np.inf, 13)]


@pytest.mark.parametrize(
    ("content", "question"),
    [
        ("Hours,Status,Lasers\n100,F,1\n150,F,1\n200,S,13\n", "--count 'Lasers'"),
        ("hours,cens\n100,1\n150,1\n200,0\n200,0\n", "whether 1 is a survivor"),
        ("hours,status\n100,2\n200,1\n", "2 is failed"),
        ("Hours,Remarks\n100,\n200,still running\n150,\n", "--status 'Remarks'"),
        ("Hours,Status\n100,F\n120,F\n200+,S\n150,F\n", "keep it"),
    ],
)
def test_a_life_table_in_doubt_is_a_question(saved, content, question):
    with pytest.raises(InputError, match=question):
        lives(saved(content))


def test_the_end_of_the_test_is_no_failure_mode(saved):
    assert lives(saved("Hours,Failure cause\n100,COD\n200,End of test\n"))[0] == [(100, 100, 1), (200, np.inf, 1)]


@pytest.mark.parametrize(("name", "one", "other"), [("Parameter", "a", "b"), ("What", "Ith", "Vf"), ("Leg", "u", "d")])
def test_quantities_are_not_taken_for_devices(saved, name, one, other):
    path = saved(f"SN,Hours,{name},Value\nA,0,{one},10\nA,0,{other},1\nA,50,{one},11\nA,50,{other},1\n")
    with pytest.raises(InputError, match=f"--where '{name}={one}'"):
        readings(path)
    assert list(readings(path, where=(f"{name}={one}",)).columns["Value"]) == [10, 11]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("SN,Pre,168 h,500 h\nA,10,11,12\n", None),
        ("SN,Ith_0h (mA),Ith_168h (mA),Ith_500h (mA)\nA,10,11,12\n", None),
        ("SN,Ith_0h,Vf_0h,Ith_168h,Vf_168h,Ith_500h,Vf_500h\nA,10,1,11,1,12,1\n", "Ith"),
    ],
)
def test_a_wide_table_gives_one_quantity_from_its_baseline(saved, content, value):
    found = readings(saved(content), value)
    assert list(found.columns["hours"]) == [0, 168, 500]
    assert list(found.columns[found.quantities[0]]) == [10, 11, 12]


@pytest.mark.parametrize(
    ("content", "question"),
    [
        ("SN,Ith_0h,Vf_0h,Ith_168h,Vf_168h\nA,10,1,11,1\n", "--value"),
        ("SN,Ith_0h (mA),Ith_168h (A)\nA,10,0.011\n", "different units"),
    ],
)
def test_a_wide_table_of_unlike_readings_is_a_question(saved, content, question):
    with pytest.raises(InputError, match=question):
        readings(saved(content))


def test_a_placeholder_is_no_reading_unless_the_others_are_as_large(saved):
    found = readings(saved("SN,Hours,x\nA,0,10\nA,50,-999\nA,90,11\n"))
    assert np.isnan(found.columns["x"]).tolist() == [False, True, False]
    assert [note.code for note in found.table.notes] == ["empty_readings_left_out"]
    assert list(readings(saved("SN,Hours,x\nA,0,990\nA,50,999\nA,90,1010\n")).columns["x"]) == [990, 999, 1010]


def test_a_threshold_of_zero_is_not_an_improvement(saved, cli):
    rows = [f"{sn},{h},{10 + h / 1000 * (1 + sn / 5)}\n" for sn in range(5) for h in range(0, 1001, 250)]
    found = cli("drift", saved("SN,Hours,Ith (mA)\n" + "".join(rows) + "0,1250,0\n"), "--fail-at", "+50%", "--json")
    assert "zero_readings_dropped" in [note["code"] for note in found["notes"]]
    assert found["devices"][0]["life_h"] == pytest.approx(5000, rel=0.01)


def test_a_serial_on_a_sweeps_first_row_holds_for_the_rest(saved):
    content = "SN,I (mA),P (mW)\n" + "A" + sweep_rows(",{i},{p}") + "B" + sweep_rows(",{i},{p}", ith_ma=12)
    found = read_sweeps(saved(content), ReadOptions())
    assert [(found.name_of(sweep), len(sweep.rows)) for sweep in found.sweeps] == [("SN=A", 30), ("SN=B", 30)]


def test_one_serial_in_two_lots_is_two_lasers(saved, cli, tmp_path):
    rows = [sweep_rows(f"{lot},7,{hours},{{i}},{{p}}") for lot in "XY" for hours in (0, 100)]
    path = saved("Lot,SN,Hours,I (mA),P (mW)\n" + "".join(rows))
    assert cli("import", path, "--db", tmp_path / "a.db", "--repeats", "--json")["devices"] == 2
    path = saved("Lot,SN,Hours,x\nX,7,0,1\nY,7,0,2\nX,7,9,2\nY,7,9,3\n")
    assert "in the lots X, Y" in cli("import", path, "--db", tmp_path / "b.db", "--repeats", code=2)
