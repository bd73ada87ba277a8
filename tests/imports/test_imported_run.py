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
from rig import table

from laserlife import InputError, open_run
from laserlife.db.writer import StorageError, Writer
from laserlife.files.table import ReadOptions, read_table
from laserlife.imports.imported_run import import_run
from laserlife.imports.source_data import read_values

DRIFT = Path(__file__).parents[2] / "examples" / "drift.csv"
USE = ["--use", "temp_c=45", "--use", "current_ma=50"]
HOURS = (0, 24, 168, 500, 1000)
RATES = {"A1": 1e-4, "A2": 1.5e-4, "A3": 0.8e-4, "A4": 1.2e-4}
"""The share by which each device's threshold rises in an hour."""


@pytest.fixture
def db(tmp_path):
    return tmp_path / "imported.db"


def write_sweep(path, ith_ma, lasing=True):
    current_ma = np.arange(61) / 2
    power_mw = 0.002 * current_ma
    if lasing:
        power_mw += 0.3 * np.maximum(current_ma - ith_ma, 0)
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"I (A)": current_ma / 1e3, "P (uW)": power_mw * 1e3}).to_csv(path, index=False)


def folder_of_sweeps(folder, name, readouts_h=HOURS):
    for device, rate in RATES.items():
        for hours in readouts_h:
            date = datetime.date(2026, 1, 1) + datetime.timedelta(hours=hours)
            write_sweep(folder / name.format(device=device, hours=hours, date=date), ith_ma=10 * (1 + rate * hours))
    return folder


def test_a_drift_table_is_stored_once_with_its_source(tmp_path, db, cli):
    arguments = ["import", DRIFT, "--db", db, "--fail-at", "ith_ma=+50%", *USE, "--json"]
    rows = len(pd.read_csv(DRIFT, comment="#"))
    assert cli(*arguments, "--dry-run")["added"] == rows
    assert list(tmp_path.iterdir()) == []
    assert cli(*arguments)["added"] == rows
    stored = db.read_bytes()
    again = cli(*arguments)
    assert (again["added"], again["known"]) == (0, rows)
    assert db.read_bytes() == stored
    (source,) = table(db, "imports").itertuples()
    assert Path(source.path) == DRIFT
    assert source.sha256 == hashlib.sha256(DRIFT.read_bytes()).hexdigest()
    assert cli("status", db, "--json")["state"] == "imported"
    assert "imported data" in cli("pause", db, code=2)


def test_a_drift_table_reports_as_drift_does(db, cli, undrawn):
    cli("import", DRIFT, "--db", db, "--fail-at", "ith_ma=+50%", *USE)
    report = cli("report", db, "--json")
    direct = cli("drift", DRIFT, "--fail-at", "+50%", *USE, "--json")
    for key in ("ea_ev", "n", "b10_h", "average_fit"):
        assert report[key] == pytest.approx(direct[key], rel=1e-6)
    assert report["random_fit"] is None


def check_import_of_folder(cli, folder, db, flags):
    (folder / "notes.docx").write_bytes(b"x")
    arguments = ["import", folder, "--db", db, *flags, "--json"]
    found = cli(*arguments)
    assert found["added"] == 20
    assert "notes.docx" in found["warnings"][0]
    assert cli(*arguments)["added"] == 0
    run = open_run(db)
    lives_h = dict(zip(run.lifetimes.device, run.lifetimes.hours_lower, strict=True))
    assert lives_h == pytest.approx({device: 0.5 / rate for device, rate in RATES.items()}, rel=0.03)
    assert set(run.readings.temp_c) == {85}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("{device}_{hours}h_85C.csv", []),
        ("{device}/t{hours}h.txt", ["--stress", "temp_c=85"]),
        ("85C/{hours}hr/{device}.csv", []),
        ("LIV {device} run{hours}.csv", ["--pattern", "LIV {device} run{hours}", "--stress", "temp_c=85"]),
    ],
)
def test_a_folder_of_named_sweeps_gives_the_lives_that_were_put_in(tmp_path, db, cli, undrawn, name, flags):
    check_import_of_folder(cli, folder_of_sweeps(tmp_path / "sweeps", name), db, flags)


def test_a_folder_with_an_index_gives_the_lives_that_were_put_in(tmp_path, db, cli):
    folder = folder_of_sweeps(tmp_path / "sweeps", "{device}.{hours}.csv")
    lines = (f"{device}.{hours}.csv;{device};{hours};85\n" for device in RATES for hours in HOURS)
    (folder / "index.csv").write_text("File;Serial;Hours;Temp (°C)\n" + "".join(lines), encoding="cp1252")
    check_import_of_folder(cli, folder, db, flags=[])


