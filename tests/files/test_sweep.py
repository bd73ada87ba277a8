"""Every way of saving a sweep gives the clean file's points, or a message that names the way out."""

import json

import numpy as np
import pytest
from openpyxl import Workbook

from laserlife import InputError
from laserlife.files.sweep import read_sweeps
from laserlife.files.table import ReadOptions

POINTS = [(step * 2.5, round(0.25 * max(step * 2.5 - 11, 0), 4)) for step in range(12)]


def body(scale=1):
    return "".join(f"{current_ma * scale},{power_mw * scale}\n" for current_ma, power_mw in POINTS)


BODY = body()
CLEAN = "Current (mA),Power (mW)\n" + BODY
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": ("I [µA],P [µW]\n" + body(scale=1e3)).encode("cp1252"),
    "german": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "  "),
    "spaces and commas": CLEAN.replace(",", " ").replace(".", ","),
    "tabs": CLEAN.upper().replace(",", "\t"),
    "preamble": "Sweep of lot 7, 25 C\nPoints,12\n\n" + CLEAN + "\n,\nEnd\n",
    "spaced units": "Current m A,Power milli watts\n" + BODY,
    "total": CLEAN + "Total,31.5\n",
    "units row": "Current,Power\nmA,mW\n" + BODY,
    "commented header": "# made by a script\n# current_ma, power_mw\n" + BODY + "# done\n",
    "pymeasure": "#Procedure: <x.LIV>\n#Parameters:\n#\tPoints: 12\n#Data:\nCurrent (A),Power (W)\n" + body(scale=1e-3),
}


def points_in(path):
    (sweep,) = read_sweeps(path, ReadOptions()).sweeps
    return np.column_stack([sweep.current_ma, sweep.light])


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_sweep(saved, form):
    assert points_in(saved(FORMS[form])) == pytest.approx(np.array(POINTS))


def test_a_workbook_is_known_by_its_content(tmp_path):
    book = Workbook()
    for row in [["Lot 7"], [], ["Current (mA)", "Power (mW)"], *POINTS]:
        book.active.append(row)
    book.save(tmp_path / "table.csv")
    assert points_in(tmp_path / "table.csv") == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BODY, "no header. Give --current"),
        ("current,power\n" + BODY, "does not say its unit. Give --current-unit"),
        (CLEAN.replace("7.5,", "7.5 mA,"), r"line 5, column 'Current \(mA\)': '7.5 mA' is not a number"),
        (CLEAN.replace("0.0,0.0", "o.o,0.0"), "line 2, column"),
        (CLEAN.replace("7.5,", "#DIV/0!,"), "line 5, column"),
        (CLEAN.replace("7.5,", "7,5,"), "line 5: 3 cells"),
        ("I (mA),P1 power (mW),P2 power (mW)\n1,2,3\n2,3,4\n", "could be .* Choose with --power"),
        ('I (mA),P (mW)\n"1,234",2\n"2,345",3\n', "'\\d,\\d+' could be a decimal or thousands.*--decimal"),
        ("", "no rows of numbers"),
    ],
)
def test_what_is_unclear_is_not_guessed(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_sweeps(saved(content), ReadOptions())


def test_every_reference_sweep_is_read_as_it_stands(reference_data, cli):
    folder = reference_data / "li"
    for case in json.loads((folder / "expected.json").read_text()):
        found = cli("li", folder / case["file"], *case["args"], "--json")
        assert (found["status"] == "lasing") == (case["ith_ma"] is not None)
    assert 0.42 <= cli("li", folder / "vcsel_4um_20C_rollover_to_dark.txt", "--json")["ith_ma"] <= 0.5
