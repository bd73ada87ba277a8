"""Databases on shares, in folders that cannot be written, and of other users."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from laserlife.db.backup import back_up
from laserlife.db.connect import uri_of
from laserlife.db.reader import read
from laserlife.db.writer import Writer
from laserlife.errors import InputError

IS_ROOT = os.geteuid() == 0
OWNER = 61001
VISITOR = 61002


@contextmanager
def as_user(user):
    """Only root can become another user, and only root needs to, to be bound by a folder's rights."""
    if IS_ROOT:
        os.seteuid(user)
    try:
        yield
    finally:
        if IS_ROOT:
            os.seteuid(0)


def add_note(writer, text):
    note = {"at_us": 0, "kind": "note", "subject": "", "message": text, "data": {}}
    writer.commit([("events", note | {"seq": writer.next_seq()})])


def notes(db):
    with read(db) as reader:
        return next(reader.columns("events"))["message"]


@pytest.fixture
def db(tmp_path):
    """In a folder that every user may write."""
    with closing(Writer(made := tmp_path / "data.db")) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"})])
        add_note(writer, "first")
    back_up(made, tmp_path / "copy.db")  # imports all that is needed, which another user may not be able to
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        with as_user(OWNER):
            path = Path(folder, "data.db")
            path.touch(0o644)
        path.write_bytes(made.read_bytes())
        yield path


@pytest.fixture
def visiting(monkeypatch):
    """Without root, the product is only told that it runs as another user."""

    @contextmanager
    def as_visitor():
        with as_user(VISITOR), monkeypatch.context() as patch:
            if not IS_ROOT:
                patch.setattr("laserlife.db.side_files._own_user", lambda: VISITOR)
            yield

    return as_visitor


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\nas\lab\my test\data.db"), "file:////nas/lab/my%20test/data.db"),
        (PureWindowsPath(r"C:\lab\é#%.db"), "file:///C:/lab/%C3%A9%23%25.db"),
        (PurePosixPath("/lab/a?b.db"), "file:///lab/a%3Fb.db"),
    ],
)
def test_a_uri_has_no_authority(path, uri):
    assert uri_of(path) == uri


def test_a_database_whose_path_resolves_to_a_share_is_written_read_and_backed_up(db, monkeypatch):
    """Linux takes //tmp/x for /tmp/x, so a real file can have the name of one on a share."""
    resolve = Path.resolve
    monkeypatch.setattr(Path, "resolve", lambda path: Path("//" + str(resolve(path)).lstrip("/")))
    monkeypatch.setattr(Path, "as_uri", lambda path: PureWindowsPath(str(path)).as_uri())
    assert db.resolve().as_uri().startswith(f"file://{db.parts[1]}/")
    with closing(Writer(db)) as writer:
        add_note(writer, "second")
    back_up(db, db.with_name("copy.db"))
    assert notes(db) == notes(db.with_name("copy.db")) == ["first", "second"]


def test_another_user_reads_and_backs_up_and_leaves_nothing_in_the_way(db, visiting):
    with visiting():
        assert notes(db) == ["first"]
        back_up(db, db.with_name("copy.db"))
    assert sorted(path.name for path in db.parent.iterdir()) == ["copy.db", "data.db"]
    with as_user(OWNER), closing(Writer(db)) as writer:
        add_note(writer, "second")
        assert notes(db) == ["first", "second"]


def test_another_user_sees_what_a_live_writer_has_only_in_its_wal(db, visiting):
    with closing(Writer(db)) as writer:
        add_note(writer, "second")
        with visiting():
            assert notes(db) == ["first", "second"]


def test_a_reading_without_locks_is_void_if_a_writer_came_meanwhile(db, monkeypatch):
    os.utime(db, (0, 0))
    monkeypatch.setattr("laserlife.db.side_files._own_user", lambda: VISITOR)
    with pytest.raises(InputError, match="changed while it was being read"), read(db), closing(Writer(db)) as writer:
        add_note(writer, "second")


def leave_side_files_of_a_visitor(db, monkeypatch):
    with as_user(VISITOR), closing(sqlite3.connect(f"{db.as_uri()}?mode=ro", uri=True)) as other_program:
        other_program.execute("SELECT * FROM runs").fetchall()
    if not IS_ROOT:
        Path(f"{db}-shm").chmod(0o444)
        monkeypatch.setattr("laserlife.db.side_files.is_ours", lambda path: path.suffix == ".db")


def test_side_files_that_another_program_left_are_cleared_away(db, monkeypatch):
    leave_side_files_of_a_visitor(db, monkeypatch)
    with as_user(OWNER):
        with closing(Writer(db)) as writer:
            add_note(writer, "second")
        assert notes(db) == ["first", "second"]


def test_side_files_that_cannot_be_cleared_away_are_named(db, monkeypatch):
    leave_side_files_of_a_visitor(db, monkeypatch)
    db.parent.chmod(0o555)
    with as_user(OWNER), pytest.raises(InputError, match=r"another user owns data\.db-wal and data\.db-shm"):
        Writer(db)


@pytest.mark.parametrize("wal", ["none", "empty", "with records"])
@pytest.mark.parametrize("user", [OWNER, VISITOR])
def test_a_folder_that_cannot_be_written_is_read(db, tmp_path, monkeypatch, wal, user):
    monkeypatch.setattr(os, "access", lambda *arguments, **options: True)  # as for any folder on Windows
    if wal == "empty":
        Path(f"{db}-wal").touch()
    elif wal == "with records":
        with closing(Writer(live := shutil.copyfile(db, tmp_path / "live.db"))) as writer:
            add_note(writer, "second")
            shutil.copyfile(f"{live}-wal", f"{db}-wal")
    db.parent.chmod(0o555)
    with as_user(user):
        assert notes(db) == (["first", "second"] if wal == "with records" else ["first"])
