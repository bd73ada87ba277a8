"""Criteria, paths and rival lives are worded for people, and keep their names for programs."""

import pytest

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.fit import fit_drift
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.paths import PATH_WORDS, PATHS
from laserlife.analysis.drift.rivals import rival_b10_text
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.options import LifeOptions
from laserlife.report.figures import drift_sentences
from laserlife.report.plots.life import arrhenius_plot


@pytest.fixture(scope="module")
def drift():
    """Eight devices that drift in straight lines, of which D0 dies suddenly."""
    rows = [
        {
            "device": f"D{number}",
            "temp_c": 70 + 20 * (number % 2),
            "hours": hours,
            "ith_ma": 8 + (1 + 3 * (number % 2)) * (1 + number / 10) * hours / 4000 + 0.002 * ((number + hours) % 3),
        }
        for number in range(8)
        for hours in range(0, 1001, 100)
    ]
    table = {key: [row[key] for row in rows] for key in rows[0]}
    life = LifeOptions(use={"temp_c": 40})
    options = DriftOptions(sudden="random")
    return fit_drift(table, [Criterion.parse("ith_ma", "+50%")], ["temp_c"], life, options, deaths={"D0": (1000, 1010)})


@pytest.mark.parametrize(
    ("quantity", "fail_at", "words"),
    [
        ("ith_ma", "+50%", "a rise of 50 % in threshold current"),
        ("power_mw", "-3dB", "a fall of 3 dB in optical power"),
        ("iop_ma", "90", "a level of 90 mA in operating current"),
        ("OMA [dBm]", "-1dB", "a fall of 1 dB in OMA [dBm]"),
    ],
)
def test_a_criterion(quantity, fail_at, words):
    assert Criterion.parse(quantity, fail_at).words == words


def test_every_path_has_words():
    assert PATH_WORDS.keys() == PATHS.keys()


@pytest.mark.parametrize(
    "b10_h",
    [Estimate(None, 0.49, None), Estimate(5.1e13, 1e13, 1e14), Estimate(3e4, 0.5, 1e6), Estimate(3e4, None, 1e6)],
)
def test_a_rival_life_that_means_nothing_has_no_figure(b10_h):
    assert not any(letter.isdigit() for letter in rival_b10_text(b10_h).replace("B10", ""))


def test_a_rival_life_that_means_something_keeps_its_figure():
    assert rival_b10_text(Estimate(3e4, 2e4, 5e4)) == "a B10 of 30,000 h (20,000 to 50,000)"


def test_the_sentences_are_plain_and_the_results_keep_their_names(drift):
    said = " ".join([*drift_sentences(drift), drift.claims.fitted.assumes])
    assert "ith_ma" not in said and "power path" not in said and "At its own test stress" in said
    assert (drift.paths[0].criterion, drift.paths[0].path) == ("ith_ma +50 %", "power")


def test_a_dead_laser_is_not_drawn_as_a_survivor(drift):
    (ax,) = arrhenius_plot(drift.life, drift.life.model, "ambient", dead=["D0"]).axes
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == "x") == 1
    assert not any(len(line.get_xdata()) for line in ax.lines if line.get_markerfacecolor() == "none")
