import pandas as pd
import pytest
from manual import ROOT

LIFE_TABLE = ROOT / "examples" / "life.csv"
MISSION = """
[device]
current_ma = 30
[mission]
hours = 30000
target_fit = 100000
profile = [{ share = 0.8, ambient_c = 30 }, { share = 0.2, ambient_c = 60 }]
"""


@pytest.fixture
def mission(tmp_path):
    path = tmp_path / "mission.toml"
    path.write_text(MISSION)
    return path


def test_a_law_is_not_taken_where_the_data_cannot_follow(cli, mission, tmp_path):
    at_one_current = tmp_path / "life.csv"
    pd.read_csv(LIFE_TABLE, comment="#").assign(current_ma=80).to_csv(at_one_current, index=False)
    assert "--n" in cli("calc", "mission", mission, "--from", at_one_current, code=2)
    assert cli("calc", "mission", mission, "--from", at_one_current, "--n=2", "--json")["max_current_ma"] > 30


def test_each_device_has_the_fits_notes_and_its_own(cli, mission):
    found = cli("calc", "mission", mission, mission, "--from", LIFE_TABLE, "--json")
    assert found["notes"][-1]["code"] == "fit_without_current"
    for device in found["devices"]:
        *shared, own = device["notes"]
        assert shared == found["notes"]
        assert own["code"] == "no_current_exponent"


def test_an_error_headed_by_its_file_still_names_the_flag(cli):
    king = ROOT / "examples" / "mission-king.toml"
    assert f"{king}: --ppm is 0." in cli("calc", "mission", king, "--ppm=0", code=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"share = 0.65": "share = 0.55"}, "mission.profile: The shares sum to 0.9."),
        ({"ambient_c = -40": "ambient_c = -300"}, "mission.profile[1].ambient_c: This is below absolute zero"),
        ({"n = 1.64": "n = 0", "hours = 965": "hours = 1"}, "No current meets 5 FIT"),
        ({"aperture_um = 6.5": ""}, "Give device.aperture_um"),
        ({"p20": "q20"}, "'q20' is no term"),
        ({"sigma": "sgima"}, "Did you mean 'sigma'?"),
    ],
)
def test_a_wrong_mission_gets_a_clear_error(cli, edited_example, changes, message):
    assert message in cli("calc", "mission", edited_example("mission-king.toml", changes), code=2)
