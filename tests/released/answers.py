"""Programs that use the product as a user's would, each returning what it was told, by name.

Each runs in an empty folder beside a copy of examples/. `cli` runs a command and returns its JSON.
"""

import dataclasses
import json
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pandas as pd

import laserlife

STORED_TEST = Path(__file__).parents[1] / "formats" / "0001"
USE = "--use temp_c=45 --use current_ma=50"
SETTINGS = """
use = { temp_c = 40, current_ma = 30, target_fit = 100, target_b10_h = 1000 }
fleet = { units = 100 }
screens = [{ quantity = "ith_ma", max_change_pct = 5 }]
mission = { hours = 10000, target_fit = 1e6, profile = [{ share = 1, ambient_c = 40 }] }
"""


def _each(cli, *commands):
    return {command: cli(*command.split(), "--json") for command in commands}


def _stored_test():
    return Path(shutil.copytree(STORED_TEST, "test")) / "data.db"


def own_files(cli):
    rows = [f"{hours},failed" for hours in (1, 2, 3, 5, 8, 13, 21)] + ["5000,censored"] * 200
    Path("early.csv").write_text("\n".join(["hours,status", *rows]))
    Path("spike.csv").write_text(Path("examples/sweep.csv").read_text() + "41,1.3,9.9e37\n")
    return _each(
        cli,
        "li spike.csv --power-at-ma 30",
        "life examples/life.csv --use temp_c=45 --target-b10 1000",
        "life early.csv --burn-in",
        f"drift examples/drift.csv --fail-at +50% {USE} --forecast 5000 --target-b10 1000",
    )


def studies(cli):
    return _each(
        cli,
        "calc accel --ea 0.7 --stress temp_c=75 --use temp_c=20 --hours 30000",
        "calc accel --stress temp_c=130 --use temp_c=115 --hours 1900 --use-hours 6800",
        "calc accel examples/eml-swift.toml",
        "calc random --failures 0 --device-hours 2395840 --confidence 0.6 --target-fit 100",
        "calc spares --units 1600 --fit 960 --hours 8760",
        "calc wearout --median-h 2.4e6 --sigma 1 --at 87600 --ppm 100 --until-fit 100",
        "calc wearout --from examples/life.csv --use temp_c=45",
        "calc mission examples/mission-king.toml --ppm 0.16 --until-fit 10 --equivalent-at-c 85",
        "calc mission examples/mission-king.toml examples/mission-giovane.toml",
        "calc montecarlo examples/drift-iop.csv --fail-at 20 --ea 0.6 --use temp_c=25",
        "calc cycling examples/cycling-csp48.toml",
        "calc link examples/link-10g.toml --extinction-ratio-db 4",
    )


def a_rehearsal(cli):
    for template in ("atlas", "basic", "demo", "dfb", "eml", "smoke", "vcsel"):
        cli("init", template, "--template", template)
    return _each(cli, "check smoke/plan.toml", "run smoke/plan.toml --simulate")


def a_stored_test(cli):
    db = _stored_test()
    Path("settings.toml").write_text(SETTINGS)
    answers = _each(cli, f"report {db} --settings settings.toml", f"export {db} --out tables")
    answers["status"] = cli("status", db, "--json", code=3)
    answers["the report's twin"] = json.loads(db.with_name("report.html").with_suffix(".json").read_text())
    for table in sorted(Path("tables").glob("*.csv")):
        answers[table.name] = dict.fromkeys(pd.read_csv(table).columns)
    return answers


def an_import(cli):
    table = pd.read_csv("examples/drift.csv", comment="#")
    table.assign(lot=["ab"[k % 2] for k in table.device.factorize()[0]]).to_csv("lots.csv", index=False)
    return _each(cli, f"import lots.csv --db lots.db --fail-at +50% {USE}", "report lots.db --compare lot")


def python_results(cli):
    """docs/python.md promises the fields that are named like JSON keys, and a fit's model."""
    sweep = pd.read_csv("examples/sweep.csv", comment="#")
    readings = pd.read_csv("examples/drift.csv", comment="#")
    use = laserlife.LifeOptions(use={"temp_c": 45, "current_ma": 50})
    drift = laserlife.fit_drift(readings, [laserlife.Criterion.parse("ith_ma", "+50%")], ["temp_c", "current_ma"], use)
    results = {
        "analyse_sweep": laserlife.analyse_sweep(sweep["Current (mA)"], sweep["Power (mW)"]),
        "fit_drift": drift,
        "fit_life": drift.life,
    }
    internal = {"fit_line", "has_light", "crossings", "sample"}
    answers = {
        name: {field.name: None for field in dataclasses.fields(result) if field.name not in internal}
        for name, result in results.items()
    }
    run = laserlife.open_run(_stored_test())
    for name in ("devices", "sweeps", "readings", "unstressed", "telemetry", "events", "lifetimes"):
        answers[f"open_run.{name}"] = dict.fromkeys(getattr(run, name).columns)
    return answers


def a_checked_rack(cli):
    cli("init", "smoke", "--template", "smoke")
    with _started("sim", "smoke/plan.toml") as simulators:
        try:
            assert any("Serving" in line for line in simulators.stdout)
            return _each(cli, "check smoke/plan.toml --wiring")
        finally:
            simulators.terminate()


def the_live_page(cli):
    with _started("serve", _stored_test(), "--port", "0") as server:
        try:
            url = re.search(r"http://[^/]+", server.stdout.readline())[0]
            routes = (
                "/api/runs",
                "/api/status",
                "/api/events",
                "/api/device?serial=A1",
                "/health",
                "/api/device?serial=?",
            )
            answers = {route: json.loads(_get(url + route)) for route in routes}
            number = answers["/api/device?serial=A1"]["sweeps"][0]["sweep"]
            answers["/api/sweep"] = json.loads(_get(f"{url}/api/sweep?number={number}"))
            answers["/health"]["runs"] = {}
            answers["/metrics"] = dict.fromkeys(re.findall(r"# TYPE (\w+)", _get(f"{url}/metrics")))
            return answers
        finally:
            server.kill()


def _started(*words):
    return subprocess.Popen([sys.executable, "-m", "laserlife", *map(str, words)], stdout=subprocess.PIPE, text=True)


def _get(url):
    try:
        return urllib.request.urlopen(url).read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.read().decode()


IN_PROCESS = (own_files, studies, a_rehearsal, a_stored_test, an_import, python_results)
WITH_PROCESSES = (a_checked_rack, the_live_page)
