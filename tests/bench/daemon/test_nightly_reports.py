"""The report that the daemon writes each night."""

import datetime
import json
from types import SimpleNamespace

import pytest
from rig import Rig, plan_with, wait_for

from laserlife.bench.daemon.nightly_reports import NightReports


@pytest.mark.system
def test_missed_nights_are_made_up_and_a_failure_only_raises_an_alarm(tmp_path):
    with Rig(tmp_path, plan_with(test={"hours": 200}, readout={"every_h": 100}), steady_s=3600) as rig:
        sent = []
        nights = NightReports(rig.start().bench, rig.db, SimpleNamespace(send=sent.append))

        def now():
            return datetime.datetime.fromtimestamp(rig.clock.wall()).astimezone()

        def settle(done):
            wait_for(lambda: nights.advance(now()) or done(), within_s=240)

        nights.advance(now())
        assert rig.bench.run.reports_owed == []
        rig.run(48)
        (tmp_path / "reports").write_text("in the way")
        settle(lambda: "report" in rig.alarms())
        owed = list(rig.bench.run.reports_owed)
        assert len(owed) == 2 and rig.current_ma("smu1") > 0 and sent == []

        (tmp_path / "reports").unlink()
        rig.bench.checkpoint()
        rig.kill()
        nights = NightReports(rig.start().bench, rig.db, SimpleNamespace(send=sent.append))
        settle(lambda: not rig.bench.run.reports_owed)
        assert rig.alarms() == {} and len(sent) == 1 and "How much longer?" in sent[0]
        made_up = json.loads((tmp_path / "reports" / f"data-{owed[0]}.json").read_text())
        assert (
            datetime.datetime.fromisoformat(made_up["as_of"])
            == datetime.datetime.fromisoformat(f"{owed[0]}T06:00").astimezone()
        )
        assert (tmp_path / "reports" / f"data-{owed[1]}.html").exists()
