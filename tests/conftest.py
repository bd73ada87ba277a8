import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings
from manual import ROOT
from rig import Rig, strict_json
from services import Postgres, chromium_path

from laserlife.cli import main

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


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line, in this process. Returns what it printed, or with --json the object."""

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["laserlife", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert stopped.value.code == code, out + err
        if code == 2:
            return err
        return strict_json(out) if "--json" in arguments else out

    return run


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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI everything is installed, so a skip there is a fault. Only the public data cannot be installed."""
    report = yield
    if report.skipped and os.environ.get("LASERLIFE_NO_SKIPS") and "REFERENCE_DATA" not in report.longrepr[2]:
        report.outcome = "failed"
        report.longrepr = f"Skipped, and nothing may be: {report.longrepr[2]}"
    return report
