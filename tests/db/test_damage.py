"""Databases that have been cut short or overwritten."""

import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from rig import Rig

from laserlife import open_run
from laserlife.db import backup, connect
from laserlife.db.damage import Damaged
from laserlife.db.reader import read
from laserlife.db.writer import StorageError, Writer

PAGE = 8192


@pytest.fixture(scope="module")
def sound(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("sound")
    cli("init", folder / "test", "--template", "smoke")
    cli("run", folder / "test/plan.toml", "--simulate")
    return folder / "test"


@pytest.fixture
def db(sound, tmp_path):
    shutil.copy(sound / "plan.toml", tmp_path)
    return shutil.copyfile(sound / "rehearsal.db", tmp_path / "rehearsal.db")


def root_page(db, name):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()[0]


def overwrite(db, page, content=bytes(PAGE)):
    with db.open("rb+") as file:
        file.seek((page - 1) * PAGE)
        file.write(content)


def cut(db, count):
    os.truncate(db, db.stat().st_size - count)


DAMAGE = {
    "24 bytes cut": lambda db: cut(db, 24),
    "a page cut": lambda db: cut(db, PAGE),
    "half cut": lambda db: cut(db, db.stat().st_size // 2),
    "one byte left": lambda db: os.truncate(db, 1),
    "header zeroed": lambda db: overwrite(db, 1, bytes(100)),
    "curves zeroed": lambda db: overwrite(db, root_page(db, "curves")),
    "noise in an index": lambda db: overwrite(db, root_page(db, "oven_history"), random.Random(1).randbytes(PAGE)),
    "plan garbled": lambda db: db.write_bytes(db.read_bytes().replace(b'"instruments": {', bytes(16))),
    "plan not text": lambda db: db.write_bytes(db.read_bytes().replace(b'"instruments": {', b"\xff" * 16)),
    "schema not text": lambda db: db.write_bytes(db.read_bytes().replace(b"TABLE curves", b"\xff" * 12)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_every_command_names_the_damage_and_the_remedy_and_changes_nothing(db, cli, damage):
    DAMAGE[damage](db)
    before = db.read_bytes()
    for words in (
        ["status", db],
        ["backup", db],
        ["report", db],
        ["export", db],
        ["push", db, "postgresql://lab@127.0.0.1:1/none"],
        ["note", db, "hello"],
        ["run", db.with_name("plan.toml"), "--simulate"],
    ):
        said = cli(*words, code=2)
        assert f"{db} is damaged" in said and "copy the newest backup" in said, words
    with pytest.raises(Damaged):
        open_run(db)
    assert db.read_bytes() == before and not list(db.parent.glob("backups/*"))


def test_any_page_of_noise_is_found(db):
    whole = db.read_bytes()
    with closing(sqlite3.connect(db)) as connection:
        unused = connection.execute("PRAGMA freelist_count").fetchone()[0]
    unnoticed = 0
    for page in range(1, len(whole) // PAGE + 1):
        db.write_bytes(whole)
        overwrite(db, page, random.Random(page).randbytes(PAGE))
        try:
            connect.verify(db)
            unnoticed += 1
        except Damaged:
            pass
    assert unnoticed <= unused


def test_status_does_not_read_all_of_a_large_file_but_notices_a_cut(db, cli, monkeypatch):
    monkeypatch.setattr(connect, "QUICK_BYTES", db.stat().st_size // 2)
    DAMAGE["curves zeroed"](db)
    assert cli("status", db, "--json")["state"] == "complete"
    assert "is damaged" in cli("backup", db, code=2)
    cut(db, 24)
    assert "is damaged" in cli("status", db, code=2)


def test_an_emptied_file_and_one_that_never_was_a_database(db, cli):
    os.truncate(db, 0)
    assert "If it held one, it is damaged" in cli("status", db, code=2)
    (table := db.with_name("table.csv")).write_text("serial,hours\n" * 100)
    assert "Name a test's .db file" in cli("status", table, code=2)


@pytest.mark.parametrize("in_the_wal", [True, False])
def test_part_of_a_page_is_damage_unless_the_wal_has_that_page(db, tmp_path, in_the_wal):
    """A checkpoint that meets a full disk ends the file within a page, and nothing is lost."""
    crashed = tmp_path / "crashed.db"
    with closing(Writer(db)) as writer:
        note = {"at_us": 0, "kind": "note", "subject": "", "message": "x" * 20 * PAGE, "data": {}}
        writer.commit([("events", note | {"seq": writer.next_seq()})])
        shutil.copyfile(f"{db}-wal", f"{crashed}-wal")
        size_before = db.stat().st_size
    crashed.write_bytes(db.read_bytes()[: size_before + 100 if in_the_wal else PAGE * root_page(db, "curves") - 24])
    if in_the_wal:
        connect.verify(crashed)
        with read(crashed) as reader:
            assert reader.newest("events", 1)[0]["message"] == note["message"]
    else:
        with pytest.raises(Damaged, match="middle of a page"), read(crashed):
            pass


def test_damage_under_a_running_test_is_an_alarm_and_no_crash(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start().until_stressed()
        driver = rig.bench.journal.writer.connection.connection.driver_connection
        driver.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        overwrite(rig.db, root_page(rig.db, "states"))
        driver.execute("PRAGMA shrink_memory")
        rig.run(0.2)
        assert "it is damaged" in rig.alarms()["storage"]


def test_a_writer_verifies_a_file_unless_it_is_as_this_process_left_it(db, monkeypatch):
    verified = []
    monkeypatch.setattr(connect, "verify", verified.append)
    Writer(db).close()
    Writer(db).close()
    assert verified == [db]
    os.utime(db, (0, 0))
    Writer(db).close()
    assert verified == [db, db]


@pytest.mark.parametrize("damage", ["24 bytes cut", "curves zeroed", "plan garbled"])
def test_a_copy_that_arrives_damaged_is_no_backup(db, tmp_path, monkeypatch, damage):
    fsync = os.fsync

    def faulty_share(descriptor):
        fsync(descriptor)
        DAMAGE[damage](next(tmp_path.glob("share/*.partial")))

    monkeypatch.setattr(os, "fsync", faulty_share)
    with pytest.raises(StorageError, match="came back damaged"):
        backup.back_up(db, tmp_path / "share/copy.db")
    assert list(tmp_path.glob("share/*")) == []
