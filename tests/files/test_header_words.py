import pytest

from laserlife import InputError
from laserlife.files.column_quantity import quantity_of
from laserlife.files.header_words import parse_header
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.table import ReadOptions


def first_life_h(saved, header, **options):
    found = read_lifetimes(saved(f"{header};Status\n6;failed\n9;failed\n"), ReadOptions(**options), use={})
    return found.hours_lower[0], [note.code for note in found.table.notes]


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        *[(header, 100) for header in ("Hundreds of Hours", "Time (100 h)", "100s of hours", "Time (x100 h)")],
        *[(header, 1e3) for header in ("Hours (x1000)", "Hours (thousands)", "Hours x 1,000", "Hours/1000", "k hours")],
        *[(header, 1e3) for header in ("Time (10³ h)", "Time [×10^3 h]", "Hours (000s)", "Hours.in.Thousands")],
        ("Tens of thousands of hours", 1e4),
        ("Million Hours", 1e6),
        ("Months", 730),
        ("Age (dozens of days)", 288),
        *[(header, 1) for header in ("Hours to failure", "Stress hours", "t/h", "Time (operating hours)")],
    ],
)
def test_a_multiplier_is_applied(saved, header, hours):
    assert first_life_h(saved, header) == (pytest.approx(6 * hours), [])


@pytest.mark.parametrize(
    ("header", "word"),
    [("Lakhs of Hours", "lakhs"), ("Hours (scaled)", "scaled"), ("log hours", "log"), ("Hours x 10^-3", "x 10")],
)
def test_an_unknown_word_beside_a_unit_is_a_question_that_the_flag_answers(saved, header, word):
    with pytest.raises(InputError, match=f"'{word}.*--time-unit"):
        first_life_h(saved, header)
    assert first_life_h(saved, header, time_unit="100000 h") == (6e5, [])
    assert first_life_h(saved, header, time_unit="h") == (6, [])


def test_an_unknown_word_in_a_programmers_name_is_a_note(saved):
    assert first_life_h(saved, "rack_hours") == (6, ["header_in_doubt"])


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [
        ("Hours (x1000)", "kh", (6e3, [])),
        ("Hours (x1000)", "h", (6e3, [])),
        ("Time (x1000)", "kh", (6e3, [])),
        ("Time (x1000)", "days", (144e3, [])),
        ("Hours (x1000)", "1 h", (6, [])),
        ("Hours", "days", (144, ["header_in_doubt"])),
    ],
)
def test_a_stated_unit_never_doubles_a_multiplier(saved, header, unit, expected):
    assert first_life_h(saved, header, time_unit=unit) == expected


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Power efficiency (mW/W)", "mw/w"),
        ("Efficacy lm/W", "lm/w"),
        ("slope_w_per_a", "w/a"),
        ("Drift (%/kh)", "pct/kh"),
        ("Current/mA", "ma"),
        ("Voltage_K (V)", "v"),
        ("DegreesC", "c"),
        ("TempF", "f"),
    ],
)
def test_a_ratio_is_not_its_last_unit(header, unit):
    assert parse_header(header).unit == unit


def test_an_imported_quantity_has_its_multiplier_applied():
    found = quantity_of("Ith (x10 uA)")
    assert (found.name, found.scale) == ("ith_ma", pytest.approx(0.01))
    assert quantity_of("Ith (A) x 1000").name != "ith_ma"
