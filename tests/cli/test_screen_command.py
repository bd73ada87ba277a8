import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from scipy.stats import binomtest

PLAN = """
[test]
name = "Rack 1"
operator = "test"
hours = 2
[instruments.oven]
model = "espec"
address = "TCPIP0::127.0.0.1::15001::SOCKET"
[instruments."smu{1..2}"]
model = "keithley2600"
address = "TCPIP0::127.0.0.1::{15011..15012}::SOCKET"
[instruments.meter]
model = "n774x"
address = "TCPIP0::127.0.0.1::15031::SOCKET"
[[cells]]
name = "hot"
oven = "oven"
temp_c = 85
current_ma = 60
[[devices]]
socket = "A{1..4}"
cell = "hot"
source = "smu{1..2}:{1..2}"
meter = "meter:{1..4}"
[readout]
wavelength_nm = 1310
sweep = { stop_ma = 50, points = 26 }
[limits]
current_ma = 80
voltage_v = 2.5
power_mw = 25
temp_c = 100
[[screens]]
quantity = "ith_ma"
max_change_pct = 10
[simulation.laser]
median_h = 6000
[[simulation.faults]]
at_h = 1
kind = "dead"
target = "A2"
"""
LOADED = {"B2": ["001", "002", "003", "004"], "B10": ["002", "005", "006", "007"]}
"""The laser in the second socket dies."""


@pytest.fixture(scope="session")
def rack(made_once, cli):
    def make(folder):
        (folder / "plan.toml").write_text(PLAN)
        for name, serials in LOADED.items():
            rows = "".join(f"A{socket},{serial},W1\n" for socket, serial in enumerate(serials, 1))
            (folder / "devices.csv").write_text(f"socket,serial,lot\n{rows}")
            cli("run", folder / "plan.toml", "--batch", name, "--devices", folder / "devices.csv", "--simulate")
            change(folder / f"batches/rehearsal-{name}.db", "UPDATE runs SET started_us = 1e15")

    return made_once("screened-rack", make)


@pytest.fixture
def copies(rack, tmp_path):
    return [shutil.copy(rack / f"batches/rehearsal-{name}.db", tmp_path / f"{name}.db") for name in LOADED]


def change(db, statement):
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute(statement)


def leave_running(db):
    change(db, "UPDATE states SET value = json_set(value, '$.status', 'running') WHERE kind = 'run'")


def names(found):
    return [batch["batch"] for batch in found["batches"]]


def codes(found):
    return [note["code"] for note in found["notes"]]


def test_a_folder_gives_each_serials_history_and_both_yields(rack, cli):
    found = cli("screen", rack / "batches", "--json")
    assert [(row["batch"], row["device"], row["verdict"], bool(row["reasons"])) for row in found["devices"]] == [
        (name, serial, "fail" if socket == 1 else "pass", socket == 1)
        for name, serials in LOADED.items()
        for socket, serial in enumerate(serials)
    ]
    for key, passed in (("yield", 6), ("first_pass_yield", 5)):
        low, high = binomtest(passed, 7).proportion_ci(0.9)
        assert found[key] == pytest.approx({"value": passed / 7, "low": low, "high": high})
    assert [(batch["yield"]["value"], batch["first_pass_devices"]) for batch in found["batches"]] == [
        (0.75, 4),
        (0.75, 3),
    ]
    assert found["reasons"] == [{"code": "died", "quantity": "", "devices": 2, "text": "Died"}]
    assert codes(found) == ["passed_after_failing"] and found["simulated"]

    history = cli("screen", rack, "--device", "002", "--json")["devices"]
    assert [(row["socket"], row["attempt"], row["final"]) for row in history] == [("A2", 1, False), ("A1", 2, True)]
    assert cli("screen", rack, "--device", "002").startswith("002, lot W1: pass, after 2 attempts.")
    assert "Did you mean '002'?" in cli("screen", rack, "--device", "2", code=2)


