"""The plan that an import makes up for its data."""

from laserlife.imports.imported_plan import usual_criteria


def test_the_usual_criteria_lead_with_the_currents_whatever_the_order_of_the_columns():
    assert usual_criteria(["power_mw", "jitter_ps", "forward_v", "iop_ma", "ith_ma"]) == [
        {"quantity": "ith_ma", "fail_at": "+50%"},
        {"quantity": "iop_ma", "fail_at": "+20%"},
        {"quantity": "power_mw", "fail_at": "-3dB"},
    ]
