"""The examples, against the papers' figures as recomputed independently. docs/studies.md explains each difference."""

import math

import pytest
from manual import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def calc(cli, monkeypatch):
    """Runs a `calc` command among the examples, and returns its JSON."""
    monkeypatch.chdir(EXAMPLES)
    return lambda line: cli("calc", *line.split(), "--json")


def printed(text):
    """Equal to the last digit shown."""
    mantissa, _, exponent = text.partition("e")
    decimals = len(mantissa.partition(".")[2])
    last_digit = 10.0 ** (int(exponent or 0) - decimals)
    return pytest.approx(float(text), abs=0.51 * last_digit)


ATLAS = "accel --ea 0.7 --stress temp_c=75 --use temp_c=20 --hours 30000"
GOLDTHWAITE = "wearout --median-h 2.4e6 --sigma 1"
EML = "accel --ea 0.4 --use temp_c=45 --use current_ma=60"
SHORT = "--profile profile-12000h.toml"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (ATLAS, {"factor": "79.64", "use_years": "272.7"}),
        ("wearout --quantile 0.158655=11000 --quantile 0.841345=80000", {"sigma": "0.992"}),
        ("random --failures 0 --device-hours 2395840 --confidence 0.6", {"upper_fit": "382.5"}),
        ("random --failures 0 --device-hours 2395840 --confidence 0.9", {"upper_fit": "961.1"}),
        ("random --target-fit 961.1", {"device_hours_needed": "2.396e6"}),
        ("spares --units 1600 --fit 960", {"expected": "13.5", "stock": "18"}),
        (f"{GOLDTHWAITE} --at 2.4e6", {"peak_fit": "349.8", "peak_at_h": "1.4835e6", "hazard_fit": "332.5"}),
        (f"{GOLDTHWAITE} --at 87600", {"hazard_fit": "19.0"}),
        ("wearout --median-h 1e9 --sigma 0.5", {"peak_fit": "1.8531", "peak_at_h": "1.7605e9"}),
        ("wearout --median-h 1e9 --sigma 1", {"peak_fit": "0.83954", "peak_at_h": "0.61813e9"}),
        ("wearout --median-h 1e9 --sigma 2", {"peak_fit": "1.5108", "peak_at_h": "0.020764e9"}),
        (f"{EML} --n 2 --stress temp_c=85 --stress current_ma=85", {"factor": "10.238"}),
        (f"{EML} --n 6 --stress temp_c=100 --stress current_ma=150", {"factor": "2096.9"}),
        ("accel eml-swift.toml", {"standard_factor": "10.238", "factor": "2096.9", "ratio": "204.8"}),
        ("accel --stress current_ma=150 --use current_ma=125 --hours 1.5e4 --use-hours 4.5e4", {"n": "6.03"}),
        ("accel --ea 0.6 --stress temp_c=80 --use temp_c=25", {"factor": "37.98"}),
        ("montecarlo drift-iop.csv --fail-at 20 --use temp_c=25 --ea 0.6", {"factor": "37.98"}),
        ("cycling cycling-csp48.toml", {"test_shape": "5.040", "test_scale_cycles": "1287.8"}),
        ("mission mission-king.toml", {"equivalent_h": "2077.03", "max_current_ma": "5.683"}),
        (f"mission mission-king.toml {SHORT} --current-ma 6.52", {"equivalent_h": "1050.0", "max_current_ma": "6.522"}),
        (
            "mission mission-king-7um.toml",
            {"equivalent_h": "2085.8", "hazard_fit": "1614", "worn_out_ppm": "471", "ceiling_ppm": "5.18e4"},
        ),
        ("mission mission-fanning.toml", {"max_current_ma": "4.472"}),
        (f"mission mission-fanning.toml {SHORT} --current-ma 4.796", {"max_current_ma": "4.791"}),
        ("mission mission-kropp.toml", {"equivalent_h": "2014", "max_current_ma": "4.422", "hazard_fit": "89"}),
        (f"mission mission-kropp.toml {SHORT} --current-ma 5.0775", {"max_current_ma": "4.892", "hazard_fit": "107"}),
        ("mission mission-giovane.toml", {"equivalent_h": "2266.0", "hazard_fit": "118.4"}),
        ("mission mission-hoser.toml", {"equivalent_h": "2089.2", "hazard_fit": "0.000"}),
        ("wearout --median-h 112151 --sigma 0.5 --ppm 0.16", {"to_ppm_h": "8708"}),
        ("accel --stress temp_c=130 --use temp_c=115 --hours 1900 --use-hours 6800", {"ea_ev": "1.146"}),
        ("accel --stress current_ma=10 --use current_ma=9 --hours 800 --use-hours 1900", {"n": "8.21"}),
        (
            "link link-25g.toml",
            {"budget_db": "8.90", "channel_db": "8.28", "margin_db": "0.62", "total_loss_db": "14.78"},
        ),
        (
            "link link-10g.toml",
            {"budget_db": "11.80", "channel_db": "11.28", "margin_db": "0.52", "total_loss_db": "19.78"},
        ),
        ("link link-10g.toml --extinction-ratio-db 4", {"oma_gain_db": "1.125"}),
    ],
)
def test_recomputed_figures(calc, line, expected):
    found = calc(line)
    assert {key: found[key] for key in expected} == {key: printed(text) for key, text in expected.items()}


