"""Lots and failure modes in users' tables."""

import numpy as np
import pytest

HOURS = np.random.default_rng(0).lognormal(np.log(np.resize([1000, 5000], 24)), 0.3).round()


def written(tmp_path, header, rows):
    (path := tmp_path / "table.csv").write_text("\n".join([header, *rows]))
    return path


@pytest.mark.parametrize("header", ["lot", "Lot ID", "Wafer lot", "batch_no"])
def test_a_life_table_has_lots(tmp_path, cli, header):
    lots = np.resize(["W1", "W2", "w1", "W2"], 24)
    path = written(
        tmp_path, f"hours,status,{header}", [f"{h},failed,{lot}" for h, lot in zip(HOURS, lots, strict=True)]
    )
    found = cli("life", path, "--json")["lots"]
    assert (found["worst"], [lot["devices"] for lot in found["each"]]) == ("W1", [12, 12])
    assert "The lots differ, and W1 is the worst" in cli("life", path)


def test_a_table_with_a_row_for_each_device_has_lots(tmp_path, cli):
    rows = [
        f"D{k},{k % 2 + 7}," + ",".join(f"{8 + 4 * t / h:.3f}" for t in range(0, 500, 100)) for k, h in enumerate(HOURS)
    ]
    path = written(tmp_path, "device,Lot,0 h,100 h,200 h,300 h,400 h", rows)
    assert cli("drift", path, "--fail-at", "+50%", "--json")["lots"]["worst"] == "7"


@pytest.mark.parametrize("with_status", [True, False])
def test_a_life_table_has_modes_which_may_stand_for_its_status(tmp_path, cli, with_status):
    modes = np.resize(["facet", "bond", "facet", ""], 24)
    rows = [f"{h},{mode}" + with_status * f",{int(bool(mode))}" for h, mode in zip(HOURS, modes, strict=True)]
    found = cli("life", written(tmp_path, "hours,Failure mode" + with_status * ",failed", rows), "--json")
    assert {mode["mode"]: mode["failures"] for mode in found["modes"]} == {"facet": 12, "bond": 6}
    assert ("no_status_column" in [note["code"] for note in found["notes"]]) != with_status


def test_a_study_takes_the_mode_that_comes_first_in_use(tmp_path, cli):
    rng = np.random.default_rng(1)
    temp_c = np.repeat([70, 85, 100], 150)

    def median_h(temp_c):
        return np.array([2000, 6000]) * np.exp(np.outer(1 / (temp_c + 273.15) - 1 / 373.15, [1.0, 0.3]) * 11604.5)

    by_mode = rng.lognormal(np.log(median_h(temp_c)), [0.4, 0.8])
    modes = np.array(["wear", "facet"])[by_mode.argmin(axis=1)]
    rows = [f"{h},1,{t},{mode}" for h, t, mode in zip(by_mode.min(axis=1), temp_c, modes, strict=True)]
    path = written(tmp_path, "hours,failed,temp_c,mode", rows)
    found = cli("calc", "wearout", "--from", path, "--use", "temp_c=50", "--json")
    assert found["median_h"] == pytest.approx(median_h(np.array([50]))[0, 1], rel=0.3)
    cli("life", path, "--use", "temp_c=50", "--plot", tmp_path / "modes.svg")
    assert "Mode facet" in (tmp_path / "modes.svg").read_text(encoding="utf-8")


def test_a_mode_that_survivors_have_too_is_no_failure_mode(tmp_path, cli):
    rows = [f"{h},{int(k % 3 > 0)},{'CW' if k % 2 else 'pulsed'}" for k, h in enumerate(HOURS)]
    found = cli("life", written(tmp_path, "hours,failed,mode", rows), "--json")
    assert not found["modes"]
    assert "mode_column_unused" in [note["code"] for note in found["notes"]]
