import datetime
from contextlib import closing

import pytest

from laserlife.bench.daemon.nightly_backup import back_up_if_due
from laserlife.bench.daemon.nights import night_of
from laserlife.db.writer import Writer
from laserlife.plan.sections import Backup


@pytest.fixture
def db(tmp_path):
    path = tmp_path / "odd éname#%20.db"
    with closing(Writer(path)) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"})])
    return path


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin", "America/Santiago"])
@pytest.mark.parametrize("at", [datetime.time(0), datetime.time(2, 30)])
def test_daylight_saving_skips_no_night(zone, at):
    from zoneinfo import ZoneInfo

    start = datetime.datetime(2027, 1, 1, 12, tzinfo=datetime.UTC)
    nights = {
        night_of((start + datetime.timedelta(minutes=30 * k)).astimezone(ZoneInfo(zone)), at) for k in range(48 * 365)
    }
    assert len(nights) == (max(nights) - min(nights)).days + 1 >= 365


def test_nightly_backups_are_made_once_and_pruned(db):
    start = datetime.datetime(2027, 3, 1, 4, tzinfo=datetime.UTC)
    made = [back_up_if_due(db, Backup(keep=2), start + datetime.timedelta(hours=12 * k)) for k in range(8)]
    assert [copy is not None for copy in made] == [True, False] * 4
    assert sorted((db.parent / "backups").glob("*.db")) == [made[4], made[6]]
