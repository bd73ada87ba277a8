import sqlite3
from contextlib import closing

import numpy as np
import pytest
from analysis.heated_lasers import Bench, Laser

from laserlife.files.case_temperatures import temperature_in
from laserlife.runs.thermal_sweeps import thermal_sweeps

TRUTH = {"D01": 80, "D02": 100}
SWEEPS = Bench(points=41).sweep([Laser(k_per_w=value) for value in TRUTH.values()], np.random.default_rng(0))
HEADER = "device,temp_c,current_ma,voltage_v,power_mw"
POINTS = "current_ma,voltage_v,power_mw"


def points(sweep):
    return [f"{i:g},{v:.6f},{p:.6f}" for i, v, p in zip(sweep.current_ma, sweep.voltage_v, sweep.power_mw, strict=True)]


def rows(sweeps=SWEEPS):
    return [f"{sweep.device},{sweep.temp_c},{point}" for sweep in sweeps for point in points(sweep)]


def written(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def assert_true(found, truth=TRUTH):
    values = {device["device"]: device["thermal_k_per_w"]["value"] for device in found["devices"]}
    assert values == pytest.approx(truth, rel=0.02)
    assert [found["t0_k"]["value"], found["t1_k"]["value"]] == pytest.approx([60, 200], rel=0.01)


def test_the_two_vcsels_agree_with_their_spectra(cli, reference_data):
    found = cli("thermal", reference_data / "thermal", "--json")
    for device, spectra in zip(found["devices"], (4164, 2350), strict=True):
        resistance = device["thermal_k_per_w"]
        assert resistance["value"] == pytest.approx(spectra, rel=0.2)
        assert resistance["low"] < spectra < resistance["high"]


def test_a_table_and_its_plot(cli, tmp_path):
    path = written(tmp_path / "liv.csv", HEADER, *rows())
    found = cli("thermal", path, "--json", "--plot", tmp_path / "liv.svg")
    assert_true(found)
    assert found["thermal_k_per_w"]["value"] == pytest.approx(90, rel=0.01)
    assert found["warnings"] == found["notes"] == []
    assert "T0: 60.0 K" in (tmp_path / "liv.svg").read_text(encoding="utf-8")
    assert "Typical device" in cli("thermal", path)


def test_rows_in_no_order_with_a_thermometer_that_scatters(cli, tmp_path):
    rng = np.random.default_rng(0)
    lines = [
        f"{sweep.device},{sweep.temp_c + 273.15 + rng.normal(0, 0.1):.1f},{point}"
        for sweep in SWEEPS
        for point in points(sweep)
    ]
    path = written(tmp_path / "liv.csv", f"Serial,T (K),{POINTS}", *rng.permutation(lines))
    assert_true(cli("thermal", path, "--json"))


@pytest.mark.parametrize("title", ["T = {} C", "Sweep at {} °C"])
def test_blocks_with_titles(cli, tmp_path, title):
    lines = [line for sweep in SWEEPS[::2] for line in (title.format(sweep.temp_c), POINTS, *points(sweep), "")]
    assert_true(cli("thermal", written(tmp_path / "one.csv", *lines), "--json"), {"one": 80})


def test_labels_only_on_a_sweeps_first_row(cli, tmp_path):
    lines = [
        f"{sweep.device},{sweep.temp_c},{point}" if place == 0 else f",,{point}"
        for sweep in SWEEPS
        for place, point in enumerate(points(sweep))
    ]
    assert_true(cli("thermal", written(tmp_path / "liv.csv", HEADER, *lines), "--json"))


def test_every_column_and_flag_is_accounted_for(cli, tmp_path):
    path = written(tmp_path / "liv.csv", f"{HEADER},nm", *(f"{row},{850 + n / 97}" for n, row in enumerate(rows())))
    found = cli("thermal", path, "--json", "--index", "other.csv")
    assert [note["code"] for note in found["notes"]] == ["column_unused", "flag_unused"]


def test_sweeps_of_two_ages_are_never_pooled(cli, tmp_path):
    aged = Bench(points=41, temps_c=[25]).sweep([Laser(ith_ma=8.4)], np.random.default_rng(0))
    lines = [f"{row},0" for row in rows()] + [f"{row},500" for row in rows(aged)]
    path = written(tmp_path / "liv.csv", f"{HEADER},hours", *lines)
    assert "--where 'hours=0'" in cli("thermal", path, code=2)
    assert_true(cli("thermal", path, "--where", "hours=0", "--json"))


@pytest.mark.parametrize("name", ["{device}_{temp_c}C.csv", "{temp_c}C/{device}.txt", "{device}/Temp{temp_c}.csv"])
def test_a_folder_by_its_names(cli, tmp_path, name):
    for sweep in SWEEPS:
        written(tmp_path / "liv" / name.format(**vars(sweep)), POINTS, *points(sweep))
    written(tmp_path / "liv" / "notes.txt", "Measured on Monday.")
    found = cli("thermal", tmp_path / "liv", "--json")
    assert_true(found)
    assert [note["code"] for note in found["notes"]] == ["files_not_read"]


def test_a_folder_by_its_index(cli, tmp_path):
    for number, sweep in enumerate(SWEEPS):
        written(tmp_path / "liv" / f"{number}.csv", POINTS, *points(sweep))
    listed = (f"{number}.csv,{sweep.device},{sweep.temp_c}" for number, sweep in enumerate(SWEEPS))
    written(tmp_path / "liv" / "index.csv", "file,device,temp_c", *listed)
    assert_true(cli("thermal", tmp_path / "liv", "--json"))


def test_a_folder_with_a_table_for_each_device(cli, tmp_path):
    for device in TRUTH:
        own = rows([sweep for sweep in SWEEPS if sweep.device == device])
        written(tmp_path / "liv" / f"{device}.csv", *(line.partition(",")[2] for line in (HEADER, *own)))
    assert_true(cli("thermal", tmp_path / "liv", "--json"))


@pytest.mark.parametrize(
    ("name", "temp_c"),
    [
        ("vcsel_4um_20C", 20),
        ("A01-40C", 40),
        ("A01_-40C", -40),
        ("A01_m40degC", -40),
        ("A01_T-5C", -5),
        ("A01 22p5 °C", 22.5),
        ("A01_22.5C", 22.5),
        ("A01_300K", 26.85),
        ("LIV_2.0um_Temp80_130229", 80),
        ("A01_25C_85C", None),
        ("A25C", None),
        ("D01_10k", None),
    ],
)
def test_the_temperature_in_a_name(name, temp_c):
    found = temperature_in(name)
    assert (found and round(found[0], 2)) == temp_c


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("device,temp_c,current_ma,other,power_mw", "--voltage"),
        ("device,temp_c,current_ma,voltage_v,Light (a.u.)", "--power-unit"),
        ("device,Tj (C),current_ma,voltage_v,power_mw", "--temp"),
        ("device,temp_c,current_ma,voltage_v,power_w", "Check the units"),
    ],
)
def test_a_table_that_lacks_something(cli, tmp_path, header, message):
    assert message in cli("thermal", written(tmp_path / "liv.csv", header, *rows()), code=2)


