import gc
import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from manual import ROOT
from rig import Rig, in_this_process
from services import Postgres, chromium_path

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("LASERLIFE_LOCK_DIR", str(tmp_path / "locks"))


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def reference_data():
    """Other people's measurements, which are not ours to ship."""
    if not (folder := os.environ.get("LASERLIFE_REFERENCE_DATA")):
        pytest.skip("LASERLIFE_REFERENCE_DATA does not name the folder of public reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    return in_this_process


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives a folder of a name, which `make(folder)` fills once for all workers. It is for reading only."""
    home = tmp_path_factory.getbasetemp()
    if os.environ.get("PYTEST_XDIST_WORKER"):
        home = home.parent

    def folder_of(name, make):
        folder = home / name
        with FileLock(home / f"{name}.lock"):
            if not (folder / "made").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / "made").touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def demo(made_once, cli):
    """The folder of a finished demo, with what it printed as printed.json."""

    def run(folder):
        (folder / "printed.json").write_text(json.dumps(cli("demo", "--out", folder, "--json")))

    return made_once("demo", run)


@pytest.fixture
def undrawn(monkeypatch):
    """For a test of a report's figures: its plots are made, but not drawn, which takes most of its time."""
    monkeypatch.setattr("laserlife.report.html.to_svg", lambda drawing: b"")


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    path = chromium_path()
    quiet = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=path, args=quiet))
        launched.close()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"postgres", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.system)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all the modules that the tests import


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI everything is installed, so a skip there is a fault. Only the public data cannot be installed."""
    report = yield
    if report.skipped and os.environ.get("LASERLIFE_NO_SKIPS") and "REFERENCE_DATA" not in report.longrepr[2]:
        report.outcome = "failed"
        report.longrepr = f"Skipped, and nothing may be: {report.longrepr[2]}"
    return report
