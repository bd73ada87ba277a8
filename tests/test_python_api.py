import doctest
import inspect
import json
import math
import shutil
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

import laserlife
from laserlife import Criterion, DriftOptions, InputError, LifeOptions, analyse_sweep, calc, fit_drift, fit_life
from laserlife.analysis.drift.criterion import criteria_of
from laserlife.assessment.tables import Run

FUNCTIONS = [
    *(getattr(laserlife, name) for name in ("analyse_sweep", "fit_drift", "fit_life", "open_run")),
    Run.assess,
    *filter(inspect.isfunction, (getattr(calc, name) for name in calc.__all__)),
]
HOURS = [250, 500, 1000, 2000, 4000]
TABLE = {
    "device": np.repeat(["A", "B", "C"], 3),
    "hours": [0, 500, 1000] * 3,
    "ith_ma": [10, 10.5, 11, 10, 11, 12, 10, 12, 14],
}
LINES = DriftOptions(path="linear", pooling="none")
CURRENT_MA = np.linspace(0, 30, 61)
LIGHT_MW = np.maximum(0.25 * (CURRENT_MA - 8), 0)
LAW = calc.Law.through(1e6, 0.5)
PAIRS = calc.Pairs(math.log(1e-5), 0.3, 0, 1, 0)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_documents_its_parameters_and_its_example_holds(function, request, tmp_path, monkeypatch):
    text = inspect.getdoc(function)
    documented = {name for line in text.partition("Parameters\n")[2].splitlines() for name in line.split(", ")}
    assert set(inspect.signature(function).parameters) - {"self"} <= documented

    if "laserlife-demo" in text:
        (tmp_path / "laserlife-demo").mkdir()
        shutil.copy(request.getfixturevalue("demo") / "data.db", tmp_path / "laserlife-demo")
        monkeypatch.chdir(tmp_path)
    names = {"np": np, "calc": calc} | {name: getattr(laserlife, name) for name in laserlife.__all__}
    example = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    ("make", "name", "expected"),
    [
        (lambda: analyse_sweep(CURRENT_MA, LIGHT_MW), "ith_ma", 8),
        (lambda: fit_life(HOURS, HOURS), "b50_h", 1000),
        (lambda: fit_drift(TABLE, "ith_ma +50%", options=LINES), "b50_h", 2500),
        (lambda: calc.simulate_pairs(PAIRS, 0.2), "b50_h", 20_000),
    ],
    ids=["sweep", "life", "drift", "monte carlo"],
)
def test_a_result_is_a_line_a_table_a_view_and_a_plot(make, name, expected):
    result = make()
    assert len(repr(result)) < 400 and "\n" not in repr(result)
    assert repr(result).startswith(f"<{type(result).__name__}: ") and " = " in repr(result)
    assert result.to_frame().value[name] == pytest.approx(expected, rel=0.02)
    assert "<table>" in result._repr_html_()
    assert result.plot().axes[0].has_data()


def test_a_study_is_a_table_too():
    assert calc.wear_out(LAW, 1e6).to_frame().value["worn_out_ppm"] == pytest.approx(500_000)
    assert calc.link_budget(0, 2, 3, 1, -10).to_frame().value["margin_db"] == 4
    assert "stock = 2" in repr(calc.spares(1000, 100, 10_000))


def test_a_notebook_shows_a_plot_without_pyplot():
    assert analyse_sweep(CURRENT_MA, LIGHT_MW).plot()._repr_png_().startswith(b"\x89PNG")


def test_a_sweep_keeps_its_points_out_of_its_fields():
    assert json.loads(json.dumps(asdict(analyse_sweep(CURRENT_MA, LIGHT_MW))))["ith_ma"] == pytest.approx(8, abs=0.05)


def test_a_fit_without_failures_shows_no_number_and_has_no_plot():
    life = fit_life(HOURS, [np.nan] * 5)
    assert life.to_frame().value.isna().all()
    assert "b10_h = at least" in repr(life)
    with pytest.raises(InputError, match="none to plot"):
        life.plot()


