"""What the daemon and its operator can still do when backups stop or the database is damaged."""

import os
from types import SimpleNamespace

import pytest

from laserlife.bench.daemon import operator
from laserlife.bench.daemon.housekeeping import Housekeeping
from laserlife.bench.daemon.process import Ending
from laserlife.db.damage import Damaged
from laserlife.runs.lock import database_locked


def test_the_daemon_notices_that_no_backup_has_come(rig):
    contacts = SimpleNamespace(notifier=SimpleNamespace(failing=False), server=None, heartbeat_url=None)
    housekeeping = Housekeeping(rig.start().bench, rig.db, contacts)
    rig.clock.sleep(49 * 3600)
    housekeeping.report()
    assert "backup:overdue" in rig.alarms()


def test_a_live_daemon_can_be_told_to_switch_off_though_its_database_is_damaged(rig, monkeypatch):
    rig.start().leave()
    os.truncate(rig.db, rig.db.stat().st_size - 24)
    monkeypatch.setattr(operator.Mailbox, "ask", lambda mailbox, command, db: f"asked to {command.verb}")
    with database_locked(rig.db):
        assert [operator.give(rig.db, verb) for verb in ("pause", "stop")] == ["asked to pause", "asked to stop"]
        with pytest.raises(Damaged):
            operator.give(rig.db, "resume")
    with pytest.raises(Damaged):
        operator.give(rig.db, "stop")


def test_serve_refuses_a_damaged_database(rig, cli, monkeypatch):
    rig.start().leave()
    monkeypatch.setattr("laserlife.web.serving._listen", lambda host, port: pytest.fail("it was served"))
    rig.db.write_bytes(rig.db.read_bytes().replace(b'"instruments": {', bytes(16)))
    assert "is damaged" in cli("serve", rig.db, code=2)


def test_damage_does_not_hide_that_something_may_still_be_on(rig, cli, monkeypatch):
    rig.start().leave()
    os.truncate(rig.db, rig.db.stat().st_size - 24)
    ending = Ending("Stopped.", problems=("smu1 could not be confirmed off.",))
    monkeypatch.setattr("laserlife.bench.daemon.process.run_test", lambda *arguments: ending)
    cli("run", rig.db.with_name("plan.toml"), code=1)
    ending = Ending("Stopped.")
    said = cli("run", rig.db.with_name("plan.toml"), code=2)
    assert "Stopped." in said and "is damaged" in said
