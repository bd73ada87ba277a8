import pytest
from manual import ROOT

EXAMPLES = ROOT / "examples"


def test_a_life_tables_bounds_carry_through(cli, life_result):
    flags = ["--use=temp_c=45", "--ppm=1e4", "--until-fit=100", "--json"]
    found = cli("calc", "wearout", "--from", EXAMPLES / "life.csv", *flags)
    bounds = found["bounds"]
    b1_h = list(life_result["b1_h"].values())
    assert [found["to_ppm_h"], *bounds["to_ppm_h"].values()] == pytest.approx(b1_h, rel=1e-4)
    assert bounds["until_fit_h"]["low"] < found["until_fit_h"] < bounds["until_fit_h"]["high"]


def test_a_drift_table_needs_a_criterion(cli):
    assert "--fail-at" in cli("calc", "wearout", "--from", EXAMPLES / "drift.csv", code=2)


@pytest.mark.parametrize(
    ("flags", "message"), [("--median-h 1000", "--sigma"), ("--median-h nan --sigma 1", "above zero")]
)
def test_wrong_numbers_get_a_clear_error(cli, flags, message):
    assert message in cli("calc", "wearout", *flags.split(), code=2)


@pytest.mark.parametrize(
    ("flags", "codes"),
    [
        ("--median-h 1e6 --sigma 1", []),
        ("--median-h 1e6 --sigma 1 --dist weibull", ["no_hazard_peak"]),
        ("--median-h 1e9 --sigma 0.1", ["hazard_out_of_range"]),
        ("--median-h 1e9 --sigma 1 --until-fit 1", ["hazard_never_reached"]),
    ],
)
def test_what_the_curve_lacks_is_noted(cli, flags, codes):
    found = cli("calc", "wearout", *flags.split(), "--json")
    assert [note["code"] for note in found["notes"]] == codes
