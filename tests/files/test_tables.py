"""Every way of saving a table gives the clean file's result, or a message that names the way out."""

import contextlib
import datetime
import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from laserlife import InputError
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.readings import read_readings
from laserlife.files.sweep import SweepColumns, read_sweep
from laserlife.files.table import ReadOptions

POINTS = [(k * 2.5, round(0.25 * max(k * 2.5 - 11, 0), 4)) for k in range(12)]
BODY = "".join(f"{i},{p}\n" for i, p in POINTS)
CLEAN = "Current (mA),Power (mW)\n" + BODY
SWEEPS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": ("I [µA],P [µW]\n" + "".join(f"{i * 1e3},{p * 1e3}\n" for i, p in POINTS)).encode("cp1252"),
    "german": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "spaces": CLEAN.replace(",", "  ").encode(),
    "spaces and commas": CLEAN.replace(",", " ").replace(".", ",").encode(),
    "tabs": CLEAN.upper().replace(",", "\t").encode(),
    "preamble": ("Sweep of lot 7, 25 C\nPoints,12\n\n" + CLEAN + "\n,\nEnd\n").encode(),
    "spaced units": ("Current m A,Power milli watts\n" + BODY).encode(),
    "total": (CLEAN + "Total,31.5\n").encode(),
    "units row": ("Current,Power\nmA,mW\n" + BODY).encode(),
    "commented header": ("# made by a script\n# current_ma, power_mw\n" + BODY + "# done\n").encode(),
    "pymeasure": (
        "#Procedure: <x.LIV>\n#Parameters:\n#\tPoints: 12\n#Data:\nCurrent (A),Power (W)\n"
        + "".join(f"{i / 1e3},{p / 1e3}\n" for i, p in POINTS)
    ).encode(),
}


