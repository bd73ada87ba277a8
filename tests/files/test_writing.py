"""Tables out: what `export` writes reads back to the report's result, and text stays text."""

import csv
from dataclasses import replace

import pytest
from openpyxl import load_workbook
from rig import Rig, plan_with

from laserlife import LifeOptions, open_run
from laserlife.analysis.life.fit import fit_sample
from laserlife.assessment.assess import assess_run

FORMULA = "=1+1"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    plan = plan_with(
        readout={"every_h": 1.5},
        devices=[
            {
                "serial": [FORMULA, "#2", "007"],
                "cell": "warm",
                "source": "smu1",
                "meter": "ports:{4..6}",
                "series": True,
            },
            {"serial": "B{1..3}", "cell": "hot", "source": "smu3", "meter": "ports:{1..3}", "series": True},
            {"serial": "R", "cell": "reference", "source": "smu2", "meter": "meter"},
        ],
        cells=[
            {"name": "warm", "oven": "oven1", "temp_c": 70, "current_ma": 71},
            {"name": "hot", "oven": "oven2", "temp_c": 90, "current_ma": 71},
            {"name": "reference", "oven": "oven1", "reference": True},
        ],
        analysis={"n": 2, "thermal_k_per_w": 50, "sudden": "wearout"},
        criteria=[{"quantity": "ith_ma", "fail_at": "+50%"}, {"quantity": "power_mw", "fail_at": "-3dB"}],
        simulation={"faults": [{"at_h": 14, "kind": "dead", "target": "B3"}]},
    )
    with Rig(tmp_path_factory.mktemp("run"), plan, steady_s=600) as rig:
        rig.start().tell("note", text='@SUM(1), "quoted"\nand a second line', serials=[])
        rig.finish()
    return rig.db


@pytest.fixture(scope="module")
def assessment(db):
    return assess_run(db)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_what_is_written_reads_back_to_the_same_result(db, assessment, form, tmp_path, cli):
    tables = cli("export", db, "--out", tmp_path, "--format", form, "--json")["tables"]
    li = cli(*tables["sweeps"]["read_back"], "--json")
    drift = cli(*tables["readings"]["read_back"], "--json")
    life = cli(*tables["lifetimes"]["read_back"], "--json")

    assert li["ith_ma"] == pytest.approx(assessment.records.sweeps.ith_ma.iloc[0], rel=1e-9)
    read_back = [(device["device"], device["basis"]) for device in drift["devices"]]
    assert read_back == [(device.device, device.basis) for device in assessment.drift.devices]
    assert {FORMULA, "#2", "007"} < {device["device"] for device in drift["devices"]}
    assert drift["devices"][-1]["basis"] == "sudden"
    # A table of lives cannot hold the uncertainty of their extrapolation, which the report adds to its fit.
    as_exact = fit_sample(replace(assessment.drift.life.sample, redraws=None), LifeOptions(use=assessment.use, n=2))
    for key in ("ea_ev", "sigma", "b10_h"):
        assert drift[key] == pytest.approx(vars(getattr(assessment.drift.life, key)), rel=1e-6)
        assert life[key] == pytest.approx(vars(getattr(as_exact, key)), rel=1e-6)
    assert tables["unstressed"]["rows"] == 9
    assert tables["sweeps"]["rows"] == len(open_run(db).sweeps)
    assert len(cli("li", tables["sweeps"]["file"], "--json")["sweeps"]) == open_run(db).sweeps.sweep.nunique()


def test_a_formula_stays_text_in_a_workbook(db, tmp_path, cli):
    cli("export", db, "--out", tmp_path / "all.xlsx")
    cells = [cell for sheet in load_workbook(tmp_path / "all.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}


def test_a_formula_stays_text_in_csv(db, tmp_path, cli):
    cli("export", db, "--out", tmp_path)
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@", "+"))]


def test_a_test_without_a_reading_exports_its_headers(rig, cli):
    rig.start()
    for form in ("csv", "xlsx", "parquet"):
        tables = cli("export", rig.db, "--format", form, "--json")["tables"]
        assert [tables[name]["rows"] for name in ("devices", "sweeps", "readings", "lifetimes")] == [5, 0, 0, 0]