def test_a_growing_folder_adds_only_what_is_new_and_dates_keep_their_origin(tmp_path, db, cli):
    cli("import", folder_of_sweeps(tmp_path / "sweeps", "{device}_{date}.csv", readouts_h=(0, 24)), "--db", db)
    later = folder_of_sweeps(tmp_path / "later", "{device}_{date}.csv", readouts_h=(24, 168))
    write_sweep(later / "A1_2026-01-22.csv", ith_ma=10, lasing=False)
    found = cli("import", later, "--db", db, "--json")
    assert (found["added"], found["known"]) == (5, 4)
    run = open_run(db)
    assert list(run.readings.query("device == 'A1'").hours) == [0, 24, 168, 504]
    assert list(run.devices.state) == ["failed", "active", "active", "active"]
    assert cli("report", db)
    assert "stopped lasing" in db.with_suffix(".html").read_text()


def test_the_event_of_an_import_keeps_its_first_twenty_notes(tmp_path, db, cli):
    folder = folder_of_sweeps(tmp_path / "sweeps", "{device}_{hours}h.csv")
    for number, path in enumerate(folder.iterdir()):
        path.write_text(path.read_text() + "\n" * number + "Total,1\n")  # each note names another line
    (folder / "notes.docx").write_bytes(b"x")
    assert len(cli("import", folder, "--db", db, "--json")["warnings"]) == 21
    (data,) = table(db, "events").query("kind == 'import'").data
    assert [note["code"] for note in data["notes"]] == ["files_not_read"] + ["summary_row_left_out"] * 19
    assert data["warnings"] == [note["text"] for note in data["notes"]]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "A4_1000h.csv").write_text("I (A),P (uW)\n0,0\n1,x\n2,2\n"), "A4_1000h.csv, line 3"),
        (lambda folder: write_sweep(folder / "mystery.csv", ith_ma=10), "--pattern"),
        (lambda folder: write_sweep(folder / "A1_0h.csv", ith_ma=11), "--repeats"),
    ],
)
def test_one_bad_file_stores_nothing(tmp_path, db, cli, spoil, message):
    cli("import", folder_of_sweeps(tmp_path / "first", "{device}_{hours}h.csv", readouts_h=(0,)), "--db", db)
    before = db.read_bytes()
    folder = folder_of_sweeps(tmp_path / "all", "{device}_{hours}h.csv")
    spoil(folder)
    assert message in cli("import", folder, "--db", db, code=2)
    assert db.read_bytes() == before


def test_a_failed_commit_stores_nothing_and_can_be_repeated(db, cli, monkeypatch):
    def full(self, rows):
        raise StorageError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "commit", full)
        assert "Nothing was imported" in cli("import", DRIFT, "--db", db, code=2)
    assert cli("import", DRIFT, "--db", db, "--json")["known"] == 0


def test_known_quantities_are_brought_to_our_units(tmp_path, db, cli):
    path = tmp_path / "table.csv"
    path.write_text("SN,Lot,Days,Ith (A),Power (dBm),Rise time (ps)\n007,L1,0,0.01,0,80\n007,L1,2,0.011,-10,85\n")
    assert cli("import", path, "--db", db, "--json")["quantities"] == ["ith_ma", "power_mw", "rise_time_ps"]
    last = open_run(db).readings.iloc[-1]
    assert [last.device, last.lot] == ["007", "L1"]
    assert [last.hours, last.ith_ma, last.power_mw, last.rise_time_ps] == pytest.approx([48, 11, 0.1, 85])


HEADERS = st.sampled_from(["unit", "hours", "date", "temp_c", "I (mA)", "ith_ma", "x", "lot", "5 h", ""])
CELLS = st.sampled_from(["", "0", "1", "85", "-3", "1e30", "1e999", "a", "=b", "2026-01-31", "0001-01-01", "nan"])


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(HEADERS, max_size=5), st.lists(st.lists(CELLS, min_size=5, max_size=5), max_size=4))
def test_any_table_imports_or_gives_a_clear_error(tmp_path, db, header, rows):
    path = tmp_path / "table.csv"
    path.write_text("\n".join(",".join(row[: len(header)]) for row in [header, *rows]))
    with contextlib.suppress(InputError):
        data = read_values(
            read_table(path, ReadOptions()),
            ReadOptions(),
            values=(),
            device=(),
            repeats=False,
            hours=None,
            with_stress=True,
        )
        assert import_run(data, db, name="table", settings={}, repeats=False, dry_run=True).added > 0


def known_parts(estimate):
    return {part: value for part, value in estimate.items() if value}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("gaas_laser.csv", ["--fail-at", "10"]),
        ("led_wide.csv", ["--fail-at", "0.7", "--use=temp_c=40", "--use=current_ma=350"]),
        ("led_bulbs_no_wearout.csv", ["--fail-at", "-30%"]),
    ],
)
def test_the_public_drift_tables_import_and_report(reference_data, db, cli, undrawn, name, flags):
    path = reference_data / "drift" / name
    cli("import", path, "--db", db, *flags)
    direct = cli("drift", path, *flags, "--json")
    report = cli("report", db, "--json")
    assert known_parts(report["b10_h"]) == pytest.approx(known_parts(direct["b10_h"]))
