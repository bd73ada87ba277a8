from manual import ROOT


def test_the_drift_fits_long_extrapolation_carries_over(cli):
    found = cli("calc", "montecarlo", ROOT / "examples" / "drift-iop.csv", "--fail-at=20", "--json")
    assert "long_extrapolation" in [note["code"] for note in found["notes"]]


def test_fit_figures_beyond_the_first_failures_are_noted(cli):
    # Drift is e^-8 t, so the median device drifts 20 % in about 600 h.
    pairs = ["--ln-a=-8", "--ln-a-sd=0.1", "--slope=0", "--intercept=1", "--scatter=0", "--fail-at=+20%"]
    early = cli("calc", "montecarlo", *pairs, "--at=300", "--json")
    late = cli("calc", "montecarlo", *pairs, "--at=600", "--json")
    assert early["notes"] == []
    assert [note["code"] for note in late["notes"]] == ["beyond_first_failures"]
