import math

import pytest
from manual import ROOT


def test_fit_figures_beyond_the_first_failures_are_noted(cli):
    # Drift is e^-8 t, so the median device drifts 20 % in about 600 h.
    pairs = ["--ln-a=-8", "--ln-a-sd=0.1", "--slope=0", "--intercept=1", "--scatter=0", "--fail-at=+20%"]
    early = cli("calc", "montecarlo", *pairs, "--at=300", "--json")
    late = cli("calc", "montecarlo", *pairs, "--at=600", "--json")
    assert early["notes"] == []
    assert [note["code"] for note in late["notes"]] == ["beyond_first_failures"]


LINEAR = ("calc", "montecarlo", "--ln-a=-8", "--ln-a-sd=0.1", "--slope=0", "--intercept=1", "--scatter=0", "--at=1")
FROM_DATA = ("calc", "montecarlo", ROOT / "examples" / "drift-iop.csv", "--fail-at=20")


@pytest.mark.parametrize(
    ("flags", "drift", "codes"),
    [
        ("--fail-at=+20%", 0.2, []),
        ("--fail-at=0.2", 0.2, ["criterion_read_as_fraction"]),
        ("--fail-at=-3dB", 0.4988, ["criterion_read_as_fraction"]),
        ("--fail-at=2 --drift-unit=fraction", 2, []),
        ("--fail-at=20 --drift-unit=%", 20, []),
        ("--fail-at=+20% --drift-unit=percent", 20, []),
        ("--fail-at=-3dB --drift-unit=dB", 3, []),
        ("--fail-at=-50% --drift-unit=dB", 3.0103, []),
        ("--fail-at=5 --drift-unit=mA", 5, []),
    ],
)
def test_the_criterion_is_put_into_the_unit_of_a(cli, flags, drift, codes):
    found = cli(*LINEAR, *flags.split(), "--json")
    assert found["b50_h"] == pytest.approx(drift * math.exp(8), rel=1e-3)
    assert [note["code"] for note in found["notes"]] == codes


def test_a_criterion_that_does_not_suit_the_unit_is_refused(cli):
    assert "--drift-unit" in cli(*LINEAR, "--fail-at=20", code=2)
    assert "number of mA" in cli(*LINEAR, "--fail-at=+20%", "--drift-unit=mA", code=2)


def test_the_constants_printed_for_data_give_the_same_lives(cli):
    assert "ln a, for drift in %" in cli(*FROM_DATA)
    data = cli(*FROM_DATA, "--json")
    keys = ("ln_a", "ln_a_sd", "slope", "intercept", "scatter", "drift_unit")
    constants = [f"--{key.replace('_', '-')}={data[key]}" for key in keys]
    for criterion in ("20", "+20%"):
        again = cli("calc", "montecarlo", *constants, f"--fail-at={criterion}", "--json")
        assert again["b10_h"] == pytest.approx(data["b10_h"], rel=1e-3)  # the readings start a little off zero


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        *(
            ((*LINEAR, "--fail-at=+20%"), flag)
            for flag in ("--confidence=0.8", "--ea=0.6", "--n=2", "--factor-on=drift")
        ),
        (FROM_DATA, "--ea=0.6"),
        (FROM_DATA, "--factor-on=drift"),
    ],
)
def test_a_flag_without_effect_is_named(cli, command, flag):
    notes = cli(*command, flag, "--json")["notes"]
    assert [note["text"].split()[0] for note in notes if note["code"] == "flag_without_effect"] == [flag.split("=")[0]]


def test_flags_that_act_get_no_note(cli):
    found = cli(*FROM_DATA, "--ea=0.6", "--use=temp_c=25", "--factor-on=drift", "--confidence=0.8", "--json")
    assert "flag_without_effect" not in [note["code"] for note in found["notes"]]
