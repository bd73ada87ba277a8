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


def check_overview(page):
    expect(page.locator("#name")).to_have_text(NASTY)
    expect(page.locator(".tile.active")).to_have_count(5)
    expect(page.locator(".group:has(> h4) .serial")).to_have_text(["B1", "B2", "B3"])
    expect(page.locator("#banner")).to_be_hidden()


def check_device_dialog(page):
    page.locator(".tile").first.click()
    expect(page.locator("#serial")).to_have_text(NASTY)
    expect(page.locator("dialog canvas")).to_have_count(2)
    check_drift_zooms(page)
    page.locator("#sweep").select_option(index=2)
    expect(page.locator("#sweeps .u-series")).to_have_count(3)
    page.locator("#close").click()


def check_drift_zooms(page):
    plot = page.locator("#drift .u-over")
    hours_under_pointer = page.locator("#drift .u-value").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    y = box["y"] + 50

    def point_at_the_left():
        page.mouse.move(box["x"] + 9, y)
        page.mouse.move(box["x"] + 4, y)

    point_at_the_left()
    expect(hours_under_pointer).to_have_text("0")
    page.mouse.move(box["x"] + 0.6 * box["width"], y)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.95 * box["width"], y, steps=4)
    page.mouse.up()
    point_at_the_left()
    expect(hours_under_pointer).not_to_have_text("0")


def check_failure_appears(page, rig):
    rig.world.inject("open", "A2")
    rig.run(1.5)
    rig.tell("note", text=NASTY, serials=[])
    rig.bench.checkpoint()
    expect(page.locator(".tile.failed")).to_contain_text("A2")
    expect(page.locator("#alarms")).to_contain_text("A2 has failed open circuit")
    expect(page.locator("#events")).to_contain_text(NASTY)


def check_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def check_report(browser, address):
    tab = Tab(browser, address)
    page = tab.page
    page.goto(address)
    expect(page.locator("h1")).to_have_text(NASTY)
    page.locator(".answer.devices a").first.click()
    expect(page.locator(".card:target h3")).to_contain_text("A2")
    expect(page.locator(".card:target svg")).to_have_count(2)
    expect(page.locator("#record")).to_contain_text(NASTY)
    broken_links = "[...document.querySelectorAll('a')].filter(a => !document.querySelector(a.hash)).length"
    assert page.evaluate(broken_links) == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert page.pdf().startswith(b"%PDF")
    assert page.locator("script").count() == 0
    assert tab.complaints == []


def test_the_page_follows_a_test_and_the_report_leads_to_a_device(running, browser, cli):
    with served(running.db) as (url, server):
        tab = Tab(browser, url)
        page = tab.page
        with database_locked(running.db):
            page.goto(url)
            check_overview(page)
            check_device_dialog(page)
            check_failure_appears(page, running)
            check_fits_a_phone(page)
        expect(page.locator("#banner")).to_contain_text("The daemon is not running")
        expect(page.locator("#banner code")).to_contain_text(f"--db {running.db} --simulate")
        assert page.title().startswith("STALE")
        assert tab.complaints == []
        server.kill()
        expect(page.locator("#banner")).to_contain_text("cannot get news")

    cli("report", running.db)
    check_report(browser, running.db.with_name("report.html").as_uri())
