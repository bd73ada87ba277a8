"""Files in: the report of an import says what `li` and `drift` say of the files."""

import contextlib
import datetime
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rig import Rig, plan_with, table

from laserlife import InputError, open_run
from laserlife.db.writer import StorageError, Writer
from laserlife.files.table import ReadOptions
from laserlife.imports.imported_run import import_run
from laserlife.imports.source_data import read_values

DRIFT = Path(__file__).parents[2] / "examples" / "drift.csv"
USE = ["--use", "temp_c=45", "--use", "current_ma=50"]
HOURS, RATES = (0, 24, 168, 500, 1000), {"A1": 1e-4, "A2": 1.5e-4, "A3": 0.8e-4, "A4": 1.2e-4}


def write_sweep(path, ith_ma, lasing=True):
    current = np.arange(61) / 2
    light = 0.002 * current + 0.3 * np.maximum(current - ith_ma, 0) * lasing
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("I (A),P (uW)\n" + "".join(f"{i / 1e3},{p * 1e3}\n" for i, p in zip(current, light, strict=True)))


def folder_of_sweeps(folder, name, hours=HOURS):
    for device, rate in RATES.items():
        for h in hours:
            date = datetime.date(2026, 1, 1) + datetime.timedelta(hours=h)
            write_sweep(folder / name.format(device=device, hours=h, date=date), 10 * (1 + rate * h))
    return folder


def test_a_drift_table_reports_as_drift_does_and_repeats_as_nothing(tmp_path, cli):
    db = tmp_path / "mine.db"
    arguments = ["import", DRIFT, "--db", db, "--fail-at", "ith_ma=+50%", *USE, "--json"]
    rows = cli(*arguments, "--dry-run")["added"]
    assert rows == len(pd.read_csv(DRIFT, comment="#")) and list(tmp_path.iterdir()) == []
    assert cli(*arguments)["added"] == rows
    stored = db.read_bytes()
    again = cli(*arguments)
    assert (again["added"], again["known"]) == (0, rows) and db.read_bytes() == stored
    (source,) = table(db, "imports").itertuples()
    assert (Path(source.path), source.sha256) == (DRIFT, hashlib.sha256(DRIFT.read_bytes()).hexdigest())
    report, direct = cli("report", db, "--json"), cli("drift", DRIFT, "--fail-at", "+50%", *USE, "--json")
    for key in ("ea_ev", "n", "b10_h", "average_fit"):
        assert report[key] == pytest.approx(direct[key], rel=1e-6)
    assert report["random_fit"] is None and cli("status", db, "--json")["state"] == "imported"
    assert "imported data" in cli("pause", db, code=2)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("{device}_{hours}h_85C.csv", []),
        ("{device}/t{hours}h.txt", ["--stress", "temp_c=85"]),
        ("85C/{hours}hr/{device}.csv", []),
        ("LIV {device} run{hours}.csv", ["--pattern", "LIV {device} run{hours}", "--stress", "temp_c=85"]),
        ("{device}.{hours}.csv", None),
    ],
)
def test_a_folder_of_sweeps_gives_the_lives_that_were_put_in(tmp_path, cli, name, flags):
    folder = folder_of_sweeps(tmp_path / "sweeps", name)
    (folder / "notes.docx").write_bytes(b"x")
    if flags is None:
        lines = (f"{device}.{h}.csv;{device};{h};85\n" for device in RATES for h in HOURS)
        (folder / "index.csv").write_text("File;Serial;Hours;Temp (°C)\n" + "".join(lines), encoding="cp1252")
    arguments = ["import", folder, "--db", tmp_path / "x.db", *(flags or ()), "--json"]
    found = cli(*arguments)
    assert found["added"] == 20 and "notes.docx" in found["warnings"][0] and cli(*arguments)["added"] == 0
    run = open_run(tmp_path / "x.db")
    assert dict(zip(run.lifetimes.device, run.lifetimes.hours_lower, strict=True)) == pytest.approx(
        {device: 0.5 / rate for device, rate in RATES.items()}, rel=0.03
    )
    assert set(run.readings.temp_c) == {85}


def test_a_growing_folder_adds_only_what_is_new_and_dates_keep_their_origin(tmp_path, cli):
    db, folder = tmp_path / "x.db", folder_of_sweeps(tmp_path / "sweeps", "{device}_{date}.csv", (0, 24))
    cli("import", folder, "--db", db)
    later = folder_of_sweeps(tmp_path / "later", "{device}_{date}.csv", (24, 168))
    write_sweep(later / "A1_2026-01-22.csv", 10, lasing=False)
    found = cli("import", later, "--db", db, "--json")
    assert (found["added"], found["known"]) == (5, 4)
    run = open_run(db)
    assert list(run.readings.query("device == 'A1'").hours) == [0, 24, 168, 504]
    assert list(run.devices.state) == ["failed", "active", "active", "active"]
    assert "stopped lasing" in (cli("report", db) and db.with_suffix(".html").read_text())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "A4_1000h.csv").write_text("I (A),P (uW)\n0,0\n1,x\n2,2\n"), "A4_1000h.csv, line 3"),
        (lambda folder: write_sweep(folder / "mystery.csv", 10), "--pattern"),
        (lambda folder: write_sweep(folder / "A1_0h.csv", 11), "--repeats"),
    ],
)
def test_one_bad_file_stores_nothing(tmp_path, cli, spoil, message):
    db = tmp_path / "x.db"
    cli("import", folder_of_sweeps(tmp_path / "first", "{device}_{hours}h.csv", (0,)), "--db", db)
    before = db.read_bytes()
    spoil(folder := folder_of_sweeps(tmp_path / "all", "{device}_{hours}h.csv"))
    assert message in cli("import", folder, "--db", db, code=2) and db.read_bytes() == before