def saved(tmp_path, content):
    (path := tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", [*SWEEPS, "xlsx"])
def test_forms_of_a_sweep(tmp_path, form):
    path = saved(tmp_path, SWEEPS.get(form, b""))
    if form == "xlsx":
        book = Workbook()
        for row in [["Lot 7"], [], ["Current (mA)", "Power (mW)"], *POINTS]:
            book.active.append(row)
        book.save(path)
    sweep = read_sweep(path, ReadOptions())
    assert np.column_stack([sweep.current_ma, sweep.light]) == pytest.approx(np.array(POINTS))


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
def test_what_is_unclear_is_not_guessed(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_sweep(saved(tmp_path, content), ReadOptions())


@pytest.mark.parametrize(
    "content",
    [
        "hours_lower,hours_upper,count,temp_c\n48,48,1,85\n96,,1,100\n",
        "Time (days),Status,Temperature (K)\n2,Failed,358.15\n4,suspended,373.15\n",
        "hours;censored;T_C\n48;0;85\n96;1;100\n",
        "Start date,End date,Status,T (°C)\n01.03.2026,03.03.2026,F,85\n25.02.2026,01.03.2026,S,100\n",
        "life_kh,failed,Temp (°F)\n0.048,yes,185\n0.096,no,212\n",
    ],
)
def test_forms_of_a_life_table(tmp_path, content):
    found = read_lifetimes(saved(tmp_path, content), ReadOptions(), {})
    assert list(found.hours_lower) == pytest.approx([48, 96]) and list(np.isfinite(found.hours_upper)) == [True, False]
    assert list(found.stress["temp_c"]) == pytest.approx([85, 100])


def test_kelvin_typed_as_celsius_is_caught(tmp_path, cli):
    path = saved(tmp_path, "hours,temp_c\n48,358\n96,373\n")
    assert "looks like kelvin" in cli("life", path, code=2)
    assert "looks like kelvin" in cli("life", path, "--temp-unit", "K", "--use", "temp_c=298", code=2)


def dated(form):
    start = datetime.date(2026, 3, 12)
    rows = (
        f"{name},{(start + datetime.timedelta(k + late)):{form}},{x + k}\n"
        for name, x, late in (("a", 1, 0), ("b", 5, 3))
        for k in range(3)
    )
    return "Serial,Date,Ith\n" + "".join(rows)


@pytest.mark.parametrize(
    "content",
    [
        "unit,hours,ith\na,0,1\na,24,2\na,48,3\nb,0,5\nb,24,6\nb,48,7\n",
        ",Device ID,Elapsed (d),ith\n0,a,0,1\n1,b,0,5\n2,a,1,2\n3,b,1,6\n4,a,2,3\n5,b,2,7\n",
        "Unit,0 h,24 h,48 h\na,1,2,3\nb,5,6,7\n",
        "Unit,2026-03-12,2026-03-13,2026-03-14\na,1,2,3\nb,5,6,7\n",
        "hours,a,b\n0,1,5\n24,2,6\n48,3,7\n",
        *map(dated, ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y 08:00"]),
    ],
)
def test_forms_of_a_drift_table(tmp_path, content):
    found = read_readings(saved(tmp_path, content), ReadOptions(), [None], {})
    rows = sorted(zip(found.columns["device"], found.columns["hours"], found.columns[found.quantities[0]], strict=True))
    assert rows == [("a", 0, 1), ("a", 24, 2), ("a", 48, 3), ("b", 0, 5), ("b", 24, 6), ("b", 48, 7)]


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("id,date,x\na,01/02/2026,1\na,01/03/2026,2\n", "--dates"),
        ("id,time,x\na,0,1\na,5,2\n", "--time-unit"),
        ("id,hours,x\na,0,1\na,0,2\n", "--device"),
        ("id,hours,x,y\na,0,4,7\na,5,2,3\n", "--value"),
    ],
)
def test_an_ambiguous_drift_table_names_the_flag(tmp_path, content, flag):
    with pytest.raises(InputError, match=flag):
        read_readings(saved(tmp_path, content), ReadOptions(), [None], {})


def test_what_is_too_large_is_refused_unread(tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(257 * 2**20)
    with pytest.raises(InputError, match="larger than 256 MB"):
        read_sweep(path, ReadOptions())
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read_sweep(saved(tmp_path, b"1\n" * 5_000_001), ReadOptions())


CELLS = st.sampled_from(
    [
        "",
        "0",
        "1",
        "2.5",
        "-3",
        "1,234",
        "1e999",
        "nan",
        "x",
        '"',
        "#",
        "hours",
        "unit",
        "temp_c",
        "I (mA)",
        "P (mW)",
        "5 h",
        "status",
        "2026-01-31",
        "13/13/2026",
        "1:30",
        "mA",
        "²",
    ]
)
TABLES = st.tuples(st.sampled_from(",;\t "), st.lists(st.lists(CELLS, max_size=5), max_size=8)).map(
    lambda drawn: "\n".join(map(drawn[0].join, drawn[1])).encode()
)


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    TABLES
    | st.binary(max_size=60)
    | st.binary(max_size=40).map(b"PK\x03\x04".__add__)
    | st.binary(max_size=40).map(b"PAR1%bPAR1".__mod__)
)
def test_any_bytes_give_a_result_or_a_clear_error(tmp_path, content):
    path, options = saved(tmp_path, content), ReadOptions()
    for read in (
        lambda: read_sweep(path, options, SweepColumns("1", "2", current_unit="mA")),
        lambda: read_lifetimes(path, options, {}),
        lambda: read_readings(path, options, [None], {}),
    ):
        with contextlib.suppress(InputError):
            assert read().table.rows


def test_every_reference_file_is_read_as_it_stands(reference_data, cli):
    for case in json.loads((reference_data / "li/expected.json").read_text()):
        found = cli("li", reference_data / "li" / case["file"], *case["args"], "--json")
        assert (found["status"] == "lasing") == (case["ith_ma"] is not None)
    assert 0.42 <= cli("li", reference_data / "li/vcsel_4um_20C_rollover_to_dark.txt", "--json")["ith_ma"] <= 0.5
    for path in (reference_data / "life").iterdir():
        assert cli("life", path, "--json")["loglik"] < 0
    folder = reference_data / "drift"
    flags = "--value current_increase_pct --fail-at 10 --path linear --pooling none --dist lognormal --json"
    gaas = cli("drift", folder / "gaas_laser.csv", *flags.split())
    assert (round(gaas["b10_h"]["value"]), round(gaas["sigma"]["value"], 4)) == (3837, 0.2076)
    wide = cli("drift", folder / "led_wide.csv", "--fail-at", "0.7", "--json")
    assert [d["device"] for d in wide["devices"] if d["life_h"] <= 4397] == ["15", "22"]
    bulbs = cli("drift", folder / "led_bulbs_no_wearout.csv", "--fail-at", "-30%", "--json")
    assert bulbs["b10_h"]["value"] is None and bulbs["b10_h"]["low"] > 6000 and len(bulbs["devices"]) == 30
    assert len(cli("drift", folder / "device_b.csv", "--fail-at", "-0.5dB", "--json")["devices"]) == 34
    assert len(cli("drift", folder / "led_a_full.csv", "--fail-at", "0.7", "--json")["devices"]) == 180
