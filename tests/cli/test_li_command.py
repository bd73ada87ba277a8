import pytest

from laserlife import quantities
from laserlife.analysis import li as sweep_analysis
from laserlife.cli import li as li_command


@pytest.fixture
def sweep(tmp_path):
    """A threshold of 10 mA, with the light in volts and one reading missing."""
    rows = [f"{current_ma},{max(current_ma - 10, 0) * 0.2 + current_ma * 1e-3}" for current_ma in range(31)]
    rows[20] = "20,nan"
    path = tmp_path / "sweep.csv"
    path.write_text("\n".join(["Current (mA),Light (V)", *rows]))
    return path


def test_each_warning_has_a_note_with_its_code(sweep, cli):
    found = cli("li", sweep, "--json")
    assert [note["code"] for note in found["notes"]] == ["points_dropped", "light_not_in_mw"]
    assert [note["text"] for note in found["notes"]] == found["warnings"]


def test_dropped_points_are_told_once_by_their_line(sweep, cli):
    printed = cli("li", sweep)
    assert "): line 22\n" in printed
    assert printed.count("Note:") == 1


def test_a_new_quantity_gets_a_row(sweep, cli, monkeypatch):
    efficiency = quantities.Quantity("efficiency_pct", "Peak efficiency", "%", from_sweep=True)
    monkeypatch.setitem(quantities.QUANTITIES, efficiency.name, efficiency)
    monkeypatch.setattr(li_command, "SWEEP_NAMES", (*quantities.SWEEP_NAMES, efficiency.name))
    monkeypatch.setattr(sweep_analysis.SweepResult, efficiency.name, 31.5, raising=False)
    rows = [line.split() for line in cli("li", sweep).splitlines()]
    assert ["Peak", "efficiency", "31.5", "%"] in rows
