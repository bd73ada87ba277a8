"""Every shape of a drift table gives the same readings, or a message that names the way out."""

import datetime

import pytest

from laserlife import InputError
from laserlife.files.readings import read_readings
from laserlife.files.table import ReadOptions


def read(path):
    return read_readings(path, ReadOptions(), values=[None], use={})


def dated(date_format):
    """Device b starts three days after a."""
    lines = ["Serial,Date,Ith\n"]
    for device, first_ith, first_day in (("a", 1, 12), ("b", 5, 15)):
        for day in range(3):
            date = datetime.date(2026, 3, first_day + day)
            lines.append(f"{device},{date:{date_format}},{first_ith + day}\n")
    return "".join(lines)


@pytest.mark.parametrize(
    "content",
    [
        "unit,hours,ith\na,0,1\na,24,2\na,48,3\nb,0,5\nb,24,6\nb,48,7\n",
        ",Device ID,Elapsed (d),ith\n0,a,0,1\n1,b,0,5\n2,a,1,2\n3,b,1,6\n4,a,2,3\n5,b,2,7\n",
        "Unit,0 h,24 h,48 h\na,1,2,3\nb,5,6,7\n",
        "Unit,2026-03-12,2026-03-13,2026-03-14\na,1,2,3\nb,5,6,7\n",
        "hours,a,b\n0,1,5\n24,2,6\n48,3,7\n",
        dated("%Y-%m-%d"),
        dated("%d.%m.%Y"),
        dated("%m/%d/%Y 08:00"),
    ],
)
def test_forms_of_a_drift_table(saved, content):
    found = read(saved(content))
    rows = zip(found.columns["device"], found.columns["hours"], found.columns[found.quantities[0]], strict=True)
    assert sorted(rows) == [("a", 0, 1), ("a", 24, 2), ("a", 48, 3), ("b", 0, 5), ("b", 24, 6), ("b", 48, 7)]


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("id,date,x\na,01/02/2026,1\na,01/03/2026,2\n", "--dates"),
        ("id,date,x\na,2026-01-01,1\na,,2\na,2026-01-03,3\n", "line 3.*is not a date"),
        ("id,time,x\na,0,1\na,5,2\n", "--time-unit"),
        ("id,hours,x\na,0,1\na,0,2\n", "--device"),
        ("id,hours,x,y\na,0,4,7\na,5,2,3\n", "--value"),
    ],
)
def test_an_ambiguous_drift_table_names_the_flag(saved, content, flag):
    with pytest.raises(InputError, match=flag):
        read(saved(content))


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("id,hours,x\na,0,4\na,5,9.9e37\na,9,6\n", "empty_readings_left_out"),
        ("lot,id,hours,x\nL,a,0,4\nL,a,5,6\nM,a,0,7\nM,a,5,9\n", "device_ids_repeat"),
    ],
)
def test_what_was_assumed_is_noted(saved, content, code):
    assert [note.code for note in read(saved(content)).table.notes] == [code]


def test_every_reference_drift_table_is_read_as_it_stands(reference_data, cli):
    def drift(name, flags):
        return cli("drift", reference_data / "drift" / name, *flags.split(), "--json")

    gaas = drift(
        "gaas_laser.csv", "--value current_increase_pct --fail-at 10 --path linear --pooling none --dist lognormal"
    )
    assert round(gaas["b10_h"]["value"]) == 3837
    assert round(gaas["sigma"]["value"], 4) == 0.2076
    wide = drift("led_wide.csv", "--fail-at 0.7")
    assert [device["device"] for device in wide["devices"] if device["life_h"] <= 4397] == ["15", "22"]
    bulbs = drift("led_bulbs_no_wearout.csv", "--fail-at -30%")
    assert bulbs["b10_h"]["value"] is None
    assert bulbs["b10_h"]["low"] > 6000
    assert len(bulbs["devices"]) == 30
    assert len(drift("device_b.csv", "--fail-at -0.5dB")["devices"]) == 34
    assert len(drift("led_a_full.csv", "--fail-at 0.7")["devices"]) == 180


@pytest.mark.parametrize("device", ["Disk Number", "Specimen Number", "SpecimenNumber", "LED"])
@pytest.mark.parametrize("temperature", ["DegreesC", "Chamber (°C)", "TempC"])
def test_the_usual_spellings_of_a_device_and_a_temperature(saved, device, temperature):
    found = read(saved(f"{device},{temperature},Hours,x\n7,65,0,1\n7,65,9,2\n8,85,0,1\n8,85,9,4\n"))
    assert list(found.columns["device"]) == ["7", "7", "8", "8"]
    assert list(found.columns["temp_c"]) == [65, 65, 85, 85] and not found.table.notes


def test_a_status_that_marks_failures_is_a_question(saved):
    path = saved("id,hours,x,Result\na,0,1,ok\na,9,2,failed\nb,0,1,ok\nb,9,4,ok\n")
    with pytest.raises(InputError, match=r"'Result' marks failures.*--ignore"):
        read(path)
    assert not read_readings(path, ReadOptions(ignore=("Result",)), values=[None], use={}).table.notes


def test_a_column_that_is_unlike_the_devices_beside_it_is_named(saved):
    (note,) = read(saved("hours,LD1,LD2,LD3,Humidity\n0,1,2,3,40\n24,2,3,4,43\n")).table.notes
    assert "'Humidity' is read as a device" in note.text
