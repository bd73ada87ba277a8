"""Several tests whose backups and reports go to one folder, and the alarms about backups."""

import datetime
import json
import os
from contextlib import closing
from types import SimpleNamespace

import pytest
from rig import Rig, plan_with

from laserlife.bench.daemon.nightly_backup import BackupWatch, back_up_if_due
from laserlife.bench.daemon.nightly_reports import NightReports
from laserlife.bench.daemon.report_files import ReportFiles
from laserlife.db.backup import back_up
from laserlife.db.damage import Damaged
from laserlife.db.reader import read
from laserlife.db.writer import Writer
from laserlife.plan.sections import Backup
from laserlife.runs.listing import run_label

SHARED = Backup(folder="../share", keep=2)


def new_test(folder):
    folder.mkdir()
    with closing(Writer(folder / "data.db")) as writer:
        writer.commit([("runs", {"started_us": 0, "kind": "real"})])
    return folder / "data.db"


@pytest.fixture
def one(tmp_path):
    return new_test(tmp_path / "one")


@pytest.fixture
def two(tmp_path):
    return new_test(tmp_path / "two")


@pytest.fixture
def share(tmp_path):
    (tmp_path / "share").mkdir()
    return tmp_path / "share"


def run_in(db):
    with read(db) as reader:
        return reader.run_id


def nightly(db, day):
    return back_up_if_due(db, SHARED, datetime.datetime(2027, 3, day, 4, tzinfo=datetime.UTC))


def names(paths):
    return {path.name for path in paths}


def test_each_bench_is_backed_up_and_prunes_only_its_own(one, two, share):
    early = [nightly(two, day) for day in (1, 2)]
    made = [nightly(one, day) for day in (1, 2, 3, 4)]
    assert names(share.iterdir()) == names(early + made[2:])
    assert [run_in(copy) for copy in early + made[2:]] == [run_in(two)] * 2 + [run_in(one)] * 2
    assert not any(copy.name.startswith("data-nightly-") for copy in made)  # an earlier version would prune those


def test_a_copy_named_without_its_run_belongs_to_the_run_that_it_holds(one, two, share):
    old = {day: share / f"data-nightly-2027-03-0{day}.db" for day in (1, 2, 3, 4)}
    back_up(two, old[1])
    old[2].write_text("nobody can tell whose this was" * 100)
    back_up(one, old[3])
    back_up(one, old[4])
    assert nightly(one, 4) is None
    made = [nightly(two, 4), nightly(one, 5)]
    assert names(share.iterdir()) == names([old[1], old[2], old[4], *made])


def test_a_damaged_copy_is_made_again_or_does_not_count_among_those_kept(one, share):
    first = nightly(one, 1)
    second = nightly(one, 2)
    os.truncate(second, second.stat().st_size - 24)
    assert nightly(one, 2) == second and run_in(second) == run_in(one)
    os.truncate(second, second.stat().st_size - 24)
    assert nightly(one, 3).exists() and first.exists()


def test_a_damaged_database_pushes_out_no_good_copy(one, share):
    good = [nightly(one, day) for day in (1, 2)]
    one.write_bytes(one.read_bytes()[:-8192] + b"\xff" * 8192)
    with pytest.raises(Damaged):
        nightly(one, 3)
    assert names(share.iterdir()) == names(good)


def test_only_a_bench_s_own_unfinished_copies_are_removed(one, two, share):
    ours, theirs = (share / f"{nightly(db, 1).name}.0a1b2c3d.partial" for db in (one, two))
    ours.touch()
    theirs.touch()
    nightly(one, 2)
    assert list(share.glob("*.partial")) == [theirs]


def test_backups_by_hand_in_the_same_second_do_not_collide(one, two, share, cli, monkeypatch):
    monkeypatch.setattr("laserlife.cli.backup.time", SimpleNamespace(strftime=lambda form: "2027-03-01-040000"))
    cli("backup", one, "--out", share)
    cli("backup", two, "--out", share)
    assert {run_in(copy) for copy in share.iterdir()} == {run_in(one), run_in(two)}


