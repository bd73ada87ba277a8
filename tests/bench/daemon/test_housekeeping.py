import datetime

from apscheduler.job import Job
from rig import wait_for

from laserlife.bench.daemon.contacts import contacts_of
from laserlife.bench.daemon.housekeeping import Housekeeping


def test_after_a_clock_step_or_a_sleep_the_scheduler_lists_no_missed_runs(rig, monkeypatch):
    """It would do so under a lock that the bench's thread needs."""
    listed = []
    due = Job._get_run_times

    class Later(datetime.datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.datetime.now(tz) + datetime.timedelta(days=1)

    def counted(job, now):
        runs = due(job, now)
        listed.append(len(runs))
        return runs

    monkeypatch.setattr(Job, "_get_run_times", counted)
    with Housekeeping(rig.start().bench, rig.db, contacts_of(rig.plan)) as housekeeping:
        monkeypatch.setattr(housekeeping._scheduler, "_lookup_executor", lambda name: _Idle())
        monkeypatch.setattr("apscheduler.schedulers.base.datetime", Later)
        housekeeping._scheduler.wakeup()
        wait_for(lambda: len(listed) >= len(housekeeping._scheduler.get_jobs()))
    assert set(listed) == {1}


class _Idle:
    def submit_job(self, job, run_times):
        pass