@pytest.mark.parametrize(
    ("line", "hours"),
    [
        ("mission-fanning.toml", 2355.4),
        (f"mission-fanning.toml {SHORT} --current-ma 4.796", 1334.2),
        (f"mission-kropp.toml {SHORT} --current-ma 5.0775", 979.4),
    ],
)
def test_equivalent_hours_where_ea_is_printed_rounded(calc, line, hours):
    assert calc(f"mission {line}")["equivalent_h"] == pytest.approx(hours, rel=1e-3)


def test_the_swift_test(calc):
    found = calc("accel eml-swift.toml")
    assert [swift for _, swift in found["hours"]] == [printed(text) for text in ("2.4", "4.9", "9.8", "24.4", "48.8")]
    assert [cell["use_life_h"] for cell in found["cells"]] == [printed(text) for text in ("3.38e7", "3.16e7", "3.15e7")]
    assert found["swift"]["stress"] == {"temp_c": 100, "current_ma": 150}
    assert found["swift"]["chained"] == printed("111")
    assert [regime["overstress"] for regime in found["regimes"]] == [False, False, True]


def test_times_to_0_16_ppm_at_the_hottest_point(calc):
    found = calc("mission mission-king-7um.toml mission-giovane.toml mission-hoser.toml --ppm 0.16")
    assert [device["rows"][-1]["to_ppm_h"] for device in found["devices"]] == pytest.approx(
        [845, 846, 7825], rel=1.5e-3
    )


@pytest.mark.parametrize(("rise_k", "years"), [(20, "28.85"), (10, "13.01")])
def test_giovanes_mission_in_years_at_70_c(calc, edited_example, rise_k, years):
    mission = edited_example("mission-giovane.toml", {"substrate_c = 20": f"substrate_c = {rise_k}"})
    assert calc(f"mission {mission} --equivalent-at-c 70")["equivalent_at_h"] / 8736 == printed(years)


def test_kropps_printed_bias_comes_from_another_sigma(calc, edited_example):
    same_median = 4.044972e-5 * math.exp(2.326348 * 0.37)
    changes = {"0.37": "0.32", "4.044972e-5, share = 0.01": f"{same_median}, share = 0.5"}
    mission = edited_example("mission-kropp.toml", changes)
    assert calc(f"mission {mission}")["max_current_ma"] == pytest.approx(4.584, abs=0.005)


def test_the_atlas_table(cli):
    flags = ["--dist=exponential", "--ea=0.7", "--use=temp_c=20", "--confidence=0.8", "--json"]
    found = cli("life", EXAMPLES / "atlas.csv", *flags)
    assert found["average_fit"]["high"] == pytest.approx(math.log(10) / (8 * 155 * 24 * 79.64) * 1e9, rel=1e-4)
