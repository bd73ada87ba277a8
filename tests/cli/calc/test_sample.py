import pytest
from scipy.stats import binom


@pytest.mark.parametrize(
    ("ltpd", "failures", "devices"), [(20, 0, 11), (20, 1, 18), (10, 0, 22), (10, 1, 38), (5, 0, 45), (5, 1, 77)]
)
def test_the_usual_table_of_lot_tolerances(cli, ltpd, failures, devices):
    assert cli("calc", "sample", "--ltpd", ltpd, "--failures", failures, "--json")["devices"] == devices


@pytest.mark.parametrize(("ltpd", "failures", "confidence"), [(0.1, 3, 0.9), (7, 10, 0.6), (50, 0, 0.75), (99, 2, 0.9)])
def test_the_sample_is_the_least_that_will_do(cli, ltpd, failures, confidence):
    found = cli("calc", "sample", "--ltpd", ltpd, "--failures", failures, "--confidence", confidence, "--json")
    chance, with_one_fewer = binom.cdf(failures, [found["devices"], found["devices"] - 1], ltpd / 100)
    assert chance <= 1 - confidence + 1e-12 < with_one_fewer


def test_what_a_sample_shows(cli):
    assert cli("calc", "sample", "--devices", 78, "--json")["ltpd_pct"] == pytest.approx(2.91, abs=0.005)


@pytest.mark.parametrize(("hours", "devices"), [(5000, 17), (2000, 1463)])
def test_the_devices_that_show_a_b10_with_no_failure(cli, hours, devices):
    found = cli("calc", "sample", "--b10-h", 175200, "--sigma", 0.5, "--factor", 37.98, "--hours", hours, "--json")
    assert found["devices"] == pytest.approx(devices, rel=1e-3)  # the factor is rounded


def test_a_random_bound_from_devices_hours_and_temperatures(cli):
    test = "--devices 24 --hours 5000 --stress temp_c=80 --use temp_c=25 --ea 0.35 --target-fit 100"
    found = cli("calc", "random", *test.split(), "--json")
    assert found["factor"] == pytest.approx(8.344, abs=5e-4)
    assert found["upper_fit"] == pytest.approx(2300, abs=1)
    assert found["devices_needed"] == 552
    assert found["hours_needed"] == pytest.approx(5000 * 23, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sample", "Give one of"),
        ("sample --ltpd 10 --devices 5", "Give one of"),
        ("sample --ltpd 100", "between 0 and 100"),
        ("sample --ltpd nan", "between 0 and 100"),
        ("sample --ltpd 1e-9", "billion"),
        ("sample --ltpd 10 --confidence 90", "--confidence"),
        ("sample --ltpd 10 --hours 5", "go with --b10-h"),
        ("sample --devices 3 --failures 4", "no more failures"),
        ("sample --b10-h 1e5 --hours 10", "--sigma"),
        ("sample --b10-h 1e5 --hours 10 --sigma 0.3", "billion"),
        ("random --devices 24", "--hours"),
        ("random --devices 24 --hours 0", "above zero"),
        ("random --devices 2 --hours 9 --failures 3", "no more failures"),
        ("random --devices 2 --hours 9 --device-hours 18", "Give one"),
        ("random --devices 2 --hours 9 --ea 0.35", "--stress and --use"),
        ("random --devices 2 --hours 9 --stress temp_c=80 --use temp_c=25", "--ea"),
    ],
)
def test_wrong_input_gets_a_clear_error(cli, words, message):
    assert message in cli("calc", *words.split(), code=2)