def test_without_self_heating_it_refuses_but_offers_t0(cli, tmp_path):
    pulsed = Bench(points=41).sweep([Laser(k_per_w=0)], np.random.default_rng(0))
    path = written(tmp_path / "liv.csv", HEADER, *rows(pulsed))
    assert "T0 is 60.0 K" in cli("thermal", path, code=2)
    found = cli("thermal", path, "--no-resistance", "--json", "--plot", tmp_path / "liv.png")
    assert found["thermal_k_per_w"] is None and found["t0_k"]["value"] == pytest.approx(60, rel=0.01)


def test_a_run_gives_only_sound_sweeps_from_before_any_stress(cli, tmp_path):
    db = tmp_path / "run.db"
    cli("import", written(tmp_path / "0.csv", HEADER, *rows()), "--db", db, "--hours", "0", "--repeats")
    cli("import", written(tmp_path / "9.csv", HEADER, *rows(SWEEPS[:2])), "--db", db, "--hours", "900")
    found = cli("thermal", db, "--json")
    assert_true(found)
    assert [device["temps_c"] for device in found["devices"]] == [[25, 45, 65, 85]] * 2

    with closing(sqlite3.connect(db)) as connection, connection:
        for (trigger,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            connection.execute(f"DROP TRIGGER {trigger}")
        connection.execute("UPDATE sweeps SET role = 'thermal' WHERE temp_c = 45")
        connection.execute("UPDATE sweeps SET role = 'invalid' WHERE temp_c = 65")
        connection.execute("UPDATE sweeps SET series = 2 WHERE serial = 'D02'")
    kept = [(sweep.device, sweep.temp_c, np.isfinite(sweep.voltage_v).any()) for sweep in thermal_sweeps(db)]
    assert sorted(kept) == [(device, temp_c, device == "D01") for device in TRUTH for temp_c in (25, 45, 85)]


def test_a_run_whose_light_was_no_power_is_refused(cli, tmp_path):
    path = written(tmp_path / "0.csv", HEADER.replace("power_mw", "Light (a.u.)"), *rows())
    cli("import", path, "--db", tmp_path / "run.db", "--hours", "0", "--repeats")
    assert "no unit of power" in cli("thermal", tmp_path / "run.db", code=2)