def test_text_stays_text_in_a_notebook():
    name = "<b>bias</b>"
    life = fit_life(HOURS, HOURS, stress={name: 2}, options=LifeOptions(use={name: 2}))
    html = replace(life, warnings=("<i>lot</i>",))._repr_html_()
    assert "<b>" not in html and "<i>" not in html
    assert "&lt;b&gt;bias" in html and "&lt;i&gt;lot" in html


@pytest.mark.parametrize(
    ("text", "criterion"),
    [
        ("ith_ma +50%", Criterion("ith_ma", 50, "%")),
        ("ith_ma+50%", Criterion("ith_ma", 50, "%")),
        ("power_mw: -3 dB", Criterion("power_mw", -3, "dB")),
        ("ith_ma=12.5", Criterion("ith_ma", 12.5, "level")),
        ("Power 2 (dBm) reaches -7", Criterion("Power 2 (dBm)", -7, "level")),
    ],
)
def test_a_criterion_may_be_a_text(text, criterion):
    assert criteria_of(text) == criteria_of(criterion) == criteria_of([str(criterion)]) == [criterion]
    assert Criterion.parse(criterion.quantity, criterion.fail_at) == criterion


def test_a_table_may_give_the_stresses():
    assert fit_life(HOURS, HOURS, stress=pd.DataFrame({"temp_c": [85] * 5})).use == {"temp_c": 85}


def test_one_stress_may_stand_for_a_list():
    drift = fit_drift(TABLE | {"temp_c": 85}, "ith_ma +50%", "temp_c", options=LINES, second_opinions=False)
    assert drift.life.use == {"temp_c": 85}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_drift("drift.csv", "ith_ma +50%"), "table is 'drift.csv'"),
        (lambda: fit_drift(TABLE, 0.5), "criteria is 0.5"),
        (lambda: fit_drift(TABLE, [("ith_ma", "+50%")]), "criteria is"),
        (lambda: fit_drift(TABLE, "+50%"), "Give a quantity"),
        (lambda: fit_drift(TABLE, "ith_ma +50%", life=LINES), "Give a LifeOptions"),
        (lambda: fit_drift(TABLE | {"ith_ma": ["n/a"] * 9}, "ith_ma +50%"), "'ith_ma' must hold numbers"),
        (lambda: fit_drift(TABLE | {"ith_ma": [1, 2]}, "ith_ma +50%"), "each of the 9 rows"),
        (lambda: fit_life(pd.to_timedelta(HOURS, unit="h"), HOURS), "hours_lower holds dates or durations"),
        (lambda: fit_life(HOURS, None), "hours_upper is None"),
        (lambda: fit_life(HOURS, HOURS, stress=[85] * 5), "stress is"),
        (lambda: fit_life(HOURS, HOURS, options={"dist": "weibull"}), "Give a LifeOptions"),
        (lambda: analyse_sweep("sweep.csv", LIGHT_MW), "current_ma must hold numbers"),
        (lambda: analyse_sweep(CURRENT_MA, LIGHT_MW, power_at_ma="20"), "power_at_ma is '20'. Give a number"),
        (lambda: LifeOptions(use=45), "use is 45"),
        (lambda: LifeOptions(use={"temp_c": "45"}), "a number for each name"),
        (lambda: DriftOptions(skip_h=None), "skip_h is None"),
        (lambda: Criterion.parse("ith_ma", 50), "text is 50"),
        (lambda: Criterion("ith_ma", 50, "percent"), "one of 'level'"),
        (lambda: laserlife.open_run(None), "database is None"),
        (lambda: calc.wear_out(fit_life(HOURS, HOURS), 1e5), "Give a Law, or a LifeModel"),
        (lambda: calc.wear_out(LAW, np.array([1e4, 1e5])), "at_h is of type ndarray. Give a number"),
        (lambda: calc.Profile(1000, [0.5, 0.5]), "shares is"),
    ],
)
def test_a_wrong_type_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
