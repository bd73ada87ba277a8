"""A file's sweeps are never merged, and one sweep is never cut up."""

import numpy as np
import pytest

from laserlife import open_run

UP = np.arange(0.0, 41)
DOWN = UP[::-1]
HEADER = "Current (mA),Power (mW)"


def light(current_ma, ith_ma):
    return 0.002 * np.minimum(current_ma, ith_ma) + 0.3 * np.maximum(current_ma - ith_ma, 0)


def rows(currents_ma, ith_ma, before="", after=""):
    return [f"{before}{current_ma:g},{light(current_ma, ith_ma):.5f}{after}" for current_ma in currents_ma]


@pytest.fixture
def li(saved, cli):
    return lambda lines, *flags: cli("li", saved("\n".join(lines)), *flags, "--json")


def thresholds(found):
    return [round(sweep["ith_ma"], 1) for sweep in found["sweeps"]]


def by_current(lines, column):
    return sorted(lines, key=lambda line: float(line.split(",")[column]))


SEVERAL = {
    "restart": [HEADER, *rows(UP, 10), *rows(UP, 15)],
    "downwards": [HEADER, *rows(DOWN, 10), *rows(DOWN, 15)],
    "a shorter second": [HEADER, *rows(UP, 10), *rows(UP[5:30], 15)],
    "two cycles": [HEADER, *rows([*UP, *DOWN], 10), *rows([*UP, *DOWN], 15)],
    "a return to zero between": [HEADER, *rows([*UP, 0], 10), *rows([*UP, 0], 15)],
    "label": [f"soak,{HEADER}", *rows(UP, 10, "0,"), *rows(UP, 15, "500,")],
    "up for one and down for the other": [f"soak,{HEADER}", *rows(UP, 10, "0,"), *rows(DOWN, 15, "500,")],
    "sorted by current": [f"soak,{HEADER}", *by_current(rows(UP, 10, "0,") + rows(UP, 15, "500,"), 1)],
    "sorted by measured current": [f"soak,{HEADER}", *by_current(rows(UP, 10, "0,") + rows(UP + 0.1, 15, "500,"), 1)],
    "sorted, with no label": [HEADER, *by_current(rows(UP, 10) + rows(UP, 15), 0)],
    "blocks": ["T = 25 C", HEADER, *rows(UP, 10), "", "T = 55 C", HEADER, *rows(DOWN, 15)],
    "blocks of settings": ["Device,A1", HEADER, *rows(UP, 10), "Device,A2", HEADER, *rows(UP, 15)],
    "spaced blocks": [
        x.replace(",", " ") for x in ["T = 25 C", HEADER, *rows(UP, 10), "T = 55 C", HEADER, *rows(UP, 15)]
    ],
    "a clock": [f"{HEADER},minute", *(f"{row},{n // 30}" for n, row in enumerate(rows(UP, 10) + rows(UP, 15)))],
}
ONE = {
    "up and down": [HEADER, *rows([*UP, *DOWN], 10)],
    "legs with a label": [f"{HEADER},pass", *rows(UP, 10, after=",up"), *rows(DOWN, 10, after=",down")],
    "shuffled": [HEADER, *rows(np.random.default_rng(0).permutation(UP), 10)],
    "each point thrice": [HEADER, *rows(np.repeat(UP, 3), 10)],
    "a last point at zero": [HEADER, *rows([*UP, 0], 10)],
    "a glitch": [HEADER, *rows([*UP[:30], 0, *UP[30:]], 10)],
    "points added later": [HEADER, *rows([*UP, 9.5, 10.5, 11.5], 10)],
    "a range": [f"{HEADER},range", *rows(UP[:15], 10, after=",1"), *rows(UP[15:], 10, after=",10")],
    "a page break": [HEADER, *rows(UP[:20], 10), HEADER, *rows(UP[20:], 10)],
    "a thermometer": [f"{HEADER},T (C)", *(f"{row},25.{n // 7 % 2}" for n, row in enumerate(rows([*UP, *DOWN], 10)))],
}


@pytest.mark.parametrize("form", SEVERAL)
def test_each_sweep_has_its_own_threshold(li, form):
    found = li(SEVERAL[form])
    assert thresholds(found) == [10, 15]
    assert found["ith_ma"] is None and "several_sweeps" in [note["code"] for note in found["notes"]]
    assert li(SEVERAL[form], "--sweep", "2")["ith_ma"] == pytest.approx(15, abs=0.05)


@pytest.mark.parametrize("form", ONE)
def test_one_sweep_stays_one(li, form):
    found = li(ONE[form])
    assert thresholds(found) == [10] == [round(found["ith_ma"], 1)]


def test_sweeps_are_listed_and_chosen_by_their_labels(li, saved, cli, tmp_path):
    assert [sweep["labels"] for sweep in li(SEVERAL["blocks"])["sweeps"]] == [{"T (C)": "25"}, {"T (C)": "55"}]
    assert thresholds(li(SEVERAL["blocks"], "--where", "T=55")) == [15]
    assert thresholds(li(SEVERAL["label"], "--where", "soak=500.0")) == [15]
    path = saved("\n".join(SEVERAL["label"]))
    assert "soak" in cli("li", path, "--plot", tmp_path / "all.svg")
    assert "soak=500" in (tmp_path / "all.svg").read_text(encoding="utf-8")
    assert "holds 2 sweep(s)" in cli("li", path, "--sweep", "3", code=2)


