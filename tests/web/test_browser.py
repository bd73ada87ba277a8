"""The live page and the report in headless Chromium."""

import pytest
from playwright.sync_api import expect
from rig import Rig, plan_with
from services import Tab, served

from laserlife.runs.lock import database_locked

NASTY = "<script>alert(1)</script>"
expect.set_options(timeout=30_000)


@pytest.fixture
def running(tmp_path):
    stored = plan_with(test={"name": NASTY, "hours": 8}, readout={"every_h": 1}, analysis={"n": 2}).stored()
    stored["devices"][0]["serial"] = NASTY
    with Rig(tmp_path, plan_with().model_validate(stored)) as rig:
        rig.start().tell("note", text=NASTY, serials=[])
        rig.run(8)
        rig.bench.checkpoint()
        yield rig


def test_the_page_follows_a_test_and_the_report_leads_to_a_device(running, browser, cli):
    rig = running
    with served(rig.db) as (url, server):
        tab = Tab(browser, url)
        page = tab.page
        with database_locked(rig.db):
            page.goto(url)
            expect(page.locator("#name")).to_have_text(NASTY)
            expect(page.locator(".tile.active")).to_have_count(5)
            expect(page.locator("#banner")).to_be_hidden()

            page.locator(".tile").first.click()
            expect(page.locator("#serial")).to_have_text(NASTY)
            expect(page.locator("dialog canvas")).to_have_count(2)
            drift, hours = page.locator("#drift .u-over"), page.locator("#drift .u-value").first
            drift.scroll_into_view_if_needed()
            box = drift.bounding_box()

            def hours_at_the_left():
                page.mouse.move(box["x"] + 9, box["y"] + 50), page.mouse.move(box["x"] + 4, box["y"] + 50)
                return hours

            expect(hours_at_the_left()).to_have_text("0")
            page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50), page.mouse.down()
            page.mouse.move(box["x"] + 0.95 * box["width"], box["y"] + 50, steps=4), page.mouse.up()
            expect(hours_at_the_left()).not_to_have_text("0")
            page.locator("#sweep").select_option(index=2)
            expect(page.locator("#sweeps .u-series")).to_have_count(3)
            page.locator("#close").click()

            rig.world.inject("open", "A2")
            rig.run(1.5)
            rig.tell("note", text=NASTY, serials=[]), rig.bench.checkpoint()
            expect(page.locator(".tile.failed")).to_contain_text("A2")
            expect(page.locator("#alarms")).to_contain_text("A2 has failed open circuit")
            expect(page.locator("#events")).to_contain_text(NASTY)
            page.set_viewport_size({"width": 360, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        expect(page.locator("#banner")).to_contain_text("The daemon is not running")
        assert page.title().startswith("STALE") and tab.complaints == []
        server.kill()
        expect(page.locator("#banner")).to_contain_text("cannot get news")

    cli("report", rig.db)
    tab = Tab(browser, address := rig.db.with_name("report.html").as_uri())
    tab.page.goto(address)
    expect(tab.page.locator("h1")).to_have_text(NASTY)
    tab.page.locator(".answer.devices a").first.click()
    expect(tab.page.locator(".card:target h3")).to_contain_text("A2")
    expect(tab.page.locator(".card:target svg")).to_have_count(2)
    expect(tab.page.locator("#record")).to_contain_text(NASTY)
    broken = "[...document.querySelectorAll('a')].filter(a => !document.querySelector(a.hash)).length"
    assert tab.page.evaluate(broken) == 0 and tab.page.evaluate("[...document.images].every(x => x.naturalWidth)")
    assert tab.page.pdf().startswith(b"%PDF") and tab.page.locator("script").count() == 0 and tab.complaints == []
