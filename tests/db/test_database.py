import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from laserlife.clock import VirtualClock
from laserlife.db import schema
from laserlife.db.backup import back_up
from laserlife.db.connect import MIGRATIONS, is_backup
from laserlife.db.frames import frame
from laserlife.db.reader import read
from laserlife.db.writer import StorageError, Writer, pack
from laserlife.errors import InputError
from laserlife.runs.journal import Journal

VALUES = [0.1, 1e-300, -9.87654321012345, float("inf")]


def sweep(seq, readout_h):
    row = {
        "at_us": 0,
        "serial": "A",
        "role": "readout",
        "ended": "",
        "stress_h": 0,
        "temp_c": None,
        "seating": 0,
        "series": 1,
        "source": None,
        "dark_mw": 0.0,
        "mw_per_unit": 1.0,
    }
    curve = dict.fromkeys(("current_ma", "voltage_v", "power_mw"), pack(VALUES))
    return [("sweeps", row | {"seq": seq, "readout_h": readout_h}), ("curves", curve | {"seq": seq})]


@pytest.fixture
def db(tmp_path):
    path = tmp_path / "odd ?name#%20.db".replace("?", "é")
    with closing(Writer(path)) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"}), *sweep(writer.next_seq(), 0)])
    return path


def test_the_migrations_build_the_schema(db):
    with closing(Writer(db)) as writer:
        assert compare_metadata(MigrationContext.configure(writer.connection), schema.metadata) == []
        settings = [
            writer.connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")
        ]
    assert settings == ["wal", 2]
    assert ScriptDirectory(str(MIGRATIONS)).get_current_head() == schema.REVISION


def test_curves_come_back_exactly(db):
    with read(db) as reader:
        assert [list(column) for column in dict(reader.curves([1]))[1]] == [VALUES] * 3


def test_a_value_without_a_column_is_refused_and_costs_no_other_row(db):
    with closing(Writer(db)) as writer:
        with pytest.raises(ValueError, match="readings has no column kink_ma"):
            writer.commit([*sweep(writer.next_seq(), 24), ("readings", {"seq": 2, "kink_ma": 30.0})])
        journal = Journal(writer, VirtualClock(0), {})
        journal.event("note", "note", "kept")
        with pytest.raises(ValueError, match="telemetry has no column humidity"):
            journal.record("telemetry", at_us=0, instrument="oven", humidity=50)
        assert journal.flush()
    with read(db) as reader:
        assert next(reader.columns("sweeps"))["seq"] == [1]
        assert next(reader.columns("events"))["message"] == ["kept"]


def test_a_column_that_an_older_format_lacks_reads_as_empty(db):
    with closing(Writer(db)) as writer:
        writer.commit([("readings", {"seq": 1, "method": "", "status": "", "quality": "", "ith_ma": 9.0})])
    with closing(sqlite3.connect(db)) as older, older:
        older.execute("ALTER TABLE readings DROP COLUMN series_ohm")
        older.execute("UPDATE alembic_version SET version_num = '0001'")
    with read(db) as reader:
        for row in (frame(reader, "readings").iloc[0], reader.newest("readings", 1)[0]):
            assert row["ith_ma"] == 9 and pd.isna(row["series_ohm"])


def test_a_readout_cannot_be_stored_twice_and_a_failed_commit_stores_nothing(db):
    with closing(Writer(db)) as writer, pytest.raises(sqlite3.IntegrityError):
        writer.commit([*sweep(writer.next_seq(), 24)[::-1], *sweep(writer.next_seq(), 0)])
    with read(db) as reader:
        assert next(reader.columns("curves"))["seq"] == next(reader.columns("sweeps"))["seq"] == [1]


def test_once_the_writer_has_left_the_one_file_holds_everything(db, tmp_path):
    with closing(sqlite3.connect(db)) as onlooker:
        onlooker.execute("SELECT count(*) FROM sweeps").fetchall()
        with closing(Writer(db)) as writer:
            writer.commit(sweep(writer.next_seq(), 24))
        (tmp_path / "copy.db").write_bytes(db.read_bytes())
    with read(tmp_path / "copy.db") as reader:
        assert next(reader.columns("sweeps"))["seq"] == [1, 2]


def test_a_newer_format_is_refused_untouched(db):
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = db.read_bytes()
    with pytest.raises(InputError, match="newer laserlife"):
        Writer(db)
    assert db.read_bytes() == before


def test_a_backup_under_writes_is_whole(db, tmp_path):
    stop = threading.Event()
    committed = [1]

    def write():
        with closing(Writer(db)) as writer:
            while not stop.is_set():
                writer.commit(sweep(seq := writer.next_seq(), seq))
                committed.append(seq)

    (thread := threading.Thread(target=write)).start()
    try:
        while len(committed) < 50:
            stop.wait(0.01)
        at_least = len(committed)
        count = back_up(db, tmp_path / "copy.db")
    finally:
        stop.set()
        thread.join()
    with read(tmp_path / "copy.db") as reader:
        assert (
            next(reader.columns("sweeps"))["seq"] == next(reader.columns("curves"))["seq"] == list(range(1, count + 1))
        )
    assert count >= at_least


def is_marked(path):
    with read(path) as reader:
        return is_backup(reader.connection)


def test_a_backup_is_known_as_one_until_a_writer_forgets_it(db, tmp_path):
    back_up(db, copy := tmp_path / "copy.db")
    assert [path.name for path in tmp_path.glob("copy*")] == ["copy.db"]
    assert is_marked(copy) and not is_marked(db)
    with closing(Writer(db)) as writer:
        assert not writer.restored
    with closing(Writer(copy)) as writer:
        writer.commit(sweep(seq := writer.next_seq(), seq))
    with closing(Writer(copy)) as writer:
        assert writer.restored
        with closing(sqlite3.connect(copy)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(StorageError):
                writer.forget_restored()
        assert writer.restored and is_marked(copy)
        writer.forget_restored()
        assert not writer.restored and not is_marked(copy)


def test_a_backup_of_an_older_format_keeps_that_format_and_is_still_known_once_upgraded(tmp_path):
    old = Path(shutil.copy(Path(__file__).parents[1] / "formats" / "0001" / "data.db", tmp_path))
    back_up(old, copy := tmp_path / "copy.db")
    with closing(sqlite3.connect(old)) as original, closing(sqlite3.connect(copy)) as made:
        assert sorted(made.iterdump()) == sorted(original.iterdump())
    Writer(copy).close()
    assert is_marked(copy)


def test_a_folder_or_a_plan_in_place_of_the_database_gets_its_name(db, cli):
    (plan := db.with_name("plan.toml")).write_text("[test]")
    assert all(f"such as {db}" in cli("status", wrong, code=2) for wrong in (db.parent, plan))