def test_shuffled_sweeps_without_a_label_are_not_averaged_in_silence(li):
    mixed = np.random.default_rng(0).permutation(rows(UP, 10) + rows(UP, 13) + rows(UP, 16))
    assert "repeated_points_differ" in [note["code"] for note in li([HEADER, *mixed])["notes"]]


@pytest.mark.parametrize(
    ("name", "other"), [("Power efficiency (mW/W)", lambda ma, v: 1 / v), ("Power (mW)", np.multiply)]
)
def test_neither_an_efficiency_nor_the_electrical_power_is_the_light(li, name, other):
    lines = [f"{ma},{(v := 1.2 + 0.006 * ma):.4f},{light(ma, 10):.4f},{other(ma, v):.4f}" for ma in UP]
    found = li([f"Current_K (mA),Voltage_K (V),Detector (a.u.),{name}", *lines])
    assert (found["ith_ma"], found["series_ohm"]) == pytest.approx((10, 6), rel=0.005)
    assert any(name in warning for warning in found["warnings"])


def test_a_voltage_that_is_left_out_is_named(li):
    found = li([f"{HEADER},Voltage", *(f"{row},{1.2 + 0.006 * n:g}" for n, row in enumerate(rows(UP, 10)))])
    assert found["series_ohm"] is None and "give --voltage" in found["warnings"][0]


@pytest.mark.parametrize("header", ["# mA, mW", "Current (mA)\tPower (mW)"])
@pytest.mark.parametrize("tabs", [lambda n: 2, lambda n: 2 if n < 30 else 1])
def test_doubled_tabs_are_one(li, header, tabs):
    lines = [header, *(row.replace(",", "\t" * tabs(n)) for n, row in enumerate(rows(UP, 10)))]
    assert thresholds(li(lines, "--current", "1", "--power", "2", "--current-unit", "mA")) == [10]


def test_an_empty_column_is_named_as_the_cause(saved, cli):
    path = saved("\n".join([f"{HEADER},x", *(f"{ma},,{ma}" for ma in UP)]))
    assert "'Power (mW)' has no numbers" in cli("li", path, "--power", "Power", code=2)


def stacked(time_of):
    lines = []
    for hours in (0, 500, 1000):
        for device in range(3):
            points = enumerate(rows(UP, 10 + device + hours / 500))
            lines += [f"A{device},{time_of(hours, point)},85,{row}" for point, row in points]
    return lines


@pytest.mark.parametrize(
    ("time", "time_of", "order"),
    [
        ("hours", lambda hours, point: hours, list),
        ("hours", lambda hours, point: hours, lambda lines: by_current(lines, 3)),
        ("Timestamp", lambda hours, point: np.datetime64("2026-01-01T00:00:00") + 3600 * hours + point, list),
    ],
)
def test_stacked_sweeps_are_imported_as_a_run(saved, cli, tmp_path, time, time_of, order):
    path = saved("\n".join([f"SN,{time},Stress temp (C),{HEADER}", *order(stacked(time_of))]))
    found = cli("import", path, "--db", tmp_path / "run.db", "--json")
    assert (found["added"], found["devices"], found["warnings"]) == (9, 3, [])
    readings = open_run(tmp_path / "run.db").readings.sort_values(["device", "hours"])
    assert list(readings.ith_ma) == pytest.approx([10, 11, 12, 11, 12, 13, 12, 13, 14], abs=0.05)
    assert list(readings.hours) == [0, 500, 1000] * 3 and set(readings.temp_c) == {85}
    assert cli("import", path, "--db", tmp_path / "run.db", "--json")["known"] == 9


def test_a_plain_temperature_beside_sweeps_is_not_taken_for_the_stress(saved, cli, tmp_path):
    path = saved("\n".join([f"SN,hours,Temp (C),{HEADER}", *stacked(lambda hours, point: hours)]))
    found = cli("import", path, "--db", tmp_path / "run.db", "--json")
    assert [note["code"] for note in found["notes"]] == ["sweep_temperature_not_a_stress"]
    assert set(open_run(tmp_path / "run.db").readings.measured_c) == {85}


def test_ageing_at_constant_power_is_no_sweep(saved, cli, tmp_path):
    lines = [f"A{device},{100 * n},{50 + n * (1 + device / 10)},5.0{n % 2}" for device in range(3) for n in range(9)]
    path = saved("\n".join(["SN,hours,Iop (mA),Power (mW)", *lines]))
    assert "iop_ma" in cli("import", path, "--db", tmp_path / "run.db", "--json")["quantities"]


def test_a_file_in_a_folder_is_one_sweep_and_other_flags_are_named(cli, tmp_path):
    (folder := tmp_path / "sweeps").mkdir()
    (folder / "A1_0h.csv").write_text("\n".join(SEVERAL["label"]))
    assert "holds 2 sweeps (soak=0; soak=500)" in cli("import", folder, "--db", tmp_path / "run.db", code=2)
    said = cli("import", folder, "--db", tmp_path / "run.db", "--where", "soak=0", "--hours", "5")
    assert "--hours had no effect" in said
