"""Python, the command line and a plan each read a remedy in their own words."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import laserlife.analysis
from laserlife import InputError, calc, fit_life
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.remedies import PYTHON, Argument, RemedyCode, advise
from laserlife.cli.remedies import FLAGS
from laserlife.plan.remedies import PLAN_KEYS

FLAG = re.compile(r"(?<![\w-])--(?!-)")  # three or more underline a heading


@pytest.mark.parametrize("code", RemedyCode)
def test_every_remedy_has_three_wordings(code):
    remedy = advise(code, "temp_c")
    for wording in (PYTHON, FLAGS, PLAN_KEYS):
        assert code in wording
        assert remedy.worded(wording).text.endswith(".")


def test_every_checked_argument_has_a_flag():
    assert all(FLAGS[argument].startswith("--") for argument in Argument)


def test_no_string_in_the_analysis_names_a_flag():
    naming = []
    for path in Path(laserlife.analysis.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and FLAG.search(node.value):
                naming.append(f"{path.name}:{node.lineno}")
    assert naming == []


def test_a_python_caller_gets_a_python_remedy():
    result = fit_life([1000, 1000], [None, None], stress={"temp_c": 85})
    note = result.notes[0]
    finding = "No device failed, so the data cannot give a lifetime, Ea."
    assert note.code is AnalysisCode.TOO_FEW_FAILURES
    assert result.warnings[0] == f"{finding} State a value with LifeOptions(ea_ev=...)."
    assert note.worded(FLAGS).text == f"{finding} State a value with --ea (ea_ev in a plan)."
    assert note.worded(PLAN_KEYS).text == f"{finding} State a value with analysis.ea_ev in the plan, or in --settings."


def test_a_bad_argument_goes_by_the_name_that_its_caller_knows():
    with pytest.raises(InputError) as caught:
        calc.wear_out(calc.Law.through(1e6, sigma=1), at_h=0)
    error = caught.value
    assert str(error) == "at_h is 0. Give a number above zero."
    assert error.at("mission.toml").worded(FLAGS) == "mission.toml: --at is 0. Give a number above zero."
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
