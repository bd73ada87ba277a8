"""How a figure is put in words."""

import pytest

from laserlife.analysis.estimate import Estimate
from laserlife.report.figures import ReportedFigure


@pytest.mark.parametrize(
    ("fit", "text"),
    [
        (None, "cannot be estimated"),
        (Estimate(2, 1, 4), "2.00 FIT (1.00 to 4.00)"),
        (Estimate(2, 1e-9, 4), "2.00 FIT (under 0.001 to 4.00)"),
        (Estimate(1e-6, 1e-9, None), "under 0.001 FIT (under 0.001 to no bound)"),
        (Estimate(1e-6, 1e-9, 1e-4), "under 0.001 FIT"),
    ],
)
def test_a_rate_far_out_in_the_tail_gets_no_digits(fit, text):
    assert ReportedFigure("hazard_fit", "Hazard", fit, unit="FIT").text() == text
