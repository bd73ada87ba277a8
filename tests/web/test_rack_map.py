"""What the technician sees: the way to a limit, verdicts, clock times, the remedy, and one serial among 1,000."""

import csv
import shlex
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from json_page import documented
from playwright.sync_api import expect
from rig import Rig, plan_with, rack_plan
from services import Tab, served

from laserlife.db.server import Server
from laserlife.runs.lock import database_locked
from laserlife.web import overview
from laserlife.web.margins import margins_of
from laserlife.web.overview import Overview
from laserlife.web.remedy import remedy_steps
from laserlife.web.spans import Span

LONG_SERIAL = "WAFER-2641-B/BAR-0007/CHIP-A13/REWORK-2/<b>CUSTOMER</b>-000123456789"


def small_batch(every_h=None):
    """Without `every_h`, it is read before and after."""
    devices = [
        {"serial": f"S{k}", "socket": f"A{k}", "cell": "hot", "source": f"smu{k}", "meter": f"ports:{k}"}
        for k in range(1, 5)
    ]
    instruments = {f"smu{k}": {"model": "keithley2400"} for k in range(1, 5)} | {"ports": {"model": "n774x"}}
    screens = [{"quantity": "ith_ma", "max_change_pct": 25}]
    test = {"hours": 8, "batch": "day 1"}
    sound = {"laser": {"median_h": 60_000}}
    return rack_plan(
        instruments,
        devices,
        test=test,
        readout={"every_h": every_h},
        screens=screens,
        simulation=sound,
        analysis={"t0_k": 60},
    )


def as_real(rig, monkeypatch):
    """The rig's database as that of a real test, read by the rig's clock."""
    monkeypatch.setattr("laserlife.runs.status.SystemClock", lambda: rig.clock)
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute("UPDATE runs SET kind = 'real'")


def seen(rig):
    rig.bench.checkpoint()
    with database_locked(rig.db):
        return documented(Overview().status(rig.db), "/api/status")


@pytest.mark.parametrize(
    ("limits", "values", "used"),
    [
        ({"screens": [{"quantity": "ith_ma", "max": 15}]}, [14], 0.8),
        ({"screens": [{"quantity": "ith_ma", "min": 6}]}, [10, 7, 9], 0.75),
        ({"screens": [{"quantity": "ith_ma", "max": 20, "max_change_pct": 10}]}, [10, 9.4], 0.6),
        ({"screens": [{"quantity": "ith_ma", "max": 8}]}, [12], 1.5),
        ({}, [10, 12.5], 0.5),
        ({}, [10, 9], 0),
        ({"criteria": [{"quantity": "ith_ma", "fail_at": "-10dB"}]}, [10, 5.5], 0.5),
        ({"criteria": [{"quantity": "ith_ma", "fail_at": "30"}]}, [10, 15], 0.25),
    ],
)
def test_the_way_to_the_nearest_limit(limits, values, used):
    spans = {serial: Span(10, 0, 10, 0, 10, 10) for serial in ("B2", "B3")}
    spans["B1"] = Span(values[0], 0, values[-1], len(values) - 1, min(values), max(values), len(values) > 1)
    assert margins_of(plan_with(**limits), {"ith_ma": spans})["B1"][0].used == pytest.approx(used)


def test_a_batch_is_calm_until_its_end_and_is_then_judged_once(tmp_path, monkeypatch):
    judged = []
    judge = overview._verdicts_of
    monkeypatch.setattr(overview, "_verdicts_of", lambda source: judged.append(source) or judge(source))
    page = Overview()
    with Rig(tmp_path, small_batch()) as rig:
        rig.start().run(3)
        rig.bench.checkpoint()
        with database_locked(rig.db):
            midway = page.status(rig.db)
        assert (midway["yield"], midway["ends_at"], midway["next_readout_at"], midway["remedy"]) == (*[None] * 3, [])
        assert {(x["latest"], x["verdict"], x["attention"]) for x in midway["devices"]} == {(None, None, False)}
        rig.world.inject("open", "S2")
        rig.world.inject("fibre_loose", "S3")
        rig.finish()

    ended = documented(page.status(rig.db), "/api/status")
    assert [x["verdict"] for x in ended["devices"]] == ["pass", "fail", "retest", "pass"]
    assert [x["attention"] for x in ended["devices"]] == [False, True, True, False]
    assert "coupling" in [reason["code"] for reason in ended["devices"][2]["reasons"]]
    assert [ended["yield"][key] for key in ("loaded", "pass", "fail", "retest")] == [4, 2, 1, 1]
    assert ended["devices"][0]["latest"] == pytest.approx(judge(rig.db).devices[0].after["ith_ma"])
    assert page.status(rig.db) == ended
    assert len(judged) == 1
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute("INSERT INTO events SELECT id, 1e6, started_us, 'note', '', 'Later.', '{}' FROM runs")
    page.status(rig.db)
    assert len(judged) == 2