def test_the_terminal_lists_only_those_that_do_not_pass_and_the_file_has_all(rack, cli, tmp_path):
    printed = cli("screen", rack, "--out", tmp_path / "all.csv", "--plot", tmp_path / "chart.svg")
    assert printed.startswith("Final yield 85.7 %") and "Simulated data" in printed
    assert [line.split()[0] for line in printed.splitlines() if line.startswith("  00")] == ["005"]
    assert "Died" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    cli("screen", rack, "--out", tmp_path / "all.xlsx")
    for table in (
        pd.read_csv(tmp_path / "all.csv", dtype=str),
        pd.read_excel(tmp_path / "all.xlsx", dtype=str, engine="calamine"),
    ):
        assert list(table.device) == LOADED["B2"] + LOADED["B10"]
        assert list(table.final) == ["yes", "no", *["yes"] * 6]


def test_batches_go_by_their_start_and_then_by_the_order_given(copies, cli):
    found = cli("screen", *reversed(copies), "--json")
    assert names(found) == ["B10", "B2"] and found["passed"] == 5
    change(copies[0], "UPDATE runs SET started_us = started_us - 1")
    assert names(cli("screen", *reversed(copies), "--json")) == ["B2", "B10"]


def test_copies_count_once_and_a_folders_backups_not_at_all(copies, cli, tmp_path):
    cli("backup", copies[0], "--out", tmp_path / "backup.db")
    (tmp_path / "empty.db").touch()
    assert codes(cli("screen", tmp_path, "--json")) == ["file_without_test", "passed_after_failing"]

    leave_running(tmp_path / "backup.db")
    change(tmp_path / "backup.db", "DELETE FROM events WHERE seq = (SELECT max(seq) FROM events)")
    found = cli("screen", tmp_path / "backup.db", copies[0], tmp_path / "backup.db", "--json")
    assert (names(found), found["serials"], codes(found)) == (["B2"], 4, ["run_given_twice"])


def test_a_batch_that_has_not_ended_gives_rows_and_no_yield(copies, cli, tmp_path):
    leave_running(copies[1])
    found = cli("screen", *copies, "--json")
    assert (len(found["devices"]), found["yield"]["value"], found["batches"][1]["yield"]) == (8, 0.75, None)
    assert "batch_not_ended" in codes(found)
    assert cli("screen", copies[1]).startswith("No yield yet")
    assert "no chart yet" in cli("screen", copies[1], "--plot", tmp_path / "chart.png", code=2)


def test_an_import_is_a_batch_and_is_not_mixed_with_rehearsals_in_silence(copies, cli, tmp_path):
    (tmp_path / "old.csv").write_text("serial,hours,ith_ma\nX,0,10\nX,24,10.1\nY,0,10\nY,24,12\n")
    (tmp_path / "screens.toml").write_text('[[screens]]\nquantity = "ith_ma"\nmax_change_pct = 5\n')
    cli("import", tmp_path / "old.csv", "--db", tmp_path / "old.db", "--stress", "temp_c=85")
    found = cli("screen", tmp_path, "--settings", tmp_path / "screens.toml", "--json")
    assert [(row["device"], row["reason_codes"]) for row in found["devices"]] == [("X", []), ("Y", ["changed"])]
    assert codes(found) == ["simulated_left_out"] and not found["simulated"]
    assert {"simulated_among_real", "screens_differ"} <= set(
        codes(cli("screen", copies[0], tmp_path / "old.db", "--json"))
    )


def test_bad_input_is_refused_with_a_remedy(rack, cli, tmp_path):
    assert "Name the folder of the batches" in cli("screen", tmp_path, code=2)
    assert "does not exist" in cli("screen", rack, tmp_path / "missing.db", code=2)
    assert "a server's runs" in cli("screen", rack, "--run", "B2", code=2)
    assert ".csv or .xlsx" in cli("screen", rack, "--out", tmp_path / "all.db", code=2)


def test_a_server_knows_its_batches_by_name(postgres, copies, cli):
    for db in reversed(copies):
        cli("push", db, postgres.url)
    assert cli("screen", postgres.url, "--json")["devices"] == cli("screen", *copies, "--json")["devices"]
    assert names(cli("screen", postgres.url, "--run", "B10", "--json")) == ["B10"]
    assert "Rack 1, batch B10" in cli("report", postgres.url)
    assert "(batch B2)" in cli("screen", postgres.url, "--run", "Rack 1", code=2)
