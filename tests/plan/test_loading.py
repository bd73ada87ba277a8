"""A list of sockets and serials, put into a plan."""

import pandas as pd
import pytest
from rig import PLAN_TEXT, Rig

from laserlife.errors import InputError
from laserlife.plan.template import start_plan
from laserlife.runs.batches import Loading, loaded_plan
from laserlife.runs.stored import stored_test

TWO_OVENS = PLAN_TEXT.replace('serial = "A{1..2}"', 'socket = "{1..2}"').replace(
    'serial = "B{1..3}"', 'socket = "{1..3}"'
)


@pytest.fixture
def load(tmp_path):
    def loaded(content, plan_text=None, batch="b", under_way=None):
        path = tmp_path / "plan.toml"
        path.write_text(plan_text) if plan_text else path.exists() or start_plan(tmp_path, "burnin")
        if content is not None:
            (tmp_path / "list.csv").write_text(content, encoding="utf-8")
        loading = Loading(batch, None if content is None else tmp_path / "list.csv")
        return loaded_plan(path, loading, under_way, needs_serials=True)

    return loaded


def placed(found):
    return [(device.socket, device.serial, device.source) for device in found.plan.devices]


@pytest.mark.parametrize(
    "content",
    [
        "socket,serial\nA1,007\nB2,1e3\n",
        "\ufeffLoad sheet\n\n# scanned\nSerial No.;Slot\n1e3;b02\n007;A-1\n;A2\n",
        "A1\t007\nB2\t1e3\nC1\tempty\n",
        'Position,SN,Comment\nA1,"007",x\nPosition,SN,Comment\nB2,1e3,\n',
    ],
)
def test_serials_stay_text_and_other_sockets_are_empty(load, content):
    assert placed(load(content)) == [("A1", "007", "smu01:1"), ("B2", "1e3", "smu05:2")]


def test_a_workbook_gives_serials_and_lots(tmp_path):
    pd.DataFrame({"Socket": ["A1"], "Serial": ["0042"], "Wafer lot": ["W7"]}).to_excel(tmp_path / "a.xlsx", index=False)
    found = loaded_plan(start_plan(tmp_path, "burnin"), Loading("b", tmp_path / "a.xlsx"), None, needs_serials=True)
    assert [(device.serial, device.lot) for device in found.plan.devices] == [("0042", "W7")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("socket,serial\nA1,x7\nA2,X7\n", "line 3: the serial 'X7' is also in socket A1"),
        ("socket,serial\nA1,7\na01,8\n", "line 3: socket 'a01' is listed on line 2"),
        ("socket,serial\nA9,7\n", "line 2: the plan has no socket 'A9'"),
        ("socket,serial\nA1,1.23457E+11\n", "a spreadsheet has turned"),
        ("socket,serial\nA1,\n", "no device to stress"),
        ("a,b,c\nA1,7,x\n", "no row names the columns"),
        (None, "--devices FILE"),
    ],
)
def test_a_list_in_doubt_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_socket_in_two_ovens_needs_its_oven_and_an_empty_oven_is_left_out(load):
    with pytest.raises(InputError, match="in oven1 and oven2"):
        load("socket,serial\n1,x\n", TWO_OVENS)
    found = load("oven,socket,serial\noven1,2,x\n", TWO_OVENS)
    assert (placed(found), list(found.plan.ovens)) == ([("2", "x", "smu2")], ["oven1"])
    assert len(found.rack.devices) == 5


def test_a_gap_in_a_string_must_be_bridged(load):
    rows = "oven,socket,serial\noven2,1,x\noven2,3,y\n"
    with pytest.raises(InputError, match="socket 2 empty, which opens the series string on smu3"):
        load(rows, TWO_OVENS)
    assert [device.serial for device in load(rows + "oven2,2,bridged\n", TWO_OVENS).plan.devices] == ["x", "y"]


def test_a_batch_under_way_keeps_its_serials(load, tmp_path):
    first = load("oven,socket,serial\noven2,1,x\noven2,2,bridged\noven2,3,y\noven1,1,z\n", TWO_OVENS).plan
    with Rig(tmp_path, first) as rig:
        rig.start().kill()
    stored = stored_test(rig.db)
    assert load(None, TWO_OVENS, batch=None, under_way=stored).plan.stored() == first.stored()
    with pytest.raises(InputError, match="is used already, by an unfinished batch"):
        load("oven,socket,serial\noven1,1,new\n", TWO_OVENS, under_way=stored)


def test_a_new_batch_does_not_start_while_an_empty_socket_has_current(load, tmp_path):
    found = load("oven,socket,serial\noven1,1,x\n", TWO_OVENS)
    (tmp_path / "old").mkdir()
    with Rig(tmp_path / "old", found.rack) as rig:
        rig.start().until_stressed()
        rig.kill()
        rig.source("smu1").press_off(rig.clock.elapsed())
        rig.plan, rig.db = found.plan, tmp_path / "new.db"
        with pytest.raises(InputError, match="smu2, smu3 is already on"):
            rig.start(whole_rack=found.rack)