def test_a_failed_commit_stores_nothing_and_can_be_repeated(tmp_path, cli, monkeypatch):
    def full(self, rows):
        raise StorageError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "commit", full)
        assert "Nothing was imported" in cli("import", DRIFT, "--db", tmp_path / "x.db", code=2)
    assert cli("import", DRIFT, "--db", tmp_path / "x.db", "--json")["known"] == 0


def test_known_quantities_are_brought_to_our_units(tmp_path, cli):
    (path := tmp_path / "t.csv").write_text(
        "SN,Lot,Days,Ith (A),Power (dBm),Rise time (ps)\n007,L1,0,0.01,0,80\n007,L1,2,0.011,-10,85\n"
    )
    assert cli("import", path, "--db", tmp_path / "x.db", "--json")["quantities"] == [
        "ith_ma",
        "power_mw",
        "rise_time_ps",
    ]
    last = open_run(tmp_path / "x.db").readings.iloc[-1]
    assert [last.device, last.lot] == ["007", "L1"]
    assert [last.hours, last.ith_ma, last.power_mw, last.rise_time_ps] == pytest.approx([48, 11, 0.1, 85])


def test_values_from_elsewhere_get_limits_plots_and_criteria(tmp_path, cli):
    plan = plan_with(
        analysis={"imported": ["jitter_ps", "extinction_ratio_db"], "path": "linear"},
        criteria=[{"quantity": "jitter_ps", "fail_at": "125"}],
        screens=[{"quantity": "extinction_ratio_db", "min": 6}],
    )
    with Rig(tmp_path, plan) as rig:
        rig.start().finish()
    slopes = {"A1": 1, "A2": 2, "B1": 4, "B2": 5, "B3": 2.5}
    lines = (
        f"{x},{h},{75 + k * h + 0.01 * (h % 8)},{7 - k * h / 50}\n" for x, k in slopes.items() for h in range(0, 13, 2)
    )
    (path := tmp_path / "eye.csv").write_text("Serial,Hours,Jitter (ps),Extinction ratio (dB)\n" + "".join(lines))
    assert [cli("import", path, "--db", rig.db, "--json")["added"] for _ in range(2)] == [70, 0]
    found = cli("report", rig.db, "--json")
    assert {d["device"]: d["life_h"] for d in found["devices"]} == pytest.approx(
        {x: 50 / k for x, k in slopes.items()}, rel=0.03
    )
    assert [x for x, why in found["screened"].items() if why] == ["B2"]
    assert "extinction_ratio_db" in (tmp_path / "report.html").read_text()
    for content, message in [
        ("Serial,Hours,OMA (dBm)\nA7,0,1\n", "no device 'A7'"),
        ("Serial,Days,OMA (dBm)\nA1,12,1\n", "has had only"),
        ("Serial,Hours,Power (mW)\nA1,0,1\n", "measures power_mw itself"),
        ("Serial,Hours,Jitter (ps)\nA1,0,1\n", "--repeats"),
        ("Serial,OMA (dBm)\nA1,1.5\n", "--hours now"),
    ]:
        path.write_text(content)
        assert message in cli("import", path, "--db", rig.db, code=2)


def test_a_date_is_placed_by_the_ledger(tmp_path, cli):
    with Rig(tmp_path) as rig:
        rig.clock.wall_at_start = 1.7e9
        rig.start().run(7.5)
        when, true_h = datetime.datetime.fromtimestamp(rig.clock.wall(), datetime.UTC), rig.true_hours("A1")
        rig.finish()
    (path := tmp_path / "t.csv").write_text(f"Device,Date,Wavelength (nm)\nA1,{when.isoformat()},1310.2\n")
    cli("import", path, "--db", rig.db)
    assert table(rig.db, "measurements").stress_h.iloc[-1] == pytest.approx(true_h, abs=0.01) and 4 < true_h < 7


HEADERS = st.lists(
    st.sampled_from(["unit", "hours", "date", "temp_c", "I (mA)", "ith_ma", "x", "lot", "5 h", ""]), max_size=5
)
CELLS = st.sampled_from(["", "0", "1", "85", "-3", "1e30", "1e999", "a", "=b", "2026-01-31", "0001-01-01", "nan"])


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(HEADERS, st.lists(st.lists(CELLS, min_size=5, max_size=5), max_size=4))
def test_any_table_imports_or_gives_a_clear_error(tmp_path, header, rows):
    (path := tmp_path / "t.csv").write_text("\n".join(",".join(row[: len(header)]) for row in [header, *rows]))
    with contextlib.suppress(InputError):
        batch = read_values(path, ReadOptions(), (), (), False, None, True)
        assert import_run(batch, tmp_path / "x.db", "t", {}, False, dry_run=True).added > 0


def test_the_public_drift_tables_import_and_report(reference_data, tmp_path, cli):
    cases = {"gaas_laser": ["10"], "led_wide": ["0.7", "--use=temp_c=40", "--use=current_ma=350"]}
    for name, criterion in (cases | {"led_bulbs_no_wearout": ["-30%"]}).items():
        path, db = reference_data / "drift" / f"{name}.csv", tmp_path / f"{name}.db"
        cli("import", path, "--db", db, "--fail-at", *criterion)
        direct = cli("drift", path, "--fail-at", *criterion, "--json")
        found = cli("report", db, "--json")["b10_h"]
        assert {k: x for k, x in found.items() if x} == pytest.approx({k: x for k, x in direct["b10_h"].items() if x})
