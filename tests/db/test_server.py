"""Many benches and one real PostgreSQL."""

import json
import shutil
import socket
import statistics
import subprocess
import sys
import urllib.request

import pandas as pd
import pytest
import sqlalchemy as sa
from playwright.sync_api import expect
from rig import Rig, command, plan_with, table, wait_for
from services import PASSWORD, Tab, served

from laserlife import open_run
from laserlife.bench.daemon.pusher import Pusher, server_of
from laserlife.db import schema
from laserlife.db.backup import back_up
from laserlife.db.connect import reading_engine
from laserlife.db.server import Server, connected
from laserlife.runs.status import read_status

# A push in small parts, which waits to be killed inside its third.
STALLING = """
import sys, time
from laserlife.cli import main
from laserlife.db import push
push.PART = 40
part = push._next_part
parts = []
def stalling(*arguments):
    parts.append(part(*arguments))  # it has the run's row locked from here
    if len(parts) == 3:
        print("stalled", flush=True)
        time.sleep(600)
    return parts[-1]
push._next_part = stalling
main()
"""


def bench(folder, seed, median_h=100):
    folder.mkdir()
    plan = plan_with(
        test={"name": folder.name, "hours": 5},
        readout={"every_h": 1, "temp_c": None, "sweep": {"stop_ma": 60}},
        analysis={"n": 2, "ea_ev": 0.7, "t0_k": 60},
        simulation={"seed": seed, "laser": {"median_h": median_h, "sigma": 0.2}},
    ).stored()
    plan["devices"] = [device | {"lot": "good" if median_h == 100 else "weak"} for device in plan["devices"]]
    return Rig(folder, plan_with().model_validate(plan), steady_s=600)


def everything(connection, run_id):
    tables = (*schema.RECORDS, schema.devices)
    return {
        x.name: connection.execute(sa.select(x).where(x.c.run_id == run_id).order_by(*x.primary_key)).all()
        for x in tables
    }


def test_three_benches_a_kill_and_a_restart(postgres, tmp_path, cli, browser):
    files = {}
    lives = {}
    for seed, (name, median_h) in enumerate({"one": 100, "two": 100, "three": 25}.items()):
        with bench(tmp_path / name, seed, median_h) as rig:
            rig.start().finish()
        files[name] = rig.db
        lives[name] = [laser.life_h for laser in rig.world.lasers.values()]
    pushes = [subprocess.Popen(command("push", files[name], postgres.url)) for name in ("one", "two")]
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, "push", files["three"], postgres.url], stdout=subprocess.PIPE
    ) as cut:
        assert cut.stdout.readline().strip() == b"stalled" and [push.wait(120) for push in pushes] == [0, 0]
        cut.kill()
    assert [run["name"] for run in cli("report", postgres.url, "--json")["runs"]] in (["one", "two"], ["two", "one"])

    postgres.crash()
    assert PASSWORD not in cli("push", files["three"], postgres.url, code=2)
    postgres.start()
    pushed = [cli("push", files[name], postgres.url, "--json") for name in ("three", "three", "one")]
    assert pushed[0]["records"] > 0 and [x["records"] for x in pushed[1:]] == [0, 0] and PASSWORD not in str(pushed)

    out = ["--out", tmp_path / "r.html", "--json"]
    for name, db in files.items():
        found = cli("report", db, *out)
        assert cli("report", postgres.url, "--run", name, *out) == found and found["b10_h"]["value"] > 0
        with reading_engine(db).connect() as ours, connected(Server.at(postgres.url)) as theirs:
            run_id = int(found["runs"][0], 16)
            assert everything(theirs, run_id) == everything(ours, run_id)
    pd.testing.assert_frame_equal(open_run(postgres.url, "two").sweeps, open_run(files["two"]).sweeps)

    pooled = cli("report", postgres.url, "--lot", "good", "--pool", *out)
    assert len(pooled["devices"]) == 10 and "two / A1" in pooled["changes"] and "pooled" in pooled["warnings"][0]
    groups = {
        x["name"]: x for x in cli("report", postgres.url, "--lot=good", "--lot=weak", "--compare=lot", *out)["groups"]
    }
    assert groups["good"]["b50_h"] == pytest.approx(pooled["b50_h"], rel=1e-6)
    drawn = statistics.geometric_mean(lives["three"]) / statistics.geometric_mean(lives["one"] + lives["two"])
    assert groups["weak"]["b50_ratio"]["low"] < drawn < groups["weak"]["b50_ratio"]["high"] < 1
    tables = cli("export", postgres.url, "--run", "all", "--out", tmp_path / "all", "--json")["tables"]
    assert (tables["lifetimes"]["rows"], tables["sweeps"]["rows"]) == (
        15,
        sum(len(open_run(x).sweeps) for x in files.values()),
    )
    assert not [x for x in tmp_path.rglob("*") if x.is_file() and PASSWORD.encode() in x.read_bytes()]

    with served(postgres.url) as (url, _):
        assert json.load(urllib.request.urlopen(f"{url}/health"))["healthy"]
        tab = Tab(browser, url)
        tab.page.goto(url)
        tab.page.get_by_role("link", name="three").click()
        tab.page.locator(".tile").first.click()
        expect(tab.page.locator("dialog canvas")).to_have_count(2, timeout=30_000)
        tab.page.goto(url)
        tab.page.get_by_role("button", name="Compare runs").click(timeout=120_000)
        expect(tab.page.locator("h1")).to_have_text("3 runs compared", timeout=120_000)
        assert tab.complaints == []