@pytest.mark.parametrize(("every_h", "asked_after_h"), [(None, 1.5), (2, 7)])
def test_the_clock_times_come_true_and_are_withheld_in_a_pause(tmp_path, monkeypatch, every_h, asked_after_h):
    with Rig(tmp_path, small_batch(every_h)) as rig:
        rig.start().run(asked_after_h)
        as_real(rig, monkeypatch)
        rig.tell("pause", cool=False)
        rig.run(3)
        paused = seen(rig)
        assert (paused["state"], paused["next_readout_at"], paused["ends_at"]) == ("paused", None, None)
        rig.bench.resume()
        rig.run_until(lambda: rig.current_ma("smu1") > 70)
        rig.run(0.1)
        told = seen(rig)
        rig.run_until(lambda: rig.current_ma("smu1") < 70)
        assert datetime.fromisoformat(told["next_readout_at"]).timestamp() == pytest.approx(rig.clock.wall(), abs=180)
        rig.finish()
        assert datetime.fromisoformat(told["ends_at"]).timestamp() == pytest.approx(rig.clock.wall(), abs=900)


def test_the_remedy_can_be_typed_as_it_stands(rig):
    rig.start().kill()
    plan = small_batch()
    gone = replace(rig.status(), rehearsal=False)

    def commands(source, status):
        return [shlex.split(step.command)[1:] for step in remedy_steps(source, plan, status, "my rack/plan.toml")]

    run = ["run", "my rack/plan.toml", "--db", str(rig.db)]
    safe = ["safe", "my rack/plan.toml"]
    assert commands(rig.db, gone) == [run, safe]
    assert commands(rig.db, replace(gone, daemon="stale")) == [safe, [*run, "--resume"]]
    assert commands(rig.db, replace(gone, rehearsal=True)) == [[*run, "--simulate"]]
    assert commands(Server("postgresql://localhost/lab"), gone) == [[*run[:2], "--batch", "day 1"], safe]


@pytest.fixture
def thousand(tmp_path, cli):
    """Thresholds rise by 2 %, but for three. The usual criterion is +50 %."""
    rises_pct = {7: 25, 777: 45, 901: 60}
    with (tmp_path / "lot.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["device", "lot", "temp_c", "hours", "ith_ma"])
        for number in range(1000):
            serial = f"L2641-{number:04}-A13" if number else LONG_SERIAL
            table.writerow([serial, f"lot{number // 250}", 85, 500, 10 + rises_pct.get(number, 2) / 10])
            table.writerow([serial, f"lot{number // 250}", 85, 0, 10])
    cli("import", tmp_path / "lot.csv", "--db", tmp_path / "lot.db", "--lot", "lot")
    return tmp_path / "lot.db"


def test_a_scanner_finds_a_serial_among_a_thousand_on_a_phone(thousand, browser):
    with served(thousand) as (url, _):
        tab = Tab(browser, url, viewport={"width": 390, "height": 800})
        page = tab.page
        run = page.request.get(f"{url}/api/runs").json()["runs"][0]["run"]
        assert page.request.get(f"{url}/api/status?run=none").status == 400
        page.goto(f"{url}/?run={run[:8]}")
        shown = page.locator(".tile:not([hidden])")
        expect(shown).to_have_count(1000, timeout=30_000)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate("[...document.querySelectorAll('.tile')].every(x => x.scrollWidth <= x.clientWidth)")
        expect(page.locator(".tile.half")).to_contain_text("+25.0")
        expect(page.locator(".tile.far")).to_have_count(997)

        for serial in ("L2641-0777-A13", LONG_SERIAL):  # the second is scanned while the first is open
            page.keyboard.type(f"{serial}\n")
            expect(page.locator("#serial")).to_have_text(serial)
            expect(page.locator("#finding")).to_be_visible()
            expect(shown.locator(".serial")).to_have_text([serial])
        page.keyboard.type("L2641-0777-A1\n")
        expect(page.locator("#found")).to_contain_text("None has exactly")
        expect(page.locator("dialog")).to_be_hidden()

        page.locator("#search").fill("LOT3")
        expect(shown).to_have_count(250)
        page.locator("#search").fill("")
        page.locator("#attention").check()
        expect(shown).to_contain_text(["nearL2641-0777-A13", "limitL2641-0901-A13"])
        expect(shown).to_have_count(2)
        assert tab.complaints == []
