"""Warnings about a law, and regimes of current in place of one exponent."""

import pytest
from analysis.lifetimes import generated

from laserlife import InputError, LifeOptions, fit_life

HOURS, STRESS = generated(0)


def fitted(current_ma=40, stress=STRESS, **options):
    return fit_life(
        HOURS, HOURS, stress=stress, options=LifeOptions(use={"temp_c": 40, "current_ma": current_ma}, **options)
    )


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize(("current_ma", "warned"), [(10, True), (30, False), (60, False), (100, True)])
def test_a_current_above_those_tested_or_far_below_is_warned_of(current_ma, warned):
    assert codes(fitted(current_ma)) == ["drive_outside_tested"] * warned


def test_an_ea_or_n_that_no_mechanism_has_is_warned_of():
    close_together = {"temp_c": 80 + STRESS["temp_c"] / 6, "current_ma": 40 + STRESS["current_ma"] / 10}
    assert codes(fitted(45, close_together)).count("law_beyond_mechanisms") == 2
    assert "law_beyond_mechanisms" in codes(fitted(ea_ev=3))


def test_regimes_chain_their_exponents():
    at_40 = fitted(40, n=1.5)
    at_10 = fitted(10, regimes=[(20, 1), (40, 3), (80, 1.5)])
    assert at_10.b10_h.value == pytest.approx(at_40.b10_h.value * 2**3 * 2**1)
    assert not at_10.notes


@pytest.mark.parametrize(
    "options", [{"n": 2, "regimes": [(80, 2)]}, {"regimes": [(60, 2)]}, {"regimes": [(90, 2), (50, 1)]}]
)
def test_regimes_that_do_not_fit_the_data_are_refused(options):
    with pytest.raises(InputError, match=r"[Rr]egime"):
        fitted(**options)
