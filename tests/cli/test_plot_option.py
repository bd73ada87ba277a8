"""Every command that takes `--plot`, on the examples."""

import pytest
from manual import ROOT


@pytest.mark.parametrize(
    "line",
    [
        "calc accel eml-swift.toml",
        "calc wearout --median-h 2.4e6 --sigma 1 --until-fit 1000",
        "calc mission mission-king.toml mission-hoser.toml --until-fit 5",
        "calc montecarlo drift-iop.csv --fail-at 20",
        "calc cycling cycling-csp48.toml",
        "li sweep.csv",
        "life life.csv --use temp_c=45 --target-b10 5e4",
        "drift drift.csv --fail-at +50% --use temp_c=45 --use current_ma=50 --forecast 4000",
    ],
)
def test_tables_print_and_plots_are_drawn(cli, monkeypatch, tmp_path, line):
    monkeypatch.chdir(ROOT / "examples")
    text = cli(*line.split(), "--plot", tmp_path / "plot.png")
    assert text.count("\n") > 4
    assert "None" not in text
    assert "nan" not in text.split()
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
