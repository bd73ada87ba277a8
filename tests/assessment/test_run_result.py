import json
import shutil
import warnings
from dataclasses import asdict

import numpy as np
import pytest
from manual import ROOT

from laserlife import Criterion, DriftOptions, InputError, LifeOptions, fit_drift, open_run

ESTIMATES = ("ea_ev", "n", "sigma", "b1_h", "b10_h", "b50_h", "hazard_fit", "average_fit", "random_fit", "total_fit")
SETTINGS = """
criteria = [{quantity = "ith_ma", fail_at = "+20%"}]
use = {temp_c = 60}
analysis = {ea_ev = 0.7, n = 2, pooling = "none", path = "sqrt"}
"""


@pytest.fixture(scope="module")
def run(demo):
    return open_run(demo / "data.db")


def assert_same_figures(result, report):
    for key in ESTIMATES:
        assert asdict(getattr(result, key)) == report[key], key
    assert result.claims.steady.b10_low_h == report["claims"]["steady"]["b10_low_h"]
    for key in ("verdict", "use", "temperature", "at_h", "confidence", "simulated"):
        assert getattr(result, key) == report[key], key
    assert list(result.warnings) == report["warnings"]


def test_assess_gives_the_figures_of_the_report(run, demo):
    report = json.loads((demo / "report.json").read_text(encoding="utf-8"))
    result = run.assess()
    assert_same_figures(result, report)

    frame = result.to_frame()
    assert frame.loc["b10_h"].to_dict() == report["b10_h"]
    assert frame.value["claims.steady.average_fit_high"] == report["claims"]["steady"]["average_fit_high"]
    assert len(repr(result)) < 300 and "simulated" in repr(result) and len(repr(run)) < 150
    assert result.b10_h.text("h") in result._repr_html_()
    assert result.plot().get_suptitle() == "Simulated data"


def test_other_criteria_and_conditions_give_the_report_under_those_settings(run, demo, cli, tmp_path, undrawn):
    settings = tmp_path / "settings.toml"
    settings.write_text(SETTINGS)
    report = cli("report", demo / "data.db", "--settings", settings, "--out", tmp_path / "report.html", "--json")
    del report["report"]

    analysis = {"ea_ev": 0.7, "n": 2, "pooling": "none", "path": "sqrt"}
    result = run.assess("ith_ma +20%", use={"temp_c": np.int64(60)}, analysis=analysis)
    assert_same_figures(result, report)
    assert json.loads(json.dumps(result.to_dict())) == report
    assert result.use["temp_c"] > 60  # the junction's

    warmer = run.assess(use={"temp_c": 70}, settings=settings)
    assert warmer.ea_ev.value == 0.7 and warmer.b10_h.value < result.b10_h.value


def test_another_threshold_method_analyses_the_sweeps_afresh(cli, tmp_path, undrawn):
    db = shutil.copy(ROOT / "tests/formats/0002/data.db", tmp_path)
    report = cli("report", db, "--method", "line_fit", "--json")
    run = open_run(db)
    assert_same_figures(run.assess(analysis={"method": "line_fit"}), report)
    assert run.assess().b10_h.value != report["b10_h"]["value"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"use": {"temp": 50}}, "temp_c"),
        ({"use": 50}, "use is 50"),
        ({"use": {"temp_c": "hot"}}, "temp_c"),
        ({"analysis": {"dist": "weibul"}}, "weibull"),
        ({"settings": {"uses": {}}}, "Did you mean 'use'"),
        ({"criteria": "ith +50%"}, "ith_ma"),
        ({"criteria": []}, "no failure criterion"),
    ],
)
def test_bad_arguments_are_named(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run.assess(**arguments)


def test_a_fit_of_the_readings_warns_of_what_it_does_not_know(run):
    def fit(temp_c, **options):
        life = LifeOptions(use={"temp_c": temp_c, "current_ma": 40}, bounds=False)
        options = DriftOptions(path="sqrt", pooling="none", **options)
        selection = run.readings[run.readings.hours >= 0]
        criteria = [Criterion.parse("ith_ma", "+50%")]
        return fit_drift(selection, criteria, ["temp_c", "current_ma"], life, options, second_opinions=False)

    plan = run.assessment.records.plan
    with pytest.warns(UserWarning, match="assess") as caught:
        drift = fit(plan.use.temp_c)
    assert [note.code for note in drift.notes[-2:]] == ["use_taken_as_junction", "t0_not_given"]
    assert drift.life.notes[-2:] == drift.notes[-2:]
    assert caught[0].filename == __file__

    with warnings.catch_warnings(action="error", category=UserWarning):
        informed = fit(run.assessment.use["temp_c"], per_k={"ith_ma": 1 / plan.analysis.t0_k})
    assert not {"use_taken_as_junction", "t0_not_given"} & {note.code for note in informed.notes}