def write_report(page, db):
    page.parent.mkdir(exist_ok=True)
    page.write_text("a page")
    page.with_suffix(".json").write_text(json.dumps({"runs": [run_label(run_in(db))]}))
    return page


@pytest.mark.parametrize("folder", ["../share", "..", "link"])
def test_reports_in_a_shared_folder_have_names_of_their_own(one, two, share, folder):
    for db in (one, two):
        db.with_name("link").symlink_to(share)
    for night in ("2027-03-01", "final"):
        pages = [ReportFiles(db, folder, run_in(db)).path(night).resolve() for db in (one, two)]
        assert pages[0].parent == pages[1].parent and pages[0] != pages[1]


def test_reports_beside_the_database_keep_plain_names_unless_another_run_has_taken_them(one, two):
    files = ReportFiles(one, "reports", run_in(one))
    plain = one.parent / "reports/data-final.html"
    assert files.path("final") == plain
    write_report(plain, one)
    assert files.path("final") == plain
    write_report(plain, two)
    assert files.path("final") != plain


def test_pruning_reports_spares_those_of_other_runs(one, two, share):
    files = ReportFiles(one, "../share", run_in(one))
    kept = [
        write_report(share / "data-2027-03-01.html", two),
        write_report(ReportFiles(two, "../share", run_in(two)).path("2027-03-01"), two),
        *(write_report(files.path(night), one) for night in ("2027-03-04", "2027-03-05", "final")),
    ]
    write_report(share / "data-2027-03-02.html", one)
    write_report(files.path("2027-03-03"), one)
    files.prune(keep=2)
    assert names(share.iterdir()) == names(kept) | names(page.with_suffix(".json") for page in kept)


@pytest.mark.system
def test_two_daemons_write_their_final_reports_to_one_folder(tmp_path, share):
    runs = []
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        with Rig(tmp_path / name, plan_with(report={"folder": str(share)})) as rig:
            rig.start().until_stressed()
            rig.bench.checkpoint()
            NightReports(rig.bench, rig.db, SimpleNamespace(send=print)).finish()
        runs.append([run_label(run_in(rig.db))])
    assert sorted(json.loads(twin.read_text())["runs"] for twin in share.glob("*-final.json")) == sorted(runs)


def alarms_after(rig, watch, hours):
    rig.clock.sleep(hours * 3600)
    watch.report()
    return {key for key in rig.alarms() if key.startswith("backup")}


def test_two_days_without_a_good_backup_raise_an_alarm_across_restarts(rig):
    watch = BackupWatch(rig.start().bench, rig.db)
    assert alarms_after(rig, watch, 47) == set()
    assert alarms_after(rig, watch, 2) == {"backup:overdue"}
    assert "no good backup for two days" in rig.sent[-1]
    watch.note(rig.db)
    assert alarms_after(rig, watch, 0) == set()
    rig.leave(down_h=30)
    watch = BackupWatch(rig.start().bench, rig.db)
    assert alarms_after(rig, watch, 17) == set()
    watch.note(OSError("the share is full"))
    assert alarms_after(rig, watch, 2) == {"backup", "backup:overdue"}


def test_after_a_long_outage_the_daemon_has_time_to_make_its_backup(rig):
    rig.start().leave(down_h=100)
    watch = BackupWatch(rig.start().bench, rig.db)
    assert alarms_after(rig, watch, 0.2) == set()
    assert alarms_after(rig, watch, 0.1) == {"backup:overdue"}


def test_damage_is_told_even_while_backups_are_failing_anyway(rig):
    watch = BackupWatch(rig.start().bench, rig.db)
    watch.note(OSError("the share is full"))
    watch.note(Damaged(rig.db, "a page"))
    assert "is damaged" in rig.alarms()["backup:damaged"]


def test_a_plan_that_wants_no_backups_has_no_alarm(tmp_path):
    with Rig(tmp_path, plan_with(backup={"keep": 0})) as rig:
        assert alarms_after(rig, BackupWatch(rig.start().bench, rig.db), 100) == set()
