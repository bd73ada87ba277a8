"""The page reads at every age of a test, and keeps users' text as text."""

import pytest
from rig import Rig, plan_with

from laserlife.assessment.assess import assess_run
from laserlife.report.build import report_of

NASTY = "<script>$\\x$"
"""Markup for a browser, and broken mathematics for matplotlib."""


def page_of(db):
    return report_of(assess_run(db)).html


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """From before the first reading to after the end. Drawing is slow, so mid-test plots are only made."""
    plan = plan_with(test={"name": NASTY, "hours": 5}, readout={"every_h": 1})
    stored = plan.stored()
    for device in stored["devices"]:
        device["serial"] = NASTY + device["serial"]
    pages = []
    with Rig(tmp_path_factory.mktemp("run"), plan.model_validate(stored)) as rig, pytest.MonkeyPatch.context() as patch:
        rig.start().tell("note", text=NASTY, serials=[])
        while not rig.bench.done:
            if len(pages) == 3:
                patch.setattr("laserlife.report.html.to_svg", lambda drawing: b"")
            rig.bench.checkpoint()
            pages.append(page_of(rig.db))
            rig.run(0.7 if len(pages) < 3 else 3)
        rig.finish()
    return [*pages, page_of(rig.db)]


def test_text_stays_text_and_no_figure_is_nan(pages):
    for page in pages:
        assert "<script>" not in page
        assert "&lt;script&gt;" in page
        assert ">nan" not in page


def test_the_page_says_what_there_is_at_each_age(pages):
    assert "There is no reading yet" in pages[0]
    assert "no lifetime" in pages[1]
    assert "B10 life is at least" in pages[-1]
