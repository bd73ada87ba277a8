"""Records that are added a table at a time."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from laserlife.clock import VirtualClock
from laserlife.db.writer import Writer
from laserlife.runs.journal import Journal


@pytest.fixture
def db(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def journal(db):
    with closing(Writer(db)) as writer:
        journal = Journal(writer, VirtualClock(0.0), {})
        journal.put("runs", started_us=0, kind="import")
        yield journal


def measurements(count):
    numbers = np.arange(count)
    return pd.DataFrame(
        {
            "at_us": 2**60 + numbers,
            "serial": [f"{number % 7:03d}" for number in numbers],
            "quantity": "it's µ",
            "stress_h": numbers,
            "value": numbers / 3,
            "temp_c": np.where(numbers % 2, np.nan, 25.5),
        }
    )


def query(db, sql):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(sql).fetchall()


@pytest.mark.parametrize("count", [0, 1, 124, 125, 1000])
def test_they_are_stored_exactly_and_numbered_in_order(db, journal, count):
    journal.event("note", "test", "before")
    journal.record_all("measurements", measurements(count))
    journal.event("note", "test", "after")
    assert journal.flush()
    columns = "seq, at_us, serial, quantity, stress_h, typeof(stress_h), value, temp_c, source"
    assert query(db, f"SELECT {columns} FROM measurements ORDER BY seq") == [
        (n + 2, 2**60 + n, f"{n % 7:03d}", "it's µ", n, "real", n / 3, None if n % 2 else 25.5, None)
        for n in range(count)
    ]
    assert query(db, "SELECT seq FROM events ORDER BY seq") == [(1,), (count + 2,)]


def test_a_bad_last_row_leaves_nothing_stored(db, journal):
    rows = measurements(1000)
    rows.loc[999, "value"] = np.nan
    journal.record_all("measurements", rows)
    with pytest.raises(sqlite3.IntegrityError):
        journal.flush()
    assert query(db, "SELECT (SELECT count(*) FROM runs), count(*) FROM measurements") == [(0, 0)]


def test_a_full_disk_keeps_them_for_the_next_commit(db, journal):
    driver = journal.writer.connection.connection.driver_connection
    pages = driver.execute("PRAGMA page_count").fetchone()[0]
    driver.execute(f"PRAGMA max_page_count = {pages + 5}")
    journal.record_all("measurements", measurements(5000))
    assert not journal.flush()
    assert query(db, "SELECT (SELECT count(*) FROM runs), count(*) FROM measurements") == [(0, 0)]
    driver.execute("PRAGMA max_page_count = 100000")
    assert journal.flush(insist=True)
    assert query(db, "SELECT count(*) FROM measurements") == [(5000,)]


def test_an_unknown_column_is_refused_before_it_can_spoil_a_commit(journal):
    with pytest.raises(ValueError, match="no column colour"):
        journal.record_all("measurements", measurements(3).assign(colour="red"))
    assert journal.flush()