def test_a_growing_run_odd_text_a_wrong_password_and_a_restored_backup(postgres, tmp_path, cli):
    with bench(tmp_path / "one", 0) as rig:
        rig.start().run(2)
        rig.tell("note", text="a NUL \0 and '); DROP TABLE runs; --", serials=[])
        rig.bench.checkpoint()
        first = cli("push", rig.db, postgres.url, "--json")["records"]
        back_up(rig.db, tmp_path / "old.db")
        rig.finish()
    assert cli("push", rig.db, postgres.url, "--json")["records"] + first == rig.table("events").seq.max()
    assert "DROP TABLE" in "".join(open_run(postgres.url).events.message)
    for url in (postgres.url.replace(PASSWORD, "wrong-pw"), postgres.url.replace(PASSWORD, "wrong-pw@x/y")):
        for words in (
            ["push", rig.db, url],
            ["report", url],
            ["status", url],
            ["note", rig.db, "a", url],
            ["run", url],
        ):
            assert "wrong-pw" not in cli(*words, code=2)

    shutil.copy(tmp_path / "old.db", restored := tmp_path / "restored.db")
    cli("note", restored, "another history")
    assert "--replace" in cli("push", restored, postgres.url, code=2)
    assert cli("push", restored, postgres.url, "--replace", "--json")["records"] == table(restored, "events").seq.max()
    assert "another history" in open_run(postgres.url).events.message.iloc[-1]


def test_a_restored_backup_that_has_outgrown_the_server_is_not_mixed_into_it(postgres, tmp_path, cli):
    """Both histories have the same last event: one went on with telemetry alone, and the other with an import."""
    with bench(tmp_path / "one", 0) as rig:
        rig.start().until_stressed()
        rig.run(0.1)
        rig.bench.checkpoint()
        back_up(rig.db, restored := tmp_path / "restored.db")
        rig.run(0.3)
        rig.bench.checkpoint()
        pushed = cli("push", rig.db, postgres.url, "--json")["records"]
    assert table(restored, "events").equals(rig.table("events"))
    (values := tmp_path / "eye.csv").write_text(
        "device,hours,jitter_ps\n" + "".join(f"A1,{k / 10000},80\n" for k in range(500))
    )
    cli("import", values, "--db", restored)
    assert table(restored, "telemetry").seq.max() < pushed < table(restored, "events").seq.max()

    server = Server.at(postgres.url)
    assert "as after restoring a backup" in cli("push", restored, postgres.url, code=2)
    for name in ("telemetry", "measurements", "events", "imports"):
        assert list(table(server, name).seq) == list(rig.table(name).seq)
    assert {device.hold_code for device in read_status(restored).devices} == {"restored"}


def test_a_server_that_never_answers_stalls_nothing_and_raises_an_alarm(rig):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        plan = plan_with(push={"url": f"postgresql://lab:{PASSWORD}@127.0.0.1:{deaf.getsockname()[1]}/x"})
        rig.start()
        (pusher := Pusher(plan, rig.db, rig.clock, server_of(plan))).start()
        deaf.settimeout(60)
        with deaf.accept()[0]:
            rig.until_stressed()
            pusher.start()
            pusher.report(rig.bench.alarms)
            assert "Pushing has stopped" in rig.alarms()["push"] and PASSWORD not in str(plan.stored())
    wait_for(lambda: not pusher._thread.is_alive())
