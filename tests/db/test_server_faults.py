"""Servers with other encodings, and servers on which somebody holds a lock."""

from contextlib import closing

import psycopg
import pytest

from laserlife.db import server
from laserlife.db.push import push
from laserlife.db.reader import read
from laserlife.db.server import Server, Unreachable
from laserlife.db.writer import Writer


def add_note(db, text):
    with closing(Writer(db)) as writer:
        note = {"seq": writer.next_seq(), "at_us": 0, "kind": "note", "subject": "", "message": text}
        writer.commit([("events", note | {"data": {"text": text}})])


@pytest.fixture
def db(tmp_path):
    with closing(Writer(tmp_path / "data.db")) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"})])
    add_note(tmp_path / "data.db", "85 °C")
    return tmp_path / "data.db"


def database_in(postgres, encoding):
    with psycopg.connect(postgres.url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {encoding} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    return Server.at(f"{postgres.url.rpartition('/')[0]}/{encoding}")


def notes(source):
    with read(source) as reader:
        events = next(reader.columns("events"))
    assert events["message"] == [data["text"] for data in events["data"]]
    return events["message"]


def test_text_arrives_whole_in_any_encoding_or_is_refused_with_the_remedy(postgres, db):
    anything = database_in(postgres, "sql_ascii")
    western = database_in(postgres, "win1252")
    assert push(db, anything) == push(db, western) == 1
    add_note(db, "σ is 0.5")
    assert push(db, anything) == 1
    with pytest.raises(Unreachable, match="ENCODING 'UTF8'"):
        push(db, western)
    assert notes(anything) == ["85 °C", "σ is 0.5"]
    assert notes(western) == ["85 °C"]


def test_nothing_waits_for_ever_behind_a_lock(postgres, db, monkeypatch):
    monkeypatch.setattr(server, "_LOCK_WAIT", "100ms")
    target = Server.at(postgres.url)
    push(db, target)
    add_note(db, "later")
    with psycopg.connect(postgres.url) as other:
        other.execute("SET idle_in_transaction_session_timeout = '60s'")  # so that a failure is not a hang
        other.execute("LOCK TABLE runs")
        with pytest.raises(Unreachable, match="Another session holds a lock"):
            push(db, target)
        with pytest.raises(Unreachable, match="Another session holds a lock"):
            notes(target)
    assert push(db, target) == 1
