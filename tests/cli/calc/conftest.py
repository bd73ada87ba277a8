import pandas as pd
import pytest
from manual import ROOT


@pytest.fixture
def edited_example(tmp_path):
    """Copies an example with some of its text replaced, and returns the copy's path."""

    def edit(name, changes):
        text = (ROOT / "examples" / name).read_text(encoding="utf-8")
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return edit


@pytest.fixture
def csv_of(tmp_path):
    """Writes columns as a table, and returns its path."""

    def write(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def life_result(cli):
    """What `laserlife life` finds in the example life table at 45 °C."""
    return cli("life", ROOT / "examples" / "life.csv", "--use=temp_c=45", "--json")
